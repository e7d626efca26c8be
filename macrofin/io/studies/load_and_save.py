"""Loading and saving studies."""

import difflib
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from macrofin.errors import InputError, located, unknown
from macrofin.io.disk import PathLike, as_path, replacing
from macrofin.io.studies import schema
from macrofin.io.studies.as_tables import COLUMNS, study_from_sheets, to_tables
from macrofin.io.studies.shipped import locate
from macrofin.io.studies.toml_and_json import read_document, write_document
from macrofin.io.tables.read_cells import TEXT_SUFFIXES, read_csv
from macrofin.io.tables.read_columns import Conventions, key_of
from macrofin.io.tables.read_layout import sheet_of
from macrofin.io.tables.read_workbooks import is_workbook, read_workbook
from macrofin.io.tables.write_spreadsheets import csv_bytes, write_workbook
from macrofin.model.economy import Economy
from macrofin.model.study import Study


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
        if path.is_dir():
            grids = {}
            for name, file in table_files(path).items():
                with located(file.name):
                    grids[name] = read_csv(file, encoding)
        elif is_workbook(path):
            grids = {key_of(n): x for n, x in read_workbook(path, _table_names, COLUMNS).items()}
        elif path.suffix.lower() in (".csv", ".tsv", ".xls"):
            raise InputError("an economy has several tables; give the folder that holds them")
        else:
            return schema.study_from(read_document(path, encoding))
        sheets = {}
        for name, grid in grids.items():
            with located(f"table {name!r}"):
                sheets[name] = sheet_of(grid, conventions, COLUMNS[name])
        return study_from_sheets(sheets, {})


def table_files(folder: Path) -> dict[str, Path]:
    """The files in a folder that hold a study's tables."""
    try:
        everything = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    files = [file for file in everything if file.suffix.lower() in TEXT_SUFFIXES]
    for file in everything:
        if key_of(file.stem) in COLUMNS.keys() - {key_of(each.stem) for each in files}:
            raise InputError(f"{file.name} would be passed over; save it as CSV")
    names = _table_names(file.stem for file in files if file.name[0] not in ".~")
    return {key_of(file.stem): file for file in files if file.stem in names}


def _table_names(names: Iterable[str]) -> list[str]:
    """The names that are tables. Others are the user's notes, unless they look misspelt."""
    names = list(names)
    keys = [key_of(name) for name in names]
    for name, key in zip(names, keys, strict=True):
        if key in COLUMNS and keys.count(key) > 1:
            raise InputError(f"it has the table {key!r} twice")
        absent = [table for table in COLUMNS if table not in keys]
        close = difflib.get_close_matches(key, absent, n=1, cutoff=0.75)
        if key not in COLUMNS and (close := close or [table for table in absent if table in key]):
            raise unknown("table", name, close)
    return [name for name, key in zip(names, keys, strict=True) if key in COLUMNS]


def save(study: Study | Economy, path: PathLike) -> None:
    """Write a study, or an economy alone. If that fails, an earlier file stays whole.

    Args:
        study: What to write. Its shocks and rules must be built-in ones.
        path: Ends in .toml, .json or .xlsx. With no extension, it is a folder of CSV files.

    Returns:
        Nothing.

    Example:
        >>> mf.save(mf.load("three-sector"), "mine.xlsx")
    """
    study, target = schema.as_study(study), as_path(path)
    document = schema.document_of(study)
    schema.check_scenarios(study)  # never write a file that would not load
    if target.is_dir() or not target.suffix:
        _save_folder(study, target)
    elif target.suffix.lower() == ".xlsx":
        write_workbook(to_tables(study), target)
    elif target.suffix.lower() in (".toml", ".json"):
        write_document(document, target)
    else:
        raise InputError(f"cannot tell the format of {path}: end it in .toml, .json or .xlsx")


def _save_folder(study: Study, folder: Path) -> None:
    contents = {name: csv_bytes(table) for name, table in to_tables(study).items()}
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {folder}: {error.strerror}") from None
    earlier = table_files(folder)
    with ExitStack() as all_written:
        # An earlier table that this study lacks is emptied, or it would be read with the rest.
        for name, content in (dict.fromkeys(earlier, b"") | contents).items():
            target = earlier.get(name, folder / f"{name}.csv")
            all_written.enter_context(replacing(target)).write_bytes(content)
