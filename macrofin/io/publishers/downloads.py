"""Downloads that are packed, or too large to read whole."""

import gzip
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path

from macrofin.errors import InputError
from macrofin.io.disk import MOST_BYTES, read_to_limit

MOST_SIFTED_BYTES = 4 * 2**30
_MOST_LINE_BYTES = 2**20


@contextmanager
def unpacking() -> Iterator[None]:
    """Turn a failure to read or to unpack into an error that says so."""
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"cannot unpack it ({error}); download it again") from None
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}") from None


def opened(path: Path) -> BufferedIOBase:
    """A file's bytes, unpacked if they are gzipped. Browsers unpack a file and keep its name."""
    with path.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if is_packed else path.open("rb")


def whole(source: BufferedIOBase) -> bytes:
    """All that a file unpacks to."""
    source.seek(0)
    content = read_to_limit(source)
    if len(content) > MOST_BYTES:
        raise InputError(f"it unpacks past the limit of {MOST_BYTES >> 20} MB")
    return content


def sifted(source: BufferedIOBase, words: list[str]) -> bytes:
    """The lines that have one of these words, in any letter case."""
    # Looking back once a word is found is faster than looking for the start of every word.
    forms = (rf"{x}(?<!\w{x})\b" for x in (re.escape(word.upper()) for word in words))
    wanted, kept = re.compile("|".join(forms).encode()), bytearray()
    for lines in _lines_by_block(source):
        kept += b"".join(line for line in lines if wanted.search(line.upper()))
        if len(kept) > MOST_BYTES:
            raise InputError(
                f"its lines for {words[0]} are past the limit of {MOST_BYTES >> 20} MB; download "
                "fewer years"
            )
    return bytes(kept)


def _lines_by_block(source: BufferedIOBase) -> Iterator[list[bytes]]:
    source.seek(0)
    unfinished = b""
    while block := source.read(_MOST_LINE_BYTES):
        *lines, unfinished = (unfinished + block).splitlines(keepends=True)
        if len(unfinished) > _MOST_LINE_BYTES:
            raise InputError(f"it has a line past the limit of {_MOST_LINE_BYTES >> 20} MB")
        if source.tell() > MOST_SIFTED_BYTES:
            raise InputError(
                f"its text is past the limit of {MOST_SIFTED_BYTES >> 30} GB; download fewer "
                "countries"
            )
        yield lines
    yield [unfinished]
