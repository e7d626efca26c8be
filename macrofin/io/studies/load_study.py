"""Loading a study from any of its four forms."""

from pathlib import Path

from macrofin.display.progress import working
from macrofin.errors import InputError, located
from macrofin.io.disk import PathLike
from macrofin.io.studies import schema
from macrofin.io.studies.as_tables import COLUMNS, study_from_sheets
from macrofin.io.studies.sheets import folder_grids, workbook_grids
from macrofin.io.studies.shipped import locate
from macrofin.io.studies.toml_and_json import read_document
from macrofin.io.tables.read_columns import Conventions
from macrofin.io.tables.read_layout import sheet_of
from macrofin.io.tables.read_workbooks import is_workbook
from macrofin.stress.study import Study


@working("Reading")
def load(source: PathLike, *, decimal: str | None = None, encoding: str | None = None) -> Study:
    """Read an economy and its scenarios. Loading never runs code.

    Args:
        source: A TOML or JSON file, a workbook, a folder of CSV files, or the name of a
            shipped file.
        decimal: "." or ",", for tables whose cells do not show it. Default: what they show.
        encoding: The code page of text that is not Unicode, such as "cp1251". Default: Windows'
            Western one, if the text reads as that.

    Returns:
        A `Study`, with its `economy`, its `scenarios` by name and its `description`.

    Example:
        >>> mf.load("three-sector").economy.sectors["firms"].volatility
        0.3
    """
    path, conventions = locate(source), Conventions(decimal=decimal, encoding=encoding)
    with located(str(source)):
        return read_study(path, conventions)


def read_study(path: Path, conventions: Conventions | None = None) -> Study:
    """The study in a file or a folder."""
    conventions = conventions or Conventions()
    if path.is_dir():
        grids = folder_grids(path, conventions.encoding)
    elif is_workbook(path):
        grids = workbook_grids(path)
    elif path.suffix.lower() in (".csv", ".tsv", ".xls"):
        raise InputError("an economy has several tables; give the folder that holds them")
    else:
        return schema.study_from(read_document(path, conventions.encoding))
    sheets = {}
    for name, grid in grids.items():
        with located(f"table {name!r}"):
            sheets[name] = sheet_of(grid, conventions, COLUMNS[name])
    return study_from_sheets(sheets, {})
