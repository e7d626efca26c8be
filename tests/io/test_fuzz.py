"""Whatever a file holds, it gives a result or a MacrofinError."""

import contextlib
import copy
import csv
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import macrofin as mf
from macrofin.io.documents import read_document
from macrofin.io.schema import STEPS, study_from
from tests.support import ROOT, refused

FORMAT_1 = ROOT / "tests" / "data" / "format-1"
DOCUMENT = read_document(FORMAT_1 / "study.toml")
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


@settings(max_examples=300)
@given(st.randoms(use_true_random=False), st.lists(values, min_size=1, max_size=2), st.booleans())
def test_a_scenario_file_with_anything_anywhere(random, replacements, removes):
    document = copy.deepcopy(DOCUMENT)
    for value in replacements:
        parent, key = random.choice(list(places(document)))
        parent[key] = value
    if removes:
        del parent[key]
    loads_or_refuses(lambda: study_from(document))


@settings(max_examples=150)
@given(st.randoms(use_true_random=False), st.lists(cells, min_size=1, max_size=3))
def test_tables_with_anything_in_any_cell(tmp_path_factory, random, replacements):
    folder = tmp_path_factory.mktemp("tables")
    tables = {
        f.name: list(csv.reader(f.read_text("utf-8-sig").splitlines()))
        for f in sorted((FORMAT_1 / "study").iterdir())
    }
    for cell in replacements:
        row = random.choice(random.choice(list(tables.values())))
        at = random.randrange(len(row) + 1)
        row[at : at + random.randrange(3)] = [cell]
    for name, rows in tables.items():
        (folder / name).write_text("\n".join(map(",".join, rows)), "utf-8")
    loads_or_refuses(lambda: mf.load(folder))


@settings(max_examples=150)
@given(
    st.sampled_from(["study.toml", "study.json", "study.xlsx"]),
    st.floats(0, 1),
    st.binary(max_size=4),
    st.integers(0, 9),
)
def test_damaged_bytes(tmp_path_factory, name, where, inserted, removed):
    content, path = (FORMAT_1 / name).read_bytes(), tmp_path_factory.mktemp("bytes") / name
    at = int(where * len(content))
    path.write_bytes(content[:at] + inserted + content[at + removed :])
    loads_or_refuses(lambda: mf.load(path))


@settings(max_examples=300)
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


def test_a_file_past_the_limit_is_not_read(tmp_path):
    with (tmp_path / "a.toml").open("wb") as file:
        file.truncate(2**28 + 1)
    with refused("larger than the limit"):
        mf.load(tmp_path / "a.toml")


def test_a_workbook_that_unpacks_past_the_limit_is_not_opened(tmp_path, monkeypatch):
    monkeypatch.setattr("macrofin.io.grids.MOST_UNPACKED_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2**21)
    with refused("unpacks past the limit"):
        mf.load(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.json", "[" * 10**5, "nested deeper"),
        ("a.toml", "a = " + "{a = " * 10**4, "nested deeper"),
        ("a.toml", "a." * 10**5 + "a = 1", "nested deeper"),
        ("a.json", '{"holdings": [' + "0," * 10**7 + "0]}", "links are past the limit"),
    ],
    ids=["lists", "tables", "keys", "links"],
)
def test_other_limits(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with refused(message):
        mf.load(tmp_path / name)
