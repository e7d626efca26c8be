"""What a page about a result holds."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd
from attrs import frozen

from macrofin.display.blocks import FIGURE_SIZE, Block
from macrofin.display.result import Result


@frozen
class Picture:
    """A plot that is drawn only if a page is wanted. `draw` takes `ax`."""

    caption: str
    draw: Callable[..., Any]
    size: tuple[float, float] = FIGURE_SIZE


@frozen(eq=False, repr=False)
class Briefing(Result):
    """A page's parts, in their order. As a result, it prints its findings and then its details.

    The last two can be slow to work out, so they wait until a page is wanted.
    """

    title: str
    findings: Sequence[Block]
    details: Sequence[Block]
    data: dict[str, pd.DataFrame]
    pictures: Sequence[Picture] = ()
    assumptions: Callable[[], Sequence[Block]] = tuple
    diagnostics: Callable[[], Sequence[Block]] = tuple

    def tables(self) -> dict[str, pd.DataFrame]:
        return self.data

    def _data(self) -> dict[str, Any]:
        return self.data

    def _blocks(self) -> list[Block]:
        return [*self.findings, *self.details]
