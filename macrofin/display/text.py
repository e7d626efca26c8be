"""Blocks as plain text for a terminal."""

import io
import shutil
from collections.abc import Iterable

from rich.box import Box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from macrofin.display.blocks import Block, Folded, Grid, Heading, visible

_RULES = Box("    \n    \n -- \n    \n -- \n -- \n    \n    \n", ascii=True)
_GAP = 2
_NARROWEST_LABEL = 12


def to_text(blocks: Iterable[Block]) -> str:
    """Lay the blocks out for the terminal's width. Labels wrap, and no digit is ever cut."""
    width = shutil.get_terminal_size((100, 24)).columns
    parts = []
    for block in blocks:
        if isinstance(block, Grid):
            parts.append(_grid(block, width))
        elif isinstance(block, Folded):
            parts.append(to_text(block.blocks))
        elif isinstance(block, Heading):
            title = visible(block.text)
            parts.append(f"{title}\n{'=' * min(cell_len(title), width)}")
        else:
            text = f"{block.lead}. {block.text}" if block.lead else block.text
            parts.append(_render(Text(visible(text)), min(width, 100)))
    return "\n\n".join(parts)


def _grid(grid: Grid, width: int) -> str:
    rows = [[visible(cell) for cell in row] for row in grid.rows]
    header = [visible(name) for name in grid.header]
    widths = _column_widths(header, rows, grid.align, width)
    table = Table(box=_RULES, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for name, align, room in zip(header, grid.align, widths, strict=True):
        table.add_column(
            Text(name), justify="left" if align == "l" else "right", width=room, overflow="fold"
        )
    for at, row in enumerate(rows):
        table.add_row(*map(Text, row), end_section=grid.totalled and at == len(rows) - 2)
    body = _render(table, sum(widths) + (_GAP + 1) * len(widths))
    return f"{visible(grid.title)}\n{body}" if grid.title else body


def _column_widths(header: list[str], rows: list[list[str]], align: str, width: int) -> list[int]:
    """Wrap the headers if that makes the table fit, and then its widest labels."""
    cells = [max(map(cell_len, column), default=0) for column in zip(*rows, strict=True)]
    widths = [max(cell, cell_len(name)) for cell, name in zip(cells, header, strict=True)]
    room = width - _GAP * (len(header) - 1)
    if sum(widths) > room:
        words = [max(map(cell_len, name.split()), default=0) for name in header]
        widths = [max(cell, word) for cell, word in zip(cells, words, strict=True)]
    labels = [at for at, side in enumerate(align) if side == "l"]
    while sum(widths) > room and any(widths[at] > _NARROWEST_LABEL for at in labels):
        widths[max(labels, key=widths.__getitem__)] -= 1
    return [max(each, 1) for each in widths]


def _render(renderable: Text | Table, width: int) -> str:
    page = io.StringIO()
    Console(file=page, width=width, height=25, color_system=None, force_jupyter=False).print(
        renderable
    )
    return "\n".join(line.rstrip() for line in page.getvalue().rstrip().split("\n"))
