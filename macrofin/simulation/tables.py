"""A simulation's averages as tables. A probability has an honest error, or is a bound."""

import numpy as np
import pandas as pd
from attrs import frozen
from scipy.special import gammaincinv

from macrofin.arrays import Array, Index, ratio
from macrofin.engine.indicators import leverage_ratio, named_rows, row_index
from macrofin.model.layout import Layout
from macrofin.pricing import options
from macrofin.simulation.averages import Averages
from macrofin.simulation.block_sums import Configurations

NO_DEFAULT, THE_REST = "(none)", "(any other)"
_FEW_SIGHTINGS, _HANDFUL = 30**-0.5, 5**-0.5  # the relative errors of so many


def _widening(scatter: Array, estimate: Array) -> Array:
    """An estimate of something rare that is too low also scatters too little.

    This factor gives about the scatter that a value two errors higher would have.
    """
    return np.asarray(np.exp(2 * np.minimum(ratio(scatter, np.abs(estimate)), 1)))


@frozen(eq=False)
class TableMaker:
    """The tables, from the averages.

    Attributes:
        maturity: The years over which each debt's spread is earned.
        paths: How many were drawn without steering.
        is_steered: Whether as many again were drawn with it.
        default_column: The name of the default probability, which tells its measure.
    """

    layout: Layout
    maturity: Array
    averages: Averages
    paths: int
    is_steered: bool
    default_column: str

    def _chance(self, name: str, label: str, error: str) -> dict[str, Array]:
        chance = np.minimum(self.averages.mean(name).ravel(), 1)
        scatter, rarer = self.averages.error(name).ravel(), np.minimum(chance, 1 - chance)
        relative, seen = ratio(scatter, rarer), rarer * self.paths
        # A few plain paths weigh alike, so their error can be widened to Poisson's upper limit.
        is_light = (seen < 0.25) & (chance < 0.5)
        poisson = (gammaincinv(seen + 1, 0.975) - seen) / self.paths / 1.96
        skewed = scatter * _widening(scatter, rarer)
        # Evenly spread blocks can all count alike. The error is then that of one path, and not 0.
        is_alike = scatter <= 1e-7 * chance
        scatter = np.select(
            [is_alike, is_light, relative > _FEW_SIGHTINGS],
            [1 / self.paths, skewed, np.maximum(scatter, poisson)],
            skewed if self.is_steered else scatter,
        )
        # A handful of light paths says nothing of the likelier ways that no path took.
        is_bound = (chance == 0) | (is_light & (relative > _HANDFUL))
        bound = -np.expm1(np.log(0.05) / self.paths)  # at which seeing nothing is still plausible
        return {
            label: np.where(is_bound, bound + chance, chance),
            error: np.where(is_bound, 0.0, scatter),
            "is_bound": is_bound,
        }

    def _error(self, name: str) -> Array:
        scatter = self.averages.error(name)
        return scatter * _widening(scatter, self.averages.mean(name))

    def _with_puts(self, error: Array, row_of_debt: Index) -> Array:
        """Widen the part of an error that comes from debts' puts, which may rest on a few paths."""
        of_put = np.bincount(row_of_debt, self.averages.error("put"), len(error)).astype(float)
        widening = _widening(of_put, self._sum(row_of_debt, "put", len(error)))
        return np.asarray(error + np.minimum(error, of_put) * (widening - 1))

    def _sum(self, into: Index, name: str, rows: int) -> Array:
        return np.bincount(into, self.averages.mean(name), rows).astype(float)

    def sectors(self) -> pd.DataFrame:
        mean, layout, count = self.averages.mean, self.layout, len(self.layout.names)
        debtor = layout.debts.owner[layout.guarantees.debt]
        claims = self._sum(layout.debts.owner, "default_free", count)
        claims += self._sum(layout.guarantees.guarantor, "promised", count)
        columns = {
            "own_assets": mean("own_assets"),
            "total_assets": mean("total_assets"),
            "guarantees_received": self._sum(debtor, "guarantee_value", count),
            "debt_value": self._sum(layout.debts.owner, "debt_value", count),
            "guarantees_written": self._sum(layout.guarantees.guarantor, "guarantee_value", count),
            "equity": mean("equity"),
            "standard_error": self._with_puts(self._error("equity"), layout.debts.owner),
            "default_loss": mean("default_loss"),
            **self._chance("sector_defaults", self.default_column, "probability_standard_error"),
            "net_worth": mean("total_assets") - claims,
            "leverage_ratio": leverage_ratio(mean("total_assets"), claims),
        }
        return pd.DataFrame(columns, row_index(layout, "sectors"))

    def debts(self) -> pd.DataFrame:
        safe, put, value = (
            self.averages.mean(name) for name in ("default_free", "put", "debt_value")
        )
        guarantee = self._sum(self.layout.guarantees.debt, "guarantee_value", len(safe))
        lost = np.maximum(ratio(put - guarantee, safe), 0)
        columns = {
            "default_free": safe,
            "put": put,
            "guarantee": guarantee,
            "value": value,
            "standard_error": self._with_puts(
                self.averages.error("debt_value"), np.arange(len(put))
            ),
            "spread": options.credit_spread(lost, ratio(value, safe, 1.0), self.maturity) + 0.0,
            **self._chance("debt_defaults", self.default_column, "probability_standard_error"),
        }
        return pd.DataFrame(columns, row_index(self.layout, "debts"))

    def guarantees(self) -> pd.DataFrame:
        columns = {
            "promised": self.averages.mean("promised"),
            "value": self.averages.mean("guarantee_value"),
            "standard_error": self._error("guarantee_value"),
        }
        return pd.DataFrame(columns, row_index(self.layout, "guarantees"))

    def joint_defaults(self, paired: Index) -> pd.DataFrame:
        names = np.array(self.layout.names, dtype=object)[paired]
        pairs = {"sector": names.repeat(len(names)), "other": np.tile(names, len(names))}
        table = pd.DataFrame(
            self._chance("joint", "probability", "standard_error"), named_rows(pairs)
        )
        joint, error, is_bound = (table[name].to_numpy() for name in table)
        own = np.repeat(np.flatnonzero(pairs["sector"] == pairs["other"]), len(names))
        single = np.where(is_bound[own], np.nan, joint[own])
        table["conditional_probability"] = conditional = np.minimum(joint / single, 1)
        # The two errors partly cancel, so this is on the safe side.
        spread = np.hypot(error, conditional * error[own]) / single
        table["conditional_standard_error"] = spread * ~is_bound
        return table[pairs["sector"] != pairs["other"]]

    def default_counts(self) -> pd.DataFrame:
        table = pd.DataFrame(self._chance("count", "probability", "standard_error"))
        return table.rename_axis("defaults")

    def configurations(self, counted: Configurations) -> pd.DataFrame:
        names = np.array(self.layout.names, dtype=object)[counted.sectors]
        labels = [" + ".join(names[members]) or NO_DEFAULT for members in counted.members.T]
        columns = self._chance("configuration", "probability", "standard_error")
        table = pd.DataFrame(columns, pd.Index([*labels, THE_REST], name="defaulters"))
        table.insert(0, "defaults", np.append(counted.members.sum(axis=0), np.nan))
        expected = self.averages.mean("configuration_loss")
        table["loss"] = ratio(expected, self.averages.mean("configuration"), np.nan)
        table["expected_loss"] = expected
        is_complete = len(labels) == 2 ** len(names)
        table = table[: len(labels) + (not is_complete)]
        return table.sort_values(
            ["is_bound", "probability"], ascending=[True, False], kind="stable"
        )


def rough_estimates(joint_defaults: pd.DataFrame) -> list[str]:
    """A note if steered estimates rest on so few paths that their errors are lopsided."""
    is_rough = joint_defaults["standard_error"] > _FEW_SIGHTINGS * joint_defaults["probability"]
    return [
        "Some joint defaults rest on few steered paths. Where an error is a fifth of its estimate "
        "or more, the truth can be over twice the estimate. More paths will narrow that."
    ] * bool(is_rough.any())
