"""Saving a study so that it opens again, and so that nothing else is lost."""

import shutil
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from macrofin.display.progress import working
from macrofin.errors import InputError, listing, located
from macrofin.io import disk
from macrofin.io.disk import PathLike
from macrofin.io.studies import schema
from macrofin.io.studies.as_tables import FREE_TEXT, to_tables
from macrofin.io.studies.load_study import read_study
from macrofin.io.studies.sheets import UNFINISHED, refuse_passed_over, table_files
from macrofin.io.studies.toml_and_json import document_bytes
from macrofin.io.tables.write_spreadsheets import csv_bytes, workbook_bytes
from macrofin.model.economy import Economy
from macrofin.model.fields import shown
from macrofin.stress.study import Study

_FOLDER = ""  # in place of an extension


@working("Saving")
def save(study: Study | Economy, path: PathLike) -> Path | None:
    """Write a study, or an economy alone. If that fails, an earlier one stays whole.

    An earlier file that holds more than `save` would write, such as your own sheets, columns or
    comments, is first copied to a backup, and a logged warning says where.

    Args:
        study: What to write. A shock or a rule of your own must have a `type`: see `Shock`.
        path: Ends in .toml, .json or .xlsx. With no extension, it is a folder of CSV files.

    Returns:
        The path of the backup, or None if none was needed.

    Example:
        >>> mf.save(mf.load("three-sector"), "mine.xlsx")
    """
    study, target = schema.as_study(study), disk.as_path(path)
    with disk.writing(target):
        form = form_of(target)
        schema.check_scenarios(study)
        contents = _contents(study, form)
        _refuse_unfaithful(study, contents, form)
        if form == _FOLDER:
            return _save_folder(contents, target)
        earlier = {"study": target} if target.is_file() else {}
        is_kept = _holds_more(target, form, earlier, contents)
        return disk.write_bytes(target, contents["study"], keep_backup=is_kept)


def form_of(target: Path) -> str:
    """The extension that says how a study is saved, or none for a folder."""
    form = _FOLDER if target.is_dir() else target.suffix.lower()
    if form not in (_FOLDER, ".toml", ".json", ".xlsx"):
        raise InputError(f"cannot tell the format of {target}: end it in .toml, .json or .xlsx")
    return form


def _contents(study: Study, form: str) -> dict[str, bytes]:
    """The bytes of each table of a folder, or of the one file, which is called "study"."""
    if form == _FOLDER:
        return {name: csv_bytes(table) for name, table in to_tables(study).items()}
    if form == ".xlsx":
        return {"study": workbook_bytes(to_tables(study))}
    return {"study": document_bytes(schema.document_of(study), form)}


def _refuse_unfaithful(study: Study, contents: Mapping[str, bytes], form: str) -> None:
    """Open a trial copy. The reader forgives much, so it may take a name for something else."""
    remedy = "; rename what is at fault, or save it as .toml" * (form in (_FOLDER, ".xlsx"))
    with tempfile.TemporaryDirectory() as folder:
        for name, content in contents.items():
            Path(folder, name + (form or ".csv")).write_bytes(content)
        try:
            opened = read_study(Path(folder, f"study{form}" if form else ""))
        except InputError as error:
            raise InputError(f"the saved study would not open ({error}){remedy}") from None
    if opened != study and (place := _difference(*map(schema.document_of, (study, opened)))):
        raise InputError(f"the saved study would open changed, at {': '.join(place)}{remedy}")


def _difference(one: Any, other: Any) -> list[str]:
    """The keys that lead to the first difference. A table may trim the spaces off free text."""
    if isinstance(one, list) and isinstance(other, list):
        one, other = dict(enumerate(one, start=1)), dict(enumerate(other, start=1))
    if not (isinstance(one, dict) and isinstance(other, dict)):
        return [] if one == other else [shown(one)]
    for key in one | other:
        is_text = key in FREE_TEXT and isinstance(one.get(key), str)
        if not is_text and (place := _difference(one.get(key), other.get(key))):
            return [str(key), *place]
    return []


def _holds_more(
    target: Path, form: str, earlier: Mapping[str, Path], contents: Mapping[str, bytes]
) -> bool:
    """Whether the earlier files are anything but what saving their own study would give."""
    try:
        found = {name: x for name, file in earlier.items() if (x := disk.read_bytes(file))}
        return found not in ({}, contents) and found != _contents(read_study(target), form)
    except InputError:
        return True


def _save_folder(contents: Mapping[str, bytes], folder: Path) -> Path | None:
    folder.mkdir(exist_ok=True)
    with located(f"cannot save into {folder}"):
        earlier = table_files(folder)
        refuse_passed_over(folder, contents)
        for name in contents.keys() - earlier.keys():
            if (own := folder / f"{name}.csv").exists():
                raise InputError(
                    f"{own.name} is your own, and the study needs that name; rename it"
                )
        others = [file.name for file in earlier.values() if file.stat().st_size]
        if others and "sectors" not in earlier:
            raise InputError(
                f"it holds no study, but {listing(others)} would be taken for part of one; choose "
                "another folder"
            )
    is_kept = _holds_more(folder, _FOLDER, earlier, contents)
    files = {name: folder / f"{name}.csv" for name in contents} | earlier
    backup = disk.unused_path(folder, "backup", "")
    backup.mkdir()
    try:
        for file in earlier.values():
            shutil.copy2(file, backup)
    except BaseException:
        shutil.rmtree(backup, ignore_errors=True)
        raise
    try:
        _swap(files, contents)
    except BaseException:
        with suppress(OSError):  # the folder then stays marked, and the backup stays too
            _put_back(files, backup)
        raise
    if is_kept:
        return disk.announce_backup(folder, backup)
    shutil.rmtree(backup)
    return None


def _swap(files: Mapping[str, Path], contents: Mapping[str, bytes]) -> None:
    """The sectors are marked first and written last, so a mix of old and new never opens."""
    with ExitStack() as all_written:  # puts the files in place in reverse order
        for name in sorted(contents, key=lambda name: name != "sectors"):
            all_written.enter_context(disk.replacing(files[name])).write_bytes(contents[name])
        disk.write_bytes(files["sectors"], UNFINISHED.encode())
        for name in files.keys() - contents.keys():
            files[name].unlink()


def _put_back(files: Mapping[str, Path], backup: Path) -> None:
    """Renaming needs no room, so this works on a full disk."""
    for name in sorted(files, key=lambda name: name == "sectors"):
        if (copy := backup / files[name].name).exists():
            copy.replace(files[name].resolve())
        else:
            files[name].unlink(missing_ok=True)
    backup.rmdir()
