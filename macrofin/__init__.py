"""Macro-financial risk with linked contingent-claim balance sheets."""

from macrofin.engine.comparison import Comparison
from macrofin.engine.identities import IdentityCheck, check_identities
from macrofin.engine.solution import Solution, solve
from macrofin.engine.trace import Trace
from macrofin.errors import ConvergenceError, InputError, MacrofinError
from macrofin.io.studies import load, save
from macrofin.model.economy import Economy
from macrofin.model.guarantee_shocks import GiveGuarantee, WithdrawGuarantee
from macrofin.model.links import Guarantee, Holding
from macrofin.model.risks import CorrelationMatrix, Currency, FactorLoadings
from macrofin.model.sectors import Asset, Bank, Corporate, Debt, Household, Pension, Public, Sector
from macrofin.model.shocks import (
    AssetFall,
    AssetRise,
    DebtChange,
    DepositRun,
    Depreciation,
    HorizonChange,
    RateChange,
    VolatilityChange,
)
from macrofin.model.study import Scenario, Study

__all__ = [
    "Asset",
    "AssetFall",
    "AssetRise",
    "Bank",
    "Comparison",
    "ConvergenceError",
    "Corporate",
    "CorrelationMatrix",
    "Currency",
    "Debt",
    "DebtChange",
    "DepositRun",
    "Depreciation",
    "Economy",
    "FactorLoadings",
    "GiveGuarantee",
    "Guarantee",
    "Holding",
    "HorizonChange",
    "Household",
    "IdentityCheck",
    "InputError",
    "MacrofinError",
    "Pension",
    "Public",
    "RateChange",
    "Scenario",
    "Sector",
    "Solution",
    "Study",
    "Trace",
    "VolatilityChange",
    "WithdrawGuarantee",
    "check_identities",
    "load",
    "save",
    "solve",
]
