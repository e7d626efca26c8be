"""Names as other people's tables give them: loosely spelt, as numbers, or standing for totals."""

import operator
import re
import unicodedata
from collections.abc import Callable, Sequence
from numbers import Integral, Real

from macrofin.errors import InputError, listing, unknown
from macrofin.model.fields import tidy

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


def key_of(header: object) -> str:
    """A header or a keyword, without its letter case and spacing."""
    return re.sub(r"[\s_-]+", "_", tidy(str(header)).casefold())


def columns_called(name: str, headers: Sequence[object], exact_first: bool = False) -> list[int]:
    """The positions of the columns with this name, by the strictest spelling that finds any.

    The first spelling passes over letter case and spacing, or with `exact_first` over nothing. The
    second keeps only letters and digits.
    """
    spellings: list[Callable[[str], str]] = [str if exact_first else key_of, letters_of]
    for spelling in spellings:
        spelt = [spelling(str(header)) for header in headers]
        if (wanted := spelling(name)) in spelt and (wanted or not name):
            return [at for at, each in enumerate(spelt) if each == wanted]
    return []


def find_column(
    name: str,
    headers: Sequence[object],
    exact_first: bool = False,
    are_copies: Callable[[int, int], bool] = operator.eq,
) -> int:
    """The position of the one column with this name. If there are several, they must be copies."""
    if not (found := columns_called(name, headers, exact_first)):
        raise unknown("column", name, map(str, headers))
    if not all(are_copies(found[0], other) for other in found):
        alike = listing(headers[at] for at in found)
        raise InputError(f"the columns {alike} could each be {name!r}; rename all but one")
    return found[0]


def reads_as_total(name: str) -> bool:
    """Such as "Total" or "3P:All countries". A firm may be called so too, so check the sum."""
    return bool(_TOTAL.fullmatch(name.casefold()))


def reads_as_average(name: str) -> bool:
    """Such as "Median" or "Sector average"."""
    return bool(_AVERAGE.fullmatch(name.casefold()))
