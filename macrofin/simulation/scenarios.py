"""Simulations of several scenarios, side by side."""

from typing import Any

import pandas as pd
from attrs import frozen

from macrofin.display import numbers
from macrofin.display.blocks import Block, Heading
from macrofin.display.frames import grid
from macrofin.display.result import Result, blocks_of, data_of
from macrofin.engine.findings import probability_terms
from macrofin.simulation.result import Simulation, bounded, signed


@frozen(eq=False, repr=False)
class Simulations(Result):
    """Simulations by scenario, and any comparisons of them with the closed form."""

    runs: dict[str, Simulation]
    closed_forms: dict[str, pd.DataFrame]

    def _extra(self, name: str) -> dict[str, pd.DataFrame]:
        return {"closed_form": self.closed_forms[name]} if name in self.closed_forms else {}

    def tables(self) -> dict[str, pd.DataFrame]:
        by_table: dict[str, dict[str, pd.DataFrame]] = {}
        for name, run in self.runs.items():
            for table, values in (run.tables() | self._extra(name)).items():
                by_table.setdefault(table, {})[name] = values
        return {table: pd.concat(parts, names=["scenario"]) for table, parts in by_table.items()}

    def _data(self) -> dict[str, Any]:
        return {
            "scenarios": {name: data_of(run) | self._extra(name) for name, run in self.runs.items()}
        }

    def _blocks(self) -> list[Block]:
        summary = pd.DataFrame(
            [_headline(run) for run in self.runs.values()], pd.Index(self.runs, name="scenario")
        )
        shares = dict.fromkeys(["honoured", "any_default", "two_or_more_defaults"], bounded)
        terms = [probability_terms(x.economy.horizon, x.measure) for x in self.runs.values()]
        title = "Guarantees and defaults"
        if len(set(terms)) == 1:
            title += f" (probabilities are {terms[0]})"
        else:
            summary["probabilities_are"] = terms
        blocks = grid(title, summary, shares) if len(self.runs) > 1 else []
        for name, run in self.runs.items():
            blocks += [Heading(name), *blocks_of(run)]
            for table in self._extra(name).values():
                blocks += grid("Beside the closed form", table, {"relative_error": numbers.percent})
        return blocks


def _headline(run: Simulation) -> dict[str, float]:
    promised, value = run.guarantees[["promised", "value"]].sum()
    chances = signed(run.default_counts, "probability")

    def at_least(defaults: int) -> float:
        """What was seen or, if nothing was, the bound."""
        tail = chances[defaults:]
        return float(tail[tail > 0].sum() or tail.max())

    return {
        "promised": promised,
        "value": value,
        "honoured": value / promised if promised else float("nan"),
        "any_default": at_least(1),
        "two_or_more_defaults": at_least(2),
    }
