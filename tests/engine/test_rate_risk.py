"""With a rate volatility, all that has a duration moves with one draw."""

import math

import numpy as np
import pytest
from attrs import evolve
from hypothesis import find
from scipy.stats import norm

import macrofin as mf
from macrofin.testing import economies
from tests.laws.economies import assert_same, linked_economy
from tests.support import refused


def scheme(years, volatility=0, **terms):
    sector = mf.Pension(
        "scheme",
        assets=mf.Asset(105, duration=years, volatility=volatility),
        debts={"benefits": mf.Debt(short_term=100, duration=18)},
    )
    return mf.Economy([sector], **{"rate_volatility": 0.01} | terms)


def codes(result):
    return [note.code for note in result.notes]


@pytest.mark.parametrize(("years", "volatility", "equity"), [(18, 0, 5), (0, 0.18, 10.118158)])
def test_matching_bonds_are_safe_and_cash_is_not(years, volatility, equity):
    """The second is Margrabe's option to exchange 100 for 105, at 18%."""
    found = mf.solve(scheme(years)).sectors.loc["scheme"]
    assert [found["volatility"], found["equity"]] == pytest.approx([volatility, equity], abs=1e-6)
    joint = mf.simulate(scheme(years), paths=65_536, rng=0).sectors.loc["scheme"]
    assert joint["equity"] == pytest.approx(equity, abs=2e-3)
    # Paths are weighted in money, in which the benefits have a mean of 100.
    chance = norm.sf(math.log(1.05) / volatility + volatility / 2) if volatility else 0
    assert joint["default_probability"] == pytest.approx(chance, abs=1e-3)


@pytest.mark.parametrize("correlation", [0, -0.4, 0.7])
def test_the_correlation_may_name_the_rate(correlation):
    matrix = mf.CorrelationMatrix(["scheme", "rate"], [[1, correlation], [correlation, 1]])
    economy, gap = scheme(6, 0.1, correlation=matrix), 0.01 * (18 - 6)
    expected = math.sqrt(0.1**2 + gap**2 + 2 * correlation * 0.1 * gap)
    for each in (economy, economy.apply(mf.CorrelationChange(to=0.2))):
        assert mf.solve(each).sectors["volatility"].item() == pytest.approx(expected)
    joint = mf.simulate(economy, paths=65_536, rng=0).sectors["equity"].item()
    assert joint == pytest.approx(mf.solve(economy).sectors["equity"].item(), abs=5e-3)


def in_indexes(economy):
    """The same risk, as an index for each duration, all of which move against one factor."""
    years = set()

    def indexed(items):
        years.update(x.duration for x in items.values() if x.duration and not x.currency)
        return {
            name: evolve(x, currency=f"{x.duration} years") if x.duration and not x.currency else x
            for name, x in items.items()
        }

    sectors = [evolve(s, assets=indexed(s.assets), debts=indexed(s.debts)) for s in economy.sectors]
    indexes = {
        f"{each} years": mf.Currency(1, volatility=each * economy.rate_volatility, index=True)
        for each in years
    }
    loadings = {name: row for name, row in economy.correlation.loadings.items() if name != "rate"}
    return evolve(
        economy,
        sectors=sectors,
        currencies={**economy.currencies, **indexes},
        correlation=mf.FactorLoadings(loadings | {name: {"rates": -1} for name in indexes}),
        rate_volatility=0,
    )


@pytest.mark.parametrize("seed", [120, 121, 122])
def test_it_is_the_rule_for_currencies_with_an_index_for_each_duration(seed):
    loadings = {"rate": {"rates": 1}, "firm": {"rates": 0.3}, "peso": {"rates": -0.5}}
    economy = evolve(
        linked_economy(seed, derived=True),
        rate_volatility=0.015,
        correlation=mf.FactorLoadings(loadings),
    )
    ours, theirs = mf.solve(economy), mf.solve(in_indexes(economy))
    assert_same(ours.sectors, theirs.sectors)
    unmoved = mf.solve(evolve(economy, rate_volatility=0))
    assert ours.sectors["volatility"]["bank"] != pytest.approx(
        unmoved.sectors["volatility"]["bank"]
    )
    held = {("bank", "equity"): 1, ("state", "bonds"): 0.1}
    assert_same(*(mf.sovereign.factor_exposures(each, held) for each in (ours, theirs)), rtol=1e-5)


def test_the_most_plausible_way_to_a_deficit_is_a_fall_in_the_rate():
    found = mf.reverse_stress(scheme(0), mf.Threshold("net_worth", "scheme", below=0))
    (shock,) = found.shocks
    assert isinstance(shock, mf.RateChange)
    assert [shock.by, found.size] == pytest.approx(np.log(1.05) / 18 * np.array([-1, 100]))


def test_a_debt_in_another_currency_does_not_move_with_this_rate():
    debt = mf.Debt(short_term=80, duration=7, currency="dollar")
    firm = mf.Corporate("firm", assets=mf.Asset(100, volatility=0.1), debts={"bond": debt})
    economy = mf.Economy([firm], currencies={"dollar": 1}, rate_volatility=0.02)
    solution = mf.solve(economy)
    assert solution.sectors["volatility"].item() == pytest.approx(0.1)
    assert codes(solution) == ["rate_volatility_without_effect"]
    shocks = mf.RateChange(by=0.05), mf.RateChange(by=0.05, currency="dollar")
    owed = [mf.solve(economy.apply(each)).debts["default_free"].item() for each in shocks]
    assert owed == pytest.approx([80, 80 * math.exp(-0.35)])


def test_notes_say_where_rate_risk_is_missing_or_unused():
    assert codes(mf.solve(scheme(18, 0.15, rate_volatility=0))) == ["no_rate_risk"]
    given = scheme(18).with_sector("scheme", volatility=0.1)
    assert codes(mf.solve(given)) == ["nothing_derived"]
    assert not mf.simulate(given, paths=128, rng=0).notes


def test_a_sector_may_be_called_rate_until_the_rate_is_a_risk():
    economy = scheme(0, 0.1, rate_volatility=0).with_sector("scheme", name="rate")
    named = evolve(economy, correlation=mf.FactorLoadings({"rate": {"market": 0.5}}))
    assert mf.solve(named).sectors["volatility"].item() == pytest.approx(0.1)
    with refused("'rate' names more than one"):
        evolve(named, rate_volatility=0.01)
    with refused("rate_volatility"):
        evolve(economy, rate_volatility=1)


@pytest.mark.parametrize("suffix", [".toml", ".json", ".xlsx", ""])
def test_the_new_fields_are_saved(suffix, tmp_path):
    study = mf.load("pension-scheme")
    economy = study.economy.with_sector("sponsor", pooled=False, dispersion=0.1)
    mf.save(study := evolve(study, economy=economy), tmp_path / f"study{suffix}")
    assert mf.load(tmp_path / f"study{suffix}") == study
    assert mf.from_graph(mf.to_graph(economy)) == economy


def test_the_strategies_draw_rate_risk_and_single_borrowers():
    def has_both(economy):
        return economy.rate_volatility > 0 and not economy.sectors[0].pooled

    strategy = economies(max_sectors=1, marked=True, rate_risk=True, single_borrowers=True)
    assert mf.check_identities(mf.solve(find(strategy, has_both)))
