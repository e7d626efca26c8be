"""What a page about a result holds."""

from collections.abc import Callable, Hashable, Sequence
from itertools import takewhile
from typing import Any, cast

import pandas as pd
from attrs import evolve, field, frozen

from macrofin.display.blocks import FIGURE_SIZE, Block, Paragraph
from macrofin.display.result import Result, blocks_of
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
        cautions: The notes among the findings, which a summary repeats.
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
    cautions: Sequence[str] = ()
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


def notes_of(*sources: object) -> list[str]:
    """The notes that these results and tables carry, each once."""
    carried = (
        each.attrs.get("notes") if isinstance(each, pd.DataFrame) else getattr(each, "notes", None)
        for each in sources
    )
    listed = (x if isinstance(x, tuple | list) else [x] for x in carried if x is not None)
    return list(dict.fromkeys(str(note) for notes in listed for note in notes))


def page_with_notes(page: Briefing, notes: Sequence[str]) -> Briefing:
    """The page with these notes after its opening findings, and not among its tables."""

    def tells(block: Block, note: str) -> bool:
        return isinstance(block, Paragraph) and note in block.text

    notes = list(dict.fromkeys(notes))
    untold = [note for note in notes if not any(tells(each, note) for each in page.findings)]
    opening = opening_of(page.findings)
    return evolve(
        page,
        findings=[*opening, *map(Paragraph, untold), *page.findings[len(opening) :]],
        details=[each for each in page.details if each not in [*map(Paragraph, notes)]],
        cautions=list(dict.fromkeys([*page.cautions, *notes])),
    )


def opening_of(blocks: Sequence[Block]) -> list[Paragraph]:
    """The sentences before the first heading or table."""
    opening = takewhile(lambda block: isinstance(block, Paragraph), blocks)
    return cast("list[Paragraph]", list(opening))
