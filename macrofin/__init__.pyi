from . import plot, sovereign
from .calibration.claims import LinkedEconomy, holdings_from_list, holdings_from_matrix
from .calibration.fit import fit_economy
from .calibration.panel import calibrate_panel
from .calibration.real_world import real_world_default_probability
from .calibration.series import SeriesFit, calibrate_series
from .calibration.snapshot import calibrate
from .calibration.spreads import SpreadModel, fit_spreads
from .calibration.totals import rebuild_matrix
from .country.build import Country, build_country
from .display.notes import Note
from .errors import ConvergenceError, InputError, MacrofinError
from .feedback.rules import CurrencySpiral, DepositFlight, FireSale, Rollover, Rule
from .feedback.runs import BankRun, Deleveraging
from .feedback.spiral import Spiral, spiral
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
from .model.economy import Economy
from .model.links import Guarantee, Holding
from .model.markets import Market
from .model.risks import CorrelationMatrix, Currency, FactorLoadings
from .model.sectors import Asset, Bank, Corporate, Debt, Household, Pension, Public, Sector
from .policy.capital import CapitalPlan, cheapest_capital
from .policy.comparison import compare_policies
from .policy.merging import merge_sectors
from .policy.premiums import guarantee_premiums
from .policy.reserves import ReservesNeeded, reserves_needed
from .report.files import write_report
from .results.solution import Comparison, Solution, solve
from .results.trace import Trace
from .sensitivity.attribution import Attribution, attribute
from .sensitivity.debt_rank import DebtRank, debt_rank
from .sensitivity.exposures import exposures
from .sensitivity.greeks import greeks
from .sensitivity.loops import LoopGain, loop_gain
from .sensitivity.ranking import rank_sectors
from .shocks.balance_sheets import (
    AssetChange,
    AssetFall,
    AssetRise,
    DebtChange,
    DepositRun,
    Hurdle,
    RiskWeightedAssetsChange,
    VolatilityChange,
)
from .shocks.guarantees import GiveGuarantee, WithdrawGuarantee
from .shocks.interface import Scenario, Shock
from .shocks.policies import (
    ContingentReserves,
    CreditLine,
    Indexation,
    Recapitalisation,
    Shrink,
    SwapHolding,
    VolatilityLimit,
)
from .shocks.prices import CorrelationChange, Depreciation, HorizonChange, RateChange, SpreadChange
from .shocks.withdrawals import Withdrawal
from .simulation.distribution import LossDistribution
from .simulation.result import Simulation
from .simulation.run import simulate
from .simulation.short_rates import CIRRate, GaussianRate
from .simulation.vulnerable_guarantee import GuaranteeValue, value_guarantee
from .sovereign.fiscal.valuation import SovereignValue, value_sovereign
from .stress.drivers import Driver
from .stress.equilibria import Equilibria, equilibria
from .stress.paths import Projection, project
from .stress.reverse import ReverseStress, reverse_stress
from .stress.scenarios import StudyRun, run
from .stress.study import StressPath, Study
from .stress.sweeps import sweep
from .stress.thresholds import Threshold

__version__: str

__all__ = [
    "Asset",
    "AssetChange",
    "AssetFall",
    "AssetRise",
    "Attribution",
    "Bank",
    "BankRun",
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
    "Deleveraging",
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
    "Market",
    "Note",
    "Pension",
    "Projection",
    "Public",
    "RateChange",
    "Recapitalisation",
    "ReservesNeeded",
    "ReverseStress",
    "RiskWeightedAssetsChange",
    "Rollover",
    "Rule",
    "Scenario",
    "Sector",
    "SeriesFit",
    "Shock",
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
