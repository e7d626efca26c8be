"""Which sheets of a workbook, or files of a folder, are a study's tables."""

import csv
import difflib
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from macrofin.display.blocks import visible
from macrofin.errors import InputError, listing, located, unknown
from macrofin.io.disk import MOST_BYTES
from macrofin.io.studies.as_tables import COLUMNS, KNOWN_BY_COLUMN, REMARKS
from macrofin.io.studies.toml_and_json import read_document
from macrofin.io.tables.read_cells import TEXT_SUFFIXES, RawGrid, read_csv
from macrofin.io.tables.read_numbers import readings_of
from macrofin.io.tables.read_workbooks import read_workbook
from macrofin.model.names import key_of

# Stands in for the sectors while a folder's other tables are changed.
UNFINISHED = "This save was cut short. Any earlier study is in the last backup folder."

_USERS_WORDS = {*REMARKS, "backup"}
_DOCUMENTS = (
    ".doc",
    ".docx",
    ".html",
    ".ipynb",
    ".jpg",
    ".md",
    ".pdf",
    ".png",
    ".py",
    ".r",
    ".svg",
)


def workbook_grids(path: Path) -> dict[str, RawGrid]:
    """The cells of each table in a workbook."""
    grids = read_workbook(
        path, lambda names: [*_tables(names).values(), *_near_misses(names)], COLUMNS
    )
    _refuse_misspelt(grids, grids.__getitem__)
    tables = _tables(grids).items()
    return {table: grids[name] for table, name in tables if _is_ours(table, grids[name], name)}


def folder_grids(folder: Path, encoding: str | None) -> dict[str, RawGrid]:
    """The cells of each table in a folder."""
    grids = {}
    for table, file in table_files(folder).items():
        with located(file.name), _long_cells():
            grids[table] = read_csv(file, encoding)
    if "sectors" in grids and grids["sectors"].rows[:1] == [[UNFINISHED]]:
        raise InputError(UNFINISHED)
    refuse_passed_over(folder, grids, encoding)
    return grids


@contextmanager
def _long_cells() -> Iterator[None]:
    """One cell may list every sector."""
    usual = csv.field_size_limit(MOST_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(usual)


def table_files(folder: Path) -> dict[str, Path]:
    """The files in a folder that have the names of a study's tables."""
    files = [file for file in _files_in(folder) if file.suffix.lower() in TEXT_SUFFIXES]
    by_name = {file.stem: file for file in files}
    found = {table: by_name[name] for table, name in _tables(x.stem for x in files).items()}
    return {
        table: file
        for table, file in found.items()
        if table not in KNOWN_BY_COLUMN
        or _is_ours(table, _leniently_read(file, "latin-1"), file.name)
    }


def _leniently_read(file: Path, encoding: str | None) -> RawGrid:
    try:
        return read_csv(file, encoding)
    except InputError:  # prose need not be valid CSV
        return RawGrid([])


def _is_ours(table: str, grid: RawGrid, name: str) -> bool:
    """Whether a sheet that has a table's name is that table, and not a user's own."""
    if table not in KNOWN_BY_COLUMN:
        return True
    known, rows = COLUMNS[table].keys(), grid.rows[:100]
    headers = [{key_of(cell) for cell in row if cell not in (None, "")} for row in rows]
    header = max(headers, key=lambda keys: len(keys & known), default=set[str]())
    if KNOWN_BY_COLUMN[table] in header and header <= {*known, *REMARKS, "", "unnamed:_0"}:
        return True
    if len(header & known) > 1 or (
        header and difflib.get_close_matches(KNOWN_BY_COLUMN[table], header, cutoff=0.8)
    ):
        logging.getLogger("macrofin").warning(
            f"{visible(name)} is passed over as a table of your own. To be the study's {table}, "
            f"it must have the column {KNOWN_BY_COLUMN[table]!r}, and none but {listing(known)}."
        )
    return False


def refuse_passed_over(folder: Path, tables: Iterable[str], encoding: str | None = None) -> None:
    """Refuse a file that seems meant as a further table, but has the wrong form or name."""
    absent, texts = COLUMNS.keys() - {*tables, *KNOWN_BY_COLUMN}, {}
    for file in _files_in(folder):
        if file.suffix.lower() in TEXT_SUFFIXES:
            texts[file.stem] = file
        elif key_of(file.stem) in absent and file.suffix.lower() not in _DOCUMENTS:
            raise InputError(f"{file.name} would be passed over; save it as CSV, or rename it")

    names = [*tables, *(name for name in texts if key_of(name) not in COLUMNS)]
    _refuse_misspelt(names, lambda name: _leniently_read(texts[name], encoding))


def _files_in(folder: Path) -> list[Path]:
    try:
        return [x for x in sorted(folder.iterdir()) if x.name[0] not in ".~" and not x.is_dir()]
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None


def _tables(names: Iterable[str]) -> dict[str, str]:
    """The name under which each table appears."""
    found: dict[str, str] = {}
    for name in (name for name in names if key_of(name) in COLUMNS):
        if key_of(name) in found:
            raise InputError(f"it has the table {key_of(name)!r} twice")
        found[key_of(name)] = name
    return found


def _near_misses(names: Iterable[str]) -> dict[str, list[str]]:
    """Each other name that is like those of some absent tables, with those tables."""
    keys = {name: key_of(name) for name in names}
    absent = [table for table in COLUMNS if table not in keys.values()]
    near = {
        name: difflib.get_close_matches(key, absent, cutoff=0.75) or [x for x in absent if x in key]
        for name, key in keys.items()
        if key not in COLUMNS and _USERS_WORDS.isdisjoint(key.replace(".", "_").split("_"))
    }
    return {name: tables for name, tables in near.items() if tables}


def _refuse_misspelt(names: Iterable[str], read: Callable[[str], RawGrid]) -> None:
    """A sheet with nearly a table's name is the user's own, unless it also has that layout."""
    for name, tables in _near_misses(names).items():
        if meant := [table for table in tables if _has_layout(read(name), table)]:
            hint = unknown("table", name, meant)
            raise type(hint)(f"{hint} If it is your own, put 'notes' in its name")


def _has_layout(grid: RawGrid, table: str) -> bool:
    rows = [[str(x).strip() for x in row if x not in (None, "")] for row in grid.rows[:100]]
    if table in KNOWN_BY_COLUMN:
        known = COLUMNS[table].keys()
        return any({KNOWN_BY_COLUMN[table]} < set(map(key_of, row)) <= known for row in rows)
    if COLUMNS[table]:
        return any(len(COLUMNS[table].keys() & map(key_of, row)) > 1 for row in rows)
    # A matrix: below its header, nothing but numbers stands beside each name.
    cells = [cell for row in rows[1:] for cell in row[1:]]
    return sum(readings_of(cell) != (None, None) for cell in cells) > len(cells) / 2


def holds_a_study(path: Path) -> bool:
    """Whether a file is a study, even a faulty one, or has the name of a table in one's folder."""
    try:
        if path.suffix.lower() == ".json":
            document = read_document(path)
            return isinstance(document, dict) and any(
                isinstance(document.get(key), dict)
                for key in ("sectors", "sovereign", "sovereigns")
            )
        if path.suffix.lower() == ".xlsx":
            grids = read_workbook(path, lambda names: [x for x in names if key_of(x) == "sectors"])
            return any(map(_lists_kinds, grids.values()))
        if path.suffix.lower() in TEXT_SUFFIXES and key_of(path.stem) in COLUMNS:
            if key_of(path.stem) in KNOWN_BY_COLUMN:
                return key_of(path.stem) in table_files(path.parent)
            sectors = table_files(path.parent).get("sectors")
            return sectors is not None and _lists_kinds(read_csv(sectors, "latin-1"))
    except InputError:
        pass
    return False


def _lists_kinds(sectors: RawGrid) -> bool:
    """Results have a table called "sectors" too, with `equity` where a study has `kind`."""
    headers = ({key_of(cell) for cell in row} for row in sectors.rows[:100])
    return next((("equity" not in x) for x in headers if x & {"kind", "equity"}), False)
