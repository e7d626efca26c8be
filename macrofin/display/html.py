"""Blocks as an HTML fragment, for notebooks and pages."""

from collections.abc import Iterable, Sequence
from html import escape

from macrofin.display.blocks import Block, Folded, Grid, Heading, visible

# These classes stop a notebook from reading the text between two dollar signs as mathematics.
_NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"


def to_html(blocks: Iterable[Block]) -> str:
    """The blocks, with all text escaped."""
    parts = []
    for block in blocks:
        if isinstance(block, Grid):
            parts.append(_table(block))
        elif isinstance(block, Folded):
            inside = to_html(block.blocks)
            parts.append(f"<details><summary>{_text(block.title)}</summary>{inside}</details>")
        elif isinstance(block, Heading):
            parts.append(f"<h3>{_text(block.text)}</h3>")
        else:
            lead = f"<strong>{_text(block.lead)}.</strong> " if block.lead else ""
            parts.append(f"<p>{lead}{_text(block.text)}</p>")
    return f'<div class="macrofin {_NO_MATHEMATICS}">\n' + "\n".join(parts) + "\n</div>"


def _text(text: str) -> str:
    # Some notebooks look for mathematics before they read the classes, so a dollar stands alone.
    return escape(visible(text)).replace("$", "<span>&#36;</span>")


def _table(grid: Grid) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        styles = {"l": "text-align:left", "r": "text-align:right;white-space:nowrap"}
        shown = (
            f'<{tag} style="{styles[side]}">{_text(cell)}</{tag}>'
            for cell, side in zip(cells, grid.align, strict=True)
        )
        return f"<tr>{''.join(shown)}</tr>"

    body, total = (grid.rows[:-1], grid.rows[-1]) if grid.totalled else (grid.rows, None)
    foot = f"<tfoot>{row(total, 'th')}</tfoot>" if total else ""
    caption = f'<caption style="caption-side:top;text-align:left">{_text(grid.title)}</caption>'
    return (
        f'<div style="overflow-x:auto"><table>{caption if grid.title else ""}'
        f"<thead>{row(grid.header, 'th')}</thead>"
        f"<tbody>{''.join(row(cells, 'td') for cells in body)}</tbody>"
        f"{foot}</table></div>"
    )
