"""`macrofin calibrate` on files as users have them. The figures are invented."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import macrofin as mf
from macrofin.cli import main
from tests.calibration.histories import WEEKLY
from tests.support import REAL_DATA, needs_real_data

HEADER = "firm,equity,equity_volatility,barrier"


@pytest.fixture
def run(macrofin):
    def run(text, *flags, debts=None):
        Path("zzq.csv").write_text(text, "utf-8")
        if debts:
            Path("debts.csv").write_text(debts, "utf-8")
        result = macrofin(
            "calibrate", "zzq.csv", *["--debts", "debts.csv"] * bool(debts), *flags, "--json"
        )
        rows = json.loads(result.stdout)["firms"] if result.exit_code == 0 else []
        return pd.DataFrame(rows), result.stderr

    return run


def own(*pairs):
    return [word for pair in pairs for word in ("--role", pair)]


@pytest.mark.parametrize(
    ("text", "flags", "chances", "told"),
    [
        (f"{HEADER},tax_rate\nElm,3,0.8,10,0.21", [], [0.12876], "not used: 'tax_rate'"),
        (f"{HEADER},risk_free_rate\nElm,3,0.8,10,0.05", [], [0.12697], "rate is the column"),
        (f"{HEADER},rates\nElm,3,0.8,10,0.05", own("rate="), [0.12876], "not used: 'rates'"),
        (
            "Ticker,MarketCap,Sigma_E,Debt,equity\nElm,3,0.8,10,99",
            own("equity=MarketCap", "equity_volatility=sigma e", "Debt=barrier"),
            [0.12876],
            "not used: 'equity'",
        ),
        (
            "Elm,3,0.8\n",
            ["--barrier", 10, "--header", "none", *own("equity=B", "equity_volatility=C")],
            [0.12876],
            "",
        ),
        (
            f"gvkey,fy{HEADER[4:]}\n900104,2021,3,0.8,10\n900104,2022,4,0.6,10",
            [],
            [0.12876, 0.0346],
            "",
        ),
        (f"{HEADER},rating\nElm,3,0.8,10,BB\nOak,4,0.6,10,#N/A", [], [0.12876, 0.0346], ""),
        (f"{HEADER}\n,EUR m,a year,EUR m\nElm,3,0.8,10", [], [0.12876], "header is rows 1 to 2"),
        (f"{HEADER}\nElm,3,0.8,10\nOak,4,0.6,10\nTotal,7,0.9,20", [], [0.12876, 0.0346], "'Total'"),
        (f"{HEADER}\nElm,3,0.8,10\nOak,4,0.6,10\n,7,,20", [], [0.12876, 0.0346], "'row 4'"),
        (
            f"{HEADER}\nElm,3,0.8,10\nTotal,4,0.6,10\nMean,3,0.7,10",
            [],
            [0.12876, 0.0346],
            "Taken for",
        ),
    ],
)
def test_a_table_of_firms(run, text, flags, chances, told):
    firms, notes = run(text, *flags)
    assert firms["default_probability"].tolist() == pytest.approx(chances, abs=6e-6)
    assert told in notes


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("firm,market_cap,equity_volatility,barrier\nA,3,0.4,10", [], "'equity' is missing"),
        ("firm,market_cap,equity_volatility,barrier\nA,3,0.4,10", [], "equity=market_cap"),
        (f"{HEADER}\nA,3,0.4,10", own("rate=yeld"), "unknown column 'yeld'"),
        (f"{HEADER}\nA,3,0.4,10", own("equty=x"), "did you mean 'equity'"),
        (f"{HEADER}\nA,3,0.4,10", own("shares=equity"), "a role that this kind of table has not"),
        (f"{HEADER}\nA,3,0.4,10", ["--window", 30], "--window is for a history"),
        (f"{HEADER}\nA,3,0.4,10\nA,4,0.4,10", [], "A is already in row 2"),
        ("equity,equity_volatility,short_term,long_term_debt\n3,0.4,1,2", [], "mean 'long_term'"),
    ],
)
def test_messages_give_a_remedy(run, text, flags, message):
    assert message in run(text, *flags)[1]


def test_a_blank_part_is_named_and_the_barrier_is_shown(run, macrofin):
    firms, _ = run(
        "firm,equity,equity_volatility,short_term,long_term\nElm,3,0.8,10,\nOak,3,0.8,8,4"
    )
    assert (firms["problem"][0][:20], firms["barrier"][1]) == ("long_term is missing", 10)
    assert "Barrier" in macrofin("calibrate", "zzq.csv").stdout


def test_doubtful_units_are_printed(run, macrofin):
    firms, _ = run(f"{HEADER},rate\na,3,0.8,10,0.009\nb,3,0.8,10,0.9\nc,3,0.0504,10,0.009")
    assert (firms["note"] != "").tolist() == [False, True, True]
    printed = macrofin("calibrate", "zzq.csv").stdout
    assert "For 'b', rate is beyond" in printed
    assert "For 'c', equity_volatility is below" in printed


def test_dispersions_and_spreads(run):
    bank = {"equity": 8, "equity_volatility": 0.3, "barrier": 92}
    right = mf.calibrate(**bank, dispersion=0.1)["spread"].item()
    assert run(f"{HEADER}\na,8,0.3,92", "--dispersion", 0.1)[0]["spread"][0] == pytest.approx(right)
    assert run(f"{HEADER},dispersion\na,8,0.3,92,10%")[0]["spread"][0] == pytest.approx(right)
    firms, _ = run(f"{HEADER},spread\na,8,0.3,92,{right}\nb,8,0.3,92,\nc,8,0.3,92,150")
    assert firms["dispersion"].tolist() == pytest.approx([0.1, 0, 0])
    assert "spread is missing" in firms["note"][1]
    assert "basis points" in firms["note"][2]
    firms, _ = run(f"{HEADER},spread\na,8,0.3,92,{right / 2}", "--dispersion", 0.1)
    assert firms["implied_guarantee"][0] == pytest.approx(0.5, abs=0.01)


def rows(form, date="%Y-%m-%d", step=1):
    """The weekly history, where {v} is the market value and {p} the price of one of 4 shares."""
    lines = (form.format(d=f"{day:{date}}", v=v, p=v / 4) for day, v in WEEKLY[::step].items())
    return "\n".join(lines) + "\n"


OWES = "firm,barrier\nZZQ,80\nOAK,5\n"
WITH_SHARES = "Company,Ticker,Short-term debt,Long-term debt,Shares\nZ,ZZQ,60,40,4\nO,OAK,1,1,1\n"
ACROSS = ",".join(WEEKLY.index.astype(str)) + "\nZZQ," + ",".join(map(str, WEEKLY))
DOWNLOADS = {
    "wide": ("date,OAK,ZZQ,INDEX\n" + rows("{d},{p},{v},7"), OWES),
    "long": ("date,firm,value\n" + rows("{d},ZZQ,{v}\n{d},OAK,{p}"), OWES),
    "long, with its debts": ("id,day,market cap,liabilities\n" + rows("ZZQ,{d},{v},80"), None),
    "a firm called bank": ("date,bank,ZZQ\n" + rows("{d},{p},{v}"), "bank,debt\nzzq,80\nZZQ.,80\n"),
    "no header": (rows("{d},{v}"), OWES),
    "dates across": ("Name," + ACROSS, "firm,2023,2024\nZZQ,80,90\n"),
    "Yahoo": ("Date,Open,Close,Adj Close,Volume\n" + rows("{d},1,{p},2,900"), WITH_SHARES),
    "yfinance": ("Price,Close,Volume\nTicker,ZZQ,ZZQ\nDate,,\n" + rows("{d},{p},9"), WITH_SHARES),
    "yfinance, two firms": (
        "Price,Close,Close,Open,Open\nTicker,OAK,ZZQ,OAK,ZZQ\nDate,,,,\n" + rows("{d},{v},{p},1,1"),
        WITH_SHARES,
    ),
    "yfinance, with its balance sheet": (
        "Date,Close,Dividends\n" + rows("{d} 00:00:00-05:00,{p},0"),
        ",2024-12-31,2023-12-31\nOrdinary Shares Number,5,4\nTotal Debt,1,100\n"
        "Long Term Debt,1,40\nCurrent Debt,1,60\n",
    ),
    "Stooq": (
        "<TICKER>,<PER>,<DATE>,<TIME>,<CLOSE>\n" + rows("ZZQ.US,W,{d},000000,{p}", "%Y%m%d"),
        WITH_SHARES,
    ),
    "Nasdaq": ("Date,Close/Last,Volume\n" + rows("{d},${p},9", "%m/%d/%Y", -1), WITH_SHARES),
    "Investing.com": (
        "Date,Price,Vol.,Change %\n" + rows('"{d}",{p},1.2M,1%', "%b %d, %Y", -1),
        WITH_SHARES,
    ),
    "quantmod": ("Index,ZZQ.Open,ZZQ.Close\n" + rows("{d},1,{p}"), WITH_SHARES),
    "Bloomberg": (
        "Start Date,1/1/2024\n\n,OAK LN Equity,,ZZQ US Equity,\n"
        "Dates,PX_LAST,CUR_MKT_CAP,PX_LAST,CUR_MKT_CAP\n" + rows("{d},1,{p},#N/A N/A,{v}"),
        OWES,
    ),
    "Bloomberg, side by side": (
        "OAK LN Equity,,,ZZQ US Equity,\nDate,CUR_MKT_CAP,,Date,CUR_MKT_CAP\n"
        + rows("{d},{p},,{d},{v}").replace("\n2024", "\n2020"),
        OWES,
    ),
    "Datastream": (
        "Name,OAK - MARKET VALUE,ZZQ - MARKET VALUE,#ERROR\nCode,1(MV),2(MV),\n"
        + rows("{d},{p},{v},", "%d/%m/%Y"),
        "quarter,ZZQ,OAK\n2023Q4,80,5\n2024Q1,80,5\n",
    ),
    "Refinitiv": (
        "Instrument,Date,Company Market Cap\n" + rows("ZZQ.N,{d}T00:00:00Z,{v}"),
        "Instrument,Date,Total Liabilities\nZZQ.N,2023-12-31,80\nZZQ.N,2024-12-31,99\n",
    ),
}


@pytest.mark.parametrize("download", DOWNLOADS)
def test_from_a_download_and_debts_to_distances_over_time(run, download):
    prices, debts = DOWNLOADS[download]
    panel, notes = run(prices, debts=debts)
    assert len(panel), notes
    firm = panel[panel["firm"].str.upper().str.startswith("ZZQ") & (panel["problem"] == "")]
    assert (len(firm), firm["date"].iloc[-1][:10]) == (len(WEEKLY), "2024-07-05")
    last = firm[["volatility", "default_probability"]].iloc[-1].tolist()
    assert last == pytest.approx([0.06802, 0.00615], abs=5e-6)


@pytest.mark.parametrize(
    ("download", "debts", "flags", "message"),
    [
        ("Yahoo", OWES, [], "'Close' is the price of one share"),
        ("wide", None, [], "a history needs debts"),
        ("wide", "firm,barrier\nElm,1\n", [], "no firm has both prices and debts"),
        ("wide", "firm,a,b\nZZQ,1,2\n", [], "--role barrier=NAME"),
        ("wide", "firm,barrier\nZZQ,1\nZZQ,2\n", [], "row 3 gives a second barrier for 'ZZQ'"),
        ("wide", "year,ZZQ\n2030,1\n2031,2\n", [], "debts cover the dates"),
        ("wide", OWES, ["--drift", 0.1], "not for a history"),
        ("wide", OWES, ["--barrier", 1], "not both"),
        ("wide", OWES, ["--plot", "a.csv"], "end it in .png"),
        ("Refinitiv", OWES, ["--shares", 4], "holds market values"),
    ],
)
def test_what_a_history_lacks_is_named(run, download, debts, flags, message):
    assert message in run(DOWNLOADS[download][0], *flags, debts=debts)[1]


def test_a_long_history_rolls_and_is_plotted(run, macrofin):
    weeks = pd.date_range("2020", periods=120, freq="W", name="date")
    steps = np.random.default_rng(0).normal(0, 0.05, (120, 2))
    equity = pd.DataFrame(30 * np.exp(steps.cumsum(axis=0)), weeks, ["$a$", "b"])
    flags = ["--barrier", 80, "--rate", 0.02, "--dispersion", 0.05]
    panel, _ = run(equity.to_csv(), *flags, "--plot", "risk.svg")
    right = mf.calibrate_series(equity=equity["b"][-53:], barrier=80, rate=0.02, dispersion=0.05)
    assert len(panel) == 2 * (120 - 52)
    assert panel["distance_to_distress"].iloc[-1] == pytest.approx(
        right.distance_to_distress.iloc[-1]
    )
    assert "Distance to distress" in Path("risk.svg").read_text()
    macrofin("calibrate", "zzq.csv", *flags, "--method", "snapshot", "-o", "risk.html")
    assert Path("risk.html").read_text("utf-8").count("<svg") == 2


@needs_real_data
def test_us_financials(macrofin):
    book = REAL_DATA / "us-financials.xlsx"
    debts = [mf.read_table(book, sheet=name, index="Date") for name in ("Assets", "Equity")]
    (debts[0] - debts[1]).to_csv("debts.csv")
    flags = ["--sheet", "Capitalizations", "--debts", "debts.csv", "--every", 250, "--json"]
    panel = pd.DataFrame(json.loads(macrofin("calibrate", book, *flags).stdout)["firms"])
    worst = panel.groupby(panel["date"].str[:4])["distance_to_distress"].median().nsmallest(2)
    assert set(worst.index) == {"2008", "2009"}


CELLS = ["", "0", "-1", "1e999", "#N/A", "Total", "Date", "firm", "Close", "shares", "rate", "2024"]
FIRMS = (f"{HEADER},spread\nElm,3,0.8,10,0.02\nOak,4,0.6,10,0.01\nTotal,7,0.9,20,\n", None)


@settings(max_examples=40)
@given(
    st.sampled_from([FIRMS, FIRMS, *DOWNLOADS.values()]),
    st.randoms(use_true_random=False),
    st.lists(st.sampled_from(CELLS), min_size=1, max_size=3),
)
def test_anything_in_any_cell_gives_a_result_or_a_message(tmp_path_factory, texts, random, cells):
    folder = tmp_path_factory.mktemp("download")
    tables = [[line.split(",") for line in text.splitlines()] for text in texts if text]
    for cell in cells:
        row = random.choice(random.choice(tables)[:4])
        row[random.randrange(len(row))] = cell
    for name, table in zip("ab", tables, strict=False):
        (folder / name).write_text("\n".join(map(",".join, table)), "utf-8")
    words = [str(folder / "a"), *["--debts", str(folder / "b")] * (len(tables) - 1)]
    assert CliRunner().invoke(main, ["calibrate", *words], catch_exceptions=False).exit_code in (
        0,
        2,
    )
