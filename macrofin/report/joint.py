"""Several results as one briefing."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import pandas as pd
from attrs import field, frozen

from macrofin.display.blocks import Block, Heading
from macrofin.display.notes import (
    Note,
    notes_of,
)
from macrofin.display.result import Result, data_of
from macrofin.errors import InputError, located
from macrofin.model import fields
from macrofin.model.economy import Economy
from macrofin.report.briefing import Briefing
from macrofin.report.summary import summary_of
from macrofin.results.solution import Solution


def reportable(result: object) -> Result | pd.DataFrame:
    """Check one result. A series becomes a table."""
    if isinstance(result, pd.Series):
        return result.to_frame("value" if result.name is None else result.name)
    if not isinstance(result, Result | pd.DataFrame):
        raise InputError(f"result must be a table or a result, not {fields.shown(result)}")
    return result


def chapter_of(result: Result | pd.DataFrame, made_from: Economy | Solution | None) -> Briefing:
    """The parts of a page about any result or table."""
    from macrofin.report.contents import briefing_of  # these import most of the library
    from macrofin.report.tables import table_briefing

    return briefing_of(result) if isinstance(result, Result) else table_briefing(result, made_from)


def _titled(results: Mapping[Any, object]) -> dict[str, Result | pd.DataFrame]:
    if not results:
        raise InputError("a briefing needs at least one result")
    titles = [fields.label(str(x) if isinstance(x, int) else x, "each title") for x in results]
    fields.refuse_repeats(titles, "title")
    checked = {}
    for title, result in zip(titles, results.values(), strict=True):
        with located(repr(title)):
            checked[title] = reportable(result)
    return checked


@frozen(eq=False, slots=False, repr=False)
class JointBriefing(Result):
    """Results by title. It prints their summary.

    Attributes:
        results: In the order of their chapters.
        made_from: For the plain tables among them, as in `write_report`.
    """

    results: Mapping[str, Result | pd.DataFrame] = field(converter=_titled)
    made_from: Economy | Solution | None = None

    @cached_property
    def chapters(self) -> dict[str, Briefing]:
        return {title: chapter_of(each, self.made_from) for title, each in self.results.items()}

    @property
    def notes(self) -> tuple[Note, ...]:
        return notes_of(*self.chapters.values())

    @property
    def title(self) -> str:
        """The economy's name, if all share one."""
        names = {x.economy.name for x in self.chapters.values() if x.economy} - {""}
        return names.pop() if len(names) == 1 else "Briefing"

    def tables_by_title(self) -> dict[str, dict[str, pd.DataFrame]]:
        """Each result's tables, under the names that they have when it is written alone."""
        return {
            title: each.tables() if isinstance(each, Result) else {"results": each}
            for title, each in self.results.items()
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            f"{title}: {name}": table
            for title, tables in self.tables_by_title().items()
            for name, table in tables.items()
        }

    def _data(self) -> dict[str, Any]:
        return {
            title: data_of(each) if isinstance(each, Result) else {"results": each}
            for title, each in self.results.items()
        }

    def _blocks(self) -> list[Block]:
        return [Heading(self.title), *summary_of(self.chapters)]
