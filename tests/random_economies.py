"""Hard economies by seed, and what can be wrong with their solutions."""

import random
from itertools import permutations

import numpy as np
from attrs import evolve

import macrofin as mf
from macrofin.engine.equilibrium import box_of
from macrofin.engine.valuation import Valuation
from macrofin.model.economy import columns_in
from macrofin.model.layout import connected_parts
from macrofin.results.solution import valuation_of

MARKED_SEEDS = 10**6  # from this seed on, economies have marked debts and dispersions
FULL_SEEDS = 2 * 10**6  # and from this one, every other field too
SETTINGS = {
    "rate": 0.02,
    "horizon": 1.5,
    "correlation": 0.3,
    "currencies": {
        "peso": mf.Currency(1.25, volatility=0.2),
        "gdp": mf.Currency(1, volatility=0.03, index=True),
    },
}


def random_economy(seed):
    rng = random.Random(seed)
    tight = seed % 3 == 0  # thin own assets and claims held almost wholly inside
    certain, mixed_scales = rng.random() < 0.35, not tight and rng.random() < 0.3

    def pick(low, high, *corners):
        return rng.choice(corners) if corners and rng.random() < 0.25 else rng.uniform(low, high)

    def portion():
        return (
            1 - 10 ** rng.uniform(-3, -1) if tight and rng.random() < 0.8 else pick(0, 1, 0, 0.5, 1)
        )

    # A stream of their own leaves the rest of each seed's economy as it is.
    more = random.Random(f"marked {seed}")
    is_marked = seed >= MARKED_SEEDS

    def in_its_form(debt):
        if not is_marked or more.random() < 0.25:
            return debt
        later = debt.short_term * more.choice([0, 1, more.random(), more.random()])
        weight = more.choice([0, 0, 0.5, 1])
        parts = {"short_term": debt.short_term - later, "long_term": later}
        return evolve(debt, **parts, long_term_weight=weight, duration=more.choice([0, 7]))

    scale, sectors = 10.0 ** rng.randint(-6, 15), []
    for at in range(rng.randint(2, 6)):
        scale = 10.0 ** rng.randint(-6, 15) if mixed_scales else scale
        nets = rng.random() < 0.2
        debts = {
            f"d{k}": mf.Debt(short_term=scale * pick(1, 100, 0, 50), rank=rng.randint(nets, 2))
            for k in range(rng.choice([0, 1, 1, 1, 2, 3]))
        }
        sectors.append(
            mf.Bank(
                f"{seed}/{at}",
                assets=scale * pick(1, 100, 0, 50) * (10 ** rng.uniform(-3, 0) if tight else 1),
                debts={name: in_its_form(debt) for name, debt in debts.items()},
                dispersion=more.choice([0, 0, 0, 1e-4, 0.05, 0.8])
                if is_marked and not certain
                else 0,
                volatility=0 if certain else pick(0, 0.1 if tight else 0.8, 0, 1e-4, 2),
                default_cost=0 if rng.random() < 0.5 else pick(0, 0.05 if tight else 1, 0.5, 1),
                guarantee_treatment="netted" if nets else "claim",
            )
        )
    holdings, guarantees, unheld, uncovered = [], [], {}, {}
    for party, issuer in rng.sample(
        list(permutations(sectors, 2)), len(sectors) * (len(sectors) - 1)
    ):
        for claim in [*issuer.debts, "equity"]:
            key = issuer.name, claim
            if rng.random() < (0.7 if tight else 0.3):
                share = unheld.setdefault(key, 0.999 if claim == "equity" else 1) * portion()
                unheld[key] -= share
                holdings.append(mf.Holding(party.name, *key, share=share))
            if claim != "equity" and rng.random() < 0.2:
                coverage = uncovered.setdefault(key, 1) * portion()
                uncovered[key] -= coverage
                cap = issuer.debts[claim].claim * pick(0, 1, 0) if rng.random() < 0.3 else None
                rank = 0 if party.guarantee_treatment == "netted" else rng.randint(0, 2)
                guarantees.append(
                    mf.Guarantee(party.name, *key, coverage=coverage, cap=cap, rank=rank)
                )
    economy = mf.Economy(sectors, holdings, guarantees)
    return with_every_field(economy, seed) if seed >= FULL_SEEDS else economy


def is_derived(seed):
    return seed >= FULL_SEEDS and seed % 20 == 0


def with_every_field(economy, seed):
    """Durations, currencies, capital, groups, holdings by amount and derived volatilities."""
    rng = random.Random(f"full {seed}")

    def currency():
        return rng.choice([None, None, None, *SETTINGS["currencies"]])

    def filled(sector):
        (own,), derives = sector.assets.values(), is_derived(seed) and rng.random() < 0.7
        volatility = sector.volatility if derives else None
        part = rng.choice([0, 1, rng.random()]) * own.value
        bonds = mf.Asset(part, currency=currency(), duration=rng.choice([0, 4, 20]))
        assets = {"bonds": bonds, "other": mf.Asset(own.value - part)}
        return evolve(
            sector,
            assets={name: evolve(x, volatility=volatility) for name, x in assets.items()},
            volatility=None if derives else sector.volatility,
            debts={name: evolve(x, currency=currency()) for name, x in sector.debts.items()},
            group=rng.choice("xy"),
            risk_weighted_assets=(own.value or 1) * rng.uniform(0.1, 2),
            capital_hurdle=rng.choice([None, 0.08]),
            leverage_hurdle=rng.choice([None, 0.03]),
        )

    def held(link):
        if link.claim == "equity" or rng.random() < 0.7:
            return link
        whole = economy.sectors[link.issuer].debts[link.claim].claim
        return evolve(link, share=None, amount=link.share * whole)

    sectors, holdings = list(map(filled, economy.sectors)), list(map(held, economy.holdings))
    return mf.Economy(sectors, holdings, economy.guarantees, **SETTINGS)


def unlike_plain_iteration(solution, rounds=400):
    """The sectors at which plain iteration has settled somewhere else."""
    found, layout = valuation_of(solution), columns_in(solution.economy).layout
    box = box_of(found.inputs)
    state = box.high if solution.equilibrium == "best" else box.low
    for _ in range(rounds):
        state, before = Valuation(found.inputs, state).next_state, state
    owner = found.network.state_sector
    part = connected_parts(layout)[owner]
    moving = np.bincount(part, (np.abs(state - before) > 1e-13 * box.scale(state))[:, 0])
    apart = (np.abs(state - found.state) > 1e-7 * np.maximum(box.high, -box.low))[:, 0]
    return [layout.names[at] for at in owner[apart & (moving[part] == 0)]]


def faults_of(solution):
    check = mf.check_identities(solution).identities
    for name, row in check[~check["holds"]].iterrows():
        yield f"{name} is off by {row['error']:.1e} at {row['sector']}"
    if any(table.isna().any(axis=None) for table in solution.tables().values()):
        yield "NaN in a table"
    if sectors := unlike_plain_iteration(solution):
        yield f"plain iteration ends elsewhere at {sectors[:3]}"
