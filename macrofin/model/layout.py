"""An economy's names and links as positions. A shock to its numbers leaves the layout alone."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from attrs import frozen
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from macrofin.arrays import Array, Index, Mask, Sparse, summing
from macrofin.errors import InputError, located, unknown
from macrofin.model.fields import refuse_repeats, tidy
from macrofin.model.links import Guarantee, Holding, guarantee_name, holding_name
from macrofin.model.sectors import EQUITY, Sector

NO_DEBT = -1  # where a holding of equity points among the debts


def _index(values: Iterable[int]) -> Index:
    return np.fromiter(values, dtype=np.intp)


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

    def of(self, sector: int) -> range:
        """The positions of one sector's lines."""
        return range(*self.by_owner.indptr[sector : sector + 2])

    def called(self, name: str) -> Mask:
        """Which lines have this name."""
        return np.array([line == name for line in self.names], dtype=bool)


@frozen(eq=False)
class HoldingLinks:
    """Holdings as arrays. Of `share` and `amount`, the one not given is 0."""

    holder: Index
    issuer: Index
    debt: Index
    share: Array
    amount: Array


@frozen(eq=False)
class GuaranteeLinks:
    """Guarantees as arrays. No cap is an infinite one."""

    guarantor: Index
    debt: Index
    coverage: Array
    cap: Array
    rank: Index


@frozen(eq=False, slots=False)
class Layout:
    """Who owns, owes, holds and guarantees what."""

    names: tuple[str, ...]
    position: dict[str, int]
    kinds: tuple[str, ...]
    netted: Mask
    currencies: tuple[str | None, ...]
    assets: Lines
    debts: Lines
    debt_rank: Index
    holdings: HoldingLinks
    guarantees: GuaranteeLinks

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
    holdings: Sequence[Holding],
    guarantees: Sequence[Guarantee],
    currencies: Iterable[str],
) -> Layout:
    """Resolve every name to a position, refusing those that are unknown or repeated."""
    names = tuple(sector.name for sector in sectors)
    refuse_repeats(names, "sector")
    position = {name: at for at, name in enumerate(names)}
    currency_names = (None, *currencies)
    debts = _lines(sectors, "debt", currency_names)
    claims = {
        (names[owner], name): at
        for at, (owner, name) in enumerate(zip(debts.owner.tolist(), debts.names, strict=True))
    }
    return Layout(
        names=names,
        position=position,
        kinds=tuple(sector.kind for sector in sectors),
        netted=np.array([sector.guarantee_treatment == "netted" for sector in sectors]),
        currencies=currency_names,
        assets=_lines(sectors, "asset", currency_names),
        debts=debts,
        debt_rank=_index(debt.rank for sector in sectors for debt in sector.debts.values()),
        guarantees=_guarantee_links(guarantees, position, claims),
        holdings=_holding_links(holdings, position, claims | {(n, EQUITY): NO_DEBT for n in names}),
    )


def _lines(sectors: Sequence[Sector], what: str, currencies: tuple[str | None, ...]) -> Lines:
    owners, names, currency = [], [], []
    for owner, sector in enumerate(sectors):
        for name, line in getattr(sector, f"{what}s").items():
            if line.currency not in currencies:
                with located(f"sector {sector.name!r}: {what} {name!r}"):
                    raise unknown("currency", line.currency, filter(None, currencies))
            owners.append(owner)
            names.append(name)
            currency.append(currencies.index(line.currency))
    return Lines(_index(owners), tuple(names), _index(currency), len(sectors))


def _resolve(
    keys: list[tuple[str, str, str]],
    position: dict[str, int],
    claims: dict[tuple[str, str], int],
    describe: Any,
) -> tuple[Index, Index, Index]:
    """Positions for links that are each named by a party, an issuer and the issuer's claim."""
    try:
        party = _index([position[key[0]] for key in keys])
        issuer = _index([position[key[1]] for key in keys])
        claim = _index([claims[key[1:]] for key in keys])
    except KeyError:
        key = next(key for key in keys if key[0] not in position or key[1:] not in claims)
        with located(describe(*key)):
            _find(position, key[0])
            _find(position, key[1])
            raise unknown("claim", key[2], (name for of, name in claims if of == key[1])) from None
    code = party * (len(claims) + len(position)) + np.where(claim == NO_DEBT, -1 - issuer, claim)
    order = np.argsort(code)
    for repeat in order[1:][np.diff(code[order]) == 0]:
        raise InputError(f"{describe(*keys[repeat])} appears twice; combine the two")
    return party, issuer, claim


def _holding_links(
    holdings: Sequence[Holding], position: dict[str, int], claims: dict[tuple[str, str], int]
) -> HoldingLinks:
    keys = [(holding.holder, holding.issuer, holding.claim) for holding in holdings]
    return HoldingLinks(
        *_resolve(keys, position, claims, holding_name),
        share=np.array([holding.share or 0.0 for holding in holdings]),
        amount=np.array([holding.amount or 0.0 for holding in holdings]),
    )


def _guarantee_links(
    guarantees: Sequence[Guarantee], position: dict[str, int], debts: dict[tuple[str, str], int]
) -> GuaranteeLinks:
    keys = [(link.guarantor, link.debtor, link.debt) for link in guarantees]
    guarantor, _, debt = _resolve(keys, position, debts, guarantee_name)
    return GuaranteeLinks(
        guarantor,
        debt,
        coverage=np.array([link.coverage for link in guarantees]),
        cap=np.array([np.inf if link.cap is None else link.cap for link in guarantees]),
        rank=_index(link.rank for link in guarantees),
    )


def connected_parts(layout: Layout) -> Index:
    """A label for each sector, shared by all that links join it to."""
    holdings, guarantees = layout.holdings, layout.guarantees
    start = np.concatenate([holdings.holder, guarantees.guarantor])
    end = np.concatenate([holdings.issuer, layout.debts.owner[guarantees.debt]])
    links = sparse.csr_array((np.ones(len(start)), (start, end)), shape=(len(layout.names),) * 2)
    return np.asarray(connected_components(links, directed=False)[1], dtype=np.intp)
