"""Redraws the manual's pictures: python docs/draw.py [FOLDER]"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import macrofin as mf
from macrofin import plot

FOLDER = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "pictures"


def _sheet(name, rows, *drawings):
    """Save plots two abreast. Each drawing is a function, its arguments and its options."""
    figure = plt.figure(figsize=(11.5, 3.6 * rows), layout="constrained")
    for panel, (draw, *arguments, options) in zip(
        np.ravel(figure.subfigures(rows, 2)), drawings, strict=True
    ):
        draw(*arguments, ax=panel.add_subplot(), **options)
    figure.savefig(FOLDER / f"{name}.png", dpi=90)
    plt.close(figure)


def _invented_panel():
    """Six firms' equity as random walks, since real prices are not ours to ship."""
    days = pd.bdate_range("2020-01-01", periods=900)
    steps = np.random.default_rng(4).normal(0, 0.02, (len(days), 6))
    equity = pd.DataFrame(20 * np.exp(steps.cumsum(axis=0)), days, list("ABCDEF"))
    return mf.calibrate_panel(equity=equity, barrier=60, window=120, every=5)


def _invented_spreads():
    """Forty borrowers' spreads by a model, and with noise as if from a market."""
    generator = np.random.default_rng(1)
    model = pd.Series(generator.lognormal(-4.5, 0.9, 40)).rename(lambda at: f"firm {at + 1}")
    return model, model * generator.lognormal(0.1, 0.5, 40)


FOLDER.mkdir(exist_ok=True)
economy = mf.load("sovereign-bank-loop").economy
base, shocked = mf.solve(economy), mf.solve(economy.apply(mf.AssetFall("state", amount=20)))
money = {"unit": economy.unit}
falls = {"State's loss (US$ bn)": [mf.AssetFall("state", amount=x) for x in range(0, 61, 2)]}
runs = {"Deposit run (US$ bn)": [mf.DepositRun("banks", amount=x) for x in range(0, 36)]}
banks = mf.load("five-banks").economy.apply(mf.CorrelationChange(to=0.4))
debt = mf.sovereign.sustainability(**mf.load_sustainability("emerging-market"), rng=0)

_sheet("loop", 1, (plot.network, shocked, {}), (plot.rounds, shocked.trace(base), money))
_sheet(
    "shock",
    3,
    (plot.balance_sheets, shocked, base, {}),
    (plot.bearers, mf.attribute(shocked, base), money),
    (plot.guarantee_curve, base, "banks", {}),
    (plot.guarantee_curve, base, "banks", {"of": "delta"}),
    (plot.spread_curve, base, "state", {}),
    (plot.asset_distribution, base, "state", {}),
)
tested = mf.load("stress-test")
path = mf.project(tested, "adverse")
end = list(path.solutions.values())[-1]
_sheet(
    "stress",
    2,
    (plot.capital_over_time, path, {}),
    (plot.network, end, {"by": "group"}),
    (plot.flows, mf.attribute(shocked, base), {}),
    (plot.market_spreads, *_invented_spreads(), {}),
)
crisis = mf.run(mf.load("fire-sale")).spirals["run"]
_sheet("runs", 1, (plot.cascade, crisis, {}), (plot.capital_in_run, crisis, {}))
_sheet(
    "tables",
    2,
    (plot.sweep_lines, mf.sweep(economy, falls), "default_probability", {}),
    (plot.sweep_map, mf.sweep(economy, falls | runs), "guarantees_written", money),
    (plot.exposures, mf.exposures(base), {"label": "Change in equity"}),
    (plot.risk_over_time, _invented_panel(), {"firms": ["A", "B"]}),
)
_sheet(
    "uncertainty",
    2,
    (plot.loss_distribution, mf.simulate(banks, rng=0).payouts["state"], {"unit": banks.unit}),
    (plot.spread_distribution, debt, {}),
    (plot.debt_fan, debt, {}),
    (plot.policy_waterfall, debt, {}),
)
