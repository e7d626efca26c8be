"""Dates as people and spreadsheets write them. A month, quarter or year means its last day."""

import calendar
import re
from datetime import date, timedelta
from typing import NamedTuple

_MONTHS = "january february march april may june july august september october november december"
_TIME = re.compile(r"[ t]\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?( ?(z|utc|[-+]\d\d:?\d\d))?$")
_YEAR, _SHORT_YEAR, _GAP = r"(?P<year>\d{4})", r"'?(?P<year>\d{4}|\d\d)", r"[-/.,: ]*"
_DAY, _MONTH, _NAME = (
    r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    r"(?P<month>\d\d?)",
    r"(?P<name>[a-z]{3,9})",
)
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}",
        rf"{_DAY}\. ?{_MONTH}\. ?{_SHORT_YEAR}",  # with dots, the day comes first everywhere
        rf"{_YEAR}(?:[-/]| ?m){_MONTH}",
        rf"{_MONTH}[-/]{_YEAR}",
        rf"{_YEAR}{_GAP}q(?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4]){_GAP}{_SHORT_YEAR}",
        rf"(?P<quarter>[1-4])q{_GAP}{_SHORT_YEAR}",
        rf"(?:[a-z]+, )?{_DAY}{_GAP}{_NAME}{_GAP}{_SHORT_YEAR}",
        rf"(?:[a-z]+, )?{_NAME}{_GAP}{_DAY}[-/, ]+{_SHORT_YEAR}",
        rf"{_NAME}{_GAP}{_YEAR}",
        rf"{_NAME}(?:-| ?')(?P<year>\d\d)",  # with only a space, it might be a day
        rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}{_DAY})?",
    )
]
_EITHER_WAY = re.compile(rf"(\d\d?)[-/](\d\d?)[-/]{_SHORT_YEAR}")


class DateReadings(NamedTuple):
    """What some text is if the day comes first, and if the month does. None if it is no date."""

    day_first: date | None
    month_first: date | None


def date_readings(text: str) -> DateReadings:
    """Read a date, month or quarter."""
    text = _TIME.sub("", " ".join(text.casefold().split()))
    if either := _EITHER_WAY.fullmatch(text):
        first, second, year = either.groups()
        return DateReadings(_date(year, int(second), first), _date(year, int(first), second))
    for form in _FORMS:
        if match := form.fullmatch(text):
            parts = match.groupdict()
            month = int(parts.get("month") or 3 * int(parts.get("quarter") or 0))
            for number, name in enumerate(_MONTHS.split(), start=1):
                month = number if name.startswith(parts.get("name", "?")) else month
            found = _date(parts["year"], month, parts.get("day"))
            return DateReadings(found, found)
    return DateReadings(None, None)


def date_from_number(number: float) -> date | None:
    """A year, a date such as 20080912, or a spreadsheet's count of days."""
    if 1700 <= number <= 2200 and number.is_integer():
        return date(int(number), 12, 31)
    if 10_000 <= number <= 110_000:
        return date(1899, 12, 30) + timedelta(days=int(number))
    digits = f"{number:.0f}"
    return _date(digits[:4], int(digits[4:6]), digits[6:]) if len(digits) == 8 else None


def _date(year: str, month: int, day: str | None) -> date | None:
    full_year = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 69 else 1900)
    try:
        return date(full_year, month, int(day or calendar.monthrange(full_year, month)[1]))
    except ValueError:
        return None
