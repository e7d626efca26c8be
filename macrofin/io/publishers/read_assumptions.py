"""A file of assumptions for a country."""

from typing import Any

from macrofin.errors import located
from macrofin.io.disk import PathLike, as_path
from macrofin.io.studies.toml_and_json import read_document
from macrofin.io.tables.read_columns import Conventions, key_of
from macrofin.io.tables.read_table import find_column, only_table
from macrofin.model import fields

_COLUMNS = ("assumption", "value")


def read_assumptions(path: PathLike, conventions: Conventions) -> dict[str, Any]:
    """Names and values, from TOML, JSON, or a table in which a blank value leaves the default."""
    file = as_path(path)
    with located(str(path)):
        if file.suffix.lower() in (".toml", ".json"):
            return dict(fields.table(read_document(file, conventions.encoding), "it"))
        sheet = only_table(file, conventions, _COLUMNS)
        names, values = (find_column(sheet, column) for column in _COLUMNS)
        rows = zip(map(key_of, sheet.names(names)), sheet.numbers(values), strict=True)
        given = [(name, value) for name, value in rows if value is not None]
        fields.refuse_repeats((name for name, _ in given), "the assumption")
        return dict(given)
