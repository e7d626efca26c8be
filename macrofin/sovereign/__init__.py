"""Sovereign risk: risk-based debt sustainability, and the fiscal-asset model."""

from macrofin.sovereign.analysis import sustainability
from macrofin.sovereign.balance_sheet import economy_of
from macrofin.sovereign.desk import Adjustment, Schedule, Sovereign
from macrofin.sovereign.fiscal import fiscal_assets, fiscal_economy
from macrofin.sovereign.fits import Hyperinflation, SpreadMap
from macrofin.sovereign.lattice import value_on_lattice
from macrofin.sovereign.macro_risk import MacroRisk
from macrofin.sovereign.money import reserve_option, seigniorage
from macrofin.sovereign.portfolios import debt_betas, factor_exposures
from macrofin.sovereign.ratings import implied_rating

__all__ = [
    "Adjustment",
    "Hyperinflation",
    "MacroRisk",
    "Schedule",
    "Sovereign",
    "SpreadMap",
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
