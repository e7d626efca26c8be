"""The base of every result: it prints its verdict first, and then its tables."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import attrs
import pandas as pd

from macrofin.display.blocks import Block, Paragraph
from macrofin.display.notes import Note, weightiest_first


class Result:
    """Something that prints in a terminal and in a notebook, and hands over its tables."""

    if TYPE_CHECKING:

        @property
        def notes(self) -> tuple[Note, ...]:
            """Where the result misleads, each with its remedy."""

    else:
        notes = ()  # not a property, so that a subclass can make it a field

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
        return data | ({"notes": self.notes} if self.notes else {}) | self.tables()

    def __repr__(self) -> str:
        from macrofin.display.text import to_text  # rich is slow to import

        return to_text(self._blocks())

    def _repr_html_(self) -> str:
        from macrofin.display.html import to_html

        return to_html(self._blocks())


def noted(notes: Iterable[str]) -> list[Block]:
    """A result's notes, as it shows them after its verdict."""
    return [Paragraph(note) for note in weightiest_first(notes)]


def blocks_of(result: Result) -> list[Block]:
    """What a result shows."""
    return result._blocks()


def data_of(result: Result) -> dict[str, Any]:
    """A result as nested data, for JSON."""
    return result._data()


def without_notes(blocks: Iterable[Block]) -> list[Block]:
    """The blocks of a result that stands inside another, which shows the notes itself."""
    return [x for x in blocks if not (isinstance(x, Paragraph) and isinstance(x.text, Note))]
