"""The benchmarks' network. It uses only released names, so that a release can be timed on it."""

import numpy as np
from attrs import evolve
from scipy import sparse
from scipy.special import ndtr

import macrofin as mf


class Banks:
    """Each owes 100 and holds 2% of ten others' debts."""

    def __init__(self, count, own=(88, 96)):
        rng = np.random.default_rng(0)
        self.own, self.volatility = rng.uniform(*own, count), 0.08
        self.holder = np.arange(count).repeat(10)
        offsets = rng.integers(1, count // 10, (count, 10)).cumsum(axis=1)
        self.issuer = (self.holder + offsets.ravel()) % count
        names = [f"bank {at}" for at in range(count)]
        self.sectors = [
            mf.Bank(name, assets=own, volatility=self.volatility, debts={"debt": 100})
            for name, own in zip(names, self.own, strict=True)
        ]
        self.holdings = [
            mf.Holding(names[a], names[b], "debt", share=0.02)
            for a, b in zip(self.holder, self.issuer, strict=True)
        ]
        self.matrix = sparse.csr_array(
            (np.full(10 * count, 0.02), (self.holder, self.issuer)), shape=(count, count)
        )

    def economy(self):
        return mf.Economy(self.sectors, self.holdings)

    def derived(self):
        """The same banks, with the volatility on their own assets."""
        return [
            evolve(bank, volatility=None, assets=mf.Asset(own, volatility=self.volatility))
            for bank, own in zip(self.sectors, self.own, strict=True)
        ]

    def bare_loop(self):
        own = 0.9 * self.own
        assets = own + self.matrix @ np.full(len(own), 100.0)
        while True:
            d1 = np.log(assets / 100) / self.volatility + self.volatility / 2
            debt = assets * ndtr(-d1) + 100 * ndtr(d1 - self.volatility)
            assets, before = own + self.matrix @ debt, assets
            if np.abs(assets / before - 1).max() <= 1e-13:
                return assets


def shocked(economy):
    return mf.solve(economy.apply(mf.AssetFall(kind="bank", fraction=0.1))).sectors


def hundred_banks():
    return Banks(100, own=(89.9, 94.9))


def simulated(paths, executor=None):
    run = mf.simulate(hundred_banks().economy(), paths=paths, rng=0, executor=executor)
    assert 0.035 < run.sectors["default_probability"].mean() < 0.045
    return run.paths
