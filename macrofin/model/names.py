"""Names as other people's tables give them: some are numbers, and some stand for totals."""

import re
import unicodedata
from numbers import Integral, Real

PUBLISHERS_ROUNDING = 1e-3  # by which a printed total may differ from the sum of its parts
_TOTAL = re.compile(
    r"(?:\w{1,4} ?: ?)?(?:(?:grand|sub)[ -]?)?"
    r"(?:tota(?:ls?|le|al|ux)|sum(?:me|a|ma)?|all|(?:ins)?gesamt|razem|итого|всего|合计|总计|合計)"
    r"(?:[ :,(](?!others?\b).*)?|.+ (?:sub)?total"
)
_AVERAGE = re.compile(r"(?:\w+ )?(?:average|avg\.?|mean|median)")


def name_of(cell: object) -> str:
    """A cell as a name. Bank 7 is "7", though a column of numbers holds it as 7.0."""
    if isinstance(cell, Real) and not isinstance(cell, Integral) and float(cell).is_integer():
        return f"{float(cell):.0f}"
    return str(cell)


def letters_of(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def reads_as_total(name: str) -> bool:
    """Such as "Total" or "3P:All countries". A firm may be called so too, so check the sum."""
    return bool(_TOTAL.fullmatch(name.casefold()))


def reads_as_average(name: str) -> bool:
    """Such as "Median" or "Sector average"."""
    return bool(_AVERAGE.fullmatch(name.casefold()))
