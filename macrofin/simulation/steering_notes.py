"""What a steered simulation's errors do not tell."""

import pandas as pd

from macrofin.arrays import Mask
from macrofin.display import words
from macrofin.simulation.chances import FEW_SIGHTINGS
from macrofin.simulation.mixture import Steering

_MOST_NAMED = 5


def rough_estimates(joint_defaults: pd.DataFrame) -> list[str]:
    """A note if steered estimates rest on so few paths that their errors are lopsided."""
    is_rough = joint_defaults["standard_error"] > FEW_SIGHTINGS * joint_defaults["probability"]
    return [
        "Some joint defaults rest on few steered paths. Where an error is a fifth of its estimate "
        "or more, the truth can be over twice the estimate. More paths will narrow that."
    ] * bool(is_rough.any())


def missed_ways(names: pd.Index, steering: Steering, is_steered: Mask) -> list[str]:
    """Notes on the defaults that can come about in more ways than steering aims at."""
    short = [sorted(event.sectors) for event in steering.events if not event.is_complete]
    alone = [at for at, *others in short if not others and is_steered[at]]
    joint = sorted({at for each in short if len(each) > 1 for at in each})
    told = "Steering may not have found every way for {} to fail".format
    notes = []
    if alone:
        notes.append(
            f"{told(words.series(names[alone], _MOST_NAMED))}, so the default probability and the "
            "puts can be several times too low, whatever their errors say. Also watching the "
            "largest borrowers can find more ways."
        )
    if joint:
        notes.append(
            f"{told(words.series(names[joint], _MOST_NAMED))} together, so rare joint defaults can "
            "be several times too low, whatever their errors say. Watching fewer sectors leaves "
            "room for more ways."
        )
    return notes
