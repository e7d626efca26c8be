"""TOML and JSON files as plain nested data."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from macrofin.errors import InputError
from macrofin.io.disk import read_text
from macrofin.model.fields import refuse_repeats

MOST_NESTING = 20
_KEY = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(rf"[\n\[{{,][ \t]*+(?:{_KEY}[ \t]*+\.[ \t]*+){{{5 * MOST_NESTING}}}")


def read_document(path: Path, encoding: str | None = None) -> Any:
    """Parse JSON or TOML. Only JSON can start with a brace, so the extension need not tell."""
    text = read_text(path, encoding)
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    if not is_json and _LONG_KEY.search(f"\n{text}"):
        raise _too_deep()  # the parser's time grows with the square of a key's length
    try:
        document = json.loads(text, object_pairs_hook=_unique) if is_json else tomllib.loads(text)
    except InputError:
        raise
    except RecursionError:
        raise _too_deep() from None
    except ValueError as error:
        raise InputError(f"it is not valid {'JSON' if is_json else 'TOML'}: {error}") from None
    level = [document]
    for _ in range(MOST_NESTING):
        nested = (
            node.values() if isinstance(node, dict) else node
            for node in level
            if isinstance(node, dict | list)
        )
        level = [child for node in nested for child in node if isinstance(child, dict | list)]
    if level:
        raise _too_deep()
    return document


def _too_deep() -> InputError:
    return InputError(f"it is nested deeper than the limit of {MOST_NESTING} levels")


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries = dict(pairs)
    if len(entries) < len(pairs):
        refuse_repeats((key for key, _ in pairs), "the key")
    return entries


def document_bytes(document: dict[str, Any], suffix: str) -> bytes:
    """JSON or TOML, as the extension says."""
    if suffix == ".json":
        return (json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode()
    import tomli_w

    return tomli_w.dumps(document).encode()
