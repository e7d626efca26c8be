from . import plot, sovereign
from .analysis.appraisal import compare_policies, guarantee_premiums
from .analysis.attribution import attribute, rank_sectors
from .analysis.capital import cheapest_capital
from .analysis.consolidation import flow_of_funds, merge_sectors
from .analysis.equilibria import equilibria
from .analysis.exposures import exposures
from .analysis.feedback import spiral
from .analysis.greeks import greeks
from .analysis.identities import check_identities
from .analysis.loops import loop_gain
from .analysis.policies import (
    ContingentReserves,
    Recapitalisation,
    Shrink,
    SwapHolding,
    VolatilityLimit,
)
from .analysis.reverse import reverse_stress
from .analysis.rules import CurrencySpiral, DepositFlight, FireSale, Rollover
from .analysis.runs import run
from .analysis.sweeps import sweep
from .analysis.thresholds import Threshold
from .analysis.vulnerable import value_guarantee
from .calibration.claims import holdings_from_list, holdings_from_matrix
from .calibration.fit import fit_economy
from .calibration.real_world import real_world_default_probability
from .calibration.series import calibrate_panel, calibrate_series
from .calibration.snapshot import calibrate
from .calibration.totals import rebuild_matrix
from .engine.solution import Solution, solve
from .errors import ConvergenceError, InputError, MacrofinError
from .io.graphs import from_graph, to_graph
from .io.sovereigns import load_sustainability
from .io.studies import load, save
from .io.study_tables import from_tables, to_tables
from .io.table_files import read_table
from .model.economy import Economy
from .model.guarantee_shocks import GiveGuarantee, WithdrawGuarantee
from .model.links import Guarantee, Holding
from .model.rates import CIRRate, GaussianRate
from .model.risks import CorrelationMatrix, Currency, FactorLoadings
from .model.sectors import Asset, Bank, Corporate, Debt, Household, Pension, Public, Sector
from .model.shocks import (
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
from .model.study import Scenario, Study
from .report.files import write_report
from .simulation.result import Simulation
from .simulation.run import simulate
from .sovereign.valuation import value_sovereign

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
    "load_sustainability",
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
