"""The base of every result: it prints its verdict first, and then its tables."""

from collections.abc import Iterable
from typing import Any

import attrs
import pandas as pd

from macrofin.display.blocks import Block, Paragraph


class Result:
    """Something that prints in a terminal and in a notebook, and hands over its tables."""

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table of the result, by name."""
        raise NotImplementedError

    def _blocks(self) -> list[Block]:
        raise NotImplementedError

    def _data(self) -> dict[str, Any]:
        """What JSON holds: the attributes that are plain values, and the tables."""
        names = (field.name for field in attrs.fields(type(self)) if field.name[0] != "_")  # type: ignore[arg-type]
        values = {name: getattr(self, name) for name in names}
        data: dict[str, Any] = {n: x for n, x in values.items() if isinstance(x, str | int | float)}
        notes = getattr(self, "notes", ())
        return data | ({"notes": notes} if notes else {}) | self.tables()

    def __repr__(self) -> str:
        from macrofin.display.text import to_text  # rich is slow to import

        return to_text(self._blocks())

    def _repr_html_(self) -> str:
        from macrofin.display.html import to_html

        return to_html(self._blocks())


def noted(notes: Iterable[str]) -> list[Block]:
    """A result's notes, as it shows them after its verdict."""
    return [Paragraph(note) for note in notes]


def table_with_notes(table: pd.DataFrame, notes: Iterable[str]) -> pd.DataFrame:
    """The table, with any notes added to its `attrs["notes"]`."""
    if every := tuple(dict.fromkeys([*table.attrs.get("notes", ()), *notes])):
        table.attrs["notes"] = every
    return table


def blocks_of(result: Result) -> list[Block]:
    """What a result shows."""
    return result._blocks()


def data_of(result: Result) -> dict[str, Any]:
    """A result as nested data, for JSON."""
    return result._data()
