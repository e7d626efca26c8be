"""Law 4. Own assets change by just what a shock or a policy says that it adds or destroys."""

import math

import pytest
from attrs import evolve
from hypothesis import given

import macrofin as mf
from tests.how_many import few
from tests.laws.economies import linked_economies
from tests.laws.subjects import FALL, RULES, SHOCKS


def closed(economy):
    """Savers hold all claims on the bank, so that what it pays stays inside. No price moves."""
    others = [link for link in economy.holdings if link.issuer != "bank"]
    claims = [mf.Holding("savers", "bank", x, share=1) for x in ("deposits", "notes", "equity")]
    return evolve(economy, holdings=[*others, *claims], markets=())


def own_assets(economy):
    return mf.solve(economy).sectors["own_assets"].sum()


def stated_change(shock, economy):
    """From each one's description, with the bank's holdings sold to buyers outside at value."""
    solution, price = mf.solve(economy), economy.currencies["peso"].price
    own, total = solution.sectors.loc["bank", ["own_assets", "total_assets"]]
    assets = [asset for sector in economy.sectors for asset in sector.assets.values()]
    match shock:
        case mf.AssetFall():
            return -shock.amount
        case mf.AssetRise():
            return shock.fraction * solution.sectors["own_assets"]["firm"]
        case mf.AssetChange():
            return sum(shock.by.values())
        case mf.SpreadChange():
            issuers = mf.solve(economy.apply(shock)).sectors - solution.sectors
            return issuers["own_assets"]["firm"]
        case mf.RateChange():
            return sum(x.value * math.expm1(-shock.by * (x.duration or 0)) for x in assets)
        case mf.Depreciation():
            return -shock.fraction * price * sum(x.value for x in assets if x.currency)
        case mf.ContingentReserves() | mf.CreditLine():
            return shock.amount * (1 - shock.fee)
        case mf.SwapHolding():
            held = solution.balance_sheets["value"]["bank", "assets", "holding", "state", "bonds"]
            return shock.fraction * held
        case mf.Shrink():
            return shock.fraction * (total - own)
        case mf.Withdrawal():
            cash = economy.sectors["bank"].assets["cash"].value
            sold = (shock.amount - cash) / (1 - shock.discount)
            return sold * (total - own) / (total - cash) - shock.discount * sold
    return 0


@pytest.mark.parametrize("shock", SHOCKS, ids=lambda shock: shock.type)
@few(3)
@given(economy=linked_economies.map(closed))
def test_a_shock(shock, economy):
    change = own_assets(economy.apply(shock)) - own_assets(economy)
    assert change == pytest.approx(stated_change(shock, economy), abs=1e-9)


@few(3)
@given(linked_economies.map(closed))
def test_a_guarantor_that_shrinks_too_pays_from_what_it_sells(economy):
    held = [link for link in economy.holdings if link.holder == "savers"]
    held += [mf.Holding("savers", "state", claim, share=1) for claim in ("bonds", "equity")]
    economy = evolve(economy, holdings=held).apply(mf.GiveGuarantee("state", "firm"))
    after = economy.apply(mf.Shrink(["bank", "state"], fraction=0.3))
    assert own_assets(after) == pytest.approx(own_assets(economy))


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.type)
@few(1)
@given(economy=linked_economies.map(closed))
def test_a_rule_adds_only_the_shocks_that_it_shows(rule, economy):
    ending = mf.spiral(economy, FALL, rule)
    assert own_assets(ending.solution.economy) == own_assets(economy.apply(FALL, *ending.shocks))


@few(2)
@given(linked_economies)
def test_a_merger_and_a_plan_that_is_paid_for(economy):
    merged = mf.merge_sectors(economy, ["bank", "firm"], into="both")
    worth = mf.solve(economy).sectors["net_worth"]["bank"]
    plan = mf.cheapest_capital(
        economy, mf.Threshold("net_worth", "bank", below=worth + 3), paid_by="savers"
    )
    assert plan.capital.sum() == pytest.approx(3, abs=0.5)
    for after in (merged, plan.solution.economy):
        assert own_assets(after) == pytest.approx(own_assets(economy))
