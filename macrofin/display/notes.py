"""Notes, which say where a result misleads, and what a plain table records about itself."""

import functools
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import chain
from typing import Any, ParamSpec, Self, TypedDict, TypeVar, Unpack, cast

import pandas as pd

from macrofin.display.blocks import visible

Arguments = ParamSpec("Arguments")
T = TypeVar("T")
Table = TypeVar("Table", pd.DataFrame, pd.Series)

REMARK, CAUTION, WARNING = 1, 2, 3


class Note(str):
    """A sentence or two on where a result misleads, with the remedy. It is a string.

    Attributes:
        code: A name for what it is about, such as "no_duration". Programs should test this, as the
            wording may change. Default "other".
        weight: 3 if a figure is likely to be wrong or misread, 2 if it needs care, and 1 for a
            remark. Printed results and reports put the weightiest first. Default 2.
    """

    code: str
    weight: int
    _without_lead: str

    def __new__(cls, text: str, code: str = "other", weight: int = CAUTION) -> Self:
        """Make a note of some text."""
        note = super().__new__(cls, text)
        note.code, note.weight, note._without_lead = code, weight, str(text)
        return note


def as_notes(texts: Iterable[str], code: str = "other", weight: int = CAUTION) -> list[Note]:
    """These texts as notes. Any that is one already keeps its own code and weight."""
    return [each if isinstance(each, Note) else Note(each, code, weight) for each in texts]


def gathered(*sources: Iterable[str]) -> tuple[Note, ...]:
    """All their notes, each once, in the order in which they arose."""
    return tuple(dict.fromkeys(as_notes(chain(*sources))))


def weightiest_first(notes: Iterable[str]) -> list[Note]:
    """The order in which notes are shown."""
    return sorted(gathered(notes), key=lambda note: -note.weight)


def led_by(lead: str, note: Note) -> Note:
    """The same note, after some words that say where it arose, such as "In the baseline"."""
    led = Note(f"{lead}: {note}", note.code, note.weight)
    led._without_lead = note._without_lead
    return led


def is_among(note: Note, others: Iterable[Note]) -> bool:
    """Whether one of the others is this note, with or without a lead."""
    return any(note in (other, other._without_lead) for other in others)


class Record(TypedDict, total=False):
    """What a plain table is. This is its `attrs`, which pandas keeps through most edits.

    Attributes:
        made_by: The function that returned it. A report chooses the table's page by this.
        notes: As a result's.
        horizon: The years that its probabilities are over, if all rows share them.
        of: The figure whose exposures it holds.
        terms, method: How it was calibrated, in words.
        name, unit: Those of a country's accounts.
    """

    made_by: str
    notes: tuple[Note, ...]
    horizon: float
    of: str
    terms: str
    method: str
    name: str
    unit: str


def record_of(table: pd.DataFrame | pd.Series) -> Record:
    """What a table records about itself."""
    return cast("Record", table.attrs)


def recorded(table: Table, **record: Unpack[Record]) -> Table:
    """The table, with these entries in its record. Notes are added to those that it has."""
    notes = gathered(notes_of(table), record.pop("notes", ()))
    table.attrs.update(record | ({"notes": notes} if notes else {}))
    return table


def notes_of(*sources: object) -> tuple[Note, ...]:
    """The notes of these results and tables, each once."""

    def of_one(source: Any) -> Iterable[str]:
        is_table = isinstance(source, pd.DataFrame | pd.Series)
        notes = source.attrs.get("notes") if is_table else getattr(source, "notes", None)
        # A user's table may have anything under that name.
        listed = notes if isinstance(notes, tuple | list) else [] if notes is None else [notes]
        return (each if isinstance(each, str) else str(each) for each in listed)

    return gathered(*map(of_one, sources))


def _log(note: Note) -> None:
    logging.getLogger("macrofin").warning("%s", visible(note))


_listener: ContextVar[Callable[[Note], object]] = ContextVar("listener", default=_log)


@contextmanager
def overheard() -> Iterator[list[Note]]:
    """Inside, the notes of plain tables go into this list, and not to the log."""
    heard: list[Note] = []
    token = _listener.set(heard.append)
    try:
        yield heard
    finally:
        _listener.reset(token)


def announcing(function: Callable[Arguments, T]) -> Callable[Arguments, T]:
    """A decorator that logs the notes of the table returned, since pandas does not print them.

    They are logged, and not raised as warnings, which some programs treat as errors. Tables that
    the function makes on its way stay silent.
    """

    @functools.wraps(function)
    def with_notes_logged(*arguments: Arguments.args, **named: Arguments.kwargs) -> T:
        with overheard():
            table = function(*arguments, **named)
        for note in weightiest_first(notes_of(table)):
            _listener.get()(note)
        return table

    return with_notes_logged
