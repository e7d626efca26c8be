"""The same economy written another way, to test that the way does not matter."""

from typing import Any

from attrs import evolve

from macrofin.model.economy import Economy
from macrofin.model.risks import CorrelationMatrix, FactorLoadings
from macrofin.model.sectors import Sector


def restated(economy: Economy, scale: float) -> Economy:
    """The economy with all money times `scale`, new names for its sectors, and lists reversed."""
    name = {sector.name: f"{sector.name}'" for sector in economy.sectors}

    def scaled(line: Any, *amounts: str, **changes: Any) -> Any:
        given = {key: getattr(line, key) for key in amounts if getattr(line, key) is not None}
        return evolve(line, **{key: value * scale for key, value in given.items()}, **changes)

    def sector(old: Sector) -> Sector:
        assets = {key: scaled(old.assets[key], "value") for key in reversed(list(old.assets))}
        debts = {
            key: scaled(old.debts[key], "short_term", "long_term", "interest")
            for key in reversed(list(old.debts))
        }
        return evolve(old, name=name[old.name], assets=assets, debts=debts)

    risk = name | {
        f"{s.name}.{a}": f"{name[s.name]}.{a}" for s in economy.sectors for a in s.assets
    }
    correlation = economy.correlation
    if isinstance(correlation, CorrelationMatrix):
        correlation = evolve(correlation, names=[risk.get(old, old) for old in correlation.names])
    elif isinstance(correlation, FactorLoadings):
        rows = correlation.loadings.items()
        correlation = FactorLoadings({risk.get(old, old): row for old, row in rows})
    return Economy(
        [sector(old) for old in reversed(economy.sectors)],
        [
            scaled(link, "amount", holder=name[link.holder], issuer=name[link.issuer])
            for link in reversed(economy.holdings)
        ],
        [
            scaled(link, "cap", guarantor=name[link.guarantor], debtor=name[link.debtor])
            for link in reversed(economy.guarantees)
        ],
        rate=economy.rate,
        horizon=economy.horizon,
        currencies=economy.currencies,
        correlation=correlation,
    )
