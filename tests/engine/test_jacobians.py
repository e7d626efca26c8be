import numpy as np
from hypothesis import assume, given

import macrofin as mf
from macrofin.engine.jacobians import jacobian, jacobians_in_state, price_slopes
from macrofin.engine.valuation import Valuation
from macrofin.results.solution import valuation_of
from macrofin.testing import economies


@given(economies(marked=True, max_sectors=4))
def test_the_jacobian_matches_differences(economy):
    smooth = economy.apply(mf.VolatilityChange([s.name for s in economy.sectors], to=0.3))
    at = valuation_of(mf.solve(smooth))
    size = np.abs(at.state).max()
    assume(size > 0 and at.inputs.barrier.max(initial=0) < 1e3 * size)
    # Off the solution and off zero, so that no unknown sits on a kink.
    sign = np.where(np.arange(len(at.state)) < at.network.sectors, 1, -1)[:, None]
    state = at.state + sign * size * np.linspace(0.011, 0.037, len(sign))[:, None]
    steps = 1e-6 * size * np.eye(len(state))
    up, down = (Valuation(at.inputs, state + each).next_state for each in (steps, -steps))
    found = jacobian(Valuation(at.inputs, state)).toarray()
    np.testing.assert_allclose(found, (up - down) / (2e-6 * size), atol=1e-6)


@given(economies(marked=True, max_sectors=4))
def test_a_small_economy_has_the_slopes_that_it_has_within_a_large_one(economy):
    at = valuation_of(mf.solve(economy))
    batch = Valuation(at.inputs, at.state * [1, 0.9, 0])
    small = price_slopes(batch).toarray()
    large = np.maximum(jacobians_in_state(batch).prices.toarray(), 0)
    np.testing.assert_allclose(small, large, rtol=1e-9, atol=1e-12 * large.max(initial=0))
