"""Whether bytes that are not UTF-8 can safely be read in Windows' Western code page."""

import re

# The accented letters of each language that the code page serves.
_ALPHABETS = [
    "àâæçéèêëîïôœùûüÿ",  # French
    "äöüßé",  # German
    "áéíñóúüàèòçï",  # Spanish, Catalan and Italian
    "áàâãçéêíóôõú",  # Portuguese
    "àèéìòù",  # Italian
    "åäæöøé",  # Scandinavian
    "áðéíóúýþæö",  # Icelandic
]
_SYMBOLS = "£€¥°§©®±×·µºª«»‘’“”„–—…•™‰²³¼½¾¿¡´\xa0"  # noqa: RUF001


def reads_as_western(content: bytes) -> bool:
    """Other code pages, read as this one, give runs of accents, or symbols inside words."""
    try:
        text = content.decode("cp1252").lower()
    except UnicodeDecodeError:
        return False
    if re.search("[à-ÿ]{4}|[a-zà-ÿ][£¥°§©®±µ²³¼½¾¿¡][a-zà-ÿ]|ã[¡-¿]", text):
        return False
    for word in set(re.findall(r"[^\x00-\x40\x5b-\x60\x7b-\x7f]+", text)):
        accents = {letter for letter in word if letter > "\x7f" and letter not in _SYMBOLS}
        if accents and not any(accents <= set(alphabet) for alphabet in _ALPHABETS):
            return False
    return True
