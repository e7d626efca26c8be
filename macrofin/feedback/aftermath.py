"""What happened in a spiral: who was run, who failed, what was sold, and who lost what to whom."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.arrays import Array
from macrofin.display import numbers, words
from macrofin.errors import InputError
from macrofin.model.economy import columns_in, sales_in
from macrofin.model.markets import Sale, market_name
from macrofin.model.sectors import EQUITY
from macrofin.results.solution import Solution
from macrofin.results.tables import named_rows
from macrofin.results.trace import losses_by_stage

_ROUNDING = 1e-11  # of a sector's assets


@frozen(eq=False, slots=False)
class Aftermath:
    """One round of a spiral, set against the base and against the first shocks alone."""

    base: Solution
    first: Solution
    last: Solution

    @cached_property
    def _sales(self) -> Sequence[Sale]:
        return sales_in(self.last.economy)[len(sales_in(self.base.economy)) :]

    def _summed(self, values: Sequence[tuple[Sale, Array]]) -> Array:
        layout = columns_in(self.last.economy).layout
        parts = (layout.aligned(each * 1.0, sale.layout, 0) for sale, each in values)
        return sum(parts, np.zeros(len(layout.names)))

    def total(self, name: str) -> Array:
        """One of the sales' figures by sector, summed over the sales."""
        return self._summed([(sale, getattr(sale, name)) for sale in self._sales])

    @cached_property
    def prices(self) -> pd.Series:
        """Each market's price, as a factor on what it would be with no sales."""
        names = [market_name(market) for market in self.last.economy.markets]
        prices = [np.prod([sale.prices.get(name, 1.0) for sale in self._sales]) for name in names]
        return pd.Series(prices, pd.Index(names, name="market"), float, "price")

    @property
    def rate_rise(self) -> float:
        return sum(sale.rate_rise for sale in self._sales)

    @cached_property
    def sales(self) -> pd.DataFrame:
        """By sector and asset: what was `sold`, at the prices before, and its `proceeds`."""
        keys, values = [np.zeros((2, 0), dtype=object)], [np.zeros((2, 0))]
        for sale in self._sales:
            layout, held, is_sold = sale.layout, sale.layout.holdings, sale.sold > 0
            sectors = np.array(layout.names, dtype=object)
            claims = np.array([*layout.debts.names, EQUITY], dtype=object)  # NO_DEBT picks equity
            own = np.array(layout.assets.names, dtype=object)
            items = np.concatenate([own, sectors[held.issuer] + "." + claims[held.debt]])
            keys.append(np.stack([sectors[layout.item_owner], items])[:, is_sold])
            values.append(np.stack([sale.sold, sale.proceeds])[:, is_sold])
        rows = named_rows(dict(zip(["sector", "asset"], np.hstack(keys), strict=True)))
        table = pd.DataFrame(np.hstack(values).T, rows, ["sold", "proceeds"])
        return table.groupby(["sector", "asset"]).sum()

    @cached_property
    def losses(self) -> pd.DataFrame:
        """Each sector's loss of net worth by its cause."""
        names = self.last.sectors.index
        if not all(set(each.sectors.index) == set(names) for each in (self.base, self.first)):
            raise InputError("the shocks change the sectors, so losses cannot be split by sector")
        early = len(sales_in(self.first.economy)) - len(sales_in(self.base.economy))
        direct, passed_on, by_sales = [], [], []
        for start, end, sales in [
            (self.base, self.first, self._sales[:early]),
            (self.first, self.last, self._sales[early:]),
        ]:
            stages = losses_by_stage(start, end).loc[names]
            causes = ("own_sales", "others_sales", "debtors")
            parts = {x: self._summed([(sale, sale.losses[x]) for sale in sales]) for x in causes}
            by_sales.append(pd.DataFrame(parts, names))
            # What a sale does counts as direct in a trace, so the rest of that is the shocks'.
            direct.append(stages["direct"] - by_sales[-1].sum(axis=1))
            passed_on.append(stages["second_round"] + stages["later_rounds"])
        table = by_sales[0] + by_sales[1]
        table["debtors"] += passed_on[0] + passed_on[1]
        table.insert(0, "first_shock", direct[0])
        table["other_rules"] = direct[1]
        table["total"] = self.base.sectors["net_worth"] - self.last.sectors["net_worth"]
        size = self.base.sectors["total_assets"][names] + self.last.sectors["total_assets"]
        return table.where(table.abs().gt(_ROUNDING * size, axis=0), 0.0)

    @cached_property
    def payouts(self) -> pd.DataFrame:
        """By guarantor, its guarantees' value: in the `base`, now, and to those who failed."""
        failed = self.last.sectors.index[self.total("failed") > 0]
        now = self.last.guarantees["value"]
        parts = {
            "base": self.base.guarantees["value"],
            "value": now,
            "for_failures": now * now.index.isin(failed, level="debtor"),
        }
        sums = {name: each.groupby("guarantor", sort=False).sum() for name, each in parts.items()}
        return pd.DataFrame(sums, dtype=float).fillna(0.0)

    def in_words(self, outcomes: pd.DataFrame) -> str:
        """Who is run, who fails, what prices do, and what guarantors pay."""
        unit, told = self.last.economy.unit, []
        by_size = outcomes.sort_values("withdrawn", ascending=False, kind="stable")
        run, failed = (by_size.index[by_size[name]] for name in ("run", "failed"))
        if len(run):
            asked = words.short_amount(by_size["withdrawn"].sum(), unit)
            told.append(f"Creditors run on {_several(run)}, and ask for {asked}.")
            if len(failed):
                told.append(
                    f"Selling every asset is not enough for {_several(failed)}, which "
                    f"fail{'s' * (len(failed) == 1)}."
                )
            else:
                told.append("They are paid in full.")
        elif not outcomes["repaid"].any():
            told.append("No sector is run.")
        unasked = (outcomes["repaid"] - outcomes["withdrawn"]).sort_values(ascending=False)
        if len(cutting := unasked[unasked > _ROUNDING * outcomes["repaid"][unasked.index]]):
            repaid = words.short_amount(cutting.sum(), unit)
            told.append(
                f"To cut leverage, {repaid} of debt is repaid by {_several(cutting.index)}."
            )
        if len(moved := self.prices[self.prices < 1].sort_values()):
            falls = (f"{name} by {numbers.percent(1 - price)}" for name, price in moved.items())
            told.append(f"Sales lower the price of {words.series(falls)}.")
        if self.rate_rise:
            told.append(f"They raise the risk-free rate by {numbers.basis_points(self.rate_rise)}.")
        if (paid := self.payouts["for_failures"].sum()) > 0:
            told.append(f"Guarantors pay {words.short_amount(paid, unit)} for those that fail.")
        assets = self.first.sectors["total_assets"].reindex(outcomes.index[outcomes["runnable"]])
        if len(runnable := assets.sort_values(ascending=False, kind="stable").index):
            told.append(
                f"A run on {_several(runnable)} would be self-fulfilling: it happens in the worst "
                "equilibrium, and not in the best."
            )
        return words.sentences(*told)


def _several(names: pd.Index) -> str:
    if len(names) <= 3:
        return words.series(names)
    return f"{len(names):,} sectors (such as {words.series(names[:2])})"
