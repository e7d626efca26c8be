"""The best or the worst equilibrium of a batch of economies, with any derived volatilities."""

from typing import Any, Literal, Self

import numpy as np
from attrs import define, evolve, frozen
from scipy import sparse

from macrofin.arrays import SPECK, Array, Index, Mask, Sparse, ratio, summing
from macrofin.engine.fixed_point import LEAST_LEAK, TOLERANCE, Box, adrift, iterate
from macrofin.engine.jacobians import for_each_member, gathering, price_slopes, price_slopes_by_part
from macrofin.engine.linear import Resolvent, scale_rows
from macrofin.engine.network import Inputs, inputs_of
from macrofin.engine.valuation import Valuation, state_of, total_assets
from macrofin.engine.volatility import EXACT, Derivation, all_rounds
from macrofin.errors import ConvergenceError, InputError, listing
from macrofin.model import fields
from macrofin.model.columns import Columns
from macrofin.model.economy import Economy, columns_in
from macrofin.model.layout import Layout, connected_parts
from macrofin.model.risks import Correlation

_TOLERANCE = 1e-11
_ROUNDS = 200
_ROUNDS_TO_GUESS = 16
_FIRST_SLACK = 1e9
_JUMPS = (
    "They jump back and forth, as at a tipping point, where it may be that none agrees with the "
    "balance sheets that it gives. "
)
_CELLS_IN_CACHE = 2**20


@frozen(kw_only=True)
class Search:
    """Which equilibrium to find, and how long to look. See `solve`."""

    equilibrium: Literal["best", "worst"] = "best"
    max_iterations: int | None = None

    def __attrs_post_init__(self) -> None:
        fields.one_of("best", "worst")(self.equilibrium, "equilibrium")
        fields.optional(fields.whole(1, 10**9))(self.max_iterations, "max_iterations")


@frozen(eq=False)
class Equilibrium:
    """A valuation at which every put and call agrees, and what it took to find."""

    valuation: Valuation
    iterations: int
    residual: float


@frozen
class _Round:
    inputs: Inputs
    empty: Index  # sectors that are known to end with nothing

    def __call__(self, state: Array) -> Array:
        after = Valuation(self.inputs, state).next_state
        if self.empty.size:
            after = after.copy()
            after[self.empty] = 0
        return after

    @property
    def _has_two_slopes(self) -> bool:
        """Whether a debt's slope can dip below the barrier and rise again above it."""
        return self.inputs.defers and bool(self.inputs.default_cost.any())

    def gathering(self, batch: int) -> Sparse:
        matrix = gathering(self.inputs, batch)
        return sparse.hstack([matrix, matrix], format="csr") if self._has_two_slopes else matrix

    def slopes(self, state: Array) -> Sparse:
        slopes_of = price_slopes_by_part if self._has_two_slopes else price_slopes
        return slopes_of(Valuation(self.inputs, state))

    def take(self, batch: Index) -> Self:
        return evolve(self, inputs=self.inputs.take(batch))


def at_given_volatility(
    inputs: Inputs, layout: Layout, search: Search, slack: float = 1.0
) -> Equilibrium:
    """Iterate from above for the best equilibrium, and from below for the worst."""
    box = evolve(box_of(inputs), ample=_ample(inputs))
    start = box.high if search.equilibrium == "best" else box.low
    start = np.broadcast_to(start, (len(start), inputs.batch))
    # A cascade can pass through the unknowns one at a time.
    allowed = int(search.max_iterations or 5000 + 2 * len(start))
    # Value cannot leave a group that none enters. Risky equity held outside would be such a leak
    # at any assets but 0, though so slow a one that the iteration would stall on the way.
    always_owns = box.least[: inputs.network.sectors] > 0
    ever_owns = always_owns if always_owns.all() else np.asarray(inputs.own_assets.any(axis=1))
    unfunded = inputs.network.unfunded(ever_owns)
    leaks = (
        inputs.deviation.all(axis=1) & (inputs.network.equity_shares.sum(axis=0) < 1 - 1e-9)
        if unfunded.any()
        else False
    )
    step = _Round(inputs, np.flatnonzero(unfunded & leaks))
    found = iterate(step, start, box, allowed, slack)
    specks = np.flatnonzero(unfunded)
    found.state[specks] *= found.state[specks] > 1e3 * box.negligible[specks]
    _empty_drained(step, found.state, box)

    def owners(unknowns: Index) -> list[str]:
        return list(dict.fromkeys(layout.names[at] for at in inputs.network.state_sector[unknowns]))

    if found.unsettled.size:
        raise unsettled_error(
            f"the balance sheets did not settle in {allowed:,} iterations",
            "Raise max_iterations, or look for a loop that feeds back all of a loss",
            owners(fastest(found.moving, TOLERANCE)),
            found.moving.max(),
        )
    if slack == 1 and (loose := owners(adrift(step, found))):
        raise ConvergenceError(
            f"rounding would decide the value of {listing(loose)}: a loop feeds back all but "
            f"{LEAST_LEAK:g} of any change, and what enters it is lost in its size. Let some of "
            "its claims be held outside.",
            float(found.residual.max()),
            loose,
        )
    return Equilibrium(Valuation(inputs, found.state), found.evaluations, found.residual.max())


def _empty_drained(step: _Round, state: Array, box: Box) -> None:
    """A loop that drains away never quite reaches 0, so put it there if it would stay there."""
    rows = np.flatnonzero(box.least[: step.inputs.network.sectors] == 0)
    is_speck = (state[rows] > 0) & (state[rows] < box.negligible[rows])
    if is_speck.any():
        emptied = state.copy()
        emptied[rows] *= ~is_speck
        stays = ~(is_speck * step(emptied)[rows]).any(axis=0)
        state[:, stays] = emptied[:, stays]


def box_of(inputs: Inputs) -> Box:
    """Above: no promises, debts at par, equity at the whole assets. Below: nothing but promises."""
    network = inputs.network
    # No equity is worth more than its issuer's assets, so A <= own + debts at par + shares x A.
    most_assets = _with_shares(inputs, total_assets(inputs, np.ones((1, 1)), None))
    if network.equity_shares.nnz:
        most_assets = most_assets * (1 + 1e-9)  # clear of the linear solver's error
    negligible_assets = most_assets.min(axis=1, keepdims=True) * np.finfo(float).eps + SPECK
    if not network.promise_sector.size:
        return Box(inputs.own_assets, most_assets, negligible_assets)
    most_promised = inputs.most_promised
    # A promise matters through its guarantor's balance sheet, so that sets its scale.
    debts = inputs.pool_debts
    size = np.maximum(debts[network.promise_sector], inputs.own_assets[network.promise_sector])
    negligible_promise = np.clip(size, most_promised * np.finfo(float).eps, most_promised)
    return Box(
        low=state_of(inputs.own_assets, most_promised),
        high=state_of(most_assets, np.zeros_like(most_promised)),
        negligible=state_of(
            negligible_assets, -negligible_promise.min(axis=1, keepdims=True) - SPECK
        ),
    )


def _with_shares(inputs: Inputs, assets: Array) -> Array:
    """These assets, with each sector's share of the assets of those whose equity it holds."""
    shares = inputs.network.equity_shares
    if not (inputs.scales_holdings and shares.nnz):
        return inputs.network.look_through(assets)
    factor, assets = np.broadcast_arrays(inputs.holdings_factor, assets)
    each = scale_rows(factor.ravel(), for_each_member(shares, assets.shape[1]))
    found = Resolvent(each)(assets.reshape(-1, 1)).reshape(assets.shape)
    if not (found >= assets * (1 - 1e-6) - 1e-9 * assets.max(axis=0)).all():
        raise InputError(
            "single borrowers hold so much of each other's equity that a draw of their dispersion "
            "makes it infinite; pool them, merge them, or lower their dispersion"
        )
    return found


def _ample(inputs: Inputs) -> Array | None:
    """Certain assets past every claim add only to equity, so they count only if that is held."""
    network = inputs.network
    is_felt = np.asarray(inputs.deviation.any(axis=1))
    is_felt[network.equity_shares.indices] = True
    if is_felt.all():
        return None
    promises = network.layer_promises @ inputs.most_promised
    claims = (network.sector_layers @ (inputs.debt_widths + promises)).max(axis=1)
    ample = np.full((len(network.state_sector), 1), np.inf)
    ample[: network.sectors, 0] = np.where(is_felt, np.inf, claims * (1 + 1e-9))
    return ample


def fastest(moving: Array, tolerance: float) -> Index:
    """The rows that moved by more than the tolerance, the fastest first."""
    speed = np.nan_to_num(moving, nan=np.inf).max(axis=1)
    return np.argsort(-speed, kind="stable")[: np.count_nonzero(speed > tolerance)]


def unsettled_error(
    what: str, remedy: str, sectors: list[str], residual: float
) -> ConvergenceError:
    """The error for a search that ran out of rounds."""
    return ConvergenceError(
        f"{what}: the residual is {residual:.2g}, and {listing(sectors)} still moved. {remedy}.",
        float(residual),
        sectors,
    )


def find_equilibrium(columns: Columns, correlation: Correlation, search: Search) -> Equilibrium:
    """Solve for assets and promises, and for the volatilities that were not given."""
    inputs = inputs_of(columns)
    if inputs.batch < columns.batch:  # what varies plays no part, but each member gets its row
        shape = len(inputs.own_assets), columns.batch
        inputs = evolve(inputs, own_assets=np.broadcast_to(inputs.own_assets, shape))
    if not np.isnan(inputs.volatility).any():
        return at_given_volatility(inputs, columns.layout, search)

    derivation, part = Derivation(columns, correlation), connected_parts(columns.layout)
    by_part = summing(part, part.max() + 1)
    guess, iterations, distance = _guess(inputs, derivation, by_part, search)
    steps, slack = _Relaxation(guess, by_part), _slack(_FIRST_SLACK, distance)
    for _ in range(_ROUNDS):
        # Each round starts afresh, since only that is sure to end at the chosen equilibrium.
        trial = evolve(inputs, volatility=steps.volatility)
        found = at_given_volatility(trial, columns.layout, search, slack)
        iterations += found.iterations
        moving = steps.towards(derivation.volatility(found.valuation))
        if moving.max() <= _TOLERANCE and slack == 1:
            return Equilibrium(found.valuation, iterations, max(found.residual, moving.max()))
        slack = _slack(slack / 10, moving.max())
    raise unsettled_error(
        f"the derived volatilities did not settle in {_ROUNDS} rounds",
        f"{_JUMPS * bool(moving.max() > 1e-3)}Give one of these sectors a volatility",
        [columns.layout.names[at] for at in fastest(moving, _TOLERANCE)],
        moving.max(),
    )


def _slack(most: float, moving: float) -> float:
    """Balance sheets need only be well ahead of the volatilities, until the round that counts."""
    return max(min(most, 10 * _FIRST_SLACK * moving**1.5), 1.0)


def _guess(
    inputs: Inputs, derivation: Derivation, by_part: Sparse, search: Search
) -> tuple[Array, int, float]:
    """Volatilities to start from, the iterations spent on them, and how far off they may be.

    It follows one equilibrium by Newton steps while the volatilities move. That is quick, but can
    stray to another equilibrium or to none. A member that does not settle starts again at 10%.
    """
    plain = np.nan_to_num(inputs.volatility, nan=0.1) * np.ones(inputs.batch)
    layout, steps = derivation.columns.layout, _Relaxation(plain, by_part)
    found = at_given_volatility(evolve(inputs, volatility=plain), layout, search, _FIRST_SLACK)
    at, iterations, box = found.valuation, found.iterations, box_of(inputs)
    gathered, moving, left = gathering(inputs, inputs.batch), *np.ones((2, inputs.batch))
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS_TO_GUESS):
            rounds = all_rounds(gathered @ price_slopes(at))
            implied = derivation.volatility(at, rounds, max(left.max() / 100, EXACT))
            moving, before = steps.towards(np.nan_to_num(implied)).max(axis=0), moving
            left = moving * np.minimum(ratio(moving, before), 1)  # if they go on shrinking so
            if left.max() <= _TOLERANCE / 4:
                break
            trial, state = evolve(inputs, volatility=steps.volatility), at.state
            for _ in range(2):
                change = Valuation(trial, state).next_state - state
                ahead = rounds(change.reshape(-1, 1)).reshape(state.shape)
                state = box.confine(state + np.nan_to_num(ahead))
            at, iterations = Valuation(trial, state), iterations + 2
    is_near = left < 1e-4
    return np.where(is_near, steps.volatility, plain), iterations, np.where(is_near, left, 1).max()


@define(eq=False)
class _Relaxation:
    """Aitken's relaxation damps a volatility that swings, and hurries one that creeps.

    Each connected part of the economy has a factor of its own, so that none holds another up.
    """

    volatility: Array
    by_part: Sparse
    _factor: Array | float = 1.0
    _gap: Array | None = None

    def towards(self, implied: Array) -> Array:
        """Take a step, and give the relative gap that there was before it."""
        before, gap = self.volatility, implied - self.volatility
        if self._gap is not None:
            turn = gap - self._gap
            # Irons and Tuck's form: the factor is multiplied by -g.(g' - g) / |g' - g|^2.
            secant = ratio(-self._in_part(self._gap * turn), self._in_part(turn**2), 1.0)
            self._factor = np.clip(np.where(secant > 0, self._factor * secant, 1), 0.02, 1.5)
            self._factor[self._in_part((gap != 0) & (gap != -before)) == 0] = 1  # all end at 0
        self.volatility, self._gap = np.maximum(before + self._factor * gap, 0), gap
        return np.asarray(np.abs(gap) / np.maximum(before, 1e-3))

    def _in_part(self, values: Array | Mask) -> Array:
        return np.asarray(self.by_part.T @ (self.by_part @ values))


def chunk_size(layout: Layout) -> int:
    """How many members to solve at once. It depends on the economy alone, as results must."""
    rows = len(layout.names) + len(layout.debts.names) + len(layout.guarantees.debt)
    # A power of two, like a simulation's blocks, so that none ends in a small remainder.
    return 1 << (max(_CELLS_IN_CACHE // rows, 8).bit_length() - 1)


def chunks(members: int, layout: Layout) -> list[slice]:
    """A batch cut into pieces of that size."""
    size = chunk_size(layout)
    return [slice(start, min(start + size, members)) for start in range(0, members, size)]


def solved(columns: Columns, economy: Economy, search: Search | None = None) -> Valuation:
    """The equilibria of a batch of variants of the economy. Default: the best."""
    return find_equilibrium(columns, economy.correlation, search or Search()).valuation


def structure_of(economy: Economy) -> list[Any]:
    """All of an economy but its numbers. The members of a batch must share it.

    The sizes of its holdings come first.
    """
    columns = columns_in(economy)
    layout, held = columns.layout, columns.layout.holdings
    return [
        (held.share.tobytes(), held.amount.tobytes()),
        *(each.tobytes() for each in (held.holder, held.issuer, held.debt)),
        economy.guarantees,
        economy.correlation,
        layout.names,
        layout.currencies,
        columns.labels,
        *((each.names, each.owner.tobytes()) for each in (layout.assets, layout.debts)),
        *(np.isnan(values).tobytes() for values in columns.numbers.values()),
    ]
