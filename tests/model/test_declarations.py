"""A declared field is never lost: not by a shock, a merge, the graph or a file."""

import tempfile
from pathlib import Path

import attrs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import macrofin as mf
from macrofin.io.studies.schema import SHOCKS
from macrofin.model.declarations import declarations
from macrofin.model.fields import OneOf
from macrofin.report.assumptions import assumptions_of

# Each shock, and the only fields that it may change.
AMOUNTS = {"value", "short_term", "long_term", "interest"}
CHANGES = [
    (mf.AssetFall("a", fraction=0.1), {"value"}),
    (mf.AssetRise("a", amount=1), {"value"}),
    (mf.DepositRun("a", fraction=0.5), {"short_term", "long_term"}),
    (mf.Withdrawal("a", fraction=0.1, discount=0.1, may_fail=True), "money"),
    (mf.AssetChange(by={"a": -1}), {"value"}),
    (mf.SpreadChange("d", to=0.05), {"value"}),
    (mf.RiskWeightedAssetsChange(group="peso", factor=2), {"risk_weighted_assets"}),
    (mf.Hurdle(capital_ratio=0.9), {"capital_hurdle"}),
    (mf.VolatilityChange("a", by=0.01), {"volatility"}),
    (mf.DebtChange("a", factor=1.1), AMOUNTS - {"value"}),
    (mf.RateChange(by=0.01, currency="peso"), AMOUNTS | {"amount", "safe_price"}),
    (mf.HorizonChange(to=2), set()),
    (mf.CorrelationChange(to=0.2), set()),
    (mf.Depreciation("peso", fraction=0.1), {"price"}),
    (mf.GiveGuarantee("c", "b"), set()),
    (mf.WithdrawGuarantee("b"), set()),
    (mf.Recapitalisation("a", amount=1, paid_by="c", share=0.1), {"value"}),
    (mf.VolatilityLimit("a", to=0.001), {"volatility"}),
    (mf.SwapHolding("c", "a", "debt", fraction=0.5), {"share"}),
    (mf.Shrink("a", fraction=0.1), "money"),
    (mf.ContingentReserves("a", amount=1), set()),
    (mf.Indexation("a", currency="gdp", fraction=0.5), "money"),
    (mf.CreditLine("a", amount=1), set()),
]


def unusual(draw, cls, **fixed):
    """Every declared field at a value that is not its default, whatever fields there are."""
    values = {}
    for name, declared in declarations(cls).items():
        default = attrs.fields_dict(cls)[name].default
        if isinstance(declared.check, OneOf):
            values[name] = next(word for word in declared.check.choices if word != default)
        elif declared.type is bool:
            values[name] = not default
        elif declared.is_money:
            values[name] = draw(st.floats(20, 30))
        elif declared.type is float:
            values[name] = draw(st.floats(0.02, 0.45))
        else:
            values[name] = draw(st.integers(2, 9)) if declared.type is int else "peso"
    return values | fixed


@st.composite
def unusual_economies(draw):
    def sector(cls, name, **fixed):
        assets = {"asset": mf.Asset(**unusual(draw, mf.Asset))}
        debts = {"debt": mf.Debt(**unusual(draw, mf.Debt))}
        return cls(name, assets=assets, debts=debts, **unusual(draw, mf.Sector, **fixed))

    def link(cls, *names, **fixed):
        return cls(
            **unusual(draw, cls, **dict(zip(declarations(cls), names, strict=False)), **fixed)
        )

    return mf.Economy(
        [
            sector(mf.Bank, "a"),
            sector(mf.Public, "b", guarantee_treatment="claim"),  # one that nets has no ranks
            sector(mf.Pension, "c"),
            sector(mf.Household, "d"),
        ],
        [
            link(mf.Holding, "b", "c", "debt", share=None),
            link(mf.Holding, "c", "a", "debt", amount=None),
        ],
        [link(mf.Guarantee, "b", "a", "debt")],
        currencies={"peso": mf.Currency(**unusual(draw, mf.Currency, price=1.25)), "gdp": 1},
    )


def items_of(economy):
    """Every object that declares fields, by a key that no shock changes."""
    items = dict(economy.currencies)
    for sector in economy.sectors:
        items[sector.name] = sector
        items |= {(sector.name, name): x for name, x in {**sector.assets, **sector.debts}.items()}
    return items | {attrs.astuple(x)[:3]: x for x in (*economy.holdings, *economy.guarantees)}


def changed_fields(before, after):
    old, new = items_of(before), items_of(after)
    return {
        name: declared
        for key in old.keys() & new.keys()
        for name, declared in declarations(type(old[key])).items()
        if getattr(old[key], name) != getattr(new[key], name)
    }


def test_every_shock_is_tried():
    assert {type(shock) for shock, _ in CHANGES} == set(SHOCKS.values())


@pytest.mark.parametrize(("shock", "allowed"), CHANGES, ids=[x.type for x, _ in CHANGES])
@settings(max_examples=3)
@given(economy=unusual_economies())
def test_a_shock_changes_only_its_own_fields(economy, shock, allowed):
    changed = changed_fields(economy, economy.apply(shock))
    if allowed == "money":
        allowed = {name for name, declared in changed.items() if declared.is_money}
    assert changed.keys() <= allowed


@settings(max_examples=5)
@given(unusual_economies())
def test_a_merge_sums_money_and_keeps_the_rest(economy):
    first = economy.sectors["a"]
    twins = economy.with_sector("d", **{n: getattr(first, n) for n in declarations(mf.Sector)})
    merged = mf.merge_sectors(twins, ["a", "d"], into="ad")
    both = merged.sectors["ad"]
    for name, declared in declarations(mf.Sector).items():
        expected = getattr(first, name) * (1 + declared.is_money)
        assert getattr(both, name) == pytest.approx(expected), name
    assert (both.assets["a asset"], both.debts["a debt"]) == (
        first.assets["asset"],
        first.debts["debt"],
    )
    assert merged.guarantees == (attrs.evolve(twins.guarantees[0], debtor="ad", debt="a debt"),)
    assert not changed_fields(twins, merged)


@settings(max_examples=5)
@given(unusual_economies())
def test_the_graph_the_tables_and_every_file_keep_every_field(economy):
    assert mf.from_graph(economy.graph) == mf.from_graph(mf.to_graph(economy)) == economy
    assert mf.from_tables(mf.to_tables(economy)).economy == economy
    with tempfile.TemporaryDirectory() as folder:
        for name in ("study.toml", "study.json", "study.xlsx", "study"):
            mf.save(economy, Path(folder, name))
            assert mf.load(Path(folder, name)).economy == economy, name


@settings(max_examples=1)
@given(unusual_economies())
def test_a_page_lists_every_field_among_its_assumptions(economy):
    shown = {cell for block in assumptions_of(economy) for cell in getattr(block, "header", ())}
    declared = {name for item in items_of(economy).values() for name in declarations(type(item))}
    assert {name.replace("_", " ").capitalize() for name in declared} <= shown
