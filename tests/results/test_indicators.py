"""A column that is declared once reaches every analysis."""

import numpy as np
import pytest

import macrofin as mf
from macrofin.display import frames, numbers
from macrofin.results.indicators import INDICATORS, Ratio, declare

ECONOMY = mf.Economy(
    [
        mf.Bank("a", assets=100, volatility=0.1, debts={"deposits": 90}, risk_weighted_assets=50),
        mf.Bank("b", assets=300, volatility=0.1, debts={"deposits": 150}),
    ]
)


@pytest.fixture
def _declared(monkeypatch):
    monkeypatch.setitem(INDICATORS, "sectors", dict(INDICATORS["sectors"]))
    for formats in ("_FORMAT_BY_NAME", "_FORMAT_BY_WORD"):
        monkeypatch.setattr(frames, formats, dict(getattr(frames, formats)))
    declare("sectors", "owed", lambda at: at.claims, total="sum")
    declare(
        "sectors",
        "gearing",
        lambda at: at.claims / at.assets,
        slope=lambda d: d.times(-d.at.claims / d.at.assets**2, d.assets),
        format=numbers.percent,
        total=Ratio("owed", "total_assets"),
    )


@pytest.mark.usefixtures("_declared")
def test_one_declaration_reaches_everywhere():
    solution, fall = mf.solve(ECONOMY), mf.AssetFall("b", amount=200)
    assert solution.sectors.columns[-1] == solution.totals().columns[-1] == "gearing"
    assert solution.sectors["gearing"].tolist() == [0.9, 0.5]
    assert solution.totals()["gearing"].item() == 240 / 400
    assert mf.sweep(ECONOMY, {"fall": [fall]})["gearing"].tolist() == [0.9, 1.5]
    assert mf.exposures(solution, of="gearing").loc["a", "a"] == pytest.approx(-90 / 100**2)
    line = mf.Threshold("gearing", "b", above=1)
    assert mf.reverse_stress(ECONOMY, line, direction=fall).size == pytest.approx(0.75)
    simulated = mf.simulate(ECONOMY, paths=4096, rng=0).sectors
    assert simulated["gearing"].tolist() == pytest.approx([0.9, 0.5], rel=1e-3)
    assert "Gearing" in str(solution)
    assert "90.0%" in str(solution)


def test_a_simulated_shortfall_is_the_put_struck_at_the_hurdle():
    simulated = mf.simulate(ECONOMY.apply(mf.Hurdle("a", capital_ratio=0.1)), paths=2**15, rng=0)
    # Black and Scholes's put on 100, struck at 90 + 0.1 x 50, at a volatility of 10%.
    assert simulated.sectors["shortfall"].tolist() == pytest.approx([1.88806, 0], abs=0.01)
    assert simulated.sectors["capital_ratio"]["a"] == pytest.approx(0.2, abs=1e-3)
    assert np.isnan(simulated.sectors["capital_ratio"]["b"])
