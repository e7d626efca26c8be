"""The pages for tables from `calibrate` and `calibrate_panel`."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from macrofin import plot
from macrofin.display import numbers, words
from macrofin.display.blocks import Block, Paragraph, row_label
from macrofin.display.frames import grid, has_floats
from macrofin.display.notes import (
    record_of,
)
from macrofin.errors import InputError, listing
from macrofin.io.disk import as_path, replacing
from macrofin.report.briefing import Briefing, Picture

_MODEL = "Equity is a call on lognormal assets, struck at the barrier."
_MOST_DATES, _MOST_FIRMS = 12, 6


def has_calibrated_rows(table: pd.DataFrame) -> bool:
    """Whether a table from either of them still has what its page needs."""
    is_panel = record_of(table).get("made_by") == "calibrate_panel"
    return (
        (not is_panel or list(table.index.names) == ["date", "firm"])
        and has_floats(table, ["distance_to_distress", "default_probability"])
        and "problem" in table
        and bool(table["problem"].isin([""]).any())
    )


def calibration_briefing(firms: pd.DataFrame) -> Briefing:
    """The solved rows, nearest to distress first, and why the others were not solved."""
    record = record_of(firms)
    if record["made_by"] == "calibrate_panel":
        return _panel_briefing(firms)
    firms = firms.rename_axis([f"{x}_label" if x in firms else x for x in firms.index.names])
    solved = firms["problem"].isin([""])
    shown = firms[solved].drop(columns=_not_shown(firms), errors="ignore")
    shown = shown.sort_values("distance_to_distress", kind="stable")
    is_numbered = firms.index.name == "row" or isinstance(firms.index, pd.RangeIndex)
    verdict = (
        f"Solved {solved.sum():,} of {numbers.counted(len(firms), 'row')}. Nearest to distress is "
        f"{'row ' * is_numbered}{row_label(shown.index[0])}, with a risk-neutral "
        f"default probability of {numbers.percent(shown['default_probability'].iloc[0])} over "
        f"{words.years(record['horizon']) if 'horizon' in record else 'its own horizon'}."
    )
    return Briefing(
        "Assets implied by equity",
        [Paragraph(verdict), *_row_notes(firms, firms.index)],
        [*grid("", shown, most_rows=50), *grid("Not solved", firms.loc[~solved, ["problem"]])],
        {"firms": firms},
        assumptions=lambda: [Paragraph(f"{_MODEL} Terms: {record['terms']}.")],
        diagnostics=lambda: [
            Paragraph("Each solved row reproduces its equity and that equity's volatility.")
        ],
    )


def _not_shown(firms: pd.DataFrame) -> list[str]:
    is_plain = "dispersion" in firms and not firms["dispersion"].fillna(0).any()
    return ["problem", "log_default_probability", "note", *["dispersion"] * is_plain]


def _row_notes(table: pd.DataFrame, whose: pd.Index) -> list[Block]:
    """Each note once, with the rows that it is about."""
    if "note" not in table:
        return []
    notes = pd.Series(table["note"].to_numpy(), whose).dropna()
    notes = notes[notes != ""]
    return [
        Paragraph(f"For {listing(map(row_label, rows.index.unique()))}, {note}.")
        for note, rows in notes.groupby(notes.to_numpy(), sort=False)
    ]


def _panel_briefing(panel: pd.DataFrame) -> Briefing:
    """Where each firm stands on its last date, and how the nearest to distress got there."""
    is_solved = panel["problem"].isin([""])
    solved = panel[is_solved].reset_index().sort_values("date", kind="stable")
    solved["date"] = solved["date"].astype(str)
    latest = solved.groupby("firm", sort=False).tail(1)
    latest = latest.sort_values(["date", "distance_to_distress"], ascending=[False, True])
    horizon = words.years(record_of(panel)["horizon"])
    start, end = solved["date"].iloc[[0, -1]]
    now, lowest = (
        latest.iloc[0],
        solved.sort_values("distance_to_distress").iloc[0],
    )
    verdict = (
        f"Solved {numbers.counted(len(latest), 'firm')} from {start} to {end}. On the last date, "
        f"{now['firm']} is {'nearest to distress, ' * (len(latest) > 1)}at a distance of "
        f"{numbers.distance(now['distance_to_distress'])}, with a risk-neutral default probability "
        f"of {numbers.percent(now['default_probability'])} over {horizon}. The lowest distance was "
        f"{numbers.distance(lowest['distance_to_distress'])}, "
        f"for {lowest['firm']} on {lowest['date']}."
    )
    paths = solved.pivot(index="date", columns="firm", values="distance_to_distress")
    dates = np.unique(np.linspace(0, len(paths) - 1, _MOST_DATES).round().astype(int))
    paths = paths.iloc[dates][paths.min().nsmallest(_MOST_FIRMS).index]
    columns = ["date", "equity", "barrier", "assets", "volatility", "distance_to_distress"]
    columns += ["default_probability", "spread"]
    unsolved = panel[~is_solved].reset_index().astype({"date": str})
    unsolved = unsolved.groupby(["problem"]).agg(
        rows=("date", "size"),
        firms=("firm", lambda x: listing(x.unique())),
        first=("date", "min"),
        last=("date", "max"),
    )
    return Briefing(
        "Risk over time",
        [
            Paragraph(verdict),
            Paragraph(record_of(panel)["method"]),
            *_row_notes(panel[is_solved], panel.index[is_solved].get_level_values("firm")),
        ],
        [
            *grid(
                "On each firm's last date", latest.set_index("firm").filter(columns), most_rows=50
            ),
            *grid("Distance to distress", paths, numbers.distance),
            *grid("Not solved", unsolved),
        ],
        {"firms": panel},
        lambda: [
            Picture("Distance to distress", partial(plot.risk_over_time, panel)),
            Picture(
                f"Risk-neutral default probability, over {horizon}",
                partial(plot.risk_over_time, panel, "default_probability"),
            ),
        ],
        assumptions=lambda: [
            Paragraph(f"{_MODEL} Each date takes the latest debts known by then.")
        ],
    )


def picture_path(path: str) -> Path:
    """Check where a picture is to go, before any long work is done."""
    target = as_path(path)
    if target.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"cannot tell the form of {path}: end it in .png, .svg or .pdf")
    return target


def write_picture(picture: Picture, path: Path) -> None:
    """One of a page's pictures as a file of its own."""
    from matplotlib.figure import Figure

    figure = Figure(picture.size, layout="constrained")
    picture.draw(ax=figure.add_subplot())
    with replacing(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(scratch, dpi=150)
