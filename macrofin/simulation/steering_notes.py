"""What a steered simulation's errors do not tell."""

import numpy as np
import pandas as pd

from macrofin.arrays import Mask
from macrofin.display import words
from macrofin.model.columns import Columns
from macrofin.simulation.mixture import Steering
from macrofin.simulation.tables import FEW_SIGHTINGS


def rough_estimates(joint_defaults: pd.DataFrame) -> list[str]:
    """A note if steered estimates rest on so few paths that their errors are lopsided."""
    is_rough = joint_defaults["standard_error"] > FEW_SIGHTINGS * joint_defaults["probability"]
    return [
        "Some joint defaults rest on few steered paths. Where an error is a fifth of its estimate "
        "or more, the truth can be over twice the estimate. More paths will narrow that."
    ] * bool(is_rough.any())


def other_ways_to_fail(columns: Columns, steering: Steering, is_steered: Mask) -> list[str]:
    """A note if sectors whose defaults rest on steered paths are exposed to some with no aim."""
    layout, sectors = columns.layout, len(is_steered)
    has_aim = steering.aims_at([at] for at in range(sectors))
    exposed = np.concatenate([layout.holdings.holder, layout.guarantees.guarantor])
    to = np.concatenate([layout.holdings.issuer, layout.debts.owner[layout.guarantees.debt]])
    exposed, to = np.unique([exposed, to], axis=1)
    ways = np.bincount(exposed, minlength=sectors) + columns.own_assets.any(axis=1)
    unwatched_ways = np.bincount(exposed, ~has_aim[to], sectors)
    if not (names := list(layout.index[is_steered & has_aim & (ways > 1) & (unwatched_ways > 0)])):
        return []
    return [
        f"Steering finds one way for {words.series(names)} to fail. If what a sector holds or "
        "guarantees can sink it in other ways, its default probability and its puts can be several "
        "times too low, whatever their errors say. To find those ways, also watch the sectors that "
        "it is exposed to."
    ]
