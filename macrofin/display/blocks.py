"""What a result shows, before it is shown in any one form."""

import re
from collections.abc import Callable, Sequence
from typing import TypeAlias

from attrs import field, frozen

FIGURE_SIZE = (6.6, 3.8)  # inches

# Control and direction-changing characters could redraw a terminal or disguise a number.
_UNSAFE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


@frozen
class Heading:
    """The title of what follows."""

    text: str


@frozen
class Paragraph:
    """A sentence or a few, after any `lead` that says what they are about."""

    text: str
    lead: str = field(default="", kw_only=True)


@frozen
class Grid:
    """A table of text.

    Attributes:
        title: Shown above it.
        header: The name of each column.
        rows: The cells.
        align: "l" or "r" for each column. Columns aligned right are numbers, and never wrap.
        totalled: Whether the last row is a total.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str
    totalled: bool = False


@frozen
class RowsLeftOut(Paragraph):
    """Follows a grid that was cut short. A page shows `in_full` in place of both."""

    in_full: "Callable[[], list[Block]]" = field(eq=False)


@frozen
class Folded:
    """Blocks that a page shows only when its reader asks for them."""

    title: str
    blocks: "Sequence[Block]"


Block: TypeAlias = Heading | Paragraph | Grid | Folded


def visible(text: str) -> str:
    """Users' text with any control character spelt out."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text.replace("\r\n", "\n"))


def row_label(key: object) -> str:
    """A table's row, or one value of its index, in words."""
    parts = key if isinstance(key, tuple) else (key,)
    return ": ".join(f"{x:.6g}" if isinstance(x, float) else str(x) for x in parts if x != "")
