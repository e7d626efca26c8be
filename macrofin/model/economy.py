"""The economy: sectors joined by holdings and guarantees."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import attrs
import networkx as nx
import numpy as np
from attrs import field, frozen

from macrofin.arrays import column
from macrofin.display.notes import Note, gathered
from macrofin.errors import InputError, unknown
from macrofin.model import fields, risks
from macrofin.model.cautions import cautions, standing_cautions
from macrofin.model.columns import Columns, Sectors, fields_in, read_columns
from macrofin.model.consistency import check_links, check_numbers, check_size
from macrofin.model.factors import factors_of
from macrofin.model.fields import HORIZON, RATE, RATE_VOLATILITY, FrozenMap, joined
from macrofin.model.layout import HoldingLinks, lay_out
from macrofin.model.links import Guarantee, Holding
from macrofin.model.markets import Market, Sale, checked_markets, markets_of_items
from macrofin.model.risks import Correlation, Currency
from macrofin.model.sectors import Sector, with_fields

if TYPE_CHECKING:
    import pandas as pd

AnyShock: TypeAlias = Callable[["Economy"], "Economy"]

_UNSIZED = "_unsized_holdings"
SETTINGS = (
    *("name", "unit", "rate", "horizon", "correlation", "currencies"),
    *("markets", "rate_volatility"),
)

_currencies = fields.named(Currency, "currency", Currency)


@frozen(init=False, slots=False, repr=False)
class Economy:
    """Sectors joined by holdings and guarantees. It never changes: a shock returns a new one.

    Attributes:
        sectors: In the order given. `economy.sectors["banks"]` finds one by name.
        holdings: Default: none. What no sector holds is held outside.
        guarantees: Default: none.
        rate: The risk-free rate per year, continuously compounded, as a fraction. Default 0.
        horizon: Years until the barriers fall due. Default 1.
        currencies: Other currencies by name, each a `Currency` or its price. Default: none.
        correlation: Between own assets: one number, a `CorrelationMatrix` or square DataFrame,
            or `FactorLoadings`. It affects derived volatilities only. Default 0.
        name: A title for reports.
        unit: The money unit, such as "US$ bn", for reports.
        markets: Where forced sales move prices, each a `Market`. Default: none.
        rate_volatility: The yearly deviation of a parallel move in the rate, as a fraction. All
            that has a duration then moves with the rate, in derived volatilities and simulations.
            The correlation may name that risk as "rate". Default 0.
        notes: What the shocks that led to it give a reader to beware of. Every result repeats
            them, and they play no part in equality. Default: none.
    """

    sectors: Sectors
    holdings: tuple[Holding, ...]
    guarantees: tuple[Guarantee, ...]
    rate: float
    horizon: float
    currencies: Mapping[str, Currency]
    correlation: Correlation
    name: str
    unit: str
    markets: tuple[Market, ...]
    rate_volatility: float
    notes: tuple[Note, ...] = field(eq=False)
    _columns: Columns = field(init=False, eq=False)
    _sales: tuple[Sale, ...] = field(init=False, eq=False)  # all that shocks have forced so far

    def __init__(
        self,
        sectors: Iterable[Sector],
        holdings: Iterable[Holding] = (),
        guarantees: Iterable[Guarantee] = (),
        *,
        rate: float = 0.0,
        horizon: float = 1.0,
        currencies: Mapping[str, float | Currency | Mapping[str, float]] | None = None,
        correlation: Correlation | pd.DataFrame = 0.0,
        name: str = "",
        unit: str = "",
        markets: Iterable[Market] = (),
        rate_volatility: float = 0.0,
        notes: Iterable[str] = (),
    ) -> None:
        listed = fields.list_of(Sector)(sectors, "sectors")
        if not listed:
            raise InputError("an economy needs at least one sector")
        vars(self).update(
            holdings=fields.list_of(Holding)(holdings, "holdings"),
            guarantees=fields.list_of(Guarantee)(guarantees, "guarantees"),
            rate=RATE(rate, "rate"),
            horizon=HORIZON(horizon, "horizon"),
            currencies=_currencies({} if currencies is None else currencies, "currencies"),
            correlation=risks.correlation(correlation, "correlation"),
            name=fields.text(name, "name"),
            unit=fields.text(unit, "unit"),
            markets=checked_markets(markets, "markets"),
            rate_volatility=RATE_VOLATILITY(rate_volatility, "rate_volatility"),
            notes=gathered(fields.list_of(str)(notes, "notes")),
        )
        check_size(len(listed), len(self.holdings) + len(self.guarantees))
        assets, debts = joined([x.assets for x in listed]), joined([x.debts for x in listed])
        layout = lay_out(listed, assets, debts, self.holdings, self.guarantees, self.currencies)
        check_links(layout)
        markets_of_items(layout, self.markets)
        terms = {name: getattr(self, name) for name in ("rate", "horizon", "rate_volatility")}
        columns = read_columns(layout, listed, assets.values, debts.values, self.currencies, terms)
        _check(columns, self.correlation)
        vars(self).update(sectors=Sectors(columns, listed), _columns=columns, _sales=())

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            # A sale resizes holdings as arrays, and their objects are made only if asked for.
            if name != "holdings" or _UNSIZED not in vars(self):
                raise AttributeError(f"'Economy' object has no attribute {name!r}")
            resized = _resized(vars(self)[_UNSIZED], self._columns.layout.holdings)
            return vars(self).setdefault(name, resized)

    def apply(self, *shocks: AnyShock) -> Economy:
        """The economy after these shocks, in order. Any function of an economy can be one.

        Returns:
            A new `Economy`.

        Example:
            >>> economy = mf.load("three-sector").economy
            >>> crash = economy.apply(mf.AssetFall("firms", amount=40))
            >>> crash.sectors["firms"].assets["assets"].value
            80.0
        """
        economy = self
        for shock in shocks:
            if not fields.takes(shock, 1):
                raise InputError(
                    f"{fields.shown(shock)} is not a shock, which takes an economy; pass shocks "
                    "one by one, as in apply(*shocks), and rules to spiral"
                )
            before, economy = economy, shock(economy)
            if not isinstance(economy, Economy):
                raise InputError(f"a shock must return an Economy, not {fields.shown(economy)}")
            economy = with_history_of(economy, before)
        return with_notes(economy, *notes_between(self, economy))

    def with_sector(self, name: str, /, **changes: object) -> Economy:
        """The economy with some fields of one sector replaced.

        Returns:
            A new `Economy`.

        Example:
            >>> economy = mf.load("three-sector").economy
            >>> economy.with_sector("firms", dispersion=0.2).sectors["firms"].dispersion
            0.2
        """
        old = self.sectors[name]
        for key in changes:
            if key not in attrs.fields_dict(Sector):
                raise unknown("field", key, attrs.fields_dict(Sector))
        new = with_fields(old, **changes)
        sectors = [new if each is old else each for each in self.sectors]
        return with_history_of(attrs.evolve(self, sectors=sectors), self)

    @cached_property
    def graph(self) -> nx.MultiDiGraph[str]:
        """A frozen graph. Edges run from holder to issuer, and from guarantor to debtor.

        Nodes carry `sector` and `kind`. Edges carry `link`, and a `kind` of "holding" or
        "guarantee". So a loss travels against the arrows. The graph's `links` keep their order.
        """
        graph: nx.MultiDiGraph[str] = nx.MultiDiGraph()
        graph.graph.update({name: getattr(self, name) for name in SETTINGS})
        graph.graph["notes"] = self.notes
        graph.graph["links"] = (*self.holdings, *self.guarantees)
        graph.add_nodes_from((s.name, {"sector": s, "kind": s.kind}) for s in self.sectors)
        for holding in self.holdings:
            graph.add_edge(holding.holder, holding.issuer, link=holding, kind="holding")
        for guarantee in self.guarantees:
            graph.add_edge(guarantee.guarantor, guarantee.debtor, link=guarantee, kind="guarantee")
        nx.freeze(graph)
        return graph

    @cached_property
    def loops(self) -> tuple[tuple[str, ...], ...]:
        """The groups of sectors within which a loss can come back to where it started."""
        exposed: nx.DiGraph[str] = nx.DiGraph(self.graph.edges())
        # Who holds a guaranteed debt also depends on the guarantor.
        backers: dict[tuple[str, str], list[str]] = {}
        for guarantee in self.guarantees:
            backers.setdefault((guarantee.debtor, guarantee.debt), []).append(guarantee.guarantor)
        for holding in self.holdings:
            for guarantor in backers.get((holding.issuer, holding.claim), ()):
                exposed.add_edge(holding.holder, guarantor)
        # And a later line depends on the guarantors before it.
        for later, earlier in zip(*self._columns.layout.guarantees.earlier.nonzero(), strict=True):
            exposed.add_edge(self.guarantees[later].guarantor, self.guarantees[earlier].guarantor)
        position = self._columns.layout.position.__getitem__
        groups = [
            tuple(sorted(group, key=position))
            for group in nx.strongly_connected_components(exposed)
            if len(group) > 1 or exposed.has_edge(*2 * list(group))
        ]
        return tuple(sorted(groups, key=lambda group: position(group[0])))

    def __repr__(self) -> str:
        return (
            f"<Economy {self.name!r}: {len(self.sectors):,} sectors, "
            f"{len(self.holdings):,} holdings, {len(self.guarantees):,} guarantees>"
        )

    def __getstate__(self) -> dict[str, Any]:
        # The graph is large, and cheaper to rebuild than to send to another process.
        return {name: x for name, x in vars(self).items() if name not in ("graph", "loops")}


def columns_in(economy: Economy) -> Columns:
    """The columns behind an economy."""
    return fields.instance_of(Economy)(economy, "economy")._columns


def with_columns(economy: Economy, columns: Columns) -> Economy:
    """The economy with other numbers, which may include the sizes of its holdings."""
    _check(columns, economy.correlation)
    links = columns.layout.holdings
    if links.amount.any() and (columns.repricing != 1).any():
        columns = columns.with_holdings(
            links.share, links.amount * columns.repricing[links.debt, 0]
        )
    currencies = {
        name: Currency(**fields_in(columns, Currency, row))
        for row, name in enumerate(economy.currencies, start=1)
    }
    changed = _copied(
        economy,
        sectors=Sectors(columns),
        rate=columns.rate.item(),
        horizon=columns.horizon.item(),
        rate_volatility=columns.rate_volatility.item(),
        currencies=FrozenMap(currencies),
        _columns=columns.replace(repricing=np.ones_like(columns.repricing)),
    )
    if columns.layout.holdings is not economy._columns.layout.holdings:
        vars(changed).setdefault(_UNSIZED, vars(changed).pop("holdings", ()))
    return changed


def _resized(holdings: Sequence[Holding], links: HoldingLinks) -> tuple[Holding, ...]:
    def resized(link: Holding, share: float, amount: float) -> Holding:
        size = {"share": share} if link.amount is None else {"amount": amount}
        is_same = (link.share or 0, link.amount or 0) == (share, amount)
        return link if is_same else attrs.evolve(link, **size)  # type: ignore[arg-type]

    return tuple(map(resized, holdings, links.share.tolist(), links.amount.tolist()))


def sales_in(economy: Economy) -> tuple[Sale, ...]:
    """The forced sales that have led to this economy, in their order."""
    return economy._sales


def with_sales(economy: Economy, sales: Sequence[Sale]) -> Economy:
    """The economy with these on its record too."""
    columns, layout = economy._columns, economy._columns.layout
    sold, failed = columns.has_sold[:, 0] > 0, columns.has_failed[:, 0] > 0
    for sale in sales:
        sold |= layout.aligned((sale.repaid > 0) | sale.failed, sale.layout, False)
        failed |= layout.aligned(sale.failed, sale.layout, False)
    columns = columns.replace(has_sold=column(sold), has_failed=column(failed))
    return _copied(economy, _sales=(*economy._sales, *sales), _columns=columns)


def with_history_of(economy: Economy, earlier: Economy) -> Economy:
    """The economy with the notes and sales of the one that it came from, if it was made anew."""
    if earlier._sales and economy._sales[:1] != earlier._sales[:1]:
        economy = with_sales(_copied(economy, _sales=()), [*earlier._sales, *economy._sales])
    return with_notes(economy, *earlier.notes)


def notes_on(economy: Economy) -> tuple[Note, ...]:
    """What this economy, and the shocks that led to it, give a reader of results to beware of."""
    return gathered(economy.notes, standing_cautions(economy._columns))


def notes_between(before: Economy, after: Economy) -> tuple[Note, ...]:
    """Such notes, from the difference between two economies alone."""
    return cautions(before._columns, after._columns, before.correlation != after.correlation)


def with_notes(economy: Economy, *notes: Note) -> Economy:
    """The economy with more such notes."""
    every = gathered(economy.notes, notes)
    return economy if every == economy.notes else _copied(economy, notes=every)


def _copied(economy: Economy, **changes: object) -> Economy:
    copy = object.__new__(Economy)
    vars(copy).update(economy.__getstate__(), **changes)
    return copy


def _check(columns: Columns, correlation: Correlation) -> None:
    check_numbers(columns)
    if correlation != 0:
        factors_of(columns, correlation)
