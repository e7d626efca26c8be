"""A simulation's averages as tables, with each probability's error or its upper bound."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from attrs import frozen
from scipy.special import gammaincinv

from macrofin.arrays import Array, Index, Mask, ratio
from macrofin.engine.network import Inputs
from macrofin.model.layout import Layout
from macrofin.pricing import options
from macrofin.results.indicators import DEFAULT, INDICATORS, INSOLVENCY, Ratio, leverage_ratio
from macrofin.results.tables import named_rows, row_index
from macrofin.simulation.block_sums import Averages, Configurations, Unseen, further_indicators
from macrofin.simulation.sampling import Steering

ERRORS_AT_95 = 1.96  # standard errors on each side of a 95% interval
_FEW_PATHS = 30
FEW_SIGHTINGS, _HANDFUL = _FEW_PATHS**-0.5, 5**-0.5  # the relative errors of so many
NO_DEFAULT, THE_REST = "(none)", "(any other)"


def widened(scatter: Array, estimate: Array, errors: int = 2) -> Array:
    """An estimate of something rare that is too low also scatters too little.

    This is about the scatter that a value so many errors higher would have.
    """
    return np.asarray(scatter * np.exp(errors * np.minimum(ratio(scatter, np.abs(estimate)), 1)))


@frozen(eq=False)
class Chance:
    """Probabilities and their errors. One that too few paths show is an upper bound."""

    value: Array
    error: Array
    is_bound: Mask

    @property
    def missed(self) -> Array:
        """The error of those that rest on a few paths or none. For any other, 0."""
        is_rare = self.error > FEW_SIGHTINGS * self.value
        return np.where(self.is_bound, self.value / ERRORS_AT_95, is_rare * self.error)

    def columns(self, value: str = "probability", error: str = "standard_error") -> dict[str, Any]:
        return {value: self.value, error: self.error, "is_bound": self.is_bound}


@frozen
class Sample:
    """How the paths were drawn.

    Attributes:
        paths: How many were drawn without steering.
        is_steered: Whether as many again were drawn with it.
        is_mirrored: Whether they came in opposite pairs.
    """

    paths: int
    is_steered: bool
    is_mirrored: bool

    def chance(self, estimate: Array, scatter: Array, is_unaimed: Mask | bool) -> Chance:
        """Steered paths may see only a sliver of what `is_unaimed`, so plain ones vouch for it."""
        chance = np.minimum(estimate, 1)
        rarer = np.minimum(chance, 1 - chance)
        relative, seen = ratio(scatter, rarer), rarer * self.paths
        # Evenly spread blocks can all count alike. The error is then that of one path, and not 0.
        is_alike = scatter <= 1e-7 * chance
        is_light = (seen < 0.25) & (chance < 0.5)
        # A few plain paths weigh alike, so their error can be widened to Poisson's upper limit.
        is_seldom = (relative > FEW_SIGHTINGS) | (is_unaimed & (seen < _FEW_PATHS))
        # Steered paths weigh unlike, and a run that lacks the heavy ones is lower still.
        skewed = widened(scatter, rarer, errors=3)
        error = np.select(
            [is_alike, is_light, is_seldom],
            [1 / self.paths, skewed, np.maximum(scatter, self._poisson_error(seen))],
            skewed if self.is_steered else self._plain_error(scatter),
        )
        # A handful of light paths says nothing of the likelier ways that no path took.
        is_bound = (chance == 0) | (is_light & (is_unaimed | (relative > _HANDFUL)))
        bound = -np.expm1(np.log(0.05) / self.paths)  # at which seeing nothing is still plausible
        return Chance(chance + is_bound * bound, np.where(is_bound, 0.0, error), is_bound)

    def rests_on_steering(self, chance: Chance) -> Mask:
        """Which probabilities are measured, though plain paths would have seen too little."""
        return self.is_steered & ~chance.is_bound & (chance.value * self.paths < _FEW_PATHS)

    def finest(self, chance: Chance) -> Array:
        """A rare event that was steered to is as well seen as on `(value / error)**2` paths.

        So a part of it that none showed is less likely than three of those.
        """
        finest = 3 * ratio(chance.error**2, chance.value)
        return np.where(self.rests_on_steering(chance), finest, np.inf)

    def _plain_error(self, scatter: Array) -> Array:
        """Near one half most pairs cancel, and the scatter rests on the few that do not."""
        return self._poisson_error((scatter * self.paths) ** 2) if self.is_mirrored else scatter

    def _poisson_error(self, seen: Array) -> Array:
        return np.asarray((gammaincinv(seen + 1, 0.975) - seen) / self.paths / ERRORS_AT_95)


@frozen(eq=False, slots=False)
class TableMaker:
    """The tables, from the averages.

    Attributes:
        inputs: The economy's, as of today.
        typical_loss: What each debt loses, when it loses anything.
        steering: Where half the paths were steered, if they were.
        default_column: The name of the default probability, which tells its measure.
    """

    layout: Layout
    inputs: Inputs
    typical_loss: Array
    averages: Averages
    sample: Sample
    steering: Steering | None
    default_column: str

    def _unaimed(self, sets: Iterable[Iterable[int]]) -> Mask | bool:
        return self.steering is not None and ~self.steering.aims_at(sets)

    def _chance(self, name: str, is_unaimed: Mask | bool) -> Chance:
        estimate, scatter = self.averages.mean(name).ravel(), self.averages.error(name).ravel()
        return self.sample.chance(estimate, scatter, is_unaimed)

    @cached_property
    def _sector_defaults(self) -> Chance:
        return self._chance(
            "sector_defaults", self._unaimed([at] for at in range(len(self.layout.names)))
        )

    @cached_property
    def _debt_defaults(self) -> Chance:
        return self._chance("debt_defaults", self._unaimed([at] for at in self.layout.debts.owner))

    def _widened_error(self, name: str) -> Array:
        return widened(self.averages.error(name), self.averages.mean(name))

    def _error(self, name: str, unseen: Array) -> Array:
        """That of a value which may itself be rare, or may turn on puts that are."""
        with_unseen = np.sqrt(self.averages.error(name) ** 2 + unseen)
        return np.asarray(np.maximum(self._widened_error(name), with_unseen))

    @property
    def steered_defaults(self) -> Mask:
        """The sectors whose probability of default rests on steered paths."""
        return self.sample.rests_on_steering(self._sector_defaults)

    @cached_property
    def _unseen(self) -> Unseen:
        scatter, missed = self.averages.error("put"), self._debt_defaults.missed
        # Few paths cannot show how much of a loss the guarantees would meet.
        left = np.minimum(ratio(self.averages.error("debt_value"), scatter), 1)
        return Unseen(
            self.inputs,
            self.typical_loss,
            put_scatter=scatter,
            put_widened=self._widened_error("put"),
            missed_losses=missed,
            missed_defaults=self._sector_defaults.missed,
            finest=self.sample.finest(self._debt_defaults),
            left_to_creditors=np.where(missed > 0, 1, left),
        )

    def _sum(self, into: Index, name: str, rows: int) -> Array:
        return np.bincount(into, self.averages.mean(name), rows).astype(float)

    def _table(self, table: str, estimates: Mapping[str, Any]) -> pd.DataFrame:
        """These columns, and then those of any further indicators."""
        columns = dict(estimates)
        for name in further_indicators(self.inputs, table):
            if isinstance(rule := INDICATORS[table][name].total, Ratio):
                columns[name] = rule.divide(columns[rule.top], columns[rule.bottom])
            else:
                columns[name] = self.averages.mean(f"{table}.{name}")
        return pd.DataFrame(columns, row_index(self.layout, table))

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
            **self._sector_defaults.columns(self.default_column, "probability_standard_error"),
            "net_worth": mean("total_assets") - claims,
            "leverage_ratio": leverage_ratio(mean("total_assets"), claims),
        }
        insolvencies = self._sector_defaults
        if self.inputs.defers:  # steering aims at defaults, and not at these
            insolvencies = self._chance("sector_insolvencies", self.steering is not None)
        name = self.default_column.replace(DEFAULT, INSOLVENCY)
        # Where either is a bound, it must not fall below the other.
        chance = np.maximum(insolvencies.value, self._sector_defaults.value)
        return self._table("sectors", columns).assign(**{name: chance})

    def debts(self) -> pd.DataFrame:
        safe, put, value = (
            self.averages.mean(name) for name in ("default_free", "put", "debt_value")
        )
        guarantee = self._sum(self.layout.guarantees.debt, "guarantee_value", len(safe))
        lost = np.maximum(ratio(put - guarantee, safe), 0)
        spread = options.credit_spread(lost, ratio(value, safe, 1.0), self.inputs.maturity[:, 0])
        columns = {
            "default_free": safe,
            "put": put,
            "guarantee": guarantee,
            "value": value,
            "standard_error": np.sqrt(self.averages.error("debt_value") ** 2 + self._unseen.debts),
            "spread": spread + 0.0,  # never -0
            **self._debt_defaults.columns(self.default_column, "probability_standard_error"),
        }
        return self._table("debts", columns)

    def guarantees(self) -> pd.DataFrame:
        columns = {
            "promised": self.averages.mean("promised"),
            "value": self.averages.mean("guarantee_value"),
            "standard_error": self._error("guarantee_value", self._unseen.guarantees),
        }
        return self._table("guarantees", columns)

    def joint_defaults(self, paired: Index) -> pd.DataFrame:
        names = np.array(self.layout.names, dtype=object)[paired]
        pairs = {"sector": names.repeat(len(names)), "other": np.tile(names, len(names))}
        chance = self._chance("joint", self._unaimed(product(paired, repeat=2)))
        table = pd.DataFrame(chance.columns(), named_rows(pairs))
        joint, error, is_bound = (table[name].to_numpy() for name in table)
        own = np.repeat(np.flatnonzero(pairs["sector"] == pairs["other"]), len(names))
        single = np.where(is_bound[own], np.nan, joint[own])
        table["conditional_probability"] = conditional = np.minimum(joint / single, 1)
        # The two errors partly cancel, so this is on the safe side.
        spread = np.hypot(error, conditional * error[own]) / single
        table["conditional_standard_error"] = spread * ~is_bound
        return table[pairs["sector"] != pairs["other"]]

    def default_counts(self) -> pd.DataFrame:
        counts = range(len(self.averages.mean("count")))
        is_unaimed = self.steering is not None and ~self.steering.aims_at_every(counts)
        return pd.DataFrame(self._chance("count", is_unaimed).columns()).rename_axis("defaults")

    def configurations(self, counted: Configurations) -> pd.DataFrame:
        names = np.array(self.layout.names, dtype=object)[counted.sectors]
        labels = [" + ".join(names[members]) or NO_DEFAULT for members in counted.members.T]
        sets = (counted.sectors[members] for members in counted.members.T)
        is_unaimed = self.steering is not None and np.append(self._unaimed(sets), True)  # the rest
        columns = self._chance("configuration", is_unaimed).columns()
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
