import math
import pickle

import attrs
import numpy as np
import pandas as pd
import pytest

import macrofin as mf
from tests.support import refused


def test_loose_input_becomes_assets_and_debts():
    bank = mf.Bank(
        "bank",
        assets=pd.Series({"cash": np.int64(5)}),
        volatility=np.float32(0.25),
        debts={"a": 3, "b": {"short_term": 1, "long_term": 4, "interest": 0.5}},
    )
    assert bank.assets == {"cash": mf.Asset(5.0)}
    assert [debt.barrier for debt in bank.debts.values()] == [3, 3.5]


def test_a_sector_is_a_frozen_value():
    bank = mf.Bank("bank", assets=5, volatility=0.1)
    assert {bank} == {pickle.loads(pickle.dumps(bank))}
    assert bank != mf.Corporate("bank", assets=5, volatility=0.1)
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        bank.volatility = 0.2
    with pytest.raises(TypeError):
        bank.assets["more"] = 1


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"assets": math.nan}, "assets must be a finite number, not nan"),
        ({"assets": -1}, "assets must be from 0"),
        ({"assets": "120"}, "assets must be a number, not '120'"),
        ({"assets": True}, "assets must be a number"),
        ({"assets": 10**400}, "assets must be a finite number"),
        ({"assets": {"cash": -1}}, "asset 'cash': value must be from 0"),
        ({"volatility": 30}, "not 30; if that is a percentage, write 0.3"),
        ({"default_cost": 40}, "write 0.4"),
        ({"debts": 90}, "debts must be a table"),
        ({"debts": {"equity": 1}}, "no debt may be called 'equity'"),
        (
            {"debts": {"d": {"longterm": 1}}},
            "debt 'd': unknown key 'longterm'; did you mean 'long_term'",
        ),
        ({"debts": {"d": {"rank": 1.5}}}, "rank must be a whole number"),
        ({"guarantee_treatment": "net"}, "did you mean 'netted'"),
        ({"assets": 5, "volatility": None}, "give a volatility"),
    ],
)
def test_bad_fields_name_the_sector_and_the_field(fields, message):
    with refused("sector 'firms'", message):
        mf.Corporate("firms", **{"volatility": 0.3} | fields)


@pytest.mark.parametrize("name", ["", " ", "two\nlines", "\x1b[31m", 7, None])
def test_a_name_is_one_line_of_text(name):
    with refused("name must be one line of text"):
        mf.Bank(name)
