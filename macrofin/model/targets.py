"""Which sectors, assets and debts a shock addresses."""

from collections.abc import Sequence

import numpy as np

from macrofin.arrays import Mask
from macrofin.errors import InputError, located, unknown
from macrofin.model.layout import Layout, Lines


def choose_sectors(layout: Layout, names: Sequence[str] | None, kind: str | None) -> Mask:
    """The sectors with these names, or else of this kind."""
    if names is None:
        chosen = np.asarray(layout.kinds == kind)
        if not chosen.any():
            raise InputError(f"no sector is of kind {kind!r}")
        return chosen
    if not names:
        raise InputError("the list of sectors is empty")
    chosen = np.zeros(len(layout.names), dtype=bool)
    chosen[[layout.find(name) for name in names]] = True
    return chosen


def choose_lines(
    layout: Layout,
    lines: Lines,
    names: Sequence[str] | None,
    kind: str | None,
    line: str | None,
) -> Mask:
    """The assets or debts called `line`, or all of them, of the sectors addressed.

    A sector that is named must have one. Of a kind, those that have none are passed over.
    """
    sectors = choose_sectors(layout, names, kind)
    owned = sectors[lines.owner]
    chosen = owned if line is None else owned & lines.called(line)
    lacking = sectors & (np.bincount(lines.owner[chosen], minlength=len(sectors)) == 0)
    if chosen.any() and (names is None or not lacking.any()):
        return chosen
    place = f"kind {kind!r}"
    if names is not None:
        first = int(lacking.argmax())
        place, owned = f"sector {layout.names[first]!r}", lines.owner == first
    with located(place):
        if line is not None:
            known = dict.fromkeys(lines.names[at] for at in np.flatnonzero(owned))
            raise unknown("asset" if lines is layout.assets else "debt", line, known)
        if lines is layout.assets:
            raise InputError("it has no own assets; shock the sectors whose claims it holds")
        raise InputError("it has no debts")
