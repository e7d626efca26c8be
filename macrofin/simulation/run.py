"""`simulate`."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from itertools import chain
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from macrofin.calibration.real_world import premium_of
from macrofin.engine.equilibrium import Search
from macrofin.engine.parallel import in_order
from macrofin.model import fields
from macrofin.model.cautions import CLOSED_FORM_ONLY
from macrofin.model.economy import Economy, columns_in, notes_on
from macrofin.model.fields import FrozenMap
from macrofin.results.indicators import rows_of
from macrofin.results.solution import solve
from macrofin.shocks.prices import RateChange
from macrofin.simulation.block_sums import Averages, Loss, block_sums_of
from macrofin.simulation.distribution import (
    PORTFOLIO,
    SYSTEM,
    LossDistribution,
    payouts_of,
    portfolio_of,
    system_of,
)
from macrofin.simulation.path_generator import path_generator_of
from macrofin.simulation.result import DEFAULT_COLUMN, REAL_WORLD, RISK_NEUTRAL, Simulation
from macrofin.simulation.sampling import Sampler, block_size, seed_of
from macrofin.simulation.short_rates import CIRRate, GaussianRate, bond_yield
from macrofin.simulation.steering import missed_ways, rough_estimates, steering_towards
from macrofin.simulation.tables import Sample, TableMaker

if TYPE_CHECKING:
    from distributed import Client

PATHS = fields.whole(128, 10**10)
_MOST_WATCHED = 200
_MOST_GUARANTORS = 20


def simulate(
    economy: Economy,
    *,
    paths: int = 100_000,
    rng: int | np.random.Generator | None = None,
    executor: "Executor | Client | None" = None,
    watch: Sequence[str] | None = None,
    portfolio: Mapping[tuple[str, str], float] | None = None,
    drift: float | Mapping[str, float] | None = None,
    price_of_risk: float | Mapping[str, float] | None = None,
    rate: float | GaussianRate | CIRRate | None = None,
    rate_correlation: float | Mapping[str, float] = 0.0,
    equilibrium: Literal["best", "worst"] = "best",
    system: str | Sequence[str] | None = None,
) -> Simulation:
    """Draw correlated own assets at the horizon, settle every path, and average.

    A sector's volatility applies to its own assets only: its holdings bring their own risk.

    Args:
        economy: With its correlation.
        paths: Default 100,000, and at least 128.
        rng: A seed or a NumPy generator. A seed gives the same numbers on any executor.
        executor: A `concurrent.futures` executor or a Dask client. Default: work here.
        watch: The sectors whose defaults are counted together. If that is rare, half the paths are
            steered to their single and joint defaults, and weighted back. Default: all, unsteered.
        portfolio: Shares of claims, by (sector, claim), whose loss distribution is wanted. Debts
            lose against par, and equity against its value in `solve`.
        drift: Own assets' real-world expected return per year, as one number or by sector.
            It needs a constant rate. Default: risk-neutral.
        price_of_risk: Their excess return per unit of volatility, in place of `drift`.
        rate: A constant, a `GaussianRate` or a `CIRRate`. It replaces the economy's as a
            `RateChange` does. A random one needs all durations to be 0. Default: the economy's.
        rate_correlation: Of own assets with a random rate, as one number or by sector. Default 0.
        equilibrium: Of each settlement. Default "best".
        system: "all", a kind, a group, or a kind and a group, whose loss distribution is wanted:
            the loss on their debts before guarantees, less what they hold of each other.

    Returns:
        A `Simulation`, with the tables of a solution and their standard errors, joint defaults, and
        loss distributions.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> run = mf.simulate(economy, paths=10_000, rng=0)
        >>> print(run.sectors["equity"]["firms"].round(1))
        32.8
    """
    paths, premium = PATHS(paths, "paths"), premium_of(drift, price_of_risk, required=False)
    short_rate = rate if isinstance(rate, GaussianRate | CIRRate) else None
    if rate is not None:
        horizon = columns_in(economy).horizon.item()
        constant = rate if short_rate is None else bond_yield(short_rate, horizon)
        economy = RateChange(to=fields.RATE(constant, "rate"))(economy)
    path_generator = path_generator_of(
        economy, Search(equilibrium=equilibrium), premium, short_rate, rate_correlation
    )
    layout, seed, watched, steering = path_generator.columns.layout, seed_of(rng), None, None
    if watch is not None:
        watch = fields.labels(watch, "watch")
        watched = rows_of(layout, "sectors", watch)
        fields.whole(1, _MOST_WATCHED)(len(watched), "the number of sectors to watch")
        steering = steering_towards(path_generator, watched, seed)

    guarantors = np.unique(layout.guarantees.guarantor)
    if len(guarantors) > _MOST_GUARANTORS:
        guarantors = np.intersect1d(guarantors, guarantors[:0] if watched is None else watched)
    losses: dict[str, Loss] = {layout.names[at]: payouts_of(layout, at) for at in guarantors}
    if portfolio is not None:
        losses[PORTFOLIO] = portfolio_of(solve(economy, equilibrium=equilibrium), portfolio)
    if system is not None:
        losses[SYSTEM] = system_of(economy, system)

    size = block_size(paths)
    blocks = -(-paths // size)
    block_sums = block_sums_of(Sampler(path_generator, seed, size, steering), watched, losses)
    averages, bins, weight = Averages(), dict[str, Any](), 0.0
    groups = block_sums.sampler.groups(blocks)
    summed = in_order(block_sums, groups, len(groups), "Simulating", executor)
    for sums, binned, block_weight in chain.from_iterable(summed):
        averages.add(sums, block_weight)
        bins = {key: bins.get(key, 0) + each for key, each in binned.items()}
        weight += block_weight

    plain_paths = blocks * size // (1 if steering is None else 2)
    measure = REAL_WORLD if premium else RISK_NEUTRAL
    make = TableMaker(
        layout,
        path_generator.certain,
        block_sums.typical_loss,
        averages,
        Sample(plain_paths, steering is not None, block_sums.sampler.is_mirrored),
        steering,
        DEFAULT_COLUMN[measure],
    )
    joint_defaults = make.joint_defaults(block_sums.paired)
    notes = [x for x in notes_on(economy) if x.code not in CLOSED_FORM_ONLY]
    notes += path_generator.notes(premium | {"rate_correlation": rate_correlation})
    if steering is not None:
        notes += rough_estimates(joint_defaults)
        notes += missed_ways(layout.index, steering, make.steered_defaults)
    distributions = {
        key: LossDistribution(edges, bins[key] / weight, loss.sectors, tuple(notes))
        for key, (loss, edges) in block_sums.losses.items()
    }
    return Simulation(
        economy=economy,
        paths=blocks * size,
        measure=measure,
        equilibrium=equilibrium,
        sectors=make.sectors(),
        debts=make.debts(),
        guarantees=make.guarantees(),
        joint_defaults=joint_defaults,
        default_counts=make.default_counts(),
        configurations=make.configurations(block_sums.configurations),
        payouts=FrozenMap({name: distributions[name] for name in layout.index[guarantors]}),
        portfolio=distributions.get(PORTFOLIO),
        system=distributions.get(SYSTEM),
        settings={
            "watch": watch,
            "portfolio": portfolio,
            "system": system,
            "rate": rate,
            "rate_correlation": None if short_rate is None else rate_correlation,
            **premium,
        },
        reinterpreted=path_generator.reinterpreted(),
        notes=tuple(notes),
    )
