"""Paths and small builders that several test files share."""

import re
from pathlib import Path

import pytest
from attrs import evolve

import macrofin as mf

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "data" / "reference"
REAL_DATA = ROOT.parent / "shared" / "data"

needs_real_data = pytest.mark.skipif(
    not REAL_DATA.is_dir(), reason="the publishers' data files are not beside this checkout"
)


def refused(*fragments):
    """Expects a MacrofinError whose message has each fragment, in order."""
    return pytest.raises(mf.MacrofinError, match=".*".join(map(re.escape, fragments)))


def solve_alone(**fields):
    """The solution of an economy of one firm."""
    settings = {key: fields.pop(key) for key in ("rate", "horizon") if key in fields}
    return mf.solve(mf.Economy([mf.Corporate("firm", **fields)], **settings))


def ring(own_assets, share, *, debt=100.0, volatility=0.0, default_cost=0.0, prefix="b"):
    """Banks that each hold a share of the next one's debt."""
    names = [f"{prefix}{at}" for at in range(len(own_assets))]
    terms = {"debts": {"debt": debt}, "volatility": volatility, "default_cost": default_cost}
    return mf.Economy(
        [mf.Bank(name, assets=own, **terms) for name, own in zip(names, own_assets, strict=True)],
        [
            mf.Holding(name, names[(at + 1) % len(names)], "debt", share=share)
            for at, name in enumerate(names)
        ],
    )


def side_by_side(*economies):
    """Unconnected economies as one, with the first one's settings."""
    parts = ("sectors", "holdings", "guarantees")
    joined = {part: [x for each in economies for x in getattr(each, part)] for part in parts}
    return evolve(economies[0], **joined)
