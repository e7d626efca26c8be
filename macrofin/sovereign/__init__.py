"""Sovereign risk: risk-based debt sustainability, and the fiscal-asset model."""

# The function `sustainability` takes the place of its subpackage here, so import from that by
# `from macrofin.sovereign.sustainability.MODULE import NAME`.
from macrofin.sovereign.fiscal.assets import fiscal_assets, fiscal_economy
from macrofin.sovereign.fiscal.lattice import LatticeValue, value_on_lattice
from macrofin.sovereign.fiscal.portfolios import debt_betas, factor_exposures
from macrofin.sovereign.fiscal.valuation import Hyperinflation
from macrofin.sovereign.sustainability.analysis import sustainability
from macrofin.sovereign.sustainability.balance_sheet import economy_of
from macrofin.sovereign.sustainability.inputs import Adjustment, Schedule, Sovereign
from macrofin.sovereign.sustainability.macro_risk import MacroRisk
from macrofin.sovereign.sustainability.money import reserve_option, seigniorage
from macrofin.sovereign.sustainability.result import Sustainability, implied_rating
from macrofin.sovereign.sustainability.spread_map import SpreadMap

__all__ = [
    "Adjustment",
    "Hyperinflation",
    "LatticeValue",
    "MacroRisk",
    "Schedule",
    "Sovereign",
    "SpreadMap",
    "Sustainability",
    "debt_betas",
    "economy_of",
    "factor_exposures",
    "fiscal_assets",
    "fiscal_economy",
    "implied_rating",
    "reserve_option",
    "seigniorage",
    "sustainability",
    "value_on_lattice",
]
