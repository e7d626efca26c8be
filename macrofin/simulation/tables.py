"""A simulation's averages as tables. A probability has an honest error, or is a bound."""

from functools import cached_property

import numpy as np
import pandas as pd
from attrs import frozen
from scipy.special import gammaincinv

from macrofin.arrays import Array, Index, ratio
from macrofin.engine.indicators import leverage_ratio, named_rows, row_index
from macrofin.engine.inputs import Inputs
from macrofin.model.layout import Layout
from macrofin.pricing import options
from macrofin.simulation.averages import Averages
from macrofin.simulation.block_sums import Configurations
from macrofin.simulation.rare_losses import Unseen

NO_DEFAULT, THE_REST = "(none)", "(any other)"
_FEW_SIGHTINGS, _HANDFUL = 30**-0.5, 5**-0.5  # the relative errors of so many


def _widening(scatter: Array, estimate: Array, errors: int = 2) -> Array:
    """An estimate of something rare that is too low also scatters too little.

    This factor gives about the scatter that a value so many errors higher would have.
    """
    return np.asarray(np.exp(errors * np.minimum(ratio(scatter, np.abs(estimate)), 1)))


@frozen(eq=False, slots=False)
class TableMaker:
    """The tables, from the averages.

    Attributes:
        inputs: The economy's, as of today.
        typical_loss: What each debt loses, when it loses anything.
        paths: How many were drawn without steering.
        is_steered: Whether as many again were drawn with it.
        default_column: The name of the default probability, which tells its measure.
    """

    layout: Layout
    inputs: Inputs
    typical_loss: Array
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
        # Steered paths weigh unlike, and a run that lacks the heavy ones is lower still.
        skewed = scatter * _widening(scatter, rarer, errors=3)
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

    def _error(self, name: str, unseen: Array) -> Array:
        """That of a value which may itself be rare, or may turn on puts that are."""
        scatter = self.averages.error(name)
        widened = scatter * _widening(scatter, self.averages.mean(name))
        return np.asarray(np.maximum(widened, np.sqrt(scatter**2 + unseen)))

    def _missed(self, name: str) -> Array:
        """The error of a probability that rests on a few paths or none. For any other, 0."""
        found = self._chance(name, "chance", "error")
        is_rare = found["error"] > _FEW_SIGHTINGS * found["chance"]
        return np.where(found["is_bound"], found["chance"] / 1.96, is_rare * found["error"])

    @cached_property
    def _unseen(self) -> Unseen:
        scatter, missed = self.averages.error("put"), self._missed("debt_defaults")
        # Few paths cannot show how much of a loss the guarantees would meet.
        left = np.minimum(ratio(self.averages.error("debt_value"), scatter), 1)
        return Unseen(
            self.inputs,
            self.typical_loss,
            put_scatter=scatter,
            put_widened=scatter * _widening(scatter, self.averages.mean("put")),
            missed_losses=missed,
            missed_defaults=self._missed("sector_defaults"),
            left_to_creditors=np.where(missed > 0, 1, left),
        )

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
            "standard_error": self._error("equity", self._unseen.equity),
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
            "standard_error": np.sqrt(self.averages.error("debt_value") ** 2 + self._unseen.debts),
            "spread": options.credit_spread(
                lost, ratio(value, safe, 1.0), self.inputs.maturity[:, 0]
            )
            + 0.0,
            **self._chance("debt_defaults", self.default_column, "probability_standard_error"),
        }
        return pd.DataFrame(columns, row_index(self.layout, "debts"))

    def guarantees(self) -> pd.DataFrame:
        columns = {
            "promised": self.averages.mean("promised"),
            "value": self.averages.mean("guarantee_value"),
            "standard_error": self._error("guarantee_value", self._unseen.guarantees),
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
