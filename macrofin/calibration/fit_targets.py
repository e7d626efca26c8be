"""What `fit_economy` is asked to reach, and which unknown of each sector reaches it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import evolve, frozen

from macrofin.arrays import Array, Index, Mask, first_where
from macrofin.calibration.snapshot import EQUITY_VOLATILITY
from macrofin.engine.indicators import indicator
from macrofin.engine.valuation import Valuation
from macrofin.errors import InputError, listing, located
from macrofin.model import fields
from macrofin.model.broadcasting import by_sector
from macrofin.model.fields import NUMBER, POSITIVE, Range
from macrofin.model.layout import Layout
from macrofin.model.targets import choose_lines
from macrofin.pricing import options

WORTHS, RISKS = ("equity", "net_worth"), ("spread", "loss_rate", "default_probability")
_OF_A_DEBT = ("spread", "loss_rate")
_YEARLY = Range(1e-12, 1, "above 0 and at most 1", is_fraction=True)
_RANGES = {
    "equity": POSITIVE,
    "net_worth": NUMBER,
    "equity_volatility": evolve(EQUITY_VOLATILITY, low=0, wording="at least 0 and below 10"),
    "spread": _YEARLY,
    "loss_rate": _YEARLY,
    "default_probability": Range(1e-12, math.nextafter(1, 0), "above 0 and below 1", True),
}
_UNKNOWN = fields.one_of("assets", "dispersion")


@frozen(eq=False)
class Targets:
    """Columns by sector. A sector has at most one of `WORTHS`, and one of `RISKS`.

    Attributes:
        values: Each kind of target, with NaN where there is none.
        debt: The debt that has the spread or the loss rate.
        by_dispersion: Where the dispersion is to meet the target of risk.
    """

    values: Mapping[str, Array]
    debt: Index
    by_dispersion: Mask

    def has(self, *names: str) -> Mask:
        return np.asarray(np.any([~np.isnan(self.values[name]) for name in names], axis=0))

    @property
    def sectors(self) -> Index:
        return np.flatnonzero(self.has(*self.values))

    @property
    def risk(self) -> Array:
        """Each sector's target of risk, whichever it is."""
        return np.asarray(np.fmax.reduce([self.values[name] for name in RISKS]))

    @property
    def sets_dispersion(self) -> Mask:
        return self.has(*RISKS) & (self.by_dispersion | self.has("equity_volatility"))

    @property
    def sets_assets(self) -> Mask:
        return self.has(*WORTHS) | (self.has(*RISKS) & ~self.sets_dispersion)

    @property
    def sets_volatility(self) -> Mask:
        by_risk = self.has(*WORTHS) & self.has(*RISKS) & ~self.sets_dispersion
        return by_risk | self.has("equity_volatility")

    def without(self, sector: int) -> "Targets":
        others = np.arange(len(self.debt))[:, None] != sector
        return evolve(self, values={n: np.where(others, x, np.nan) for n, x in self.values.items()})

    def measure(self, at: Valuation, name: str) -> Array:
        """What a valuation gives for one kind of target, by sector."""
        if name == "spread":
            return indicator(at, "debts", name)[self.debt]
        if name == "loss_rate":
            layer = at.network.debt_layer[self.debt]
            lost, paid = at.layers.lost[layer], at.layers.paid[layer]
            return options.credit_spread(lost, paid, at.inputs.horizon)
        return indicator(at, "sectors", name)

    def measure_risk(self, at: Valuation) -> Array:
        """What it gives for each sector's target of risk."""
        found = np.full(at.assets.shape, np.nan)
        for name in (name for name in RISKS if self.has(name).any()):
            found = np.where(self.has(name), self.measure(at, name), found)
        return found


def read_targets(layout: Layout, given: Mapping[str, Any], solve_for: Any) -> Targets:
    """Check the arguments of `fit_economy`."""
    debt, values = np.zeros(len(layout.names), dtype=np.intp), {}
    for name, allowed in _RANGES.items():
        entries = dict(fields.table({} if given.get(name) is None else given[name], name))
        if name in _OF_A_DEBT:
            with located(name):
                entries = _by_debtor(layout, entries, debt, any_of_a_rank=name == "loss_rate")
        values[name] = by_sector(layout, entries, allowed, name, np.nan)
    targets = Targets(values, debt, _by_dispersion(layout, solve_for))
    if not targets.sectors.size:
        raise InputError(f"give a target to fit, such as {listing([*WORTHS, *RISKS])}")
    for kinds in (WORTHS, RISKS):
        if fault := first_where(sum(targets.has(name).astype(int) for name in kinds) > 1):
            raise InputError(f"give {layout.names[fault[0]]!r} only one of {listing(kinds)}")
    if fault := first_where(targets.has("equity_volatility") & ~targets.has("equity")):
        raise InputError(f"the equity_volatility of {layout.names[fault[0]]!r} needs its equity")
    idle = targets.by_dispersion & ~targets.has(*RISKS)
    if idle.all() or (idle.any() and not isinstance(solve_for, str)):
        whose = "" if idle.all() else f" for {layout.names[first_where(idle)[0]]!r}"
        raise InputError(f"to solve for a dispersion, give one of {listing(RISKS)}{whose}")
    return targets


def _by_debtor(
    layout: Layout, entries: Mapping[Any, Any], debt: Index, *, any_of_a_rank: bool
) -> dict[str, Any]:
    """The same values by sector, noting in `debt` which of its debts is meant."""
    by_debtor = {}
    for key, value in entries.items():
        sector, name = key if isinstance(key, tuple) and len(key) == 2 else (key, None)
        chosen = np.flatnonzero(choose_lines(layout, layout.debts, [sector], None, name))
        differ = np.ptp(layout.debt_rank[chosen]) > 0 if any_of_a_rank else len(chosen) > 1
        if differ or sector in by_debtor:
            raise InputError(f"give one debt of {sector!r}, as ({sector!r}, DEBT)")
        debt[layout.find(sector)], by_debtor[sector] = chosen[0], value
    return by_debtor


def _by_dispersion(layout: Layout, solve_for: Any) -> Mask:
    chosen = np.zeros((len(layout.names), 1), dtype=bool)
    if not hasattr(solve_for, "items"):
        return chosen | (_UNKNOWN(solve_for, "solve_for") == "dispersion")
    with located("solve_for"):
        for sector, unknown in fields.table(solve_for, "it").items():
            chosen[layout.find(sector)] = _UNKNOWN(unknown, "figure") == "dispersion"
    return chosen
