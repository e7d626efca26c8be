"""Groups, and a size for each sector."""

import pandas as pd
import pytest

import macrofin as mf
from tests.support import refused


def sector(cls, name, group):
    terms = {"assets": {"loans": 60, "bonds": 40}, "volatility": 0.1, "risk_weighted_assets": 50}
    debts = {"deposits": mf.Debt(short_term=60, long_term=30, duration=0)}
    return cls(name, group=group, debts=debts, **terms)


ECONOMY = mf.Economy(
    [sector(mf.Bank, "1", "IT"), sector(mf.Bank, "2", "ES"), sector(mf.Public, "3", "IT")]
)
SIZED = [
    (mf.AssetFall, "amount"),
    (mf.AssetFall, "fraction"),
    (mf.AssetRise, "amount"),
    (mf.AssetChange, "by"),
    (mf.AssetChange, "factor"),
    (mf.DepositRun, "fraction"),
    (mf.Withdrawal, "amount"),
    (mf.VolatilityChange, "to"),
    (mf.DebtChange, "factor"),
    (mf.RiskWeightedAssetsChange, "by"),
    (mf.Hurdle, "capital_ratio"),
    (mf.Recapitalisation, "amount"),
    (mf.ContingentReserves, "amount"),
]


@pytest.mark.parametrize(("cls", "size"), SIZED)
def test_a_size_for_each_sector_or_group_is_a_shock_to_each(cls, size):
    one, three = cls("1", **{size: 0.2}), cls("3", **{size: 0.7})
    assert ECONOMY.apply(cls(**{size: {"3": 0.7, "1": 0.2}})) == ECONOMY.apply(one, three)
    assert cls(**{size: pd.Series({3: 0.7, 1: 0.2})}) == cls(**{size: {"3": 0.7, "1": 0.2}})
    assert ECONOMY.apply(cls(group="IT", kind="bank", **{size: 0.2})) == ECONOMY.apply(one)
    both = cls(["1", "3"], **{size: 0.2})
    assert ECONOMY.apply(cls(group="IT", **{size: 0.2})) == ECONOMY.apply(both)


TABLE = pd.DataFrame({"loans": [0.1, 0.5], "bonds": [0.25, None]}, ["1", "2"])


def test_a_table_has_a_column_for_each_asset():
    after = mf.solve(ECONOMY.apply(mf.AssetFall(fraction=TABLE)))
    assert after.sectors["own_assets"].tolist() == pytest.approx([84, 70, 100])
    found = mf.reverse_stress(
        ECONOMY,
        mf.Threshold("capital_ratio", group="IT", below=0.04),
        direction=mf.AssetFall(fraction=TABLE),
    )
    assert found.size == pytest.approx(8 / 16)
    assert found.tables()["shocks"]["fraction"].tolist() == pytest.approx([0.05, 0.125, 0.25])


@pytest.mark.parametrize("name", ["study.toml", "study.json", "study.xlsx", "study"])
def test_sizes_are_saved(name, tmp_path):
    shocks = [
        mf.AssetFall(fraction=TABLE),
        mf.AssetChange(by={"1": -2, "2": 3}, asset="loans"),
        mf.SpreadChange(by={"3": 0.01}),
        mf.Hurdle(leverage_ratio=0.03),
        mf.GiveGuarantee("3", group="IT"),
    ]
    study = mf.Study(ECONOMY, {"sized": shocks})
    mf.save(study, tmp_path / name)
    assert mf.load(tmp_path / name) == study


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mf.AssetFall(amount={"1": 1, "9": 1}), "unknown sector '9'"),
        (lambda: mf.AssetFall(amount=pd.Series({"1": 1, "2": None})), "that of '2' must be"),
        (lambda: mf.AssetFall(kind="bank", amount={"1": 1}), "give no sector, kind or group"),
        (lambda: mf.AssetFall(fraction=TABLE, asset="loans"), "leave out asset"),
        (lambda: mf.Withdrawal(fraction=TABLE), "give each sector one number"),
        (lambda: mf.AssetFall(group="it", amount=1), "did you mean 'IT'"),
        (lambda: mf.AssetFall(group="ES", kind="public", amount=1), "kind 'public' and group 'ES'"),
        (lambda: mf.AssetFall("1", fraction=-0.02), "AssetChange either"),
        (lambda: mf.AssetChange("1", by=-101), "101 is more than the 100"),
        (lambda: mf.DepositRun("1", amount=40), "a Withdrawal takes short-term ones too"),
    ],
)
def test_bad_sizes(make, message):
    with refused(message):
        ECONOMY.apply(make())
