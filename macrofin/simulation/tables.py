"""A simulation's averages as tables. A default that was never seen is given as a bound."""

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.arrays import Array, Index, ratio
from macrofin.engine.indicators import named_rows, row_index
from macrofin.model.layout import Layout
from macrofin.pricing import options
from macrofin.simulation.averages import Averages
from macrofin.simulation.block_sums import Configurations

NO_DEFAULT, THE_REST = "(none)", "(any other)"


@frozen(eq=False)
class TableMaker:
    """The tables, from the averages.

    Attributes:
        paths: How many were drawn without steering.
        default_column: The name of the default probability, which tells its measure.
    """

    layout: Layout
    horizon: float
    averages: Averages
    paths: int
    default_column: str

    def _chance(self, name: str, label: str, error: str) -> dict[str, Array]:
        chance = self.averages.mean(name).ravel()
        scatter = self.averages.error(name).ravel()
        bound = -np.expm1(np.log(0.05) / self.paths)  # at which seeing nothing is still plausible
        # Evenly spread blocks can all count alike. The error is then that of one path, and not 0.
        is_alike = (chance > 0) & (scatter <= 1e-7 * chance)
        return {
            label: np.where(chance > 0, np.minimum(chance, 1), bound),
            error: np.where(is_alike, 1 / self.paths, scatter),
            "is_bound": chance == 0,
        }

    def _sum(self, into: Index, name: str, rows: int) -> Array:
        return np.bincount(into, self.averages.mean(name), rows).astype(float)

    def sectors(self) -> pd.DataFrame:
        mean, layout, count = self.averages.mean, self.layout, len(self.layout.names)
        debtor = layout.debts.owner[layout.guarantees.debt]
        columns = {
            "own_assets": mean("own_assets"),
            "total_assets": mean("total_assets"),
            "guarantees_received": self._sum(debtor, "guarantee_value", count),
            "debt_value": self._sum(layout.debts.owner, "debt_value", count),
            "guarantees_written": self._sum(layout.guarantees.guarantor, "guarantee_value", count),
            "equity": mean("equity"),
            "standard_error": self.averages.error("equity"),
            "default_loss": mean("default_loss"),
            **self._chance("sector_defaults", self.default_column, "probability_standard_error"),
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
            "standard_error": self.averages.error("debt_value"),
            "spread": options.credit_spread(lost, ratio(value, safe, 1.0), np.array(self.horizon))
            + 0.0,
            **self._chance("debt_defaults", self.default_column, "probability_standard_error"),
        }
        return pd.DataFrame(columns, row_index(self.layout, "debts"))

    def guarantees(self) -> pd.DataFrame:
        columns = {
            "promised": self.averages.mean("promised"),
            "value": self.averages.mean("guarantee_value"),
            "standard_error": self.averages.error("guarantee_value"),
        }
        return pd.DataFrame(columns, row_index(self.layout, "guarantees"))

    def joint_defaults(self, paired: Index) -> pd.DataFrame:
        names = np.array(self.layout.names, dtype=object)[paired]
        pairs = {"sector": names.repeat(len(names)), "other": np.tile(names, len(names))}
        table = pd.DataFrame(
            self._chance("joint", "probability", "standard_error"), named_rows(pairs)
        )
        single = self.averages.mean("joint").diagonal().repeat(len(names))
        table["conditional_probability"] = np.minimum(
            ratio(table["probability"].to_numpy(), single, np.nan), 1
        )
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
