"""Which assumptions a country's headline depends on."""

import pandas as pd

from macrofin.calibration.country.accounts import BANKS
from macrofin.calibration.country.assumptions import DEFAULTS, Assumptions
from macrofin.calibration.country.books import ASSUMED_IN_BOOKS, Books, books_of
from macrofin.calibration.country.fitting import refitted
from macrofin.display.progress import tracked
from macrofin.engine.solution import Solution, solve
from macrofin.errors import MacrofinError
from macrofin.stress.country.scenarios import RATE_RISE, READY_SCENARIOS, loss_of

_STEP = 0.25
COLUMNS = ["value", "tried", "change"]


def dependence(base: Solution, books: Books, assumed: Assumptions, scenario: str) -> pd.DataFrame:
    """How the banks' loss in a scenario moves with each assumption in turn, largest first.

    Each trial is fitted again, at the base's volatilities. So their assumptions are not tried.
    """

    def loss(trial: Assumptions, *, has_other_books: bool) -> float:
        its_books = books_of(books.accounts, trial) if has_other_books else books
        economy = refitted(base, its_books, trial)
        shock = READY_SCENARIOS[scenario](economy, its_books, trial)
        return loss_of(BANKS, solve(shock(economy)), solve(economy))

    needed = Assumptions(assumed.given)
    usual, rows = loss(needed, has_other_books=True), {}
    for name, value in tracked(needed.used.items(), len(needed.used), "Trying assumptions"):
        if value and _can_matter(name, scenario):
            is_too_high = value * (1 + _STEP) > DEFAULTS[name].allowed.high
            tried = value * (1 - _STEP if is_too_high else 1 + _STEP)
            try:
                trial = Assumptions(assumed.given | {name: tried})
                change = loss(trial, has_other_books=name in ASSUMED_IN_BOOKS) - usual
            except MacrofinError:  # such as a run that the banks can then no longer meet
                change = float("nan")
            rows[name] = value, tried, change
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="assumption"), COLUMNS)
    return table.sort_values("change", key=abs, ascending=False, kind="stable")


def _can_matter(name: str, scenario: str) -> bool:
    """Durations wait for rates to move, but the government's also turns its spread into a price."""
    if "duration" in name:
        return scenario == RATE_RISE or name == "government_duration"
    return "volatility" not in name and name != "correlation"
