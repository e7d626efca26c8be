"""Which sectors, assets and debts a shock addresses."""

from collections.abc import Sequence

import numpy as np

from macrofin.arrays import Mask
from macrofin.errors import InputError, located, unknown
from macrofin.model.layout import Layout, Lines


def check_addressed(
    names: object, kind: str | None, group: str | None, field: str = "sector"
) -> None:
    """Refuse anything but some names, or else a kind, a group or both."""
    if (names is None) == (kind is None and group is None):
        raise InputError(
            f"give exactly one of {field} and kind; a group may stand for a kind, or join it"
        )


def _described(kind: str | None, group: str | None) -> str:
    parts = {"kind": kind, "group": group}
    return " and ".join(f"{what} {name!r}" for what, name in parts.items() if name is not None)


def choose_sectors(
    layout: Layout, names: Sequence[str] | None, kind: str | None, group: str | None = None
) -> Mask:
    """The sectors with these names, or else those of this kind and in this group."""
    if names is None:
        chosen = np.full(len(layout.names), True) if kind is None else layout.kinds == kind
        if group is not None:
            if group not in layout.groups:
                raise unknown("group", group, filter(None, dict.fromkeys(layout.groups.tolist())))
            chosen = chosen & (layout.groups == group)
        if not chosen.any():
            raise InputError(f"no sector is of {_described(kind, group)}")
        return np.asarray(chosen)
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
    group: str | None = None,
) -> Mask:
    """The assets or debts called `line`, or all of them, of the sectors addressed.

    A named sector must have one. Of a kind or a group, those that have none are passed over.
    """
    sectors = choose_sectors(layout, names, kind, group)
    owned = sectors[lines.owner]
    chosen = owned if line is None else owned & lines.called(line)
    lacking = sectors & (np.bincount(lines.owner[chosen], minlength=len(sectors)) == 0)
    if chosen.any() and (names is None or not lacking.any()):
        return chosen
    place = _described(kind, group)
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
