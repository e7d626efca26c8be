import json

import pytest
from attrs import evolve
from hypothesis import given
from hypothesis import strategies as st

import macrofin as mf
from macrofin.io.studies.shipped import shipped_files
from macrofin.testing import economies, shocks
from tests.how_many import few
from tests.support import refused

THREE_SECTORS = shipped_files()["three-sector"].read_text()
FORMATS = [".toml", ".json", ".xlsx", ""]


def round_trip(study, folder, suffix):
    mf.save(study, folder / f"study{suffix}")
    return mf.load(folder / f"study{suffix}")


@few(30)
@given(economies(marked=True, derived=True), st.sampled_from(FORMATS), st.data())
def test_any_study_round_trips(tmp_path_factory, economy, suffix, data):
    study = mf.Study(economy, {"shock": [data.draw(shocks(economy))], "none": []})
    assert round_trip(study, tmp_path_factory.mktemp("study"), suffix) == study


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize(
    "correlation",
    [
        mf.CorrelationMatrix(["firms", "state.reserves"], [[1, -0.2], [-0.2, 1]]),
        mf.FactorLoadings({"firms": {"world": 0.5, "oil": 0}, "state": {"world": 0.1}}),
    ],
)
def test_every_feature_round_trips(tmp_path, three_sectors, correlation, suffix):
    odd = mf.Household('=a "b".c é$', assets={"value": 1}, volatility=0, debts={"rank": 2, "NA": 0})
    economy = evolve(
        three_sectors,
        sectors=[*three_sectors.sectors, odd],
        correlation=correlation,
        currencies={"peso": 0.25},
    )
    everything = [
        mf.AssetFall(["firms", "state"], fraction=0.1),
        mf.AssetRise(kind="public", amount=1),
        mf.DepositRun("banks", amount=0),
        mf.VolatilityChange("firms", by=-0.1),
        mf.DebtChange("state", part="interest", to=3),
        mf.RateChange(by=0.01),
        mf.HorizonChange(to=2),
        mf.Depreciation(fraction=0.3),
        mf.GiveGuarantee("state", "firms", cap=5, rank=2),
        mf.Recapitalisation("banks", amount=1, paid_by="state", share=0.1),
        mf.VolatilityLimit(kind="bank", to=0.2),
        mf.SwapHolding("banks", "firms", "loans", fraction=0.5),
        mf.Shrink("banks", fraction=0.1),
        mf.ContingentReserves("state", amount=2),
        mf.AssetFall(odd.name, fraction=0.1),
        mf.WithdrawGuarantee(),
    ]
    feedback = [mf.DepositFlight("banks", sensitivity=2), mf.FireSale("reserves", impact=0.1)]
    scenario = mf.Scenario(everything, feedback=feedback, description="Two\nlines")
    study = mf.Study(economy, {"all": scenario})
    assert round_trip(study, tmp_path, suffix) == study


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_however_it_was_saved(tmp_path, encoding, line_end):
    text = THREE_SECTORS.replace("Three sectors", "Três setores, £").replace("\n", line_end)
    (tmp_path / "a.toml").write_bytes(text.encode(encoding))
    expected = evolve(mf.load("three-sector").economy, name="Três setores, £")
    assert mf.load(tmp_path / "a.toml").economy == expected


@pytest.mark.parametrize(("name", "encoding"), [("Сбербанк", "cp1251"), ("Złoty Śląsk", "cp1250")])
def test_another_code_page_is_not_guessed(tmp_path, name, encoding):
    (tmp_path / "a.toml").write_bytes(THREE_SECTORS.replace("Three sectors", name).encode(encoding))
    with refused("line 5 is not UTF-8"):
        mf.load(tmp_path / "a.toml")
    assert mf.load(tmp_path / "a.toml", encoding=encoding).economy.name == name


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2\nnovelty = 1", "format 2, and this version"),
        ("horizon =", "horizn =", "unknown key 'horizn'; did you mean 'horizon'"),
        ("volatility = 0.41", "volatilty = 0.41", "sector 'state': unknown key 'volatilty'; did"),
        ("volatility = 0.41", "volatility = 41", "sector 'state': volatility must be"),
        ("assets = 120", "assets = nan", "sector 'firms': assets must be a finite number"),
        ("assets = 120", "assets = { value = 120, volatility = 0.2 }", "write assets.NAME"),
        ("debts.loans = 90", "debts = { short_term = 9, long_term = 5 }", "write debts.NAME"),
        ('kind = "bank"', "", "sector 'banks': the key 'kind' is missing"),
        ('holder = "banks"', "", "holdings, entry 1: the key 'holder' is missing"),
        ('"deposit_run"', '"depositrun"', "scenario 'deposit-run': shocks, entry 1: unknown type"),
        ("amount = 40", "amount = 400", "scenario 'corporate-crash': asset_fall: amount 400"),
        ("scenarios.deposit-run", "scenarios.base", "no scenario may be called 'base'"),
        ("[sectors.banks]", "[sectors.firms]", "not valid TOML"),
        ("rate = 0.0", "rate = " + "[" * 30 + "]" * 30, "nested deeper"),
    ],
)
def test_a_fault_names_the_file_and_the_place(tmp_path, old, new, message):
    (tmp_path / "mine.toml").write_text(THREE_SECTORS.replace(old, new))
    with refused("mine.toml", message):
        mf.load(tmp_path / "mine.toml")


def test_json_may_not_repeat_a_sector(tmp_path):
    sector = json.dumps({"kind": "bank"})
    (tmp_path / "a.json").write_text(f'{{"sectors": {{"a": {sector}, "a": {sector}}}}}')
    with refused("'a' appears twice"):
        mf.load(tmp_path / "a.json")


def test_missing_names_suggest_the_nearest():
    with refused("did you mean 'three-sector'"):
        mf.load("three-sectors")
    with refused("nowhere.toml: there is no such file"):
        mf.load("nowhere.toml")
    with refused("did you mean 'deposit-run'"):
        mf.load("three-sector").scenarios["deposit_run"]


def test_a_failed_save_leaves_the_earlier_file(tmp_path, three_sectors):
    path = tmp_path / "a.toml"
    path.write_text("earlier")
    with refused("scenario 'mine'", "which is code"):
        mf.save(mf.Study(three_sectors, {"mine": lambda economy: economy}), path)
    with refused("cannot write"):
        mf.save(three_sectors, tmp_path / "missing" / "a.toml")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("a.toml", "earlier")]
