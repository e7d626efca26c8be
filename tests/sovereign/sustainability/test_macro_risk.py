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


def test_a_lasting_surprise_in_rates_is_measured_from_their_changes():
    history = pd.DataFrame(
        {"interest_rate": [0.05, 0.06, 0.09, 0.1, 0.13], "depreciation": [0, 0, 0.2, 0, 0.2]},
        range(2001, 2006),
    )
    risk = MacroRisk.from_history(history[::-1])
    assert (risk.interest_rate, risk.correlation.matrix[0][1]) == pytest.approx((0.02 / 3**0.5, 1))
