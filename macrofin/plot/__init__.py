"""Pictures. Each function draws on `ax`, or on a new figure, and returns the axes."""

from macrofin.plot.curves import asset_distribution, guarantee_curve, spread_curve
from macrofin.plot.graph import network
from macrofin.plot.loss_flows import flows
from macrofin.plot.matrices import exposures
from macrofin.plot.runs import capital_in_run, cascade
from macrofin.plot.shocks import balance_sheets, bearers, capital_over_time, rounds
from macrofin.plot.spreads import market_spreads
from macrofin.plot.tables import risk_over_time, sweep_lines, sweep_map
from macrofin.plot.uncertainty import (
    debt_fan,
    loss_distribution,
    policy_waterfall,
    spread_distribution,
)

__all__ = [
    "asset_distribution",
    "balance_sheets",
    "bearers",
    "capital_in_run",
    "capital_over_time",
    "cascade",
    "debt_fan",
    "exposures",
    "flows",
    "guarantee_curve",
    "loss_distribution",
    "market_spreads",
    "network",
    "policy_waterfall",
    "risk_over_time",
    "rounds",
    "spread_curve",
    "spread_distribution",
    "sweep_lines",
    "sweep_map",
]
