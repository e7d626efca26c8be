"""Dates as people and spreadsheets write them. A month, quarter or year means its last day."""

import calendar
import re
from collections.abc import Collection, Mapping
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from macrofin.errors import InputError

# In English, German, French, Spanish, Portuguese and Italian. The start of a name is enough.
_MONTHS = (
    "january januar janvier enero janeiro gennaio",
    "february februar février fevrier febrero fevereiro febbraio",
    "march märz mrz mars marzo março",
    "april avril abril aprile",
    "mayo maio maggio",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august août aout agosto",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dezembro dicembre",
)
_DIGITS = re.compile(r"(1[7-9]|2[01])\d{4}(\d\d)?")
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_TIME = re.compile(
    r"[ t](?P<hours>\d\d?):(?P<minutes>\d\d)(:(?P<seconds>\d\d(\.\d+)?))?( ?(?P<half>[ap])m)?"
    r"( ?(z|utc|[-+]\d\d:?\d\d))?$"
)
_YEAR, _SHORT_YEAR, _GAP = r"(?P<year>\d{4})", r"'?(?P<year>\d{4}|\d\d)", r"[-/.,: ]*"
_DAY, _MONTH, _NAME = (
    r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    r"(?P<month>\d\d?)",
    r"(?P<name>[a-zäçéû]{3,10})",
)
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}[-/.] ?{_MONTH}[-/.] ?{_DAY}\.?",
        rf"{_YEAR}年{_MONTH}月(?:{_DAY}日)?",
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


@lru_cache(maxsize=1024)
def date_readings(text: str) -> DateReadings:
    """Read a date, month or quarter."""
    if plain := _ISO.fullmatch(text):
        return DateReadings(*[_date(plain[1], int(plain[2]), plain[3])] * 2)
    text = _TIME.sub("", " ".join(text.casefold().split()))
    if either := _EITHER_WAY.fullmatch(text):
        first, second, year = either.groups()
        return DateReadings(_date(year, int(second), first), _date(year, int(first), second))
    for form in _FORMS:
        if match := form.fullmatch(text):
            parts = match.groupdict()
            month = int(parts.get("month") or 3 * int(parts.get("quarter") or 0))
            month = _month_named(parts["name"]) if "name" in parts else month
            found = _date(parts["year"], month, parts.get("day"))
            return DateReadings(found, found)
    return DateReadings(None, None)


def time_of_day(text: str) -> timedelta:
    """The time that follows a date, or else midnight."""
    if not (time := _TIME.search(text.casefold().strip())):
        return timedelta()
    hours = int(time["hours"])
    hours = hours % 12 + 12 * (time["half"] == "p") if time["half"] else hours
    return timedelta(hours=hours, minutes=int(time["minutes"]), seconds=float(time["seconds"] or 0))


def _month_named(start: str) -> int:
    months = [at for at, names in enumerate(_MONTHS, start=1) if f" {start}" in f" {names}"]
    return months[0] if len(months) == 1 else 0


def day_of(moment: date) -> date:
    """A date, without any time of day."""
    return moment.date() if isinstance(moment, datetime) else moment


def possible_orders(readings: Collection[DateReadings], day_first: bool | None) -> list[int]:
    """Which fields of `DateReadings` fit all these dates. Two are left only if they differ.

    Any date that can be read only one way settles the rest. So does a run of more than twelve
    that all fall on one day of the month.
    """
    orders = [0, 1] if day_first is None else [int(not day_first)]
    orders = [order for order in orders if all(each[order] for each in readings)]
    if len(orders) < 2 or all(each.day_first == each.month_first for each in readings):
        return orders[:1]
    days = [{day.day for day in column if day} for column in zip(*readings, strict=True)]
    monthly = [order for order in orders if len(days[order]) == 1 and len(readings) > 12]
    return monthly or orders


def in_one_order(found: Mapping[str, DateReadings], name: str) -> dict[str, date | None]:
    """The date of each text, where together they show whether the day comes first."""
    orders = possible_orders(found.values(), None)
    if len(orders) != 1:
        raise InputError(
            f"the dates of {name} do not show whether the day or the month comes first; convert "
            "them with pandas.to_datetime, or read them with read_table and day_first"
        )
    return {text: readings[orders[0]] for text, readings in found.items()}


def date_from_number(number: float) -> date | None:
    """A year, a month such as 200809, a date such as 20080912, or a spreadsheet's count of days."""
    if 1700 <= number <= 2200 and number.is_integer():
        return date(int(number), 12, 31)
    if 10_000 <= number <= 110_000:
        return date(1899, 12, 30) + timedelta(days=int(number))
    digits = f"{number:.0f}"
    return _date(digits[:4], int(digits[4:6]), digits[6:]) if _DIGITS.fullmatch(digits) else None


def _date(year: str, month: int, day: str | None) -> date | None:
    full_year = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 69 else 1900)
    try:
        return date(full_year, month, int(day or calendar.monthrange(full_year, month)[1]))
    except ValueError:
        return None
