"""Arguments that may each be a number, an array or a labelled column."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from macrofin.arrays import Array, first_where
from macrofin.errors import InputError, listing, located
from macrofin.model.fields import Range, shown, table
from macrofin.model.layout import Layout

# One number, or one for each case: by position, or by label.
Numbers: TypeAlias = float | Sequence[float] | Array | pd.Series | Mapping[Hashable, float]
Results: TypeAlias = float | Array | pd.Series
BySector: TypeAlias = float | Mapping[str, float] | pd.Series


def as_floats(value: Any, name: str) -> Array:
    """Numbers of any shape, with NaN for those that are missing."""
    try:
        if isinstance(value, pd.Series | pd.DataFrame):
            value = value.to_numpy(na_value=np.nan, dtype=None if _all_floats(value) else object)
        array = np.asarray(value)
        is_text = array.dtype.kind == "O" and any(isinstance(x, str | bool) for x in array.flat)
        if array.dtype.kind in "fiuO" and not is_text:
            return array.astype(float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be numbers, not {shown(value)}")


def _all_floats(value: pd.Series | pd.DataFrame) -> bool:
    return bool(np.all(value.dtypes == np.float64))


class Broadcast(dict[str, Array]):
    """Arguments at one shape. Series are matched by label, with NaN where one lacks a label.

    Attributes:
        labels: Every label of the Series among them, or None.
        shapes: The shape that each had before it was stretched.
    """

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        given = {n: pd.Series(x) if isinstance(x, Mapping) else x for n, x in arguments.items()}
        self.labels = _all_labels({n: x for n, x in given.items() if isinstance(x, pd.Series)})
        for name, value in given.items():
            is_moved = isinstance(value, pd.Series) and not value.index.equals(self.labels)
            self[name] = as_floats(value.reindex(self.labels) if is_moved else value, name)
        self.shapes = {name: x.shape for name, x in self.items() if x.ndim}

    def stretch(self, shape: tuple[int, ...]) -> None:
        self.update({name: np.broadcast_to(x, shape) for name, x in self.items()})

    def result(self, values: Any) -> Results:
        """A number, an array or a Series, as the arguments were."""
        if self.labels is not None and np.shape(values) == self.labels.shape:
            return pd.Series(values, self.labels)
        return values if np.ndim(values) else float(values)


def _all_labels(columns: Mapping[str, pd.Series]) -> pd.Index | None:
    index = None
    for name, series in columns.items():
        if index is None or series.index.equals(index):
            index = series.index
        elif not (index.is_unique and series.index.is_unique):
            raise InputError(f"{name} cannot be matched to the other columns, as labels repeat")
        else:
            index = index.append(series.index.difference(index, sort=False))
    return index


def broadcast_with_gaps(**arguments: Any) -> tuple[pd.Index, dict[str, Array]]:
    """One row for each label or position, and NaN for each gap."""
    given = Broadcast(arguments)
    if tables := [name for name, shape in given.shapes.items() if len(shape) > 1]:
        raise InputError(f"{tables[0]} must be a number or one column of numbers")
    if len(set(given.shapes.values())) > 1:
        sizes = ", ".join(f"{name} has {length}" for name, (length,) in given.shapes.items())
        raise InputError(f"the columns differ in length: {sizes}")
    shape = max(given.shapes.values(), default=(1,))
    given.stretch(shape)
    return pd.RangeIndex(*shape) if given.labels is None else given.labels, given


def broadcast_complete(**arguments: tuple[Range, Any]) -> Broadcast:
    """Arrays of any shapes that fit together. A gap, or a number out of its range, is refused."""
    given = Broadcast({name: value for name, (_, value) in arguments.items()})
    for name, (allowed, value) in arguments.items():
        array = given[name]
        if isinstance(value, pd.Series | Mapping) and len(value) < len(array):
            raise InputError(f"{name} does not have the same labels as the other columns")
        if fault := first_where(np.ravel(allowed.excludes(array) | np.isnan(array))):
            allowed(array.flat[fault[0]], f"{name} at position {fault[0]}" if array.ndim else name)
    try:
        given.stretch(np.broadcast_shapes(*given.shapes.values()))
    except ValueError:
        shapes = sorted(set(given.shapes.values()))
        raise InputError(f"arrays of the shapes {shapes} do not fit together") from None
    return given


def refuse_rows(allowed: Range, values: Array, name: str, index: pd.Index) -> None:
    """Raise at the first row that is out of range. Missing values pass."""
    if fault := first_where(allowed.excludes(values)):
        if (values == values[fault]).all():
            allowed(values[fault], name)
        with located(f"row {listing([index[fault[0]]])}"):
            allowed(values[fault], name)


def by_sector(
    layout: Layout, value: Any, allowed: Range, name: str, otherwise: float | None = None
) -> Array:
    """A column from one number, or from numbers by sector. With no `otherwise`, all are needed."""
    if not hasattr(value, "items"):
        return np.full((len(layout.names), 1), allowed(value, name))
    values = np.full((len(layout.names), 1), np.nan if otherwise is None else otherwise)
    with located(name):
        for sector, each in table(value, "it").items():
            values[layout.find(sector)] = allowed(each, f"that of {sector!r}")
    if otherwise is None and np.isnan(values).any():
        missing = (layout.names[at] for at in np.flatnonzero(np.isnan(values)))
        raise InputError(f"{name} is missing for {listing(missing)}")
    return values


def as_table(results: Mapping[str, Any]) -> pd.DataFrame:
    """Values from `Broadcast.result` as columns."""
    return pd.DataFrame(
        {n: x if isinstance(x, pd.Series) else np.ravel(x) for n, x in results.items()}
    )
