"""Every public name is under the laws, or excused with a reason."""

import inspect
import re
from pathlib import Path

import macrofin as mf
from macrofin.display.result import Result
from macrofin.io.studies import schema
from tests.laws.subjects import RULES, SHOCKS
from tests.test_interface import MODULES

EXCUSED = {
    "They describe an economy or a question, and every law is built from them": "Asset Bank "
    "Corporate CorrelationMatrix Currency Debt Economy FactorLoadings Guarantee Holding Household "
    "Pension Public Sector Study Scenario Threshold CIRRate GaussianRate",
    "They move files and work nothing out; their round trips are tested in tests/io": "load save "
    "read_table write_report read_eba load_sustainability",
    "They are what users extend, or read": "Shock Rule Note",
    "They draw or generate, and work nothing out": "plot testing",
}


def test_every_public_name_is_enrolled_or_excused():
    files = (
        path for path in Path(__file__).parent.glob("*.py") if path.name != Path(__file__).name
    )
    used = {name for path in files for name in re.findall(r"\w+(?:\.\w+)+", path.read_text())}
    enrolled = {part for name in used if name.startswith("mf.") for part in name.split(".")[1:]}
    excused = {name for names in EXCUSED.values() for name in names.split()}
    missing = [
        f"{prefix}.{name}"
        for prefix, module in MODULES.items()
        for name in module.__all__
        if not {prefix, name} & excused and name not in enrolled
        if not inspect.ismodule(value := getattr(module, name))
        # A result or an error comes from a function, which is enrolled.
        if not (inspect.isclass(value) and issubclass(value, Result | mf.MacrofinError))
    ]
    assert not missing


def test_every_shock_and_rule_is_under_every_law():
    assert {type(step) for step in (*SHOCKS, *RULES)} == set(schema.STEPS.values())
