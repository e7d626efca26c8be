"""Correlated yearly surprises in the macro inputs."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from macrofin.arrays import Array
from macrofin.errors import InputError, unknown
from macrofin.model import fields, risks
from macrofin.model.broadcasting import as_floats
from macrofin.model.declarations import checked
from macrofin.model.factors import loading_rows
from macrofin.model.fields import Fraction
from macrofin.model.risks import CorrelationMatrix
from macrofin.sovereign.sustainability.finances import PublicFinances

INPUTS = ("depreciation", "growth", "interest_rate", "primary_surplus", "reserves")
_FEWEST_YEARS = 5


def _matrix(value: Any, name: str) -> CorrelationMatrix:
    matrix = fields.instance_of(CorrelationMatrix)(risks.correlation(value, name), name)
    for each in matrix.names:
        if each not in INPUTS:
            raise unknown("macro input", each, INPUTS)
    return matrix


@frozen(kw_only=True, field_transformer=checked)
class MacroRisk:
    """The standard deviation of each input's normal surprise in a year. Each is 0 by default.

    Attributes:
        depreciation: Of the log exchange rate, where a rise is a weaker local currency.
        growth: Of log nominal GDP.
        interest_rate: Of the rate paid on floating debt. Like the two above, a surprise lasts.
        primary_surplus: Of one year's surplus, as a fraction of GDP.
        reserves: Of log reserves.
        correlation: Between those, as a `CorrelationMatrix` or a DataFrame. Default: none.
    """

    depreciation: Fraction = 0.0
    growth: Fraction = 0.0
    interest_rate: Fraction = 0.0
    primary_surplus: Fraction = 0.0
    reserves: Fraction = 0.0
    correlation: Annotated[CorrelationMatrix, _matrix] | None = None

    @classmethod
    def from_history(cls, history: pd.DataFrame) -> "MacroRisk":
        """Estimate it from five or more full years.

        Args:
            history: A row a year, with any of the five inputs as columns: the log changes in the
                exchange rate, GDP and reserves, and the levels of the interest rate and surplus.

        Returns:
            The `MacroRisk` with the history's standard deviations and correlations. For the
            interest rate they are those of its changes, since a surprise in it lasts.

        Example:
            >>> history = pd.DataFrame({"growth": [0.01, 0.01, 0.03, 0.05, 0.05]})
            >>> round(mf.sovereign.MacroRisk.from_history(history).growth, 6)
            0.02
        """
        fields.instance_of(pd.DataFrame)(history, "history")
        table = pd.DataFrame(as_floats(history, "history"), history.index, history.columns).dropna()
        if len(table) < _FEWEST_YEARS:
            raise InputError(f"{len(table)} full years are too few; give {_FEWEST_YEARS} or more")
        if "interest_rate" in table:
            is_dated = table.index.dtype.kind in "iuM"
            table = table.sort_index(kind="stable") if is_dated else table
            table = table.assign(interest_rate=table["interest_rate"].diff().round(12))
        moving = table.dropna()
        moving = moving.loc[:, moving.nunique() > 1]
        correlation = moving.corr().clip(-1, 1) if moving.shape[1] else None
        return fields.build(cls, table.std().to_dict(), correlation=correlation)


def draw(
    risk: MacroRisk, years: int, paths: int, generator: np.random.Generator
) -> dict[str, Array]:
    """Each input's surprises, shaped (years, paths)."""
    matrix = pd.DataFrame(np.eye(len(INPUTS)), INPUTS, INPUTS)
    if risk.correlation is not None:
        names = list(risk.correlation.names)
        matrix.loc[names, names] = np.array(risk.correlation.matrix)
    loadings = loading_rows(CorrelationMatrix(INPUTS, matrix.to_numpy()))
    normals = np.tensordot(
        loadings, generator.standard_normal((loadings.shape[1], years, paths)), 1
    )
    return {name: getattr(risk, name) * each for name, each in zip(INPUTS, normals, strict=True)}


def surprised(finances: PublicFinances, draws: Mapping[str, Array]) -> PublicFinances:
    """Today's finances under each draw of the first year's surprises."""
    first = {name: each[:1] for name, each in draws.items()}
    return evolve(
        finances,
        price=finances.price * np.exp(-first["depreciation"]),
        gdp=finances.gdp * np.exp(first["growth"]),
        windfall=finances.gdp * first["primary_surplus"],
        reserves=finances.reserves * np.exp(first["reserves"]),
        rate_rise=finances.rate_rise + first["interest_rate"],
        interest_rise=finances.interest_rise + finances.floating_share * first["interest_rate"],
    )
