"""Numbers as people and spreadsheets write them."""

import math
import re
from decimal import Decimal
from numbers import Real
from typing import NamedTuple

_MISSING = {
    *("na", "n/a", "n.a.", "n.a", "<na>", "@na", "nan", "nat", "null", "none", "no data", "\\n"),
    *("nd", "n.d.", "n/d", "nm", "n.m.", "n/m", "[x]", "[c]", "[z]", "(na)", "(d)"),
    *(".", "..", "...", "\u2026", "-", "--", "---", ":", "\u2013", "\u2014"),
}
_SPREADSHEET_ERROR = re.compile(r"#(N/?[AVD]|[^\s#]+[!?]|N/A N/A)")
# Bloomberg, Datastream, Refinitiv and LibreOffice add a reason.
_VENDORS_GAP = re.compile(
    r"#N/A\b.*|#ERROR|#\u041d/\u0414|\$\$ER: .*"
    r"|Unable to (collect|resolve) .*|Retrieving\.+|Err:\d+"
)
# A statistical office's mark on a figure, such as "p" for provisional or "b" for a break.
_FLAGGED = re.compile(
    r"(?P<figure>:|.*\d)(?: (?P<bare>[bcdefnprsuz]{1,3}|[EPR])"
    r"| ?[(\[](?P<bracketed>[bcdefnprsuzEPR]{1,3})[)\]]| ?\*{1,3})|: [a-z@C]{1,4}"
)
FLAGS_LIKE_UNITS = frozenset(("b", "bn", "bp", "bps", "c", "pc", "pp", "eur", "usd", "d", "s"))
PLAIN = re.compile(r"-?(?:\d+(?:\.(?:\d{4,}|\d{1,2}))?|0\.\d+|\d{4,}\.\d+)")
_SUM = re.compile(r"=.+|[\d.,]+(?: ?[+*] ?[\d.,]+)+")
_DRESSED = re.compile(
    r"(?P<open>\()?\s*(?P<sign>[-+])?\s*(?:US\$|R\$|[$€£¥])?\s*(?P<late_sign>[-+])?"
    r"(?P<digits>[\d.,](?:[\d.,' ]*[\d.,])?)(?P<exponent>[eE][-+]?\d+)?"
    r"\s*(?:[$€£¥]|(?P<percent>%))?\s*(?P<trailing_sign>-)?(?P<close>\))?"
)
_LOOK_ALIKES = str.maketrans("\u2212\u2013\xa0\u202f\u2009\u2019", "--   '")


def _style(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+")


_STYLES = {".": _style(".", ","), ",": _style(",", ".")}


class Readings(NamedTuple):
    """What some text is with a decimal point, and with a decimal comma. None if it is no number."""

    point: float | None
    comma: float | None

    @property
    def either(self) -> float | None:
        """The number, with a decimal point if the text allows it."""
        return self.comma if self.point is None else self.point

    @property
    def mark(self) -> str | None:
        """The decimal mark, if the text allows only one."""
        if (self.point is None) == (self.comma is None):
            return None
        return "." if self.comma is None else ","


def is_error(text: str) -> bool:
    """Whether this is a spreadsheet's error value, such as #N/A."""
    return bool(_SPREADSHEET_ERROR.fullmatch(text))


def is_gap(text: str) -> bool:
    """Whether this is an error value or a vendor's excuse, which is not even a name."""
    return is_error(text) or bool(_VENDORS_GAP.fullmatch(text))


def is_missing(text: str) -> bool:
    """Whether this stands for a number that is not available."""
    return text.casefold() in _MISSING or is_gap(text) or (text[:1] == ":" and bool(flag_of(text)))


def is_arithmetic(text: str) -> bool:
    """Whether this is a sum that was typed where its result belongs, such as 13+270."""
    return bool(_SUM.fullmatch(text))


def flag_of(text: str) -> str:
    """The statistical flag after a figure, if it has one."""
    if not (parts := _FLAGGED.fullmatch(text)):
        return ""
    return parts["bare"] or parts["bracketed"] or text.removeprefix(parts["figure"] or ":").strip()


def readings_of(cell: object) -> Readings:
    """Read any cell as a number."""
    if isinstance(cell, str):
        flagged = _FLAGGED.fullmatch(cell)
        return _readings((flagged and flagged["figure"]) or cell)
    if isinstance(cell, float | Real | Decimal) and not isinstance(cell, bool):
        number = math.inf if isinstance(cell, int) and cell.bit_length() > 1000 else float(cell)
        return Readings(number, number)
    return Readings(None, None)


def _readings(text: str) -> Readings:
    """Read a number with its sign, separators, currency symbol or percent sign."""
    if PLAIN.fullmatch(text):
        return Readings(float(text), None if "." in text else float(text))
    if PLAIN.fullmatch(pointed := text.replace(",", ".")):
        return Readings(None, float(pointed))
    parts = _DRESSED.fullmatch(text.translate(_LOOK_ALIKES).removeprefix("'"))
    if not parts or bool(parts["open"]) != bool(parts["close"]):
        return Readings(None, None)
    signs = [parts[name] for name in ("open", "sign", "late_sign", "trailing_sign") if parts[name]]
    if len(signs) > 1 or len(parts["exponent"] or "") > 6:
        return Readings(None, None)
    # Shifting the exponent, unlike dividing, makes 8.1% the very same number as 0.081.
    exponent = int((parts["exponent"] or "e0")[1:]) - 2 * bool(parts["percent"])

    def value(decimal: str) -> float | None:
        if not _STYLES[decimal].fullmatch(parts["digits"]):
            return None
        if parts["exponent"] and re.search(rf"[^\d{decimal}]", parts["digits"]):
            return None
        digits = re.sub(rf"[^\d{decimal}]", "", parts["digits"]).replace(decimal, ".")
        return float(f"{'-' if signs and signs != ['+'] else ''}{digits}e{exponent}")

    return Readings(value("."), value(","))
