"""Merging sectors."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve

from macrofin.errors import InputError, listing
from macrofin.model import fields
from macrofin.model.declarations import money_in, scaled
from macrofin.model.economy import Economy, columns_in
from macrofin.model.links import Guarantee, Holding
from macrofin.model.risks import Correlation, CorrelationMatrix, FactorLoadings
from macrofin.model.sectors import EQUITY, Asset, Sector, with_fields
from macrofin.results.solution import Solution, holdings_at_value, solve


def merge_sectors(
    economy: Economy, sectors: Sequence[str], *, into: str, volatility: float | None = None
) -> Economy:
    """Replace some sectors by one, cancelling the claims and guarantees between them.

    Assets and debts keep their names, led by their old sector's where two are alike, and debts
    keep their ranks. Assets that have a market are summed under its name instead. Others' shares of
    the old equities become shares of the new one, by value.

    Args:
        economy: With the sectors.
        sectors: Two or more. The first gives its kind, group, hurdles, default cost and guarantee
            treatment. The first that the correlation names gives its correlations.
        into: The new sector's name.
        volatility: Its volatility. Default: theirs, weighted by the assets that each brings, or
            derived if any is. Their dispersions are weighted in the same way. It is pooled if any
            of them is.

    Returns:
        A new `Economy`.

    Example:
        >>> economy = mf.load("public-sector").economy
        >>> merged = mf.merge_sectors(economy, ["government", "monetary authority"], into="state")
        >>> [sector.name for sector in merged.sectors]
        ['firms', 'banks', 'state']
    """
    columns_in(economy)
    members = [economy.sectors[name] for name in fields.labels(sectors, "sector")]
    names = [member.name for member in members]
    if len(members) < 2:
        raise InputError("give two or more sectors to merge")
    if fields.label(into, "into") in columns_in(economy).layout.position.keys() - names:
        raise InputError(f"another sector is already called {into!r}; choose a new name")
    solution = solve(economy)
    table = solution.sectors.loc[names]
    # The part of each of their claims that is left once they stop holding each other's.
    left = {(s.name, claim): 1.0 for s in members for claim in [*s.debts, EQUITY]}
    for link in economy.holdings:
        if link.holder in names and link.issuer in names:
            left[link.issuer, link.claim] -= _share(link, economy)
    left = {claim: share if share > 1e-12 else 0.0 for claim, share in left.items()}
    equity = pd.Series({name: table["equity"][name] * left[name, EQUITY] for name in names})
    debt_name = _line_names(members, "debts")

    holdings: dict[tuple[str, str, str], list[Holding]] = {}
    for link in economy.holdings:
        if link.holder in names and link.issuer not in names:
            link = evolve(link, holder=into)
        elif link.issuer in names and link.holder not in names:
            claim, share = (link.issuer, link.claim), link.share
            if link.claim == EQUITY:
                share = _share(link, economy) * table["equity"][link.issuer] / (equity.sum() or 1)
            elif share is not None:
                share = min(share / (left[claim] or 1), 1)
            link = evolve(link, issuer=into, claim=debt_name.get(claim, EQUITY), share=share)
        elif link.holder in names:
            continue
        holdings.setdefault((link.holder, link.issuer, link.claim), []).append(link)

    traded = {market.asset for market in economy.markets}
    merged = _merged_sector(
        members, into, traded, volatility, _assets_brought(solution, names), left
    )
    kept = [merged if s is members[0] else s for s in economy.sectors if s.name not in names[1:]]
    return evolve(
        economy,
        sectors=kept,
        holdings=[_summed(links, economy) for links in holdings.values()],
        guarantees=_merged_guarantees(economy.guarantees, names, into, debt_name),
        correlation=_merged_correlation(economy.correlation, members, into, traded),
        markets=[
            evolve(x, issuer=into, debt=debt_name[x.issuer, str(x.debt)])
            if x.issuer in names
            else x
            for x in economy.markets
        ],
    )


def _assets_brought(solution: Solution, names: list[str]) -> pd.Series:
    """Each one's own assets, and its holdings of sectors that are not merged."""
    held = holdings_at_value(solution)
    outside = held[~held.index.isin(names, level=1)].groupby(level=0).sum()
    return solution.sectors["own_assets"][names] + outside.reindex(names, fill_value=0.0)


def _merged_correlation(
    correlation: Correlation, members: list[Sector], into: str, traded: Collection[str | None]
) -> Correlation:
    if isinstance(correlation, int | float):
        return correlation
    named = [member.name for member in members if member.name in correlation.names]
    renamed = dict.fromkeys(named[:1], into) | {
        f"{owner}.{old}": f"{into}.{new}"
        for (owner, old), new in _line_names(members, "assets", traded).items()
    }
    first: dict[str, int] = {}  # of the risks that become one
    for at, name in enumerate(correlation.names):
        if name not in named[1:]:
            first.setdefault(renamed.get(name, name), at)
    kept = list(first.values())
    old = [correlation.names[at] for at in kept]
    if isinstance(correlation, FactorLoadings):
        return FactorLoadings({renamed.get(name, name): correlation.loadings[name] for name in old})
    rows = [[correlation.matrix[i][j] for j in kept] for i in kept]
    return CorrelationMatrix([renamed.get(name, name) for name in old], rows)


def _summed(links: list[Holding], economy: Economy) -> Holding:
    """Holdings of one claim as one. Amounts stay an amount, which does not grow with the debt."""
    if all(link.share is None for link in links):
        return evolve(links[0], amount=sum(link.amount or 0 for link in links))
    return evolve(links[0], amount=None, share=min(sum(_share(x, economy) for x in links), 1))


def _share(link: Holding, economy: Economy) -> float:
    if not link.amount:
        return link.share or 0.0
    return link.amount / economy.sectors[link.issuer].debts[link.claim].claim


def _line_names(
    members: list[Sector], side: str, summed: Collection[str | None] = ()
) -> dict[tuple[str, str], str]:
    lines = [(member.name, name) for member in members for name in getattr(member, side)]
    count = Counter(name for _, name in lines if name not in summed)
    new = {(owner, name): name if count[name] < 2 else f"{owner} {name}" for owner, name in lines}
    apart = [*(new[line] for line in lines if line[1] not in summed), *filter(None, summed)]
    fields.refuse_repeats(apart, f"rename one of the {side} first: once merged, the name")
    return new


def _merged_sector(
    members: list[Sector],
    name: str,
    traded: Collection[str | None],
    volatility: float | None,
    brought: pd.Series,
    left: dict[tuple[str, str], float],
) -> Sector:
    given = [member.volatility for member in members if member.volatility is not None]
    if volatility is None and len(given) == len(members):
        volatility = _weighted(given, brought)
    asset_name, debt_name = _line_names(members, "assets", traded), _line_names(members, "debts")
    assets, debts = dict[str, Asset](), {}
    for member in members:
        for key, asset in member.assets.items():
            if volatility is None and asset.volatility is None:
                asset = evolve(asset, volatility=member.volatility, risk=asset.risk or "sector")
            if (earlier := assets.get(asset_name[member.name, key])) is not None:
                if evolve(earlier, value=asset.value) != asset:
                    raise InputError(
                        f"the asset {key!r} has a market, so it must keep its name, but the "
                        "sectors hold it on different terms; align its volatility, currency and "
                        "duration first"
                    )
                asset = evolve(asset, value=earlier.value + asset.value)
            assets[asset_name[member.name, key]] = asset
        for key, debt in member.debts.items():
            debts[debt_name[member.name, key]] = scaled(debt, left[member.name, key])
    # An amount that one member leaves out is not known for the whole.
    amounts = pd.DataFrame(map(money_in, members)).sum(skipna=False)
    totals: dict[str, Any] = {
        str(key): None if pd.isna(total) else total for key, total in amounts.items()
    }
    if totals.get("risk_weighted_assets", 0) is None:
        totals["capital_hurdle"] = None
    totals["dispersion"] = _weighted([member.dispersion for member in members], brought)
    totals["pooled"] = any(member.pooled for member in members)
    return with_fields(
        members[0], name=name, assets=assets, debts=debts, volatility=volatility, **totals
    )


def _weighted(values: list[float], brought: pd.Series) -> float:
    return float(np.average(values, weights=brought if brought.any() else None))


def _merged_guarantees(
    guarantees: Sequence[Guarantee],
    names: list[str],
    into: str,
    debt_name: dict[tuple[str, str], str],
) -> list[Guarantee]:
    merged: dict[tuple[str, str, str], list[Guarantee]] = {}
    for link in guarantees:
        if link.guarantor in names and link.debtor in names:
            continue
        if link.debtor in names:
            link = evolve(link, debtor=into, debt=debt_name[link.debtor, link.debt])
        elif link.guarantor in names:
            link = evolve(link, guarantor=into)
        merged.setdefault((link.guarantor, link.debtor, link.debt), []).append(link)
    others = [links[0] for (guarantor, *_), links in merged.items() if guarantor != into]
    return [_as_one(links, others, names) for links in merged.values()]


def _as_one(links: list[Guarantee], others: list[Guarantee], names: list[str]) -> Guarantee:
    """Guarantees of one debt as one. Coverages add up in a line, and compound over lines."""
    first, lines = links[0], sorted({link.line for link in links})
    if len(links) == 1:
        return first
    between = (x.line for x in others if (x.debtor, x.debt) == (first.debtor, first.debt))
    is_parted = len(lines) > 1 and any(lines[0] <= line <= lines[-1] for line in between)
    if is_parted or any((link.cap, link.rank) != (None, first.rank) for link in links):
        raise InputError(
            f"{listing(names)} guarantee {first.debt!r} of {first.debtor!r} with caps or ranks, or "
            "in lines, that one guarantee cannot have; align them first"
        )
    coverage = 0.0
    for line in lines:
        coverage += (1 - coverage) * sum(link.coverage for link in links if link.line == line)
    return evolve(first, coverage=min(coverage, 1), line=lines[0])
