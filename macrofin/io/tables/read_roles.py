"""Which of a user's columns holds what `macrofin calibrate` needs."""

import difflib
import shlex
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from macrofin.arrays import Array
from macrofin.errors import InputError, listing, unknown
from macrofin.io.tables.read_columns import Sheet
from macrofin.model.broadcasting import refuse_rows
from macrofin.model.fields import FRACTION
from macrofin.model.names import columns_called, key_of
from macrofin.model.sectors import DEBT_PARTS, Debt, barrier

DEBT_ROLES = ("barrier", *DEBT_PARTS, "long_term_weight")
TERMS = ("rate", "horizon", "drift", "price_of_risk", "dispersion")
ROLES = (
    "equity",
    "equity_volatility",
    *DEBT_ROLES,
    *TERMS,
    "spread",
    "price",
    "shares",
    "firm",
    "date",
)


class OwnNames:
    """A user's names for columns, from pairs such as "equity=MarketCap".

    A role may have a name in each file. With no name, no column has that role.
    """

    def __init__(self, pairs: Iterable[str] = ()) -> None:
        self.by_role: dict[str, list[str]] = {}
        self._unseen: dict[str, list[str]] = {}
        for pair in pairs:
            role, sign, name = pair.partition("=")
            if not sign:
                raise InputError(f"write --role as in equity=MarketCap, not {pair!r}")
            if key_of(role) not in ROLES and key_of(name) in ROLES:
                role, name = name, role
            if key_of(role) not in ROLES:
                raise unknown("kind of column", role, ROLES)
            self.by_role.setdefault(key_of(role), []).append(name)
            self._unseen |= {name: []} if name else {}

    def columns(self, table: Sheet, role: str) -> list[int]:
        """The columns that were given this role: by name, or by a label in a taller header."""
        labels = [
            (label, at)
            for at, name in enumerate(table.header)
            for label in (name, *table.levels[at])
        ]
        for name in filter(None, self.by_role.get(role, ())):
            called_so = columns_called(name, [label for label, _ in labels])
            found = sorted({labels[each][1] for each in called_so})
            if found := found or [at for at, letter in enumerate(table.letters) if letter == name]:
                self._unseen.pop(name, None)
                return found
            self._unseen.get(name, []).extend(table.header)
        return []

    def refuse_unused(self) -> None:
        """Raise if any name was found in no table."""
        if self._unseen:
            name, header = next(iter(self._unseen.items()))
            if header:
                raise unknown("column", name, dict.fromkeys(header))
            raise InputError(f"--role gives {name!r} a role that this kind of table has not")


def missing_column(table: Sheet, role: str, spare: Iterable[int]) -> InputError:
    """An error that shows how to name the column that the user has."""
    names = [table.header[at] for at in spare]
    alike = difflib.get_close_matches(role, names, n=1, cutoff=0.7)
    example = next(iter(alike or names[:1] * (len(names) == 1)), "NAME")
    others = f" Its other columns of numbers are {listing(names)}." if len(names) > 1 else ""
    return InputError(
        f"the column {role!r} is missing; if it has another name, add --role "
        f"{shlex.quote(f'{role}={example}')}.{others}"
    )


def barrier_of(given: Mapping[str, Array], rows: pd.Index) -> tuple[Array, np.ndarray]:
    """The barrier from its parts. It is NaN where one is at fault, with the reason beside it."""
    parts = {name: given[name] for name in DEBT_PARTS if name in given}
    weight = given.get("long_term_weight", np.full(len(rows), Debt().long_term_weight))
    refuse_rows(FRACTION, weight, "long_term_weight", rows)
    reason = np.full(len(rows), "", dtype=object)
    for name, values in (parts | {"long_term_weight": weight}).items():
        reason[np.isnan(values)] = f"{name} is missing; write 0 if there is none"
        reason[values < 0] = f"{name} is negative"
    total = barrier(**dict.fromkeys(DEBT_PARTS, 0) | parts, long_term_weight=weight)
    return np.where(reason == "", total, np.nan), reason


def given_twice(role: str) -> InputError:
    """The error for a role that has both a column and an option."""
    return InputError(
        f"{role} is given both as a column and as an option; to pass over the column, add "
        f"--role {role}="
    )
