"""Whatever a file holds, it gives a result or a MacrofinError."""

import contextlib
import copy
import csv
import json
from random import Random

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import macrofin as mf
from macrofin.io.studies.load_sovereigns import value_sovereigns_in
from macrofin.io.studies.schema import STEPS, study_from
from macrofin.io.studies.toml_and_json import read_document
from tests.how_many import few
from tests.support import ROOT, refused

FORMAT_1 = ROOT / "tests" / "data" / "format-1"
DOCUMENTS = {name: read_document(FORMAT_1 / f"{name}.toml") for name in ("study", "supervised")}
WORDS = [
    "banks",
    "state",
    "equity",
    "bank",
    "peso",
    "netted",
    "names",
    "loadings",
    "value",
    "",
    *("driver", "yield", "adverse", "calm", "2027", "assets"),
    *STEPS,
]
CELLS = [
    "#N/A",
    "1,234",
    "30%",
    "(5)",
    "-1",
    "1e999",
    "1e-320",
    "0",
    '["a"',
    '["banks"]',
    "03/04/08",
    "'=1",
    '"',
]

leaves = st.one_of(
    st.sampled_from(WORDS),
    st.floats(),
    st.integers(),
    st.booleans(),
    st.none(),
    st.text(max_size=4),
    st.dates(),
)
values = leaves | st.recursive(
    leaves,
    lambda x: st.lists(x, max_size=3) | st.dictionaries(st.sampled_from(WORDS), x, max_size=3),
    max_leaves=4,
)
cells = st.sampled_from(WORDS + CELLS) | st.text(max_size=6) | st.floats().map(str)


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def loads_or_refuses(load):
    with contextlib.suppress(mf.MacrofinError):
        assert isinstance(load().economy, mf.Economy)


def mutated(document, random, replacements, removes):
    document = copy.deepcopy(document)
    for value in replacements:
        parent, key = random.choice(list(places(document)))
        parent[key] = value
    if removes:
        del parent[key]
    return document


randoms = st.randoms(use_true_random=True)
each_study = pytest.mark.parametrize("name", DOCUMENTS)


@each_study
@few(100)
@given(randoms, st.lists(values, min_size=1, max_size=2), st.booleans())
def test_a_scenario_file_with_anything_anywhere(name, random, replacements, removes):
    loads_or_refuses(lambda: study_from(mutated(DOCUMENTS[name], random, replacements, removes)))


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("sustainability.toml", lambda path: mf.load_sustainability(path)["sovereign"].reserves),
        ("sovereigns.toml", lambda path: value_sovereigns_in(path, None)[1]["put"].min()),
    ],
)
@few(100)
@given(randoms, st.lists(values, min_size=1, max_size=1), st.booleans())
def test_a_sovereign_file_with_anything_anywhere(
    tmp_path_factory, name, read, random, replacements, removes
):
    path = tmp_path_factory.mktemp("sovereign") / "a.json"
    document = mutated(read_document(FORMAT_1 / name), random, replacements, removes)
    path.write_text(json.dumps(document, default=str))
    with contextlib.suppress(mf.MacrofinError):
        assert read(path) >= 0


@each_study
@few(70)
@given(randoms, st.lists(cells, min_size=1, max_size=2), st.sampled_from([1, 1, 1, 1, 0, 2]))
@example(Random(0), [], 1)
def test_tables_with_anything_in_any_cell(tmp_path_factory, name, random, replacements, width):
    folder = tmp_path_factory.mktemp("tables")
    tables = {
        f.name: list(csv.reader(f.read_text("utf-8-sig").splitlines()))
        for f in sorted((FORMAT_1 / name).iterdir())
    }
    for cell in replacements:
        row = random.choice(random.choice(list(tables.values())))
        at = random.randrange(len(row))
        row[at : at + width] = [cell]
    for table, rows in tables.items():
        with (folder / table).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(rows)
    if replacements:
        loads_or_refuses(lambda: mf.load(folder))
    else:  # or else every example would be refused for the same reason
        assert mf.load(folder) == study_from(DOCUMENTS[name])


@few(100)
@given(
    st.sampled_from([f"{name}.{form}" for name in DOCUMENTS for form in ("toml", "json", "xlsx")]),
    st.floats(0, 1),
    st.binary(max_size=4),
    st.integers(0, 9),
)
def test_damaged_bytes(tmp_path_factory, name, where, inserted, removed):
    content, path = (FORMAT_1 / name).read_bytes(), tmp_path_factory.mktemp("bytes") / name
    at = int(where * len(content))
    path.write_bytes(content[:at] + inserted + content[at + removed :])
    loads_or_refuses(lambda: mf.load(path))


@few(300)
@given(
    st.lists(st.lists(cells, max_size=4), max_size=5),
    st.sampled_from(",;\t"),
    st.binary(max_size=3),
)
def test_any_table(tmp_path_factory, rows, delimiter, start):
    path = tmp_path_factory.mktemp("table") / "a.csv"
    path.write_bytes(start + "\n".join(map(delimiter.join, rows)).encode())
    with contextlib.suppress(mf.MacrofinError):
        assert len(mf.read_table(path))


@pytest.mark.parametrize("suffix", ["toml", "json", "xlsx", "folder"])
def test_loading_runs_no_code(tmp_path, suffix):
    marker = tmp_path / "ran"
    code = f"__import__('pathlib').Path({str(marker)!r}).touch()"
    names = [code, f"={code}", "{{ 7 * 7 }}", "!!python/object:os.getcwd"]
    economy = mf.Economy([mf.Bank(name, assets=1, volatility=0) for name in names], name=code)
    path = tmp_path / f"a.{suffix}".removesuffix(".folder")
    mf.save(economy, path)
    assert mf.load(path).economy == economy
    for entry in ({"kind": code}, {"kind": "bank", "assets": code}):
        with refused("sector 'a'"):
            study_from({"sectors": {"a": entry}})
    assert not marker.exists()
