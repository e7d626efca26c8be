"""Bytes and text from disk, however they were saved, and writes that cannot lose a file."""

import codecs
import logging
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from io import BufferedIOBase
from itertools import count, islice
from pathlib import Path

from macrofin.display.blocks import visible
from macrofin.errors import InputError
from macrofin.model.fields import shown

MOST_BYTES = 256 * 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
PathLike = str | os.PathLike[str]
# The accented letters of each language that the code page serves.
_ALPHABETS = [
    "àâæçéèêëîïôœùûüÿ",  # French
    "äöüßé",  # German
    "áéíñóúüàèòçï",  # Spanish, Catalan and Italian
    "áàâãçéêíóôõú",  # Portuguese
    "àèéìòù",  # Italian
    "åäæöøé",  # Scandinavian
    "áðéíóúýþæö",  # Icelandic
    "éèëïöü",  # Dutch
    "šžåäõöü",  # Finnish and Estonian
    "šžáâäçéëíîóôöúüý",  # the letters that Central Europe's code page writes with the same bytes
]
_SYMBOLS = "£€¥°§©®±×·µºª«»‘’“”„–—…•™‰²³¼½¾¿¡´\xa0"  # noqa: RUF001


def as_path(path: PathLike) -> Path:
    """Check a path, and expand a leading ~."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path) or not str(path):
        raise InputError(f"expected the path of a file, not {shown(path)}")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (pathlib raises on an unknown user)


def read_bytes(path: Path) -> bytes:
    """A file's content, if it is within the limit on size."""
    try:
        with path.open("rb") as file:
            content = b"" if path.stat().st_size > MOST_BYTES else read_to_limit(file)
            if max(len(content), path.stat().st_size) > MOST_BYTES:
                raise InputError(f"the file is larger than the limit of {MOST_BYTES >> 20} MB")
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    return content


def read_to_limit(file: BufferedIOBase) -> bytes:
    """All of a stream, or just more than the limit. One read would reserve that much at once."""
    return b"".join(islice(iter(partial(file.read, 2**20), b""), (MOST_BYTES >> 20) + 1))


def read_text(path: Path, encoding: str | None = None) -> str:
    """A file's text, with plain line ends and no byte-order mark."""
    content = read_bytes(path)
    encoding = _marked_encoding(content) or encoding or _unmarked_encoding(content)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError:
        raise InputError(f"it is not text in {encoding}") from None
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[:400:2].count(0), content[1:400:2].count(0)
    if max(even, odd) > len(content[:400]) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _unmarked_encoding(content: bytes) -> str:
    """UTF-8, or else Windows' Western code page where the text reads as a Western language."""
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return western_code_page(content)
    return "utf-8"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure of the disk, such as a full one, into an error that names the path."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` only once it is whole, and on the disk."""
    with writing(path):
        target = path.resolve()
        scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
        try:
            yield scratch
            with scratch.open("r+b") as file:
                os.fsync(file)
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            with suppress(OSError):
                scratch.unlink()


def write_bytes(path: Path, content: bytes, *, keep_backup: bool = False) -> Path | None:
    """Write a whole file, or leave the earlier one as it was. Gives the path of any backup."""
    with replacing(path) as scratch:
        scratch.write_bytes(content)
        if not keep_backup:
            return None
        backup = unused_path(path.parent, f"{path.stem}.backup", path.suffix)
        with replacing(backup) as copy:
            shutil.copy2(path, copy)
    return announce_backup(path, backup)


def unused_path(folder: Path, stem: str, suffix: str) -> Path:
    """The first of STEM-1, STEM-2 and so on that is not taken."""
    paths = (folder / f"{stem}-{number}{suffix}" for number in count(1))
    return next(path for path in paths if not os.path.lexists(path))


def announce_backup(path: Path, backup: Path) -> Path:
    """Say where a backup is. Unlike a Python warning, a logged one never stops a program."""
    told = f"{path} held things that it no longer does. What it was is kept in {backup}."
    logging.getLogger("macrofin").warning(visible(told))
    return backup


def western_code_page(content: bytes) -> str:
    """The page's name, if every line reads as a Western language in it."""
    for number, line in enumerate(content.splitlines(), start=1):
        if not line.isascii() and not _reads_as_western(line):
            raise InputError(
                f"line {number} is not UTF-8, and its code page cannot be told; save the file as "
                "UTF-8, or give its encoding, such as cp1252 for Western Europe, cp1250, cp1251 "
                "or gbk"
            )
    return "cp1252"


def _reads_as_western(line: bytes) -> bool:
    """Other code pages, read as this one, give runs of accents, or symbols inside words."""
    try:
        text = line.decode("cp1252")
    except UnicodeDecodeError:
        return False
    if re.search("[a-z][ŠŽ]", text):  # the è of DOS, and the ä and é of an old Mac
        return False
    text = text.lower()
    if re.search("[à-ÿ]{4}|[a-zà-ÿ][£¥°§©®±µ²³¼½¾¿¡][a-zà-ÿ]|ã[¡-¿]", text):
        return False
    for word in set(re.findall(r"[^\x00-\x40\x5b-\x60\x7b-\x7f]+", text)):
        accents = {letter for letter in word if letter > "\x7f" and letter not in _SYMBOLS}
        if accents and not any(accents <= set(alphabet) for alphabet in _ALPHABETS):
            return False
    return True
