"""The promises to users: names, arguments, columns and flags stay, and old files open."""

import ast
import inspect
import re
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import attrs
import click
import pandas as pd
import pytest

import macrofin as mf
from macrofin import testing
from macrofin.cli import main
from macrofin.country.assumptions import DEFAULTS
from macrofin.display.result import Result
from macrofin.io.studies.load_sovereigns import _NAMES as PROJECTED
from macrofin.io.studies.load_sovereigns import value_sovereigns_in
from tests.invented_accounts import country
from tests.io.publishers import test_eba
from tests.supervised_study import STUDY as SUPERVISED
from tests.support import ROOT

DATA = ROOT / "tests" / "data"
MODULES = {"mf": mf, "sovereign": mf.sovereign, "plot": mf.plot, "testing": testing}
LAYERS = [
    "__version__",
    "errors arrays display",
    "pricing",
    "model",
    "engine",
    "results",
    "calibration",
    "shocks",
    "feedback",
    "sensitivity",
    "stress",
    "simulation",
    "policy",
    "identities",
    "sovereign",
    "country",
    "io plot",
    "report",
    "cli testing",
    "__init__ __main__",
]


def signature(function):
    bare = inspect.signature(function).replace(return_annotation=inspect.Signature.empty)
    plain = [each.replace(annotation=each.empty) for each in bare.parameters.values()]
    return str(bare.replace(parameters=plain))


def members(name, cls):
    """A class's attributes and methods. Its arguments are attributes too, and are not repeated."""
    for member, value in inspect.getmembers(cls):
        is_made = attrs.has(cls) and not issubclass(cls, Result)
        is_argument = is_made and member in attrs.fields_dict(cls)
        is_borrowed = hasattr(ValueError, member) or (cls is mf.Note and hasattr(str, member))
        if not (member.startswith("_") or is_borrowed or is_argument):
            yield f"{name}.{member}" + (signature(value) if callable(value) else "")


def names():
    for prefix, module in MODULES.items():
        for name in module.__all__:
            value = getattr(module, name)
            is_made_by_users = not (
                inspect.isclass(value) and issubclass(value, Exception | Result)
            )
            yield f"{prefix}.{name}" + (
                signature(value) if callable(value) and is_made_by_users else ""
            )
            if inspect.isclass(value) and is_made_by_users:
                yield from members(name, value)
    for name in ("Economy", "Sector", "Debt", "Study", "Scenario"):
        yield from (f"{name}.{f.name}" for f in attrs.fields(getattr(mf, name)) if f.init)


def invented_eba():
    with TemporaryDirectory() as folder:
        return inspect.unwrap(test_eba.read)(Path(folder))(final_capital=(5, 5))


@cache
def one_of_each_result():
    study = mf.load("sovereign-bank-loop")
    economy, fall = study.economy, mf.AssetFall("state", amount=20)
    base, after, line = (
        mf.solve(economy),
        mf.solve(economy.apply(fall)),
        mf.Threshold("equity", "banks", below=14),
    )
    run = mf.simulate(economy, paths=128, rng=0)
    firm = {"assets": 100, "volatility": 0.3, "barrier": 80}
    matrix = mf.rebuild_matrix(lent={"firms": 1, "x": 2}, owed={"firms": 2, "x": 1})
    prices = pd.DataFrame({"firm": [3, 3.1] * 15}, pd.bdate_range("2020", periods=30))
    quoted = {"equity": [3, 4], "equity_volatility": 0.8, "barrier": 10, "spread": 0.02}
    returns = pd.Series([0.2, -0.1, 0.3, 0.0] * 3, range(2000, 2012))
    return {
        "solve": base,
        "compare": after.compare(base),
        "trace": after.trace(base),
        "run": mf.run(study),
        "check_identities": mf.check_identities(base),
        "calibrate": mf.calibrate(equity=3, equity_volatility=0.8, barrier=10, drift=0.1),
        "implied_guarantee": mf.calibrate(**quoted, dispersion=0.2),
        "fit_spreads": (spreads := mf.fit_spreads(**quoted)),
        "intervals": spreads.intervals(equity=3, equity_volatility=0.8, barrier=10),
        "calibrate_series": mf.calibrate_series(equity=[3, 3.1] * 15, barrier=10),
        "calibrate_panel": mf.calibrate_panel(equity=prices, barrier=10, window=25),
        "fiscal_assets": mf.sovereign.fiscal_assets(
            revenue=100 + 9 * returns, spending=50 - returns, market_returns=returns, rate=0.05
        ),
        "debt_betas": mf.sovereign.debt_betas(base),
        "sovereigns": value_sovereigns_in(DATA / "format-1" / "sovereigns.toml", None)[1],
        "holdings_from_matrix": mf.holdings_from_matrix(economy, matrix, rows="lend"),
        "greeks": mf.greeks(base),
        "loop_gain": mf.loop_gain(base),
        "attribute": mf.attribute(after, base),
        "rank_sectors": mf.rank_sectors(economy),
        "reverse_stress": mf.reverse_stress(economy, line, direction=fall),
        "project": mf.project(economy, {2026: fall}),
        "debt_rank": mf.debt_rank(economy, fall),
        "read_accounts": mf.read_accounts("invented-accounts"),
        "build_country": country(),
        "read_eba": invented_eba(),
        "totals": base.totals(),
        "equilibria": mf.equilibria(economy),
        "spiral": mf.spiral(economy, fall, []),
        "compare_policies": mf.compare_policies(economy, {}),
        "cheapest_capital": mf.cheapest_capital(economy, line),
        "reserves_needed": mf.reserves_needed(economy, "state", default_probability=0.01),
        "guarantee_premiums": mf.guarantee_premiums(economy),
        "flow_of_funds": mf.flow_of_funds(after, base),
        "simulate": run,
        "payouts": run.payouts["state"],
        "compare_closed_form": run.compare_closed_form(),
        "value_guarantee": mf.value_guarantee(**firm),
        "value_sovereign": mf.value_sovereign(**firm),
        "value_on_lattice": mf.sovereign.value_on_lattice(**firm),
        "sustainability": mf.sovereign.sustainability(
            **mf.load_sustainability("emerging-market"), paths=100
        ),
    }


def results():
    """Their attributes and columns."""
    for name, result in one_of_each_result().items():
        is_result = isinstance(result, Result)
        if is_result:
            yield from members(f"{name}()", type(result))
            yield from (
                f"{name}().{f.name}" for f in attrs.fields(type(result)) if f.name[0] != "_"
            )
        yield from columns(f"{name}()", result)


def columns(call, result):
    for table, values in (result.tables() if isinstance(result, Result) else {"": result}).items():
        labels = filter(None, [*values.index.names, *values.columns])
        yield f"{call}[{table}]: {', '.join(labels)}"


def conditional_columns():
    """The tables and columns that come only with some input."""
    run, desk = mf.run(SUPERVISED), mf.load_sustainability("emerging-market")
    base, spread_map = run.solutions["base"], mf.sovereign.SpreadMap(intercept=-3, slope=-0.5)
    calls = {
        "solve(supervised)": base,
        "compare(supervised)": run.solutions["run"].compare(base),
        "totals(supervised)": base.totals(),
        "totals(supervised, by='group')": base.totals("group"),
        "run(supervised)": run,
        "project(supervised, baseline=)": mf.project(SUPERVISED, "adverse", baseline="calm"),
        "sustainability(spread_map=)": mf.sovereign.sustainability(
            desk["sovereign"], spread_map=spread_map, paths=100
        ),
    }
    for call, result in calls.items():
        yield from columns(call, result)


def strings():
    """The names that users give as text."""
    built, eba = (one_of_each_result()[name] for name in ("build_country", "read_eba"))
    given = {
        "build_country(assumptions=)": DEFAULTS,
        "build_country().study.scenarios": built.study.scenarios,
        "build_country().study.economy.sectors": built.base.sectors.index,
        "read_eba(assumptions=)": [each.assumption for each in eba.study.assumptions],
        "read_eba(items=)": eba.published.columns.drop("capital_ratio"),
        "load_sustainability(projections=)": PROJECTED.values(),
    }
    return (f"{where}: {name}" for where, names in given.items() for name in names)


def flags():
    context = click.Context(main)
    for name in main.list_commands(context):
        options = (
            "/".join(each.opts + each.secondary_opts)
            + (f"={each.default}" if type(each.default) in (str, int, float) else "")
            for each in main.get_command(context, name).params
        )
        yield f"macrofin {name} {' '.join(options)}"


def interface():
    return sorted({*names(), *results(), *conditional_columns(), *strings(), *flags()})


def test_the_interface_is_the_one_that_was_promised():
    assert interface() == (DATA / "interface.txt").read_text().splitlines()


def test_a_table_has_the_name_of_the_attribute_that_holds_it():
    results = [each for each in one_of_each_result().values() if isinstance(each, Result)]
    for result in results:
        public = {name: getattr(result, name) for name in dir(result) if name[0] != "_"}
        frames = {name: x for name, x in public.items() if isinstance(x, pd.DataFrame)}
        for key, table in result.tables().items():
            assert key not in frames or frames[key].equals(table), key
            assert {name for name, frame in frames.items() if frame is table} <= {key}


def test_the_manual_lists_every_public_name():
    listed = set(re.findall(r"`(\w+)`", (ROOT / "docs" / "interface.md").read_text()))
    commands = main.list_commands(click.Context(main))
    assert listed == {name for module in MODULES.values() for name in module.__all__} | set(
        commands
    )


@pytest.mark.parametrize("name", ["study.json", "study.xlsx", "study"])
def test_format_1_opens_whole(name):
    assert mf.load(DATA / "format-1" / name) == mf.load(DATA / "format-1" / "study.toml")


@pytest.mark.parametrize("form", [".toml", ".json", ".xlsx", ""])
def test_format_1_keeps_durations_capital_and_paths(form):
    assert mf.load(DATA / "format-1" / f"supervised{form}") == SUPERVISED


@pytest.mark.parametrize("name", ["risks.toml", "risks.json", "risks.xlsx"])
def test_format_1_keeps_each_assets_risk(name):
    assert dict(mf.load(DATA / "format-1" / name).economy.sectors["bank"].assets) == {
        "loans": mf.Asset(5, volatility=0.2, risk="sector"),
        "land": mf.Asset(3, risk="own"),
    }


def test_format_1_keeps_its_meaning():
    study = mf.load(DATA / "format-1" / "study.toml")
    run = mf.solve(study.economy.apply(*study.scenarios["run"].shocks))
    assert run.guarantees["value"]["state", "banks", "deposits"] == pytest.approx(32.6543, abs=5e-5)
    assert study.economy.sectors["Île"].debts["bonds"] == mf.Debt(
        short_term=1, long_term=2, interest=0.1, long_term_weight=0.25, rank=2, currency="peso"
    )
    steps = [*study.scenarios["all"].shocks, *study.scenarios["all"].feedback]
    assert len({type(step) for step in steps}) == 20
    desk = mf.load_sustainability(DATA / "format-1" / "sustainability.toml")
    assert (desk["sovereign"].reserves, desk["policies"]["buyback"].buyback) == (55, 20)
    table = value_sovereigns_in(DATA / "format-1" / "sovereigns.toml", None)[1]
    assert table["put"]["Italy"] == pytest.approx(334.92, abs=0.005)


def packages_imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                top, package, *_ = f"{start}{alias.name}.__init__".split(".")
                if top == "macrofin":
                    yield package


def test_imports_run_one_way():
    row = {package: at for at, packages in enumerate(LAYERS) for package in packages.split()}
    for path in (ROOT / "macrofin").rglob("*.py"):
        own = path.relative_to(ROOT / "macrofin").parts[0].removesuffix(".py")
        for other in packages_imported(ast.parse(path.read_text("utf-8"))):
            assert other == own or row[other] < row[own], f"{path} imports {other}"
