"""Seeded banking systems, with first shocks and rules, for the tests of runs and sales."""

import random
from typing import NamedTuple

from attrs import evolve

import macrofin as mf
from tests import sales_oracle

FEATURES = frozenset({"par", "holdings", "depositors", "guarantees", "rate market"})


class Case(NamedTuple):
    economy: mf.Economy
    banks: list[str]
    fall: dict[str, float]  # by bank, the fraction of its loans that it loses
    rise: float  # in the rate
    run: mf.BankRun
    cut: mf.Deleveraging


def banking_system(seed, features=FEATURES):
    """Two to six thinly capitalised banks and a state. Each feature is in about half of them.

    With "par", deposits have a duration and a safe price. With "holdings", banks hold the state's
    bonds and each other's interbank debt and equity. With "depositors", a household or a bank holds
    deposits. With "guarantees", the state and a small fund back some deposits. With "rate market",
    one market sets the rate.
    """
    draw = random.Random(seed)
    size, pick = draw.uniform, draw.choice
    has = {name for name in sorted(FEATURES) if draw.random() < 0.5} & features
    names = [f"b{at}" for at in range(draw.randint(2, 6))]
    bonds = mf.Debt(short_term=100, long_term=300, duration=pick([6, 6, None]), long_term_weight=1)
    sectors = [
        mf.Public("state", assets=size(430, 700), volatility=0.15, debts={"bonds": bonds}),
        mf.Corporate("fund", assets=size(2, 40), volatility=0.2),
        mf.Household("savers", assets=50, volatility=0.1),
    ]
    holdings, guarantees = [], []
    for at, name in enumerate(names):
        assets = {
            "cash": mf.Asset(size(2, 20), volatility=pick([None, 0])),
            "bonds": mf.Asset(size(15, 50), duration=pick([5, 5, 3])),
            "loans": mf.Asset(size(30, 70), duration=pick([None, 2])),
        }
        total, other = sum(asset.value for asset in assets.values()), names[at - 1]
        if "holdings" in has:
            holdings += [
                mf.Holding(name, "state", "bonds", amount=(lent := size(5, 25))),
                mf.Holding(name, other, "interbank", **pick([{"share": 0.5}, {"amount": 4}])),
                *[mf.Holding(name, other, "equity", share=0.05)] * (draw.random() < 0.3),
            ]
            total += 0.95 * lent + 3
        if "depositors" in has:
            holdings.append(
                mf.Holding("savers", name, "deposits", **pick([{"share": 0.3}, {"amount": 9}]))
            )
            if draw.random() < 0.4:
                holdings.append(mf.Holding(name, other, "deposits", amount=5))
                total += 5
        owed, long = total * size(0.86, 0.96) - 8, pick([0, size(0.1, 0.7)])
        terms = {"duration": pick([0, 0, None]), "long_term_weight": 1}
        if "par" in has:
            terms = {"duration": size(0, 3), "safe_price": size(0.9, 1), "interest": pick([0, 0.5])}
        debts = {
            "deposits": mf.Debt(short_term=owed * (1 - long), long_term=owed * long, **terms),
            "interbank": mf.Debt(short_term=8, duration=pick([0, None]), rank=pick([1, 2])),
        }
        risks = {"volatility": size(0.02, 0.08), "dispersion": pick([0, 0, 0.03])}
        sectors.append(
            mf.Bank(name, assets=assets, debts=debts, default_cost=pick([0, 0.1]), **risks)
        )
        if "guarantees" in has and draw.random() < 0.7:
            terms = {"coverage": pick([1, size(0.2, 0.9)]), "cap": pick([None, size(2, 15)])}
            guarantees.append(
                mf.Guarantee(pick(["state", "fund"]), name, "deposits", rank=pick([0, 1]), **terms)
            )
    markets = [{"asset": "bonds", "depth": size(400, 3000)}]
    if "holdings" in has:
        markets.append({"issuer": "state", "debt": "bonds", "depth": size(300, 2000)})
    if "rate market" in has:
        pick(markets if bonds.duration else markets[:1])["duration"] = 5
    markets = [mf.Market(**market) for market in markets]
    economy = mf.Economy(sectors, holdings, guarantees, rate=pick([0, 0.02]), markets=markets)
    paying = {"pay_from": pick([None, ["cash"], ["cash", "bonds"], ["bonds", "cash"]])}
    paying |= {"discount": pick([0, size(0.05, 0.4), size(0.05, 0.4)]), "below": pick([0, 0, 0.02])}
    ratios = pick([{}, {"target": 0.07}, {"limit": 0.04, "target": 0.06}])
    return Case(
        economy=economy,
        banks=names,
        fall={name: size(0, 0.2) for name in draw.sample(names, draw.randint(0, 2))},
        rise=pick([0, size(-0.005, 0.025)]),
        run=mf.BankRun(names, debt="deposits", share=pick([1, size(0.3, 0.9)]), **paying),
        cut=mf.Deleveraging(names, debt=pick(["deposits", "deposits", "interbank"]), **ratios),
    )


def first_shocks(case):
    falls = [mf.AssetFall(name, fraction=size, asset="loans") for name, size in case.fall.items()]
    return falls + [mf.RateChange(by=case.rise)] * bool(case.rise)


def shocked_by_hand(case):
    """The economy after the first shocks, worked out without the package's shocks."""
    sectors = []
    for sector in case.economy.sectors:
        assets = dict(sector.assets)
        if fall := case.fall.get(sector.name):
            assets["loans"] = evolve(assets["loans"], value=assets["loans"].value * (1 - fall))
        sectors.append(evolve(sector, assets=assets))
    return sales_oracle.raise_rate(evolve(case.economy, sectors=sectors), case.rise)
