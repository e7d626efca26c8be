"""A briefing as one HTML page that needs no other file."""

import io
import warnings
from collections.abc import Sequence
from importlib import resources

import matplotlib
from jinja2 import Environment
from markupsafe import Markup
from matplotlib.figure import Figure

from macrofin import __version__
from macrofin.display.blocks import Block, visible
from macrofin.display.html import to_html
from macrofin.report.briefing import Briefing, Picture


def page_of(briefing: Briefing) -> str:
    """The page. Sections with nothing in them are left out."""

    def text(blocks: Sequence[Block]) -> Markup:
        return Markup(to_html(blocks) if blocks else "")

    sections = {
        "Findings": text(briefing.findings),
        "Pictures": [(_caption(each), _svg(each, at)) for at, each in enumerate(briefing.pictures)],
        "Tables": text(briefing.details),
        "Assumptions": text(briefing.assumptions()),
        "Diagnostics": text(briefing.diagnostics()),
    }
    source = resources.files("macrofin.report").joinpath("page.html").read_text("utf-8")
    return (
        Environment(autoescape=True, trim_blocks=True)
        .from_string(source)
        .render(
            title=visible(briefing.title),
            sections=[pair for pair in sections.items() if pair[1]],
            version=__version__,
        )
    )


def _caption(picture: Picture) -> str:
    caption = visible(picture.caption)
    return caption if ":" in caption else caption[:1].upper() + caption[1:]


def _svg(picture: Picture, number: int) -> Markup:
    """Labels stay text, so the browser finds a font for any script, and they can be searched."""
    settings = {"svg.fonttype": "none", "svg.hashsalt": str(number), "svg.image_inline": True}
    plain = {"text.usetex": False, "text.parse_math": True, "axes.formatter.useoffset": False}
    drawing = io.StringIO()
    with matplotlib.rc_context(settings | plain), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings(
            "ignore", "Glyph .* missing from|Matplotlib currently does not support"
        )
        figure = Figure(picture.size, layout="constrained")
        picture.draw(ax=figure.add_subplot())
        figure.savefig(
            drawing,
            format="svg",
            dpi=150,
            metadata=dict.fromkeys(["Date", "Creator", "Type", "Format"]),
        )
    svg = drawing.getvalue()
    return Markup(svg[svg.index("<svg") :].replace('<g id="', '<g class="'))
