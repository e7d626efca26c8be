"""Damaged files give a result or a MacrofinError, and harmless changes change nothing."""

import contextlib
import csv
import gzip
import io
import re
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

import macrofin as mf
from tests.how_many import few
from tests.io.samples import SAMPLES, of_accounts, of_assumptions
from tests.io.tables.test_read_workbooks import debts_as_ods, debts_as_xlsx
from tests.support import ROOT

CELLS = [
    *("", "0", "-1", "0.5", "2020", "201612", "1e30", "1e999", "-1e999", "9" * 400),
    *("#N/A", ":", "NA", "1,234", "30%", "(5)", "12 p", "=1+1", "TRUE", "٣", '"', "\0"),
    *("2024-02-30", "03/04/08", "2020 Q4", "0001-01-01", "9999-12-31", "Total", "a,b", "x"),
    *("²", "1e-320"),
]
randoms = st.randoms(use_true_random=True)
each_sample = pytest.mark.parametrize("sample", SAMPLES.values(), ids=SAMPLES)


def as_text(rows, delimiter=",", encoding="utf-8", line_end="\n"):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=line_end).writerows(rows)
    return text.getvalue().encode(encoding)


def as_workbook(rows):
    content = io.BytesIO()
    options = {"in_memory": True, "strings_to_numbers": True}
    with xlsxwriter.Workbook(content, options) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            sheet.write_row(at, 0, row)
    return content.getvalue()


def zipped(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def read_from(read, contents, suffix=".csv"):
    with TemporaryDirectory() as folder:
        paths = [Path(folder, f"{at}{suffix}") for at in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content)
        return read(*paths)


def damaged(rows, random):
    """A cell, a row or a column is replaced, lost or doubled, or the table is cut short."""
    rows = [list(row) for row in rows]
    row = random.choice([0, len(rows) - 1, *random.choices(range(len(rows)), k=3)])
    at = random.randrange(len(rows[0]))
    cell = random.choice([*CELLS, *random.choices(random.choice(rows), k=8)])
    match random.choice(["cell", "cell", "column", "columns", "rows", "end"]):
        case "cell":
            rows[row][at] = cell
        case "column":
            for each in rows[1:]:
                each[at] = cell
        case "columns":
            copies = random.choice([0, 2])
            rows = [[*x[:at], *[x[at]] * copies, *x[at + 1 :]] or [""] for x in rows]
        case "rows":
            rows[row : row + 1] = [list(rows[row]) for _ in range(random.choice([0, 2]))]
        case "end":
            del rows[row + 1 :]
    return rows or [[""]]


def with_bytes_changed(content, random):
    at = random.randrange(len(content))
    new = random.randbytes(random.randrange(4))
    return content[:at] + new + content[at + random.choice([len(new), len(new), 9, 10**9]) :]


@each_sample
@few(12)
@given(randoms)
def test_a_damaged_table(sample, random):
    tables = list(sample.tables)
    for at in random.choices(range(len(tables)), k=random.choice([1, 1, 2])):
        tables[at] = damaged(tables[at], random)
    with contextlib.suppress(mf.MacrofinError):
        assert isinstance(read_from(sample.read, list(map(as_text, tables))), dict)


def rearranged(rows, fixed, random):
    header, *body = rows
    order = [*range(fixed), *random.sample(range(fixed, len(header)), len(header) - fixed)]
    rows = [[row[at] for at in order] for row in (header, *random.sample(body, len(body)))]
    for _ in range(random.randrange(3)):
        rows.insert(random.randint(0, len(rows)), random.choice([[], [""] * len(header)]))
    return rows


def saved(rows, random):
    if random.random() < 0.2:
        return as_workbook(rows)
    encoding = random.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
    return as_text(rows, random.choice(",;\t|"), encoding, random.choice(["\n", "\r\n", "\r"]))


@each_sample
def test_the_order_and_the_form_of_a_table_change_nothing(sample):
    right = read_from(sample.read, list(map(as_text, sample.tables)))
    assert right[sample.known[0]] == pytest.approx(sample.known[1])

    @few(4)
    @given(randoms)
    def check(random):
        tables = (rearranged(rows, sample.fixed_columns, random) for rows in sample.tables)
        assert read_from(sample.read, [saved(x, random) for x in tables]) == pytest.approx(right)

    check()


def _text_of(name):
    return as_text(SAMPLES[name].tables[0])


FILES = {
    ".tsv.gz": (gzip.compress(_text_of("bulk"), mtime=0), of_accounts),
    ".zip": (zipped({"csv/s3a.csv": _text_of("z1")}), of_accounts),
    ".toml": (b"government_spread = 0.012\ndwellings = 2500", of_assumptions),
    ".json": (b'{"government_spread": 0.012, "dwellings": 2500}', of_assumptions),
    ".xls": ((ROOT / "tests" / "data" / "debts.xls").read_bytes(), mf.read_table),
}


@pytest.mark.parametrize("suffix", FILES)
def test_damaged_bytes(suffix):
    content, read = FILES[suffix]
    assert len(read_from(read, [content], suffix)) > 1

    @few(30)
    @given(randoms)
    def check(random):
        with contextlib.suppress(mf.MacrofinError):
            read_from(read, [with_bytes_changed(content, random)], suffix)

    check()


@pytest.mark.parametrize("workbook", [debts_as_xlsx, debts_as_ods])
def test_damaged_markup(workbook, tmp_path):
    """Damage to a workbook's bytes seldom gets past its checksums, so this is done inside."""
    path = workbook(tmp_path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert read_from(mf.read_table, [zipped(parts)], path.suffix)["debt"][0] == 1.5
    values = [
        (name, found.span())
        for name, part in parts.items()
        if re.search("content.xml|workbook.xml|sheet4|Strings", name)
        for found in re.finditer(rb'(?<==")(?!http|urn)[^"]+|(?<=>)[^<]+|<[^<>]+>', part)
    ]

    @few(60)
    @given(randoms, st.sampled_from([*CELLS, "A0", "XFD1048576", "B2:A1", "e", "s", "b", "d"]))
    def check(random, value):
        name, (start, end) = random.choice(values)
        changed = {name: parts[name][:start] + value.encode() + parts[name][end:]}
        with contextlib.suppress(mf.MacrofinError):
            assert len(read_from(mf.read_table, [zipped(parts | changed)], path.suffix))

    check()
