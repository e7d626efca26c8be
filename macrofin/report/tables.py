"""The page for a plain table. One that is not recognised, or was edited, is shown as it is."""

import pandas as pd

from macrofin.display.frames import grid
from macrofin.engine.solution import Solution
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.economy import Economy
from macrofin.report.briefing import Briefing, notes_of, page_with_notes
from macrofin.report.calibration import calibration_briefing, is_calibration
from macrofin.report.sensitivity import (
    exposures_briefing,
    is_exposures,
    is_ranking,
    ranking_briefing,
)
from macrofin.report.sweeps import is_sweep, sweep_briefing


def table_briefing(table: pd.DataFrame, made_from: Economy | Solution | None = None) -> Briefing:
    """The parts of a page about this table. `made_from` is as in `write_report`."""
    economy = made_from.economy if isinstance(made_from, Solution) else made_from
    fields.optional(fields.instance_of(Economy))(economy, "made_from")
    if is_exposures(table):
        solution = fields.optional(fields.instance_of(Solution))(made_from, "made_from")
        page = exposures_briefing(table, solution)
    elif is_sweep(table, economy):
        page = sweep_briefing(table, economy)
    elif is_ranking(table):
        page = ranking_briefing(table, economy)
    elif made_from is not None:
        raise InputError("made_from is for a table from exposures, sweep or rank_sectors")
    elif is_calibration(table):
        page = calibration_briefing(table)
    else:
        page = Briefing("Results", [], grid("", table, most_rows=1000), {"results": table})
    return page_with_notes(page, notes_of(table, made_from))
