"""Whether bytes that are not UTF-8 can safely be read in Windows' Western code page."""

import re

from macrofin.errors import InputError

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
