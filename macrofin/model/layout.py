"""An economy's names and links as positions, and how to choose some sectors or lines by name.

A shock to an economy's numbers leaves its layout alone, so what is built on one is built once.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import count
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np
import pandas as pd
from attrs import frozen
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from macrofin.arrays import Array, Index, Mask, Sparse, first_where, ratio, summing
from macrofin.errors import InputError, located, unknown
from macrofin.model.fields import Joined, refuse_repeats, tidy
from macrofin.model.links import Guarantee, Holding, guarantee_name, holding_name
from macrofin.model.sectors import EQUITY, KINDS, Asset, Debt, Sector

NO_DEBT = -1  # where a holding of equity points among the debts
_ROLES: dict[type, tuple[tuple[str, str, str], Callable[..., str]]] = {
    Holding: (("holder", "issuer", "claim"), holding_name),
    Guarantee: (("guarantor", "debtor", "debt"), guarantee_name),
}


def _index(values: Sequence[int]) -> Index:
    return np.fromiter(values, np.intp, len(values))


def _numbered(names: Iterable[Any]) -> Mapping[Any, int]:
    """The position of each name. That of any other is -1."""
    return defaultdict(lambda: -1, zip(names, count()))


def _looked_up(names: Sequence[Any], numbered: Mapping[Any, int]) -> Index:
    """Each name's position. One call for all lets their waits for memory overlap."""
    return _index(itemgetter(*names)(numbered) if len(names) > 1 else [numbered[x] for x in names])


@frozen(eq=False, slots=False)
class Lines:
    """All assets, or all debts, grouped by owner.

    `currency` is a position among the economy's currencies, where 0 is its own unit.
    """

    owner: Index
    names: tuple[str, ...]
    currency: Index
    sectors: int

    @cached_property
    def by_owner(self) -> Sparse:
        """The matrix that sums lines into their sectors."""
        return summing(self.owner, self.sectors)

    def summed(self, values: Array) -> Array:
        """The lines' values by sector. It is the same array if each sector has one line."""
        is_one_each = np.array_equal(self.owner, np.arange(self.sectors))
        return values if is_one_each else np.asarray(self.by_owner @ values)

    def of(self, sector: int) -> range:
        """The positions of one sector's lines."""
        return range(*self.by_owner.indptr[sector : sector + 2])

    def called(self, name: str) -> Mask:
        """Which lines have this name."""
        codes, numbered = self._codes
        return np.asarray(codes == numbered.get(name, -1))

    @cached_property
    def _codes(self) -> tuple[Index, Mapping[str, int]]:
        numbered = dict(zip(dict.fromkeys(self.names), count()))
        return _looked_up(self.names, numbered), numbered

    def with_lines(self, name: str, owners: Index) -> "Lines":
        """These lines, and a last one of this name, in the economy's unit, for each such owner."""
        ends = self.by_owner.indptr[owners + 1]
        names = np.insert(np.array(self.names, dtype=object), ends, name)
        owner, currency = np.insert(self.owner, ends, owners), np.insert(self.currency, ends, 0)
        return Lines(owner, tuple(names), currency, self.sectors)


@frozen(eq=False)
class HoldingLinks:
    """Holdings as arrays. Of `share` and `amount`, the one not given is 0."""

    holder: Index
    issuer: Index
    debt: Index
    share: Array
    amount: Array


@frozen(eq=False, slots=False)
class GuaranteeLinks:
    """Guarantees as arrays. No cap is an infinite one."""

    guarantor: Index
    debt: Index
    coverage: Array
    cap: Array
    rank: Index
    line: Index

    @cached_property
    def line_of_debt(self) -> Index:
        """A number for each guarantee, shared by those of one debt and one line, in their order."""
        codes = self.debt * (self.line.max(initial=0) + 1) + self.line
        return np.unique(codes, return_inverse=True)[1]

    @cached_property
    def earlier(self) -> Sparse:
        """Sums, for each guarantee, those of its debt that are in earlier lines."""
        count = len(self.debt)
        if (self.line == 1).all():
            return sparse.csr_array((count, count))
        of_debts = summing(self.debt, self.debt.max() + 1)
        later, earlier = (of_debts.T @ of_debts).nonzero()
        is_earlier = self.line[earlier] < self.line[later]
        entries = later[is_earlier], earlier[is_earlier]
        return sparse.csr_array((np.ones(is_earlier.sum()), entries), shape=(count, count))


@frozen(eq=False, slots=False)
class Layout:
    """Who owns, owes, holds and guarantees what."""

    names: tuple[str, ...]
    position: dict[str, int]
    kinds: NDArray[np.str_]
    subclassed: Mapping[int, Sector]  # those of users' own classes, which a shock must keep
    groups: NDArray[np.str_]  # empty for none
    netted: Mask
    currencies: tuple[str | None, ...]
    assets: Lines
    debts: Lines
    debt_rank: Index
    holdings: HoldingLinks
    guarantees: GuaranteeLinks

    @cached_property
    def index(self) -> pd.Index:
        """The names, as they label a table's rows."""
        return pd.Index(self.names, name="sector")

    @cached_property
    def item_owner(self) -> Index:
        """The owner of each item that can be sold: every own asset, and then every holding."""
        return np.concatenate([self.assets.owner, self.holdings.holder])

    def aligned(self, values: NDArray[Any], other: "Layout", otherwise: float) -> NDArray[Any]:
        """Values for the sectors of another layout, moved to their namesakes in this one."""
        if other.names is self.names or other.names == self.names:
            return values
        rows = other.index.get_indexer(self.index)
        return np.where(rows >= 0, values[rows], otherwise).astype(values.dtype)

    def find(self, sector: str) -> int:
        """The position of a sector."""
        return _find(self.position, sector)

    def debt_name(self, debt: int) -> str:
        """A debt as error messages name it."""
        return f"debt {self.debts.names[debt]!r} of sector {self.names[self.debts.owner[debt]]!r}"


def _find(position: dict[str, int], sector: str) -> int:
    if not isinstance(sector, str) or tidy(sector) not in position:
        raise unknown("sector", sector, position)
    return position[tidy(sector)]


def lay_out(
    sectors: Sequence[Sector],
    assets: Joined[Asset],
    owed: Joined[Debt],
    holdings: Sequence[Holding],
    guarantees: Sequence[Guarantee],
    currencies: Iterable[str],
) -> Layout:
    """Resolve every name to a position, refusing those that are unknown or repeated."""
    names = tuple([sector.name for sector in sectors])
    position = dict(zip(names, range(len(names)), strict=True))
    if len(position) < len(names):
        refuse_repeats(names, "sector")
    currency_names = (None, *currencies)
    if lost := [each for each in sectors if each.volatility_currency not in currency_names]:
        with located(f"sector {lost[0].name!r}: volatility_currency"):
            raise unknown("currency", lost[0].volatility_currency, filter(None, currency_names))
    debts = _lines(owed, "debt", names, currency_names)
    guarantor, _, guaranteed = _resolve(guarantees, Guarantee, position, debts)
    return Layout(
        names=names,
        position=position,
        kinds=np.array([sector.kind for sector in sectors]),
        subclassed=_subclassed(sectors),
        groups=np.array([sector.group or "" for sector in sectors]),
        netted=np.array([sector.guarantee_treatment == "netted" for sector in sectors]),
        currencies=currency_names,
        assets=_lines(assets, "asset", names, currency_names),
        debts=debts,
        debt_rank=_index([debt.rank for debt in owed.values]),
        holdings=HoldingLinks(*_resolve(holdings, Holding, position, debts), *_sizes(holdings)),
        guarantees=GuaranteeLinks(
            guarantor,
            guaranteed,
            coverage=np.array([link.coverage for link in guarantees]),
            cap=np.array([np.inf if link.cap is None else link.cap for link in guarantees]),
            rank=_index([link.rank for link in guarantees]),
            line=_index([link.line for link in guarantees]),
        ),
    )


def _subclassed(sectors: Sequence[Sector]) -> dict[int, Sector]:
    unusual = set(map(type, sectors)) - set(KINDS.values())
    return {at: x for at, x in enumerate(sectors) if type(x) in unusual} if unusual else {}


def _sizes(holdings: Sequence[Holding]) -> tuple[Array, Array]:
    """The shares, and the amounts of those that have no share."""
    share = np.fromiter([link.share or 0.0 for link in holdings], float, len(holdings))
    amount, rest = np.zeros(len(share)), np.flatnonzero(share == 0)
    amount[rest] = [holdings[at].amount or 0.0 for at in rest.tolist()]
    return share, amount


def _lines(
    lines: Joined[Any], what: str, sectors: tuple[str, ...], currencies: tuple[str | None, ...]
) -> Lines:
    owner, code = np.arange(len(sectors)).repeat(lines.sizes), _numbered(currencies)
    currency = _looked_up([line.currency for line in lines.values], code)
    if fault := first_where(currency < 0):
        at = fault[0]
        with located(f"sector {sectors[owner[at]]!r}: {what} {lines.names[at]!r}"):
            raise unknown("currency", lines.values[at].currency, filter(None, currencies))
    return Lines(owner, lines.names, currency, len(sectors))


def _ends(links: Sequence[Any]) -> Iterator[list[str]]:
    """The links' three names. They are spelt out, as looking them up by role is slower."""
    if isinstance(links[0], Holding):
        yield [link.holder for link in links]
        yield [link.issuer for link in links]
        yield [link.claim for link in links]
    else:
        yield [link.guarantor for link in links]
        yield [link.debtor for link in links]
        yield [link.debt for link in links]


def _resolve(
    links: Sequence[Any], cls: type, position: dict[str, int], debts: Lines
) -> tuple[Index, Index, Index]:
    """The positions of each link's party, of its issuer, and of the issuer's debt."""
    if not links:
        return _index([]), _index([]), _index([])
    roles, describe = _ROLES[cls]
    sector, code = _numbered(position), _numbered(dict.fromkeys([EQUITY, *debts.names]))
    party, issuer, name = map(_looked_up, _ends(links), (sector, sector, code))
    # Each claim is one number, so that all are looked up at once.
    claim = issuer * len(code) + name
    every = debts.owner * len(code) + _looked_up(debts.names, code)
    debt = pd.Index(every).get_indexer(claim)
    is_known = (
        (party >= 0) & (issuer >= 0) & np.where(name > 0, debt >= 0, (name == 0) & (cls is Holding))
    )
    if fault := first_where(~is_known):
        at = fault[0]
        key = attrgetter(*roles)(links[at])
        with located(describe(*key)):
            _find(position, key[0])
            owed = [debts.names[row] for row in debts.of(_find(position, key[1]))]
            raise unknown("claim", key[2], owed + [EQUITY] * (cls is Holding))
    keys = party * (len(code) * len(position)) + claim
    if not np.diff(np.sort(keys)).all():
        repeated = describe(*attrgetter(*roles)(links[pd.Index(keys).duplicated().argmax()]))
        raise InputError(f"{repeated} appears twice; combine the two")
    return party, issuer, debt


def connected_parts(layout: Layout) -> Index:
    """A label for each sector, shared by all that links join it to."""
    holdings, guarantees = layout.holdings, layout.guarantees
    start = np.concatenate([holdings.holder, guarantees.guarantor])
    end = np.concatenate([holdings.issuer, layout.debts.owner[guarantees.debt]])
    links = sparse.csr_array((np.ones(len(start)), (start, end)), shape=(len(layout.names),) * 2)
    return np.asarray(connected_components(links, directed=False)[1], dtype=np.intp)


def check_addressed(
    names: object, kind: str | None, group: str | None, field: str = "sector"
) -> None:
    """Refuse anything but some names, or else a kind, a group or both."""
    if (names is None) == (kind is None and group is None):
        raise InputError(
            f"give exactly one of {field} and kind; a group may stand for a kind, or join it"
        )


def _described(kind: str | None, group: str | None) -> str:
    parts = {"kind": kind, "group": group}
    return " and ".join(f"{what} {name!r}" for what, name in parts.items() if name is not None)


def choose_sectors(
    layout: Layout, names: Sequence[str] | None, kind: str | None, group: str | None = None
) -> Mask:
    """The sectors with these names, or else those of this kind and in this group."""
    if names is None:
        chosen = np.full(len(layout.names), True) if kind is None else layout.kinds == kind
        if group is not None:
            if group not in layout.groups:
                raise unknown("group", group, filter(None, dict.fromkeys(layout.groups.tolist())))
            chosen = chosen & (layout.groups == group)
        if not chosen.any():
            raise InputError(f"no sector is of {_described(kind, group)}")
        return np.asarray(chosen)
    if not names:
        raise InputError("the list of sectors is empty")
    chosen = np.zeros(len(layout.names), dtype=bool)
    chosen[[layout.find(name) for name in names]] = True
    return chosen


def choose_lines(
    layout: Layout,
    lines: Lines,
    names: Sequence[str] | None,
    kind: str | None,
    line: str | None,
    group: str | None = None,
) -> Mask:
    """The assets or debts called `line`, or all of them, of the sectors addressed.

    A named sector must have one. Of a kind or a group, those that have none are passed over.
    """
    sectors = choose_sectors(layout, names, kind, group)
    owned = sectors[lines.owner]
    chosen = owned if line is None else owned & lines.called(line)
    lacking = sectors & (np.bincount(lines.owner[chosen], minlength=len(sectors)) == 0)
    if chosen.any() and (names is None or not lacking.any()):
        return chosen
    place = _described(kind, group)
    if names is not None:
        first = int(lacking.argmax())
        place, owned = f"sector {layout.names[first]!r}", lines.owner == first
    with located(place):
        if line is not None:
            known = dict.fromkeys(lines.names[at] for at in np.flatnonzero(owned))
            raise unknown("asset" if lines is layout.assets else "debt", line, known)
        if lines is layout.assets:
            raise InputError("it has no own assets; shock the sectors whose claims it holds")
        raise InputError("it has no debts")


def shares_of_sector(lines: Lines, chosen: Mask, worth: Array) -> Array:
    """Each chosen line's share of its sector's. Lines that are all worth nothing share equally."""
    total = (lines.by_owner @ (chosen * worth))[lines.owner]
    equal = ratio(chosen, (lines.by_owner @ chosen.astype(float))[lines.owner])
    return ratio(chosen * worth, total, equal)
