"""Macro-financial risk with linked contingent-claim balance sheets."""

from macrofin import plot, sovereign
from macrofin.analysis.appraisal import compare_policies, guarantee_premiums
from macrofin.analysis.attribution import attribute, rank_sectors
from macrofin.analysis.capital import cheapest_capital
from macrofin.analysis.consolidation import flow_of_funds, merge_sectors
from macrofin.analysis.equilibria import equilibria
from macrofin.analysis.exposures import exposures
from macrofin.analysis.feedback import spiral
from macrofin.analysis.greeks import greeks
from macrofin.analysis.identities import check_identities
from macrofin.analysis.loops import loop_gain
from macrofin.analysis.policies import (
    ContingentReserves,
    Recapitalisation,
    Shrink,
    SwapHolding,
    VolatilityLimit,
)
from macrofin.analysis.reverse import reverse_stress
from macrofin.analysis.rules import CurrencySpiral, DepositFlight, FireSale, Rollover
from macrofin.analysis.runs import run
from macrofin.analysis.sweeps import sweep
from macrofin.analysis.thresholds import Threshold
from macrofin.analysis.vulnerable import value_guarantee
from macrofin.calibration.claims import holdings_from_list, holdings_from_matrix
from macrofin.calibration.fit import fit_economy
from macrofin.calibration.real_world import real_world_default_probability
from macrofin.calibration.series import calibrate_panel, calibrate_series
from macrofin.calibration.snapshot import calibrate
from macrofin.calibration.totals import rebuild_matrix
from macrofin.engine.solution import Solution, solve
from macrofin.errors import ConvergenceError, InputError, MacrofinError
from macrofin.io.graphs import from_graph, to_graph
from macrofin.io.sovereigns import load_sovereign
from macrofin.io.studies import load, save
from macrofin.io.study_tables import from_tables, to_tables
from macrofin.io.table_files import read_table
from macrofin.model.economy import Economy
from macrofin.model.guarantee_shocks import GiveGuarantee, WithdrawGuarantee
from macrofin.model.links import Guarantee, Holding
from macrofin.model.rates import CIRRate, GaussianRate
from macrofin.model.risks import CorrelationMatrix, Currency, FactorLoadings
from macrofin.model.sectors import Asset, Bank, Corporate, Debt, Household, Pension, Public, Sector
from macrofin.model.shocks import (
    AssetFall,
    AssetRise,
    CorrelationChange,
    DebtChange,
    DepositRun,
    Depreciation,
    HorizonChange,
    RateChange,
    VolatilityChange,
)
from macrofin.model.study import Scenario, Study
from macrofin.report.files import write_report
from macrofin.simulation.result import Simulation
from macrofin.simulation.run import simulate
from macrofin.sovereign.valuation import value_sovereign

__all__ = [
    "Asset",
    "AssetFall",
    "AssetRise",
    "Bank",
    "CIRRate",
    "ContingentReserves",
    "ConvergenceError",
    "Corporate",
    "CorrelationChange",
    "CorrelationMatrix",
    "Currency",
    "CurrencySpiral",
    "Debt",
    "DebtChange",
    "DepositFlight",
    "DepositRun",
    "Depreciation",
    "Economy",
    "FactorLoadings",
    "FireSale",
    "GaussianRate",
    "GiveGuarantee",
    "Guarantee",
    "Holding",
    "HorizonChange",
    "Household",
    "InputError",
    "MacrofinError",
    "Pension",
    "Public",
    "RateChange",
    "Recapitalisation",
    "Rollover",
    "Scenario",
    "Sector",
    "Shrink",
    "Simulation",
    "Solution",
    "Study",
    "SwapHolding",
    "Threshold",
    "VolatilityChange",
    "VolatilityLimit",
    "WithdrawGuarantee",
    "attribute",
    "calibrate",
    "calibrate_panel",
    "calibrate_series",
    "cheapest_capital",
    "check_identities",
    "compare_policies",
    "equilibria",
    "exposures",
    "fit_economy",
    "flow_of_funds",
    "from_graph",
    "from_tables",
    "greeks",
    "guarantee_premiums",
    "holdings_from_list",
    "holdings_from_matrix",
    "load",
    "load_sovereign",
    "loop_gain",
    "merge_sectors",
    "plot",
    "rank_sectors",
    "read_table",
    "real_world_default_probability",
    "rebuild_matrix",
    "reverse_stress",
    "run",
    "save",
    "simulate",
    "solve",
    "sovereign",
    "spiral",
    "sweep",
    "to_graph",
    "to_tables",
    "value_guarantee",
    "value_sovereign",
    "write_report",
]
