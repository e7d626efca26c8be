import math
import struct
import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from scipy.stats import norm

import macrofin as mf
from tests.support import ROOT, refused

SECTORS = [["sector", "kind", "assets", "volatility"], [1, "bank", 100, 0.3], [2, "bank", 100, 0.3]]


def xlsx(path, prepare=lambda book: None, **sheets):
    book = openpyxl.Workbook()  # whose first sheet stays empty
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    prepare(book)
    book.save(path / "t.xlsx")
    return path / "t.xlsx"


def rewritten(path, *changes):
    """The workbook as another program would have written it."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for old, new in changes:
        assert any(old in part for part in parts.values())
        parts = {name: part.replace(old, new) for name, part in parts.items()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return path


def ods(path, **sheets):
    def cell(x):
        if isinstance(x, str) and x.startswith(("table:", "office:")):
            given, _, text = x.partition(">")
            return f"<table:table-cell {given}><text:p>{text}</text:p></table:table-cell>"
        if x is None:
            return "<table:covered-table-cell/>"
        kind = '"string"' if isinstance(x, str) else f'"float" office:value="{x}"'
        return cell(f"office:value-type={kind}>{x}")

    def table(name, rows):
        style = ' table:style-name="hidden"' * (name == "cache")
        cells = "".join(f"<table:table-row>{''.join(map(cell, r))}</table:table-row>" for r in rows)
        return f'<table:table table:name="{name}"{style}>{cells}</table:table>'

    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style")
    )
    with zipfile.ZipFile(path / "t.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:automatic-styles>"
            '<style:style style:name="hidden" style:family="table">'
            '<style:table-properties table:display="false"/></style:style>'
            "</office:automatic-styles><office:body><office:spreadsheet>"
            f"{''.join(table(*each) for each in sheets.items())}"
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path / "t.ods"


def debts_as_xlsx(path):
    def prepare(book):
        book.epoch, book["cache"].sheet_state = CALENDAR_MAC_1904, "hidden"
        book["debts"].merge_cells("B2:B3")

    rows = [[datetime(2008, 3, 4), "peso", 1.5], [datetime(2008, 3, 5), None, "#N/A"]]
    return xlsx(
        path, prepare, cache=[["x"]], README=[["x"]], debts=[["day", "currency", "debt"], *rows]
    )


def debts_as_ods(path):
    day = 'office:value-type="date" office:date-value="2008-03-0{}"'.format
    rows = [
        [day(4), 'table:number-rows-spanned="2" office:value-type="string">peso', 1.5],
        [day(5), None, 'table:formula="of:=NA()" office:value-type="float" office:value="0">#N/A'],
    ]
    return ods(path, cache=[["x"]], debts=[["day", "currency", "debt"], *rows])


@pytest.mark.parametrize(
    "saved", [debts_as_xlsx, debts_as_ods, lambda _: ROOT / "tests" / "data" / "debts.xls"]
)
def test_hidden_sheets_1904_dates_merged_cells_and_errors(tmp_path, saved):
    table = mf.read_table(saved(tmp_path))
    assert list(table["day"]) == list(pd.date_range("2008-03-04", periods=2))
    assert table["currency"].tolist() == ["peso", "peso"]
    assert table["debt"].tolist() == pytest.approx([1.5, math.nan], nan_ok=True)


def test_a_header_of_several_rows_under_a_merged_title(tmp_path):
    rows = [
        ["Claims by reporter"],
        ["Dataset", "Claims"],
        [],
        [None, "Type", "S:Foreign claims", "S:Foreign claims"],
        ["Counterparty", "Reporter", "2013-Q4", "2013-Q3"],
        ["AT", "BE", 1, 2],
        [None, "DE", 3, 4],
    ]
    table = mf.read_table(xlsx(tmp_path, lambda book: book["a"].merge_cells("A1:D1"), a=rows))
    assert list(table.columns) == rows[4]
    assert table["2013-Q3"].tolist() == [2, 4]


def test_a_study_with_numbered_sectors_a_merged_currency_and_a_hidden_draft(tmp_path):
    def prepare(book):
        book["debts"].merge_cells("D2:D3")
        book["holding"].sheet_state = "hidden"

    path = xlsx(
        tmp_path,
        prepare,
        sectors=SECTORS,
        debts=[["sector", "debt", "short_term", "currency"], [1, "d", 360, "peso"], [2, "d", 360]],
        currencies=[["currency", "price", "volatility"], ["peso", 0.25, 0]],
        holding=[["x"]],
    )
    chance = mf.solve(mf.load(path).economy).sectors["default_probability"]
    right = norm.cdf(0.15 - math.log(100 / 90) / 0.3)
    assert chance.to_dict() == pytest.approx({"1": right, "2": right})


def test_an_error_cell_never_leaves_a_default(tmp_path):
    assert mf.load(ods(tmp_path, sectors=SECTORS)).economy.sectors["2"].volatility == 0.3
    error = 'table:formula="of:=1/0" office:value-type="string" office:string-value="">#DIV/0!'
    for path in (
        xlsx(tmp_path, sectors=[*SECTORS, [3, "bank", 100, "#DIV/0!"]]),
        ods(tmp_path, sectors=[*SECTORS, [3, "bank", 100, error]]),
    ):
        with refused("cell D4 (volatility) is not available"):
            mf.load(path)


EMPTY = '<c r="C4"><f>45*2</f><v /></c>'


@pytest.mark.parametrize(
    "cell",
    [
        EMPTY,
        '<c r="C4"><f>45*2</f><v>0</v></c>',  # XlsxWriter's placeholder
        "<c s='0' r='C4'>\n <f t='shared' si='0'/>\n</c>",
        "<c><f>45*2</f></c>",
    ],
)
def test_a_formula_that_was_never_calculated(tmp_path, cell):
    path = xlsx(tmp_path, sectors=[*SECTORS, [3, "bank", "=45*2", 0.3]])
    with refused("cell C4 (assets) is a formula with no saved result", "recalculate"):
        mf.load(rewritten(path, (EMPTY, cell)))


@pytest.mark.parametrize(
    ("changes", "value"),
    [
        ([(EMPTY, '<c r="C4"><f>45*2</f><v>90</v></c>')], 90),
        ([(EMPTY, '<c r="C4"><f>45*0</f><v>0</v></c>'), ('fullCalcOnLoad="1"', "")], 0),
        ([(EMPTY, '<c r="C4" t="str"><f>""</f><v></v></c>')], math.nan),
    ],
)
def test_a_formula_that_was_calculated(tmp_path, changes, value):
    path = rewritten(xlsx(tmp_path, sectors=[*SECTORS, [3, "bank", "=45*2", 0.3]]), *changes)
    assert mf.read_table(path)["assets"][2] == pytest.approx(value, nan_ok=True)


def test_an_open_document_formula_that_was_never_calculated(tmp_path):
    with refused("cell B2 (y) is a formula with no saved result"):
        mf.read_table(ods(tmp_path, a=[["x", "y"], [1, 'table:formula="of:=1+1"']]))


NO_TEXT = b"\x03\0\0\0\0\0\xff\xff"


def old_formulas(path, results, flags):
    """A workbook with 45*2 in B3 and a formula that gives 0 in B4, which xlwt left uncalculated."""
    content = (ROOT / "tests" / "data" / "formulas.xls").read_bytes()
    start, *rest = content.split(NO_TEXT + bytes(2))
    saved = (x + struct.pack("<H", flags) + y for x, y in zip(results, rest, strict=True))
    (path / "t.xls").write_bytes(start + b"".join(saved))
    return path / "t.xls"


@pytest.mark.parametrize(("result", "flags"), [(NO_TEXT, 0), (bytes(8), 2)], ids=["xlwt", "POI"])
def test_formulas_in_xls_that_were_never_calculated(tmp_path, result, flags):
    with refused("cell B3 (debt) is a formula with no saved result, and 1 more"):
        mf.read_table(old_formulas(tmp_path, [result] * 2, flags))


@pytest.mark.parametrize(("values", "flags"), [([90, 0], 2), ([0, 0], 0)])
def test_a_true_result_of_0_in_xls(tmp_path, values, flags):
    path = old_formulas(tmp_path, [struct.pack("<d", x) for x in values], flags)
    assert mf.read_table(path)["debt"].tolist() == [10, *values]


def test_a_stray_cell_far_away_does_not_fill_the_memory(tmp_path):
    far = 'table:number-columns-repeated="99999999" office:value-type="float" office:value="1"'
    for path in (
        xlsx(tmp_path, lambda book: book["a"].cell(10**6, 16_000, 1), a=SECTORS),
        ods(tmp_path, a=[[far]]),
    ):
        with refused("more cells than the limit"):
            mf.read_table(path)


def test_the_content_tells_the_format(tmp_path):
    assert len(mf.read_table(xlsx(tmp_path, a=SECTORS).rename(tmp_path / "t.xls"))) == 2
    with refused("unpack it"):
        mf.read_table(tmp_path / "t.tsv.gz")
