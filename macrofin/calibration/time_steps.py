"""How much time lies between the values of a history."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from macrofin.arrays import Array
from macrofin.display.numbers import counted
from macrofin.errors import InputError

TRADING_DAYS = 252
_YEAR = 365.25
_PERIODS = {
    "weekly": 52,
    "fortnightly": 26,
    "monthly": 12,
    "quarterly": 4,
    "half-yearly": 2,
    "yearly": 1,
}
# Exchanges close on up to a fourteenth of their weekdays, and for up to a week at the New Year.
_HOLIDAY_SHARE, _LONGEST_HOLIDAY = 0.08, 7


class Steps(NamedTuple):
    """The `years` from each value to the next, and the usual step as a number and in words."""

    years: Array
    periods_per_year: float
    spacing: str
    notes: tuple[str, ...] = ()


def time_steps(index: pd.Index, periods_per_year: float | None) -> Steps:
    """The steps that sorted dates show. A given `periods_per_year` wins over them."""
    is_dated = isinstance(index, pd.DatetimeIndex)
    is_intraday = is_dated and _is_intraday(index)
    if periods_per_year is None and is_intraday:
        raise InputError(
            "equity has several values a day; keep each day's last, or give periods_per_year"
        )
    if periods_per_year is None and is_dated:
        return _from_dates(index)
    periods, notes = periods_per_year or TRADING_DAYS, []
    even = np.full(len(index) - 1, 1 / periods)
    if periods_per_year is None:
        notes.append(
            "The values have no dates, so they were taken for trading days, oldest first. If they "
            "are not, give periods_per_year."
        )
    elif is_dated and not is_intraday:
        shown = _from_dates(index)
        if abs(np.log(shown.years.sum() / even.sum())) > 0.1:
            notes.append(
                f"periods_per_year is {periods:g}, as given, but the dates are {shown.spacing}, "
                f"with {1 / shown.years.mean():.3g} values a year. Leave it out to go by the dates."
            )
    return Steps(even, periods, "evenly spaced", tuple(notes))


def _days(index: pd.DatetimeIndex) -> np.ndarray:
    return np.asarray(index.to_numpy().astype("datetime64[D]"))


def _is_intraday(index: pd.DatetimeIndex) -> bool:
    return bool(np.mean(np.diff(_days(index)).astype(int) == 0) > 0.25)


def _from_dates(index: pd.DatetimeIndex) -> Steps:
    days = _days(index)
    apart = np.maximum(np.diff(days).astype(float), 1)
    usual = float(np.quantile(apart, 0.4, method="lower"))  # below the middle, as gaps only add
    steps = _daily(days) if usual <= 2 else _periodic(apart, usual)
    gaps = np.flatnonzero((steps.years * steps.periods_per_year > 3) & (apart > 14))
    if not len(gaps):
        return steps
    at = gaps[apart[gaps].argmax()]
    note = (
        f"The dates have {counted(len(gaps), 'long gap')}, the longest from {days[at]} to "
        f"{days[at + 1]}. Each counts for the time that it lasted."
    )
    return steps._replace(notes=(note,))


def _daily(days: np.ndarray) -> Steps:
    """Count the days of the week on which this market trades, whichever they are."""
    counts = np.bincount((days.astype(int) + 3) % 7, minlength=7)  # from Monday
    is_open = counts >= counts.max() / 4
    steps = np.maximum(np.busday_count(days[:-1], days[1:], weekmask=is_open), 1)
    if is_open.all():
        return Steps(steps / 365, 365, "calendar days")
    # The year of 252 days already leaves out holidays. More closures than those are missing data.
    is_short = steps <= _LONGEST_HOLIDAY
    if (steps[is_short] - 1).sum() <= _LONGEST_HOLIDAY + _HOLIDAY_SHARE * len(steps):
        steps = np.where(is_short, 1, steps)
    periods = TRADING_DAYS * int(is_open.sum()) / 5
    return Steps(steps / periods, periods, "trading days")


def _periodic(apart: Array, usual: float) -> Steps:
    for spacing, periods in _PERIODS.items():
        if abs(usual * periods / _YEAR - 1) < 0.1:
            # Months differ in length, and a holiday moves a week's last day.
            steps = apart * periods / _YEAR
            whole = np.maximum(steps.round(), 1)
            return Steps(
                np.where(abs(steps - whole) < 0.3, whole, steps) / periods, periods, spacing
            )
    return Steps(apart / _YEAR, _YEAR / float(np.median(apart)), f"about {usual:g} days apart")
