"""A briefing as one HTML page that needs no other file."""

import base64
import hashlib
import io
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib import resources

import matplotlib
from attrs import evolve, frozen
from jinja2 import Environment
from markupsafe import Markup
from matplotlib.figure import Figure

from macrofin import __version__
from macrofin.display.blocks import Block, Folded, Grid, Heading, Paragraph, RowsLeftOut, visible
from macrofin.display.html import to_html
from macrofin.display.progress import tracked
from macrofin.report.briefing import Briefing, Picture
from macrofin.report.joint import JointBriefing
from macrofin.report.summary import summary_of, terms_of

_CHARACTERS_ON_A_PAGE = 4500  # of A4, at 8 points in a wide font


@frozen
class _Section:
    """A line of the contents. Each part is some blocks, or a picture."""

    heading: str
    parts: Sequence[Sequence[Block] | Picture]


def page_of(briefing: Briefing) -> str:
    """One result's page. It opens with a summary if there are cases to compare."""
    summary = summary_of({"": briefing}) if len(briefing.cases) > 1 else []
    found = [*([] if summary else terms_of(briefing.economy)), *briefing.findings]
    sections = [
        _Section("Findings", [_besides(found, briefing.notes if summary else ())]),
        _Section("Pictures", briefing.pictures()),
        _Section("Tables", [briefing.details]),
        _Section("Assumptions", [briefing.assumptions()]),
        _Section("Diagnostics", [briefing.diagnostics()]),
    ]
    return _rendered(briefing.title, summary, sections)


def joint_page(briefing: JointBriefing) -> str:
    """A summary, a chapter for each result, and then the assumptions and diagnostics of all."""
    chapters = briefing.chapters
    pictures = {title: chapter.pictures() for title, chapter in chapters.items()}
    home = {each.subject: title for title, several in pictures.items() for each in several}
    sections = []
    for title, chapter in chapters.items():
        own = [each for each in pictures[title] if home[each.subject] == title]
        sections.append(_Section(title, [chapter.findings, *own, _main_tables(chapter)]))
    sections += [
        _Section("Assumptions", [_assumptions(chapters)]),
        _Section("Diagnostics", [list(_diagnostics(chapters))]),
    ]
    return _rendered(briefing.title, summary_of(chapters), sections)


def _besides(blocks: Iterable[Block], notes: Sequence[str]) -> list[Block]:
    return [x for x in blocks if not (isinstance(x, Paragraph) and x.text in notes)]


def _main_tables(chapter: Briefing) -> Sequence[Block]:
    """The tables of a chapter with cases. Of any other the first, with the rest folded away."""
    details = _unabridged(chapter.details)
    tables = [at for at, block in enumerate(details) if isinstance(block, Grid)]
    if chapter.cases or len(tables) <= 1:
        return details
    return [*details[: tables[0] + 1], Folded("More tables", details[tables[0] + 1 :])]


def _assumptions(chapters: Mapping[str, Briefing]) -> list[Block]:
    """The first chapter's. Most of the others' are the same, so those are folded away."""
    each = [(title, blocks) for title, x in chapters.items() if (blocks := x.assumptions())]
    shown = [block for title, blocks in each[:1] for block in (Heading(title), *blocks)]
    return [*shown, *(Folded(title, blocks) for title, blocks in each[1:])]


def _diagnostics(chapters: Mapping[str, Briefing]) -> Iterator[Block]:
    for title, chapter in chapters.items():
        if blocks := chapter.diagnostics():
            yield from (Heading(title), *blocks)


def _unabridged(blocks: Iterable[Block]) -> list[Block]:
    """A page can scroll, sort and filter, so it has the rows that a terminal leaves out."""
    whole: list[Block] = []
    for block in blocks:
        if isinstance(block, RowsLeftOut):
            whole[-1:] = block.in_full()
        elif isinstance(block, Folded):
            whole.append(evolve(block, blocks=_unabridged(block.blocks)))
        else:
            whole.append(block)
    return whole


def _rendered(title: str, summary: Sequence[Block], sections: Sequence[_Section]) -> str:
    """Sections with nothing in them are left out."""
    pictures = [part for x in sections for part in x.parts if isinstance(part, Picture)]
    drawn = tracked(enumerate(pictures), len(pictures), "Drawing")
    drawings = iter([_svg(picture, number) for number, picture in drawn])

    def shown(part: Sequence[Block] | Picture) -> Markup | tuple[str, Markup]:
        if isinstance(part, Picture):
            return _caption(part), next(drawings)
        return _html(part)

    first_page = _html(summary) if summary else Markup()
    source, script = (
        resources.files("macrofin.report").joinpath(name).read_text("utf-8")
        for name in ("page.html", "tables.js")
    )
    return (
        Environment(autoescape=True, trim_blocks=True)
        .from_string(source)
        .render(
            title=visible(title),
            summary=first_page,
            summary_points=_points_to_fit(first_page),
            sections=[
                (visible(x.heading), [shown(part) for part in x.parts if part])
                for x in sections
                if any(x.parts)
            ],
            script=Markup(script),
            script_hash=Markup(base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()),
            version=__version__,
        )
    )


def _html(blocks: Iterable[Block]) -> Markup:
    return Markup(to_html(_unabridged(blocks)))


def _points_to_fit(summary: Markup) -> float:
    """The size of type at which it prints on one page, as far as that stays legible."""
    points = 8 * (_CHARACTERS_ON_A_PAGE / max(len(summary.striptags()), 1)) ** 0.5
    return round(min(max(points, 6.5), 9.5), 1)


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
