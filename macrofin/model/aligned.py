"""Arguments that may each be a number, an array or a labelled column."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from macrofin.arrays import Array
from macrofin.errors import InputError, listing, located
from macrofin.model.fields import Range, shown, table
from macrofin.model.layout import Layout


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


def _matched(arguments: Mapping[str, Any]) -> tuple[pd.Index | None, dict[str, Any]]:
    """Every label of the Series among the arguments, and the arguments with those in one order."""
    labelled = {name: x for name, x in arguments.items() if isinstance(x, pd.Series)}
    index = None
    for name, series in labelled.items():
        if index is None or series.index.equals(index):
            index = series.index
        elif not (index.is_unique and series.index.is_unique):
            raise InputError(f"{name} cannot be matched to the other columns, as labels repeat")
        else:
            index = index.append(series.index.difference(index, sort=False))
    moved = {name: x.reindex(index) for name, x in labelled.items() if not x.index.equals(index)}
    return index, {**arguments, **moved}


def aligned(**arguments: Any) -> tuple[pd.Index, dict[str, Array]]:
    """One row for each label or position. Columns are matched by label, and a gap is NaN."""
    index, arguments = _matched(
        {name: pd.Series(x) if isinstance(x, Mapping) else x for name, x in arguments.items()}
    )
    arrays = {name: as_floats(x, name) for name, x in arguments.items()}
    lengths = {name: len(x) for name, x in arrays.items() if x.ndim}
    for name in (name for name, x in arrays.items() if x.ndim > 1):
        raise InputError(f"{name} must be a number or one column of numbers")
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"the columns differ in length: {sizes}")
    index = pd.RangeIndex(max(lengths.values(), default=1)) if index is None else index
    return index, {name: np.broadcast_to(x, len(index)) for name, x in arrays.items()}


def _within(allowed: Range, value: Any, name: str) -> Array:
    """Numbers of any shape, all of them present and in range."""
    array = as_floats(value, name)
    for at in np.flatnonzero(allowed.excludes(array) | np.isnan(array)):
        allowed(array.flat[at], f"{name} at position {at}" if array.ndim else name)
    return array


def refuse_rows(allowed: Range, values: Array, name: str, index: pd.Index) -> None:
    """Raise at the first row that is out of range. Missing values pass."""
    for at in np.flatnonzero(allowed.excludes(values)):
        if (values == values[at]).all():
            allowed(values[at], name)
        with located(f"row {listing([index[at]])}"):
            allowed(values[at], name)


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


class Together(dict[str, Array]):
    """Arguments in range and at one shape. Series are matched by label, and give results theirs."""

    def __init__(self, **arguments: tuple[Range, Any]) -> None:
        self.labels, matched = _matched({name: value for name, (_, value) in arguments.items()})
        for name, (allowed, given) in arguments.items():
            if isinstance(given, pd.Series) and len(given) < len(matched[name]):
                raise InputError(f"{name} does not have the same labels as the other columns")
            self[name] = _within(allowed, matched[name], name)
        try:
            self.update(zip(self, np.broadcast_arrays(*self.values()), strict=True))
        except ValueError:
            shapes = sorted({x.shape for x in self.values() if x.ndim})
            raise InputError(f"arrays of the shapes {shapes} do not fit together") from None

    def result(self, values: Any) -> Any:
        """A number, an array or a Series, as the arguments were."""
        if self.labels is not None and np.shape(values) == self.labels.shape:
            return pd.Series(values, self.labels)
        return values if np.ndim(values) else float(values)


def table_of(figures: Mapping[str, Any]) -> pd.DataFrame:
    """Results of `Together` as columns."""
    return pd.DataFrame(
        {n: x if isinstance(x, pd.Series) else np.ravel(x) for n, x in figures.items()}
    )
