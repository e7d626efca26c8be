"""Numbers as people and spreadsheets write them."""

import re
from typing import NamedTuple

_MISSING = {
    "na",
    "n/a",
    "n.a.",
    "n.a",
    "nan",
    "null",
    "none",
    "nd",
    ".",
    "..",
    "...",
    "-",
    "--",
    ":",
}
_MISSING |= {"\u2013", "\u2014"}
_SPREADSHEET_ERROR = re.compile(r"#(N/?[AVD]|[^\s#]+[!?]|N/A N/A)")
_PLAIN = re.compile(r"-?(\d+|0\.\d+|\d+\.(\d{1,2}|\d{4,}))")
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
    def mark(self) -> str | None:
        """The decimal mark, if the text allows only one."""
        if (self.point is None) == (self.comma is None):
            return None
        return "." if self.comma is None else ","


def is_error(text: str) -> bool:
    """Whether this is a spreadsheet's error value, such as #N/A."""
    return bool(_SPREADSHEET_ERROR.fullmatch(text))


def is_missing(text: str) -> bool:
    """Whether this stands for a number that is not available."""
    return text.casefold() in _MISSING or is_error(text)


def readings(text: str) -> Readings:
    """Read a number with its sign, separators, currency symbol or percent sign."""
    if _PLAIN.fullmatch(text):
        return Readings(float(text), None if "." in text else float(text))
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
