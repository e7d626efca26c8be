"""A user's shock or rule works wherever a built-in one does."""

import dataclasses
import logging
import pickle
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest

import macrofin as mf
from tests.support import refused

FIRM = mf.Economy([mf.Corporate("f", assets=120, volatility=0.3, debts={"d": 90})])
FORMS = ["study.toml", "study.json", "study.xlsx", "study"]


class Cut(mf.Shock):
    __slots__ = ()

    def __call__(self, economy):
        return economy.apply(mf.AssetFall(self.sectors, amount=self.size))

    def scaled(self, share):
        return type(self)(share * self.size, self.sectors)


class PlainCut(Cut):
    type = "Plain cut"

    def __init__(self, size, sectors=("f",), remark=None):
        self.size, self.sectors, self.remark = size, list(sectors), remark


@dataclasses.dataclass(frozen=True)
class DataCut(Cut):
    type = "data_cut"
    size: float
    sectors: tuple = ("f",)


@attrs.frozen
class AttrsCut(Cut):
    type = "attrs_cut"
    size: float
    sectors: tuple = ("f",)


class Twice(mf.AssetFall):
    def __call__(self, economy):
        return super().__call__(super().__call__(economy))


@attrs.frozen
class Echo(mf.Rule):
    type = "echo"
    share: float

    def __call__(self, base, current):
        lost = (base.sectors["own_assets"] - current.sectors["own_assets"]).sum()
        return [AttrsCut(self.share * lost)]


CUTS = pytest.mark.parametrize("cut", [PlainCut, DataCut, AttrsCut])


def own_assets(solution):
    return solution.sectors["own_assets"].item()


@CUTS
def test_a_sweep_labels_it_by_its_size(cut):
    swept = mf.sweep(FIRM, {"cut": [cut(size) for size in np.array([5, 12.5])]})
    assert swept["own_assets"].to_dict() == {(5, "f"): 115, (12.5, "f"): 107.5}


@CUTS
def test_a_search_scales_it(cut):
    found = mf.reverse_stress(FIRM, mf.Threshold("net_worth", below=0), direction=cut(100))
    assert found.size == pytest.approx(0.3)
    assert found.tables()["shocks"].loc[0, ["type", "size"]].tolist() == [
        cut.type,
        pytest.approx(30),
    ]
    assert "30.0% of the shock" in str(found)


def test_a_search_follows_a_shock_that_changes_the_links():
    @attrs.frozen
    class Borrow(mf.Shock):
        amount: float

        def __call__(self, economy):
            return economy.with_sector("f", debts={"new": self.amount, "d": 90})

        def scaled(self, share):
            return Borrow(share * self.amount)

    line = mf.Threshold("default_free", debt="new", above=25)
    assert mf.reverse_stress(FIRM, line, direction=Borrow(100)).size == pytest.approx(0.25)


def test_a_scenario_is_scaled_shock_by_shock():
    both = mf.Scenario([AttrsCut(20), mf.AssetFall("f", amount=40)])
    assert mf.reverse_stress(FIRM, mf.Threshold("net_worth", below=0), direction=both).size == (
        pytest.approx(0.5)
    )


def test_what_has_no_size_is_not_scaled():
    class Idle(mf.Shock):
        def __call__(self, economy):
            return economy

    with refused("define scaled"):
        mf.reverse_stress(FIRM, mf.Threshold("net_worth", below=0), direction=Idle())
    with refused("rate_change cannot be scaled"):
        mf.RateChange(to=0.1).scaled(0.5)
    with refused("must define __call__"):
        FIRM.apply(mf.Shock())


def test_a_subclass_is_never_replaced_by_its_parent(tmp_path):
    shocks = [Twice("f", amount=size) for size in (5, 10)]
    assert mf.sweep(FIRM, {"x": shocks})["own_assets"].to_dict() == {(5, "f"): 110, (10, "f"): 100}
    line = mf.Threshold("net_worth", below=0)
    found = mf.reverse_stress(FIRM, line, direction=Twice("f", amount=60))
    assert found.shocks[0].amount == pytest.approx(15)
    with refused("`type` of their own"):
        mf.save(mf.Study(FIRM, {"twice": shocks}), tmp_path / "a.toml")


def test_a_subclass_with_other_arguments():
    class Tens(mf.AssetFall):
        def __init__(self, tens):
            super().__init__("f", amount=10 * tens)

    assert mf.sweep(FIRM, {"x": [Tens(1), Tens(2)]})["own_assets"].tolist() == [110, 100]
    with refused("Tens", "must define scaled"):
        mf.reverse_stress(FIRM, mf.Threshold("net_worth", below=0), direction=Tens(9))


@CUTS
@pytest.mark.parametrize("form", FORMS)
def test_it_is_saved_and_opens_in_every_form(cut, form, tmp_path):
    scenario = mf.Scenario([cut(np.int64(10)), mf.AssetFall("f", amount=1)], feedback=Echo(0.5))
    path = mf.StressPath({2026: cut(4), 2027: cut(6)}, feedback=Echo(0.5))
    mf.save(mf.Study(FIRM, {"s": scenario}, paths={"p": path}), tmp_path / form)
    opened = mf.load(tmp_path / form)
    assert type(opened.scenarios["s"].shocks[0]) is cut
    # An echo of a half doubles each loss.
    assert own_assets(mf.run(opened).solutions["s"]) == pytest.approx(120 - 22)
    assert mf.project(opened, "p").sectors["own_assets"].tolist() == pytest.approx([112, 100])


def test_a_page_names_it_and_its_arguments(tmp_path):
    mf.write_report(mf.run(mf.Study(FIRM, {"s": [PlainCut(7)]})), tmp_path / "a.xlsx")
    assert (
        "Plain cut (size 7"
        in pd.read_excel(tmp_path / "a.xlsx", "read me", engine="calamine").to_csv()
    )


def test_loading_neither_imports_nor_applies(tmp_path):
    @attrs.frozen
    class Loud(mf.Shock):
        type = "loud"

        def __call__(self, economy):
            raise AssertionError

    file = tmp_path / "a.toml"
    mf.save(mf.Study(FIRM, {"s": [Loud()]}), file)
    assert mf.load(file).scenarios["s"].shocks == (Loud(),)
    file.write_text(file.read_text().replace('"loud"', '"os.system"'))
    with refused("unknown type 'os.system'", "import its class first"):
        mf.load(file)


def test_what_a_file_would_change_is_refused(tmp_path):
    class Percent(Cut):
        type = "percent"

        def __init__(self, size):
            self.size = size / 100

    class Forgetful(Cut):
        type = "forgetful"

        def __init__(self, size):
            self.other = size

    class Impostor(AttrsCut):
        type = "asset_fall"

    for shock, reason in [
        (Percent(5), "would have another 'size'"),
        (Forgetful(5), "keeps no attribute"),
        (PlainCut(5, remark=Path()), "'remark'"),
        (Impostor(5), "`type` of their own"),
    ]:
        with refused(reason):
            mf.save(mf.Study(FIRM, {"s": [shock]}), tmp_path / "a.toml")
    assert type(mf.load("three-sector").scenarios["deposit-run"].shocks[0]) is mf.DepositRun
    assert not list(tmp_path.iterdir())


def test_two_classes_of_one_type_are_told(caplog):
    with caplog.at_level(logging.WARNING):
        for name in ("One", "Other"):
            type(name, (Cut,), {"type": "shared", "__module__": __name__})
    assert "One and Other both have the type 'shared'" in caplog.text


@attrs.frozen
class Mutual(mf.Bank):
    members: int = attrs.field(default=0, kw_only=True)


class Insurer(mf.Sector):
    kind = "insurer"

    def __init__(self, name, licence):
        super().__init__(name, assets=100, volatility=0.1, debts={"deposits": 80})
        vars(self)["licence"] = licence


@pytest.mark.parametrize(
    "change",
    [
        mf.AssetFall("b", amount=1),
        mf.Withdrawal("b", amount=1, discount=0.1),
        mf.Recapitalisation("b", amount=1),
        mf.Shrink("b", fraction=0.1),
        mf.CreditLine("b", amount=1),
        lambda economy: economy.with_sector("b", volatility=0.2),
        lambda economy: mf.fit_economy(economy, equity={"b": 30}),
    ],
)
def test_a_subclass_of_a_sector_survives(change):
    terms = {"assets": 100, "volatility": 0.1, "debts": {"deposits": 80}}
    plain = mf.solve(mf.Economy([mf.Bank("b", **terms)]).apply(change)).sectors
    for sector, name, kept in [
        (Mutual("b", members=7, **terms), "members", 7),
        (Insurer("b", "life"), "licence", "life"),
    ]:
        after = mf.Economy([sector]).apply(change, mf.AssetFall("b", amount=0))
        assert (type(after.sectors["b"]), getattr(after.sectors["b"], name)) == (type(sector), kept)
        pd.testing.assert_frame_equal(mf.solve(after).sectors, plain)


def test_a_shock_can_be_sent_to_a_worker():
    assert pickle.loads(pickle.dumps(mf.AssetFall("f", amount=1))) == mf.AssetFall("f", amount=1)
