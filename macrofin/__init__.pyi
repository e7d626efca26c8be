from . import plot, sovereign
from .calibration.claims import LinkedEconomy, holdings_from_list, holdings_from_matrix
from .calibration.fit import fit_economy
from .calibration.panel import calibrate_panel
from .calibration.real_world import real_world_default_probability
from .calibration.series import SeriesFit, calibrate_series
from .calibration.snapshot import calibrate
from .calibration.spreads.fit import SpreadModel, fit_spreads
from .calibration.totals import rebuild_matrix
from .engine.solution import Comparison, Solution, solve
from .engine.trace import Trace
from .errors import ConvergenceError, InputError, MacrofinError
from .identities.checks import IdentityCheck, check_identities
from .identities.flow_of_funds import flow_of_funds
from .io.publishers.eba import EbaStressTest, read_eba
from .io.publishers.read_accounts import read_accounts
from .io.studies.as_graph import from_graph, to_graph
from .io.studies.as_tables import from_tables, to_tables
from .io.studies.load_sovereigns import load_sustainability
from .io.studies.load_study import load
from .io.studies.save_study import save
from .io.tables.read_table import read_table
from .model.capital_shocks import Hurdle, RiskWeightedAssetsChange
from .model.correlation_change import CorrelationChange
from .model.economy import Economy
from .model.guarantee_shocks import GiveGuarantee, WithdrawGuarantee
from .model.links import Guarantee, Holding
from .model.market_shocks import Depreciation, HorizonChange, RateChange
from .model.paths import Driver, StressPath
from .model.rates import CIRRate, GaussianRate
from .model.risks import CorrelationMatrix, Currency, FactorLoadings
from .model.scenario import Scenario
from .model.sectors import Asset, Bank, Corporate, Debt, Household, Pension, Public, Sector
from .model.shocks import (
    AssetChange,
    AssetFall,
    AssetRise,
    DebtChange,
    DepositRun,
    VolatilityChange,
)
from .model.study import Study
from .policy.capital import CapitalPlan, cheapest_capital
from .policy.comparison import compare_policies
from .policy.merging import merge_sectors
from .policy.policies import (
    ContingentReserves,
    Recapitalisation,
    Shrink,
    SwapHolding,
    VolatilityLimit,
)
from .policy.premiums import guarantee_premiums
from .policy.reserves import ReservesNeeded, reserves_needed
from .policy.risk_transfer import CreditLine, Indexation
from .report.files import write_report
from .sensitivity.attribution import Attribution, attribute
from .sensitivity.debt_rank import DebtRank, debt_rank
from .sensitivity.exposures import exposures
from .sensitivity.greeks import greeks
from .sensitivity.loops import LoopGain, loop_gain
from .sensitivity.ranking import rank_sectors
from .simulation.distribution import LossDistribution
from .simulation.result import Simulation
from .simulation.run import simulate
from .simulation.vulnerable_guarantee import GuaranteeValue, value_guarantee
from .sovereign.fiscal.valuation import SovereignValue, value_sovereign
from .stress.country.build import Country, build_country
from .stress.equilibria import Equilibria, equilibria
from .stress.feedback import Spiral, spiral
from .stress.paths import project
from .stress.projection import Projection
from .stress.reverse import ReverseStress, reverse_stress
from .stress.rules import CurrencySpiral, DepositFlight, FireSale, Rollover
from .stress.scenarios import StudyRun, run
from .stress.spread_change import SpreadChange
from .stress.sweeps import sweep
from .stress.thresholds import Threshold
from .stress.withdrawal import Withdrawal

__version__: str

__all__ = [
    "Asset",
    "AssetChange",
    "AssetFall",
    "AssetRise",
    "Attribution",
    "Bank",
    "CIRRate",
    "CapitalPlan",
    "Comparison",
    "ContingentReserves",
    "ConvergenceError",
    "Corporate",
    "CorrelationChange",
    "CorrelationMatrix",
    "Country",
    "CreditLine",
    "Currency",
    "CurrencySpiral",
    "Debt",
    "DebtChange",
    "DebtRank",
    "DepositFlight",
    "DepositRun",
    "Depreciation",
    "Driver",
    "EbaStressTest",
    "Economy",
    "Equilibria",
    "FactorLoadings",
    "FireSale",
    "GaussianRate",
    "GiveGuarantee",
    "Guarantee",
    "GuaranteeValue",
    "Holding",
    "HorizonChange",
    "Household",
    "Hurdle",
    "IdentityCheck",
    "Indexation",
    "InputError",
    "LinkedEconomy",
    "LoopGain",
    "LossDistribution",
    "MacrofinError",
    "Pension",
    "Projection",
    "Public",
    "RateChange",
    "Recapitalisation",
    "ReservesNeeded",
    "ReverseStress",
    "RiskWeightedAssetsChange",
    "Rollover",
    "Scenario",
    "Sector",
    "SeriesFit",
    "Shrink",
    "Simulation",
    "Solution",
    "SovereignValue",
    "Spiral",
    "SpreadChange",
    "SpreadModel",
    "StressPath",
    "Study",
    "StudyRun",
    "SwapHolding",
    "Threshold",
    "Trace",
    "VolatilityChange",
    "VolatilityLimit",
    "WithdrawGuarantee",
    "Withdrawal",
    "attribute",
    "build_country",
    "calibrate",
    "calibrate_panel",
    "calibrate_series",
    "cheapest_capital",
    "check_identities",
    "compare_policies",
    "debt_rank",
    "equilibria",
    "exposures",
    "fit_economy",
    "fit_spreads",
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
    "project",
    "rank_sectors",
    "read_accounts",
    "read_eba",
    "read_table",
    "real_world_default_probability",
    "rebuild_matrix",
    "reserves_needed",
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
