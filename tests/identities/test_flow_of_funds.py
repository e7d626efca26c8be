import numpy as np
import pytest

import macrofin as mf


@pytest.mark.parametrize("volatility", [0, 0.3])
def test_flow_of_funds(three_sectors, volatility):
    before = three_sectors.apply(mf.VolatilityChange(["firms", "banks", "state"], to=volatility))
    after = before.apply(
        mf.DebtChange("state", by=5),
        mf.AssetFall("state", asset="reserves", amount=3),
        mf.AssetRise("state", asset="domestic", amount=8),
        mf.DebtChange("firms", by=4),
    )
    flows = mf.flow_of_funds(mf.solve(after), mf.solve(before), reserves="reserves")
    uses = flows.eval("other_assets + reserves + holdings")
    np.testing.assert_allclose(
        uses,
        flows.eval("default_free + equity - put + guarantees_written + default_loss"),
        atol=1e-10,
    )
    if not volatility:  # income less spending is borrowing less the gain in reserves
        assert flows.loc["state"].tolist() == pytest.approx([8, -3, 0, 5, 0, 0, 0, 0])
