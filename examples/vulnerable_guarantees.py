"""Lai and Gendron's Figures 1 and 2, redrawn: python vulnerable_guarantees.py [FIGURES.png]"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from attrs import evolve

import macrofin as mf

GAUSSIAN = mf.GaussianRate(level=0.067, drift=0.0055, volatility=0.02)
CIR = mf.CIRRate(level=0.067, drift=0.0189, mean_reversion=0.2339, volatility=0.08544)
BASE = {
    "assets": 1100, "volatility": 0.3, "barrier": 1000, "horizon": 3,
    "guarantor_assets": 1500, "guarantor_volatility": 0.3,
    "correlation": 0.3, "rate_correlation": 0.3, "guarantor_rate_correlation": 0.3,
}
PANELS = {
    "Maturity (years)": ("horizon", np.linspace(0.5, 10, 20)),
    "Short rate": ("level", np.linspace(0.01, 0.2, 20)),
    "Correlation of the firm with the rate": ("rate_correlation", np.linspace(-0.7, 0.9, 17)),
    "Volatility parameter of the rate": ("volatility", np.linspace(0, 0.16, 17)),
}


def values(rate, name, steps):
    def at(step):
        if name in ("level", "volatility"):
            return {"rate": evolve(rate, **{name: step})}
        return {"rate": rate, name: step}

    return [mf.value_guarantee(**BASE | at(step), paths=8192, rng=0) for step in steps]


figure, axes = plt.subplots(3, 4, figsize=(13, 8), sharex="col", sharey="row", layout="constrained")
for (debts, guarantees, models), (label, (name, steps)) in zip(axes.T, PANELS.items(), strict=True):
    found = values(GAUSSIAN, name, steps)
    for axis, field, style, text in [
        (debts, "default_free", "--", "riskless guarantor"),
        (debts, "guaranteed_debt", "-", "vulnerable guarantor"),
        (debts, "unguaranteed_debt", ":", "no guarantee"),
        (guarantees, "riskless_value", "--", "riskless guarantor"),
        (guarantees, "value", "-", "vulnerable guarantor"),
        (models, "value", "-", "Gaussian rate, by quadrature"),
    ]:
        axis.plot(steps, [getattr(each, field) for each in found], style, label=text)
    simulated = [each.value for each in values(CIR, name, steps[::4])]
    models.plot(steps[::4], simulated, "o", label="CIR rate, by simulation")
    models.set_xlabel(label)
titles = ["Figure 1: the debt", "Figure 1: the guarantee", "Figure 2: the guarantee"]
for axis, title in zip(axes[:, 0], titles, strict=True):
    axis.set_ylabel(title)
    axis.legend(frameon=False)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "vulnerable-guarantees.png", dpi=110)
