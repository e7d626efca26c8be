"""The model's equations, transcribed one number at a time, with plain iteration.

It shares no code with the package, and uses the shortfall S(k) where the package uses spreads
of options. With mpmath's numbers it is exact to any precision.
"""

import math
from collections import defaultdict
from functools import cache

import mpmath


def below(assets, level, deviation):
    """The chance that assets end below the level, and their value in those states."""
    if level <= 0:
        return 0, 0
    if deviation == 0 or assets <= 0:
        return (1, assets) if assets < level else (0, 0)
    maths = mpmath if isinstance(assets, mpmath.mpf) else math
    d1 = maths.log(assets / level) / deviation + deviation / 2
    root = maths.sqrt(2)
    erfc = math.erfc if maths is math else lambda x: _erfc(x, mpmath.mp.prec)
    return erfc((d1 - deviation) / root) / 2, assets * erfc(d1 / root) / 2


@cache
def _erfc(x, _precision):
    """At hundreds of digits it is slow, and many cases share it."""
    return mpmath.erfc(x)


def put(assets, strike, deviation):
    chance, value = below(assets, strike, deviation)
    return strike * chance - value


def call(assets, strike, deviation):
    return assets - strike + put(assets, strike, deviation)


class Stack:
    """Claims that sum to `claims`, on lognormal assets that default below `barrier`."""

    def __init__(self, assets, claims, deviation, cost, barrier=None):
        self.assets, self.claims, self.deviation, self.cost = assets, claims, deviation, cost
        self.barrier = claims if barrier is None else barrier
        if deviation == 0 and assets >= self.barrier * (1 - 1e-10):
            self.cost = 0

    def _in_default(self, height):
        level = self.barrier if self.cost == 1 else min(self.barrier, height / (1 - self.cost))
        return below(self.assets, level, self.deviation)

    def _is_deferred(self, height):
        return self.barrier < min(height, self.claims)

    def reach(self, height):
        if self._is_deferred(height):
            return below(self.assets, height, self.deviation)
        return self._in_default(height)

    def shortfall(self, height):
        chance, value = self._in_default(height)
        total = height * chance - (1 - self.cost) * value
        if self._is_deferred(height):
            more_chance, more_value = below(self.assets, height, self.deviation)
            total += height * (more_chance - chance) - (more_value - value)
        return total

    def lost(self, low, high):
        if high - low <= (0 if isinstance(high, mpmath.mpf) else 1e-8 * high):
            return self.reach(low)[0]
        return (self.shortfall(high) - self.shortfall(low)) / (high - low)

    def equity(self):
        chance, value = below(self.assets, self.claims, self.deviation)
        return self.assets - value - self.claims * (1 - chance)


def plain_iteration(economy, equilibrium="best", rounds=3000):
    """Total assets, equity, debt values and guarantee values. None if they have not settled."""
    discount = math.exp(-economy.rate * economy.horizon)
    price = {None: 1} | {name: each.price for name, each in economy.currencies.items()}
    sectors = {sector.name: sector for sector in economy.sectors}
    own = {
        n: sum(a.value * price[a.currency] for a in s.assets.values()) for n, s in sectors.items()
    }
    debts = {(n, key): debt for n, s in sectors.items() for key, debt in s.debts.items()}
    face = {
        key: d.barrier if d.duration is None else d.short_term + d.interest + d.long_term
        for key, d in debts.items()
    }
    today = {key: discount if d.duration is None else 1 for key, d in debts.items()}
    safe = {key: face[key] * price[d.currency] * today[key] for key, d in debts.items()}
    due = {key: d.barrier * price[d.currency] * today[key] for key, d in debts.items()}
    cap = {
        g: math.inf if g.cap is None else g.cap * today[g.debtor, g.debt]
        for g in economy.guarantees
    }

    def gather(value):
        total = dict(own)
        for link in economy.holdings:
            claim = link.issuer, link.claim
            share = link.share if link.amount is None else link.amount and link.amount / face[claim]
            total[link.holder] += share * value[claim]
        return total

    def one_round(assets, promised):
        claims = [(key[0], debts[key].rank, key, size) for key, size in safe.items()]
        claims += [(g.guarantor, g.rank, g, size) for g, size in promised.items()]
        value, lost, layer = {}, {}, {}
        for name, sector in sectors.items():
            mine, left = [claim[1:] for claim in claims if claim[0] == name], assets[name]
            if sector.guarantee_treatment == "netted":
                owed = sum(size for _, key, size in mine if key in promised)
                lost |= {k: owed and max(1 - left / owed, 0) for _, k, _ in mine if k in promised}
                mine, left = [claim for claim in mine if claim[1] in safe], max(left - owed, 0)
            deviation = math.sqrt(sector.volatility**2 * economy.horizon + sector.dispersion**2)
            barrier = sum(due.get(key, size) for _, key, size in mine)
            stack = Stack(
                left, sum(claim[2] for claim in mine), deviation, sector.default_cost, barrier
            )
            value[name, "equity"] = stack.equity()
            for rank, key, _ in mine:
                low = sum(size for other, _, size in mine if other < rank)
                high = sum(size for other, _, size in mine if other <= rank)
                lost[key], layer[key] = stack.lost(low, high), (stack, low, high)
        value |= {key: size * (1 - lost[key]) for key, size in safe.items()}
        fresh = defaultdict(float)
        for link in sorted(economy.guarantees, key=lambda link: link.line):
            debt = link.debtor, link.debt
            stack, low, high = layer[debt]
            mine = (g for g in economy.guarantees if (g.debtor, g.debt) == debt)
            paid = sum(value[g] for g in mine if g.line < link.line)
            coverage = link.coverage * (1 - (paid and paid / (safe[debt] * lost[debt] or paid)))
            if coverage * safe[debt] > 0:
                part = coverage * safe[debt] / (high - low)
                start = high - min(high - low, cap[link] / part)
                fresh[link] = part * (stack.shortfall(high) - stack.shortfall(max(start, 0)))
            value[link] = fresh[link] * (1 - lost[link])
            value[debt] += value[link]
        return value, fresh

    assets = own
    promised = {g: min(cap[g], g.coverage * safe[g.debtor, g.debt]) for g in economy.guarantees}
    if equilibrium == "best":
        promised = dict.fromkeys(promised, 0)
        for _ in range(800):
            assets = gather(safe | {(name, "equity"): assets[name] for name in sectors})
    size = max([*assets.values(), *safe.values()])
    for _ in range(rounds):
        value, fresh = one_round(assets, promised)
        before, after = [*assets.values(), *promised.values()], gather(value)
        assets, promised = after, {link: fresh[link] for link in promised}
        now = [*assets.values(), *promised.values()]
        if all(abs(a - b) <= 1e-14 * size for a, b in zip(before, now, strict=True)):
            return assets, value
    return None
