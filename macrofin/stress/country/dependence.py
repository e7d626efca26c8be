"""Which assumptions a country's headline depends on."""

import pandas as pd

from macrofin.calibration.country.accounts import BANKS
from macrofin.calibration.country.assumptions import DEFAULTS, Assumptions
from macrofin.calibration.country.books import ASSUMED_IN_BOOKS, Books, books_of
from macrofin.calibration.country.fitting import refitted
from macrofin.engine.solution import Solution, solve
from macrofin.errors import MacrofinError
from macrofin.stress.country.scenarios import READY_SCENARIOS, loss_of

_STEP = 0.25
COLUMNS = ["value", "tried", "change"]


def dependence(base: Solution, books: Books, assumed: Assumptions, scenario: str) -> pd.DataFrame:
    """How the banks' loss in a scenario moves with each assumption in turn, largest first.

    Each trial is fitted again, at the base's volatilities. So their assumptions are not tried.
    """

    def loss(changed: dict[str, float]) -> float:
        trial = Assumptions(assumed.given | changed)
        its_books = books_of(books.accounts, trial) if changed.keys() & ASSUMED_IN_BOOKS else books
        economy = refitted(base, its_books, trial)
        shock = READY_SCENARIOS[scenario](economy, its_books, trial)
        return loss_of(BANKS, solve(shock(economy)), solve(economy))

    usual, rows = loss({}), {}
    for name, value in assumed.used.items():
        if value and "volatility" not in name and name != "correlation":
            is_too_high = value * (1 + _STEP) > DEFAULTS[name].allowed.high
            tried = value * (1 - _STEP if is_too_high else 1 + _STEP)
            try:
                rows[name] = value, tried, loss({name: tried}) - usual
            except MacrofinError:  # such as a run that the banks can then no longer meet
                rows[name] = value, tried, float("nan")
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="assumption"), COLUMNS)
    return table.sort_values("change", key=abs, ascending=False, kind="stable")
