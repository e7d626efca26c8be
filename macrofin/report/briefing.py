"""What a page about a result holds."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import takewhile
from typing import Any, cast

import pandas as pd
from attrs import evolve, field, frozen

from macrofin.display.blocks import FIGURE_SIZE, Block, Paragraph
from macrofin.display.notes import (
    Note,
    gathered,
)
from macrofin.display.result import Result, blocks_of, noted
from macrofin.model.economy import Economy
from macrofin.results.solution import Comparison

MOST_PICTURED = 8  # scenarios, or losses


@frozen
class Picture:
    """A plot that is drawn only if a page is wanted. `draw` takes `ax`.

    Where several chapters have one of the same `subject`, only the last shows it.
    """

    caption: str
    draw: Callable[..., Any]
    size: tuple[float, float] = FIGURE_SIZE
    subject: Hashable = field(factory=object)


@frozen(eq=False)
class Case:
    """A scenario, or a path's worst period, that a summary sets beside others."""

    name: str
    comparison: Comparison
    description: str = ""
    shocks: str = ""
    is_period: bool = False


@frozen(eq=False, repr=False)
class Briefing(Result):
    """A page's parts, in their order. As a result, it prints its findings and then its details.

    Attributes:
        pictures, assumptions, diagnostics: They can be slow, so they wait until a page is wanted.
        economy: Whose unit and horizon the figures have, if that is known.
        cases: What a summary compares.
        notes: Those among the findings, which a summary repeats.
        gist: What a summary says of it. Default: the opening findings.
    """

    title: str
    findings: Sequence[Block]
    details: Sequence[Block]
    data: dict[str, pd.DataFrame]
    pictures: Callable[[], Sequence[Picture]] = tuple
    assumptions: Callable[[], Sequence[Block]] = tuple
    diagnostics: Callable[[], Sequence[Block]] = tuple
    economy: Economy | None = None
    cases: Sequence[Case] = ()
    notes: tuple[Note, ...] = ()
    gist: str | None = None

    def tables(self) -> dict[str, pd.DataFrame]:
        return self.data

    def _data(self) -> dict[str, Any]:
        return self.data

    def _blocks(self) -> list[Block]:
        return [*self.findings, *self.details]


def as_printed(
    result: Result, title: str = "Results", pictures: Sequence[Picture] = ()
) -> Briefing:
    """What the result prints: its opening sentences are the findings."""
    blocks = blocks_of(result)
    opening = opening_of(blocks)
    return Briefing(title, opening, blocks[len(opening) :], result.tables(), lambda: pictures)


def page_with_notes(page: Briefing, notes: Iterable[str]) -> Briefing:
    """The page with these notes too. All stand after its opening findings, the weightiest first."""
    every = gathered(page.notes, notes)

    def without_them(blocks: Sequence[Block]) -> list[Block]:
        return [x for x in blocks if not (isinstance(x, Paragraph) and x.text in every)]

    findings = without_them(page.findings)
    opening = opening_of(findings)
    return evolve(
        page,
        findings=[*opening, *noted(every), *findings[len(opening) :]],
        details=without_them(page.details),
        notes=every,
    )


def opening_of(blocks: Sequence[Block]) -> list[Paragraph]:
    """The sentences before the first heading or table."""
    opening = takewhile(lambda block: isinstance(block, Paragraph), blocks)
    return cast("list[Paragraph]", list(opening))
