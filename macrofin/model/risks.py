"""Currencies, and how the economy's sources of risk move together."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from attrs import field, frozen

from macrofin.arrays import first_where
from macrofin.errors import InputError, located
from macrofin.model import fields
from macrofin.model.declarations import checked
from macrofin.model.fields import CORRELATION, Flag, FrozenMap, Names, Positive, Volatility

ROUNDING = 1e-9  # what typed decimals may be off by, in sums that should not pass 1


@frozen(field_transformer=checked)
class Currency:
    """A currency other than the economy's unit.

    Attributes:
        price: What one unit of it costs in the economy's unit.
        volatility: Of that price, per year, as a fraction. Default 0.
        index: Whether it is an index, such as GDP or a commodity's price, which stays where it is
            when the economy's unit depreciates. Default no.
    """

    price: Positive
    volatility: Volatility = field(default=0.0, kw_only=True)
    index: Flag = field(default=False, kw_only=True)


def _rows(value: Any, name: str) -> tuple[tuple[float, ...], ...]:
    return tuple(
        tuple(CORRELATION(cell, f"each entry of {name}") for cell in fields.items(row, "each row"))
        for row in fields.items(value, name)
    )


@frozen(field_transformer=checked)
class CorrelationMatrix:
    """Correlations between named risks. It may be singular. Risks left out are independent.

    Attributes:
        names: Each a sector, a currency, or one asset written "sector.asset".
        matrix: A row and a column for each name.
    """

    names: Names
    matrix: Annotated[Sequence[Sequence[float]], _rows]

    def __attrs_post_init__(self) -> None:
        size = len(self.names)
        if not size or len(self.matrix) != size or any(len(row) != size for row in self.matrix):
            raise InputError(f"the matrix needs a row and a column for each of its {size} names")
        matrix = np.array(self.matrix)
        if fault := first_where(np.abs(np.diag(matrix) - 1) > ROUNDING):
            row = fault[0]
            raise InputError(f"{self.names[row]!r} must have a correlation of 1 with itself")
        if fault := first_where(np.abs(matrix - matrix.T) > ROUNDING):
            row, other = fault
            raise InputError(
                f"the matrix is not symmetric: {self.names[row]!r} and {self.names[other]!r} have "
                f"both {matrix[row, other]:g} and {matrix[other, row]:g}"
            )
        refuse_indefinite(np.linalg.eigvalsh(matrix)[0])


def refuse_indefinite(smallest_eigenvalue: float) -> None:
    """Raise unless some random variables can have these correlations."""
    if smallest_eigenvalue < -ROUNDING:
        raise InputError(
            "these correlations contradict each other: their matrix has a smallest eigenvalue of "
            f"{smallest_eigenvalue:.4g}, and none may be negative"
        )


def _loadings(value: Any, name: str) -> Mapping[str, Mapping[str, float]]:
    if hasattr(value, "columns"):
        value = value.T  # a DataFrame iterates over its columns, and the risks are its rows
    rows = {}
    for risk, entries in fields.table(value, name).items():
        with located(f"{name} of {fields.label(risk, 'each name')!r}"):
            row = {
                fields.label(factor, "each factor"): CORRELATION(loading, repr(factor))
                for factor, loading in fields.table(entries, "they").items()
            }
            explained = sum(loading**2 for loading in row.values())
            if explained > 1 + ROUNDING:
                raise InputError(f"their squares sum to {explained:.6g}, which is more than 1")
        rows[risk] = FrozenMap(row)
    return FrozenMap(rows)


@frozen(field_transformer=checked)
class FactorLoadings:
    """Correlations that come from independent factors. What they leave is each risk's own.

    Attributes:
        loadings: For each sector, currency or "sector.asset", its correlation with each named
            factor. A DataFrame with a column for each factor also works.
    """

    loadings: Annotated[Mapping[str, Mapping[str, float]], _loadings]

    @property
    def names(self) -> tuple[str, ...]:
        """The risks that have loadings."""
        return tuple(self.loadings)

    @property
    def factors(self) -> tuple[str, ...]:
        """The factors, in order of name."""
        return tuple(sorted({factor for row in self.loadings.values() for factor in row}))


Correlation = float | CorrelationMatrix | FactorLoadings


def correlation(value: Any, name: str) -> Correlation:
    """Check a number, a matrix or loadings. A square DataFrame is a matrix."""
    if isinstance(value, CorrelationMatrix | FactorLoadings):
        return value
    if not hasattr(value, "items"):
        return CORRELATION(value, name)
    with located(name):
        if isinstance(value, Mapping):
            cls: Any = FactorLoadings if "loadings" in value else CorrelationMatrix
            return fields.build(cls, value)  # type: ignore[no-any-return]
        if not hasattr(value, "columns") or set(value.index) != set(value.columns):
            raise InputError("a matrix needs the same names on its rows and its columns")
        return CorrelationMatrix(value.index, value[value.index].to_numpy())
