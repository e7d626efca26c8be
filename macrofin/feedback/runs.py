"""The rules that answer the level of a sector's capital: runs by creditors, and deleveraging.

Neither sells anything itself. Each gives an order, and shocks/sales.py clears all those of a round
together. The formulas are in docs/runs.md.
"""

from collections.abc import Mapping
from typing import Annotated, Any

import attrs
import numpy as np
from attrs import field, frozen

from macrofin.arrays import Array, Index, Mask, ratio
from macrofin.display.notes import WARNING, Note
from macrofin.errors import InputError, listing
from macrofin.feedback.rules import BuiltInRule
from macrofin.model.broadcasting import by_sector
from macrofin.model.columns import Columns
from macrofin.model.consistency import SUM_ROUNDING
from macrofin.model.declarations import checked
from macrofin.model.economy import AnyShock, columns_in
from macrofin.model.fields import FRACTION, Fraction, Name, Names, Rate
from macrofin.model.layout import Layout, check_addressed, choose_lines, choose_sectors
from macrofin.model.markets import NO_MARKET, markets_of_items
from macrofin.model.sectors import Kind
from macrofin.results.solution import Solution, valuation_of
from macrofin.shocks.balance_sheets import deposits
from macrofin.shocks.sales import Demand, Limit
from macrofin.shocks.sizes import Size, sizes
from macrofin.shocks.withdrawals import Selling, check_pay_from


@frozen(field_transformer=checked)
class BankRun(BuiltInRule):
    """Depositors leave each sector whose net worth ends under a line. Give `sector` or `kind`.

    A run can itself take a sector under the line. So `spiral` finds the best equilibrium, starting
    from no run, or the worst, starting from a run on all. It needs no first shock.

    Attributes:
        sector, kind, group: As in `AssetFall`.
        debt: The debt that runs. Default: "deposits", or else the sector's only debt.
        share: The fraction of it that leaves, if it has no guarantee. That is multiplied by the
            part of the debt's loss that guarantees would not make good. Default 1.
        below: The line, as a fraction of the sector's total assets in the base. Default 0.
        pay_from, discount: As in `Withdrawal`. A sector that cannot pay fails.
    """

    type = "bank_run"
    _sells_together = True
    sector: Names | None = None
    kind: Kind | None = field(default=None, kw_only=True)
    group: Name | None = field(default=None, kw_only=True)
    debt: Name | None = field(default=None, kw_only=True)
    share: Fraction = field(default=1.0, kw_only=True)
    below: Rate = field(default=0.0, kw_only=True)
    pay_from: Names | None = field(default=None, kw_only=True)
    discount: Fraction = field(default=0.0, kw_only=True)

    def __attrs_post_init__(self) -> None:
        check_addressed(self.sector, self.kind, self.group)

    def _targets(self, layout: Layout) -> Index:
        payers = choose_sectors(layout, self.sector, self.kind, self.group)
        check_pay_from(layout, payers, self.pay_from)
        named = choose_lines(layout, layout.debts, self.sector, self.kind, self.debt, self.group)
        return np.flatnonzero(deposits(layout, named))

    def _answer(self, base: Solution, current: Solution, targets: Index) -> list[AnyShock]:
        at, layout = valuation_of(current), columns_in(current.economy).layout
        assets = layout.aligned(valuation_of(base).assets[:, 0], columns_in(base.economy).layout, 0)
        # Rounding must not start a run on a sector that stands just on the line.
        is_under = (at.assets - at.claims)[:, 0] < (self.below - SUM_ROUNDING) * assets
        return [self._run(layout, targets, is_under, at.covered[:, 0])]

    def _opening(self, current: Solution, step: int) -> list[AnyShock] | None:
        """The worst equilibrium starts from a run on every sector, with no faith in guarantees.

        The next round keeps them all running, with the faith that the first has shown is due.
        """
        layout, targets = columns_in(current.economy).layout, self._targets_in(current.economy)
        if step > np.isin(layout.guarantees.debt, targets).any():
            return None
        covered = valuation_of(current).covered[:, 0] * step
        return [self._run(layout, targets, np.ones(len(layout.names), dtype=bool), covered)]

    def _run(self, layout: Layout, targets: Index, is_under: Mask, covered: Array) -> "Run":
        fraction, uncovered = np.zeros(len(layout.names)), 1 - covered[targets]
        fraction[layout.debts.owner[targets]] = self.share * uncovered * (uncovered > SUM_ROUNDING)
        return Run(self, layout, targets, fraction * is_under)


@frozen(eq=False)
class _Answer(Selling):
    """An order that a rule has worked out on one layout, and that can be applied to another."""

    rule: Any
    _layout: Layout = field(repr=False)
    _debts: Index = field(repr=False)

    def _debts_in(self, layout: Layout) -> Mask:
        chosen = np.zeros(len(layout.debts.names), dtype=bool)
        chosen[
            self._debts if layout.debts is self._layout.debts else self.rule._targets(layout)
        ] = True
        return chosen

    def _repeats(self, other: object) -> bool:
        if not isinstance(other, type(self)) or other.rule is not self.rule:
            return False
        sizes = (name for name in attrs.fields_dict(type(self)) if name not in ("rule", "_layout"))
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in sizes)


@frozen(eq=False)
class Run(_Answer):
    """A `BankRun`'s answer: the `fraction` of each sector's debt that is withdrawn."""

    type = BankRun.type
    fraction: Array

    def _fraction_in(self, layout: Layout) -> Array:
        return layout.aligned(self.fraction, self._layout, 0)

    def _order(self, columns: Columns) -> Demand:
        layout, debts = columns.layout, self._debts_in(columns.layout)
        cash = (layout.debts.by_owner @ (debts * columns.par[:, 0])) * self._fraction_in(layout)
        return Demand(debts, cash, self.rule.pay_from or (), self.rule.discount, may_fail=True)


def sectors_run(layout: Layout, answers: Any) -> Mask:
    """The sectors from which some rules' answers withdraw by a `BankRun`."""
    fractions = (each._fraction_in(layout) for each in answers if isinstance(each, Run))
    return np.asarray(sum(fractions, np.zeros(len(layout.names))) > 0)


@frozen(field_transformer=checked)
class Deleveraging(BuiltInRule):
    """A sector whose net worth is too small a part of its assets sells some, and repays a debt.

    It sells one fraction of all that it has with a `Market`. With assets A and net worth N at the
    prices that all sales set, it raises A - N / target, if it has that much to sell and to repay.
    Give `sector` or `kind`.

    Attributes:
        sector, kind, group: As in `AssetFall`. Default: the sectors that a ratio names.
        limit: It sells once N / A is under this. Default: the target, so that any loss starts it.
        target: The N / A that it goes back to. Default: its ratio in the base. Each of the two is
            a fraction, or a mapping or a Series with one for each sector.
        debt: The debt that is repaid. Default: "deposits", or else the sector's only debt.
    """

    type = "deleveraging"
    _sells_together = True
    sector: Names | None = None
    kind: Kind | None = field(default=None, kw_only=True)
    group: Name | None = field(default=None, kw_only=True)
    limit: Annotated[Size, sizes(FRACTION)] | None = field(default=None, kw_only=True)
    target: Annotated[Size, sizes(FRACTION)] | None = field(default=None, kw_only=True)
    debt: Name | None = field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        check_addressed(self._names, self.kind, self.group)
        for name, given in self._by_sector.items():
            if any(isinstance(each, Mapping) for each in given.values()):
                raise InputError(f"give each sector one number as its {name}")

    @property
    def _by_sector(self) -> dict[str, Mapping[str, Any]]:
        ratios = {"limit": self.limit, "target": self.target}
        return {name: given for name, given in ratios.items() if isinstance(given, Mapping)}

    @property
    def _names(self) -> Any:
        if (self.sector, self.kind, self.group) != (None, None, None):
            return self.sector
        return list(dict.fromkeys(x for given in self._by_sector.values() for x in given)) or None

    def _targets(self, layout: Layout) -> Index:
        named = choose_lines(layout, layout.debts, self._names, self.kind, self.debt, self.group)
        addressed = choose_sectors(layout, self._names, self.kind, self.group)
        for name, given in self._by_sector.items():
            if stray := next((x for x in given if not addressed[layout.find(x)]), None):
                raise InputError(f"{name} names {stray!r}, which the rule does not address")
        return np.flatnonzero(deposits(layout, named))

    def _answer(self, base: Solution, current: Solution, targets: Index) -> list[AnyShock]:
        layout, target = columns_in(base.economy).layout, self._target(base)
        limit = self._given(layout, "limit", target)
        return [Repayment(self, layout, self._targets(layout), limit, target)]

    def _target(self, base: Solution) -> Array:
        at, layout = valuation_of(base), columns_in(base.economy).layout
        return self._given(layout, "target", ratio(at.assets - at.claims, at.assets)[:, 0])

    def _given(self, layout: Layout, name: str, default: Array) -> Array:
        if getattr(self, name) is None:
            return default
        given = by_sector(layout, getattr(self, name), FRACTION, name, otherwise=np.nan)[:, 0]
        return np.where(np.isnan(given), default, given)

    def _notes(self, base: Solution, ending: Solution) -> list[Note]:
        layout = columns_in(ending.economy).layout
        is_traded = markets_of_items(layout, ending.economy.markets) != NO_MARKET
        sellers = layout.debts.owner[self._targets(layout)]
        if not np.isin(layout.item_owner[is_traded], sellers).any():
            told = (
                "Deleveraging has no effect, as its sectors own nothing that has a market; give "
                "the economy a Market for what they would sell."
            )
            return [Note(told, "nothing_to_sell", WARNING)]
        layout = columns_in(base.economy).layout
        sellers = layout.debts.owner[self._targets(layout)]
        if (insolvent := sellers[self._target(base)[sellers] < 0]).size:
            told = (
                f"Net worth is negative from the start at {listing(layout.index[insolvent])}, so "
                "Deleveraging has no ratio to restore there; give it a target."
            )
            return [Note(told, "no_target", WARNING)]
        return []


@frozen(eq=False)
class Repayment(_Answer):
    """The answer of `Deleveraging`: each sector's `limit` and `target`."""

    type = Deleveraging.type
    limit: Array
    target: Array

    def _order(self, columns: Columns) -> Limit:
        layout = columns.layout
        limit, target = (layout.aligned(x, self._layout, 0) for x in (self.limit, self.target))
        return Limit(self._debts_in(layout), limit, target)
