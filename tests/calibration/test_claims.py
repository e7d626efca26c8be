import pandas as pd
import pytest

import macrofin as mf
from tests.support import refused

BANKS = mf.Economy([mf.Bank(name, assets=100, volatility=0) for name in ("A", "B")])
PARTIES = ["A", "B", "World"]
LENDS = pd.DataFrame([[3, 10, 7], [20, None, 0], [5, 0, 9]], PARTIES, PARTIES)


def test_either_orientation_gives_the_same_economy():
    linked = mf.holdings_from_matrix(BANKS, LENDS, rows="lend")
    assert linked.economy == mf.holdings_from_matrix(BANKS, LENDS.T, rows="owe").economy
    assert linked.sectors.loc["A"].to_dict() == {
        "lent_inside": 10,
        "netted": 3,
        "lent_outside": 7,
        "owed_outside": 5,
    }
    assert (linked.outside, linked.dropped) == (("World",), 9)
    assert mf.solve(linked.economy).sectors["equity"].tolist() == [100 + 17 - 25, 100 + 20 - 10]
    assert "3.000 were netted" in str(linked)


def test_claims_are_parts_of_a_debt_that_exists():
    linked = mf.holdings_from_matrix(BANKS.with_sector("A", debts={"debt": 50}), LENDS, rows="lend")
    assert linked.economy.sectors["A"].debts["debt"].barrier == pytest.approx(47)
    with refused("sum to 28, past its barrier of 20; check who lends"):
        mf.holdings_from_matrix(BANKS.with_sector("A", debts={"debt": 20}), LENDS, rows="lend")


def from_list(*rows):
    table = pd.DataFrame(rows, columns=["from", "to", "what", "sum"])
    return mf.holdings_from_list(
        BANKS, table, holder="from", issuer="to", claim="what", amount="sum"
    )


def test_equity_becomes_a_share_of_what_is_listed():
    linked = from_list(
        ("A", "B", "equity", 30), ("World", "B", "equity", 90), ("B", "B", "equity", 8)
    )
    assert linked.economy.holdings == (mf.Holding("A", "B", "equity", share=0.25),)


def test_bad_claims():
    with refused("owed by 'B' to 'A'", "listed twice"):
        from_list(*[("A", "B", "loans", 1)] * 2)
    with refused("owed by 'B' to 'A'", "not nan"):
        from_list(("A", "B", "loans", None))
    with refused("unknown sector 'b'; did you mean 'B'"):
        from_list(("A", "b", "loans", 1))
    with refused("'Total' looks like a sum"):
        from_list(("A", "Total", "loans", 1))
    with refused("unknown claim 'Equity'; did you mean 'equity'"):
        from_list(("A", "B", "Equity", 1))
    with refused("unknown sector 'a'"):
        mf.holdings_from_matrix(BANKS, LENDS.fillna(0).rename(index=str.lower), rows="lend")
    with refused("unknown rows"):
        mf.holdings_from_matrix(BANKS, LENDS, rows="assets")


def test_netting_leaves_other_holders_what_they_held():
    sectors = [mf.Bank("A", assets=200, volatility=0, debts={"debt": 100}), mf.Bank("B")]
    economy = mf.Economy(sectors, [mf.Holding("B", "A", "debt", share=0.5)])

    def netted(amount):
        matrix = pd.DataFrame([[amount]], ["A"], ["A"])
        return mf.holdings_from_matrix(economy, matrix, rows="lend").economy

    assert mf.solve(netted(40)).sectors["total_assets"]["B"] == pytest.approx(50)
    with refused("'B' holds more of debt 'debt' than 'A' owes to others"):
        netted(60)


NUMBERED = mf.Economy(
    [
        mf.Bank(name, assets=own, volatility=0, debts={"deposits": 8})
        for name, own in (("1", 6), ("2", 9), ("3", 5))
    ]
)


def listed(economy, rows, form=object):
    table = pd.DataFrame(rows, columns=["h", "i", "x"]).astype({"h": form, "i": form})
    return mf.holdings_from_list(economy, table, holder="h", issuer="i", amount="x")


@pytest.mark.parametrize("form", [int, float, str])
def test_numbered_banks(form):
    linked = listed(NUMBERED, [(1.0, 2.0, 4), (2.0, 3.0, 5)], form)
    pays = (9 + 5 * 5 / 13) / 12
    assert mf.solve(linked.economy).sectors["equity"].tolist() == pytest.approx(
        [4 * pays - 2, 0, 0]
    )
    matrix = pd.DataFrame([[4, 0], [0, 5]], [1, 2], ["2", "3"])
    assert mf.holdings_from_matrix(NUMBERED, matrix, rows="lend").economy == linked.economy


def test_what_matches_no_sector_is_refused():
    with refused("none of the parties 'X', 'Y' is a sector", "'A', 'B'"):
        listed(BANKS, [("X", "Y", 1)])
    with refused("numbered by position"):  # or each row would go to the bank before its own
        mf.holdings_from_matrix(
            NUMBERED, mf.rebuild_matrix(lent=[4, 5, 3], owed=[5, 3, 4]), rows="lend"
        )


@pytest.mark.parametrize(
    ("name", "sums"), [("3P:All countries", (30, 12)), ("5J", (30, 12)), ("All sectors", (45, 20))]
)
def test_a_party_that_is_a_total(name, sums):
    rows = [("A", "B", 10), ("A", "X", 20), ("B", "A", 5), ("B", "X", 7)]
    assert listed(BANKS, [*rows, ("A", "Total SA", 3)]).sectors["lent_outside"]["A"] == 23
    rows += [("A", name, sums[0]), ("B", name, sums[1])]
    for each in (rows, [(issuer, holder, x) for holder, issuer, x in rows]):
        with refused(f"{name!r} looks like a sum"):
            listed(BANKS, each)


def test_messages_count_the_faults_and_give_a_remedy():
    with refused("not -1", "2 of 2 claims", "swap the parties"):
        listed(BANKS, [("A", "B", -1), ("B", "A", -2)])
    with refused("holder is blank in 1 row", "ffill"):
        listed(BANKS, [("A", "B", 1), (None, "A", 2)])
    with refused("text in column 'country'", "index="):
        mf.holdings_from_matrix(BANKS, LENDS.reset_index(names="country"), rows="lend")


def test_a_new_debt_among_marked_ones_moves_no_capital_to_the_borrower():
    banks = [
        mf.Bank(name, assets=100, volatility=0, debts={"d": mf.Debt(short_term=owed, duration=0)})
        for name, owed in {"A": 65, "B": 125}.items()
    ]
    matrix = pd.DataFrame([[0, 0], [30, 0]], ["A", "B"], ["A", "B"])
    linked = mf.holdings_from_matrix(mf.Economy(banks, rate=0.04), matrix, rows="lend")
    assert mf.solve(linked.economy).sectors["net_worth"].tolist() == pytest.approx([5, 5])
