"""Cash, sales and runs, transcribed from the model one number at a time.

It uses only the package's data classes, and `tests.oracle` for values. It knows one currency,
given volatilities, and rules that name their debt and their sectors. An item that a sector can
sell is known by the name of an own asset, or by the pair (issuer, claim) of a holding.
"""

import math
from collections import defaultdict
from types import SimpleNamespace

from attrs import evolve

import macrofin as mf
from tests.oracle import Stack, plain_iteration

MOST_VOLATILITY = math.nextafter(5, 0)


def face(debt):
    return (
        debt.barrier if debt.duration is None else debt.short_term + debt.long_term + debt.interest
    )


def safe_value(debt, economy, rise=0.0):
    """The default-free value of a debt, once the rate has risen so much."""
    if debt.duration is None:
        return face(debt) * math.exp(-(economy.rate + rise) * economy.horizon)
    return face(debt) * math.exp(-debt.duration * rise)


def par(debt):
    return (debt.short_term + debt.long_term) / debt.safe_price


def repriced(item, rise):
    factor = math.exp(-(item.duration or 0) * rise)
    fields = ["short_term", "long_term", "interest", "safe_price"]
    fields = ["value"] if isinstance(item, mf.Asset) else fields
    return item if factor == 1 else evolve(item, **{f: getattr(item, f) * factor for f in fields})


def repaid(debt, cash):
    """The debt that is left. Short-term principal goes first."""
    removed = cash * debt.safe_price
    short = min(removed, debt.short_term)
    long = max(debt.long_term - (removed - short), 0)
    return evolve(debt, short_term=debt.short_term - short, long_term=long)


def shares(economy):
    found = defaultdict(float)
    for link in economy.holdings:
        debts = economy.sectors[link.issuer].debts
        share = (
            link.share
            if link.amount is None
            else link.amount and link.amount / face(debts[link.claim])
        )
        found[link.holder, (link.issuer, link.claim)] += share
    return found


def valued(economy):
    """Assets, values, promises, net worth, and the part of each debt's put that is made good."""
    assets, value = plain_iteration(economy)
    debts = {(s.name, key): debt for s in economy.sectors for key, debt in s.debts.items()}
    promised = dict.fromkeys(economy.guarantees, 0.0)

    def layer(name, rank):
        sector, discount = economy.sectors[name], math.exp(-economy.rate * economy.horizon)
        claims = [(g.rank, size, size) for g, size in promised.items() if g.guarantor == name]
        for debt in sector.debts.values():
            due = debt.barrier * (discount if debt.duration is None else 1)
            claims.append((debt.rank, safe_value(debt, economy), due))
        deviation = math.sqrt(sector.volatility**2 * economy.horizon + sector.dispersion**2)
        total, barrier = (sum(claim[at] for claim in claims) for at in (1, 2))
        low, high = (sum(c[1] for c in claims if c[0] < top) for top in (rank, rank + 1))
        return Stack(assets[name], total, deviation, sector.default_cost, barrier), low, high

    for _ in range(1000):
        before, covered = dict(promised), defaultdict(float)
        for link in economy.guarantees:
            debt = debts[link.debtor, link.debt]
            size, (stack, low, high) = safe_value(debt, economy), layer(link.debtor, debt.rank)
            lost, part = stack.lost(low, high), link.coverage
            if link.cap is not None and size * lost > 0:
                cap = link.cap * (size / face(debt))
                start = high - (high - low) * min(1, cap / (link.coverage * size))
                part *= stack.lost(start, high) * (high - start) / (lost * (high - low))
            promised[link] = part * size * lost
            stack, low, high = layer(link.guarantor, link.rank)
            covered[link.debtor, link.debt] += part * (1 - stack.lost(low, high))
        if all(abs(promised[link] - before[link]) < 1e-13 for link in promised):
            break
    worth = {name: assets[name] - layer(name, 0)[0].claims for name in assets}
    return SimpleNamespace(
        assets=assets, value=value, promised=promised, net_worth=worth, covered=covered
    )


def sell(left, worth, fetches, keys, cash):
    """Sell one fraction of what is left of these items, and return the cash that it raises."""
    most = sum(left[key] * worth[key] * fetches.get(key, 1) for key in keys)
    raised = max(min(cash, most), 0)
    for key in keys if raised else ():
        left[key] *= 1 - raised / most
    return raised


def clear(economy, before, asked, run=None, cut=None, ratios=None):
    """Meet the withdrawals `asked` and the sales of `cut`, at the highest prices that clear."""
    markets = {m.asset or (m.issuer, m.debt): m for m in economy.markets}
    held, prices = shares(economy), dict.fromkeys(markets, 1.0)
    pay_from = (run and run.pay_from) or ()

    def act(sector):
        name, old, worth = sector.name, {}, {}
        for key, asset in sector.assets.items():
            old[key], worth[key] = (
                asset.value,
                asset.value * math.exp(-(asset.duration or 0) * rise),
            )
        for key, share in ((key, share) for (who, key), share in held.items() if who == name):
            old[key] = worth[key] = share * before.value[key]
            if debt := economy.sectors[key[0]].debts.get(key[1]):
                years = economy.horizon if debt.duration is None else debt.duration
                worth[key] *= math.exp(-years * rise)
        worth = {key: size * markdown.get(key, 1) for key, size in worth.items()}
        debts = {key: repriced(debt, rise) for key, debt in sector.debts.items()}
        left, paid, cash, owed = dict.fromkeys(old, 1.0), defaultdict(float), 0, asked.get(name, 0)
        if owed:
            for key in (key for key in pay_from if key in old):
                owed -= (raised := sell(left, worth, {}, [key], owed))
                asset = sector.assets[key]
                cash += 0 if key in markets or asset.volatility or asset.duration else raised
            fetches = {key: 1 - run.discount for key in old if key not in markets}
            owed -= sell(left, worth, fetches, [key for key in old if key not in pay_from], owed)
            paid[run.debt] = asked[name] - owed
            debts[run.debt] = repaid(debts[run.debt], paid[run.debt])
        total, cut_by = sum(left[key] * worth[key] for key in old), 0
        if name in (ratios or {}) and total > 0:
            limit, target = ratios[name]
            net = total - sum(
                safe_value(debt, economy, 0 if debt.duration is not None else rise)
                for debt in debts.values()
            )
            net -= sum(size for link, size in before.promised.items() if link.guarantor == name)
            if net / total < limit:
                wanted = min(total - net / target, par(debts[cut.debt]))
                cut_by = sell(left, worth, {}, [key for key in old if key in markets], wanted)
                paid[cut.debt] += cut_by
                debts[cut.debt] = repaid(debts[cut.debt], cut_by)
        whole = sum(old.values())
        risk = whole / (whole - cash) if whole > cash else 1
        return SimpleNamespace(
            old=old,
            worth=worth,
            left=left,
            debts=debts,
            paid=paid,
            risk=risk,
            failed=owed > 1e-9,
            cut_by=cut_by,
        )

    for _ in range(20_000):
        rise = sum(-math.log(prices[k]) / m.duration for k, m in markets.items() if m.duration)
        markdown = {key: prices[key] for key, market in markets.items() if not market.duration}
        acts = {sector.name: act(sector) for sector in economy.sectors}
        sold = {
            k: sum(a.old[k] * (1 - a.left[k]) for a in acts.values() if k in a.old) for k in markets
        }
        last, prices = prices, {k: math.exp(-sold[k] / m.depth) for k, m in markets.items()}
        if all(abs(prices[key] - last[key]) < 1e-14 for key in markets):
            break
    else:
        raise AssertionError("the prices do not clear")

    kept = {(who, k): s * acts[who].left[k] * markdown.get(k, 1) for (who, k), s in held.items()}
    sectors = []
    for sector in economy.sectors:
        done = acts[sector.name]
        assets = {
            k: evolve(a, value=done.left[k] * done.worth[k]) for k, a in sector.assets.items()
        }
        mine = ((key, share) for (who, key), share in kept.items() if who == sector.name)
        if got := sum(share * acts[issuer].paid[claim] for (issuer, claim), share in mine):
            got += assets["repaid"].value if "repaid" in assets else 0
            assets["repaid"] = mf.Asset(got, volatility=0)
        risks = {"volatility": min(sector.volatility * done.risk, MOST_VOLATILITY)}
        risks["dispersion"] = min(sector.dispersion * done.risk, MOST_VOLATILITY)
        sectors.append(evolve(sector, assets=assets, debts=done.debts, **risks))
    holdings = [mf.Holding(who, *key, share=share) for (who, key), share in kept.items()]
    after = evolve(economy, sectors=sectors, holdings=holdings, rate=economy.rate + rise)
    names = {key if isinstance(key, str) else ".".join(key): p for key, p in prices.items()}
    return SimpleNamespace(
        **vars(valued(after)), economy=after, prices=names, acts=acts, asked=asked
    )


def raise_rate(economy, rise):
    sectors = [
        evolve(
            sector,
            **{
                part: {key: repriced(item, rise) for key, item in getattr(sector, part).items()}
                for part in ("assets", "debts")
            },
        )
        for sector in economy.sectors
    ]
    holdings = [mf.Holding(who, *key, share=share) for (who, key), share in shares(economy).items()]
    return evolve(economy, sectors=sectors, holdings=holdings, rate=economy.rate + rise)


def spiral(base, shocked, run=None, cut=None, equilibrium="best"):
    """Where a `BankRun` and a `Deleveraging` take the shocked economy, or None if nowhere."""
    start, before, ratios = valued(base), valued(shocked), {}
    for name in cut.sector if cut else ():
        target = start.net_worth[name] / start.assets[name] if cut.target is None else cut.target
        ratios[name] = (target if cut.limit is None else cut.limit), target
    banks = run.sector if run else ()

    def asks(names, covered):
        whole = {name: run.share * par(shocked.sectors[name].debts[run.debt]) for name in names}
        return {
            name: size * max(1 - covered.get((name, run.debt), 0), 0)
            for name, size in whole.items()
        }

    asked = {}
    if equilibrium == "worst":
        asked = asks(banks, clear(shocked, before, asks(banks, {}), run, cut, ratios).covered)
    for _ in range(200):
        end = clear(shocked, before, asked, run, cut, ratios)
        under = [name for name in banks if end.net_worth[name] < run.below * start.assets[name]]
        last, asked = asked, asks(under, end.covered)
        if set(last) == set(asked) and all(abs(asked[n] - last[n]) < 1e-9 for n in asked):
            return end
    return None
