import pandas as pd
import pytest

from macrofin.sovereign import MacroRisk
from tests.support import refused


def test_macro_risk_from_history():
    history = pd.DataFrame(
        {"depreciation": [0.1, -0.1] * 3, "growth": [-0.02, 0.02] * 3, "reserves": 0.0}
    )
    risk = MacroRisk.from_history(history)
    assert (risk.depreciation, risk.correlation.matrix[0][1]) == pytest.approx((0.1 * 1.2**0.5, -1))
    with refused("4 full years are too few"):
        MacroRisk.from_history(history[:4])
