"""The page for a table from `calibrate`."""

import pandas as pd

from macrofin.display import numbers
from macrofin.display.blocks import Paragraph, row_label
from macrofin.display.frames import grid, has_floats
from macrofin.report.briefing import Briefing


def is_calibration(table: pd.DataFrame) -> bool:
    """Whether the table came from `calibrate`, and still has what its page needs."""
    return (
        "terms" in table.attrs
        and has_floats(table, ["distance_to_distress", "default_probability"])
        and "problem" in table
        and bool(table["problem"].isin([""]).any())
    )


def calibration_briefing(firms: pd.DataFrame) -> Briefing:
    """The solved rows, nearest to distress first, and why the others were not solved."""
    firms = firms.rename_axis([f"{x}_label" if x in firms else x for x in firms.index.names])
    solved = firms["problem"].isin([""])
    shown = firms[solved].drop(columns=["problem", "log_default_probability"], errors="ignore")
    shown = shown.sort_values("distance_to_distress", kind="stable")
    is_numbered = firms.index.name == "row" or isinstance(firms.index, pd.RangeIndex)
    verdict = (
        f"Solved {solved.sum():,} of {numbers.counted(len(firms), 'row')}. Nearest to distress is "
        f"{'row ' * is_numbered}{row_label(shown.index[0])}, with a risk-neutral "
        f"default probability of {numbers.percent(shown['default_probability'].iloc[0])}."
    )
    method = "Equity is a call on lognormal assets, struck at the barrier."
    return Briefing(
        "Assets implied by equity",
        [Paragraph(verdict)],
        [*grid("", shown, most_rows=50), *grid("Not solved", firms.loc[~solved, ["problem"]])],
        {"firms": firms},
        assumptions=lambda: [Paragraph(f"{method} Terms: {firms.attrs['terms']}.")],
        diagnostics=lambda: [
            Paragraph("Each solved row reproduces its equity and that equity's volatility.")
        ],
    )
