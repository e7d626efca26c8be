"""The same economy written another way, to test that the way does not matter."""

from collections.abc import Mapping
from typing import Any

from attrs import evolve

from macrofin.model.declarations import scaled
from macrofin.model.economy import Economy
from macrofin.model.risks import CorrelationMatrix, FactorLoadings
from macrofin.model.sectors import Sector


def equivalent_economy(economy: Economy, scale: float) -> Economy:
    """The economy with all money times `scale`, new names for its sectors, and lists reversed."""
    name = {sector.name: f"{sector.name}'" for sector in economy.sectors}

    def lines(old: Mapping[str, Any]) -> dict[str, Any]:
        return {key: scaled(old[key], scale) for key in reversed(list(old))}

    def sector(old: Sector) -> Sector:
        sides = {"assets": lines(old.assets), "debts": lines(old.debts)}
        return scaled(old, scale, name=name[old.name], **sides)

    risk = name | {
        f"{s.name}.{a}": f"{name[s.name]}.{a}" for s in economy.sectors for a in s.assets
    }
    correlation = economy.correlation
    if isinstance(correlation, CorrelationMatrix):
        correlation = evolve(correlation, names=[risk.get(old, old) for old in correlation.names])
    elif isinstance(correlation, FactorLoadings):
        rows = correlation.loadings.items()
        correlation = FactorLoadings({risk.get(old, old): row for old, row in rows})
    return evolve(
        economy,
        sectors=[sector(old) for old in reversed(economy.sectors)],
        holdings=[
            scaled(link, scale, holder=name[link.holder], issuer=name[link.issuer])
            for link in reversed(economy.holdings)
        ],
        guarantees=[
            scaled(link, scale, guarantor=name[link.guarantor], debtor=name[link.debtor])
            for link in reversed(economy.guarantees)
        ],
        correlation=correlation,
    )
