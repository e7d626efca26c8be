"""The best or the worst equilibrium of a batch of economies, at given volatilities."""

from typing import Self

import numpy as np
from attrs import evolve, frozen
from scipy import sparse

from macrofin.arrays import SPECK, Array, Index, Sparse
from macrofin.engine.fixed_point import LEAST_LEAK, TOLERANCE, Box, adrift, iterate
from macrofin.engine.inputs import Inputs
from macrofin.engine.round_slopes import gathering, price_slopes, price_slopes_by_part
from macrofin.engine.valuation import Valuation, state_of, total_assets
from macrofin.errors import ConvergenceError, listing
from macrofin.model import fields
from macrofin.model.layout import Layout


@frozen(kw_only=True)
class Search:
    """Which equilibrium to find, and how long to look. See `solve`."""

    equilibrium: str = "best"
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
    most_assets = network.look_through(total_assets(inputs, np.ones((1, 1)), None))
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
