"""What `help()` teaches: arguments with their types, what comes back, and a call that runs."""

import doctest
import inspect
import re

import attrs
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import macrofin as mf
from macrofin.model.sectors import KINDS
from tests.test_interface import MODULES, one_of_each_result

PUBLIC = {
    f"{prefix}.{name}": getattr(module, name)
    for prefix, module in MODULES.items()
    for name in module.__all__
}
CLASSES = {name: x for name, x in PUBLIC.items() if inspect.isclass(x) and attrs.has(x)}
FUNCTIONS = {name: x for name, x in PUBLIC.items() if inspect.isroutine(x)} | {
    f"{name}.{member}": getattr(cls, member)
    for name, cls in CLASSES.items()
    for member in vars(cls)
    if member[0] != "_" and member != "tables" and inspect.isroutine(getattr(cls, member))
    if callable(getattr(cls, member))
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_says_what_it_returns_and_shows_a_call(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(FUNCTIONS[name])
    assert "Returns:" in text
    example = doctest.DocTestParser().get_doctest(text, {"mf": mf, "np": np, "pd": pd}, name, "", 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    plt.close("all")
    assert (failed, tried > 0) == (0, True)


def test_no_parameter_is_of_any_type():
    untyped = [
        f"{name}({parameter.name})"
        for name, each in (FUNCTIONS | CLASSES).items()
        if not hasattr(each, "tables") and not name.startswith("testing")
        for parameter in inspect.signature(each).parameters.values()
        if parameter.name != "self"
        and re.fullmatch(r"(typing\.)?Any|<class 'inspect._empty'>", str(parameter.annotation))
    ]
    assert not untyped


@pytest.mark.parametrize("kind", KINDS.values())
def test_each_kind_of_sector_shows_its_arguments(kind):
    assert all(f"{name}: " in kind.__doc__ for name in inspect.signature(kind).parameters)


def test_every_result_is_of_an_exported_class():
    classes = {type(result) for result in one_of_each_result().values()}
    assert classes <= {pd.DataFrame, *CLASSES.values()}


def test_the_version():
    assert re.fullmatch(r"\d+\.\d+\.\d+", mf.__version__)
