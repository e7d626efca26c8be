"""What dates and entities add: the market's leverage, and the gaps of nearby quotes."""

from collections.abc import Hashable, Mapping, Sequence
from datetime import date
from typing import TypeAlias

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.arrays import Array, Mask
from macrofin.errors import InputError
from macrofin.model.broadcasting import Numbers
from macrofin.model.dates import date_readings, in_one_order

Labels: TypeAlias = (
    str | date | float | Sequence[Hashable] | np.ndarray | pd.Series | pd.Index | pd.Period
)

HALF_LIFE = 2.0  # years, of a spread's gap to the formula
FEWEST_ENTITIES = 5  # to speak for a market
_UNDATED_WEIGHT = 0.5


def as_years(dates: Labels) -> Numbers:
    """Dates as years with a fraction, in a form that broadcasts alike. Numbers are years."""
    column = _as_series(dates, "date").infer_objects()
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp(how="end").dt.normalize()
    if pd.api.types.is_numeric_dtype(column):
        return _like(dates, column.astype(float).replace([np.inf, -np.inf], np.nan))
    days = pd.to_datetime(_with_text_read(column), format="ISO8601", errors="coerce", utc=True)
    if len(unread := column[days.isna() & column.notna() & (column != "")]):
        raise InputError(
            f"date must be dates, years or text like 2008-09-30 or 2008 Q3, not {unread.iloc[0]!r}"
        )
    months = days.dt.month - 1 + (days.dt.day - 0.5) / days.dt.days_in_month
    return _like(dates, days.dt.year + months / 12)


def _with_text_read(column: pd.Series) -> pd.Series:
    """Each date, month or quarter that is written out, as a date. The rest is left as it is."""
    found = {x: date_readings(x.strip()) for x in column.unique() if isinstance(x, str)}
    days = in_one_order({text: each for text, each in found.items() if any(each)}, "these rows")
    return column.map(lambda x: days.get(x, x)) if days else column


def entities_in(entities: Labels) -> pd.Index:
    """Each entity once."""
    return pd.Index(_as_series(entities, "entity").dropna().unique(), dtype=object)


def as_codes(entities: Labels, known: pd.Index) -> Numbers:
    """Each entity's place among the known ones, or NaN, in a form that broadcasts as they would."""
    column = _as_series(entities, "entity")
    codes = pd.Series(known.get_indexer(column), column.index, dtype=float)
    return _like(entities, codes.where(codes >= 0))


def _as_series(labels: Labels, name: str) -> pd.Series:
    if isinstance(labels, pd.DataFrame) or np.ndim(labels) > 1:  # type: ignore[arg-type]
        raise InputError(f"{name} must be one label, or one column of labels")
    labels = labels.to_flat_index() if isinstance(labels, pd.MultiIndex) else labels
    column = pd.Series(labels if pd.api.types.is_list_like(labels) else [labels])
    return column.astype(object) if column.dtype == "category" else column


def _like(labels: Labels, values: pd.Series) -> Numbers:
    if isinstance(labels, pd.Series | Mapping):
        return values
    return values.to_numpy() if pd.api.types.is_list_like(labels) else float(values.iloc[0])


@frozen(eq=False)
class Market:
    """How far leverage stands above its usual level, in the median entity of each month."""

    usual: pd.Series  # log leverage, by entity
    by_month: pd.Series

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Market":
        usual = _log_leverage(rows).groupby(rows["entity"]).median()
        return cls(usual, _excess_leverage(rows, usual))

    def log_ratio(self, rows: pd.DataFrame) -> tuple[Array, Mask]:
        """For each row, and whether it was measured. If not, the nearest month's fades away."""
        known = self.by_month.combine_first(_excess_leverage(rows, self.usual))
        measured = _months(rows).map(known).to_numpy(dtype=float)
        months = pd.DataFrame({"date": (known.index + 0.5) / 12, "gap": known.to_numpy(float)})
        is_measured = ~np.isnan(measured)
        return np.where(is_measured, measured, _faded(months, rows)), is_measured


def _months(rows: pd.DataFrame) -> pd.Series:
    return np.floor(rows["date"] * 12)


def _log_leverage(rows: pd.DataFrame) -> pd.Series:
    return np.log1p(rows["barrier"] / rows["equity"])


def _excess_leverage(rows: pd.DataFrame, usual: pd.Series) -> pd.Series:
    """By month. Each entity is set against itself, so that entries and exits move nothing."""
    excess = _log_leverage(rows) - rows["entity"].map(usual)
    each = excess.groupby([_months(rows).to_numpy(), rows["entity"].to_numpy()]).mean()
    months = each.groupby(level=0)
    return months.median()[months.count() >= FEWEST_ENTITIES]


def carried_gap(quoted: pd.DataFrame, rows: pd.DataFrame) -> Array:
    """The log gap that each row inherits from quoted rows, which have a `gap` to the formula.

    A gap has a market-wide part, common to its month, and a part that is the entity's own. A row
    takes each from the nearest quote in time, and each fades by half in `HALF_LIFE` years.
    """
    if rows["date"].isna().all() and rows["entity"].isna().all():
        return np.zeros(len(rows))
    market = _market_gaps(quoted)
    own = quoted.assign(gap=quoted["gap"] - _faded(market, quoted)).dropna(subset="entity")
    by_date = own.groupby(["date", "entity"], as_index=False)["gap"].mean()
    undated = rows["entity"].map(own.groupby("entity")["gap"].mean()).fillna(0) * _UNDATED_WEIGHT
    has_dates = rows["date"].notna() & rows["entity"].isin(by_date["entity"])
    own_gap = np.where(has_dates, _faded(by_date, rows, by="entity"), undated)
    return np.asarray(_faded(market, rows) + own_gap)


def _market_gaps(quoted: pd.DataFrame) -> pd.DataFrame:
    """Each month's median gap, shrunk by the share of it that noise would explain."""
    dated = quoted.dropna(subset="date")
    months = dated.groupby(_months(dated).to_numpy())
    within = np.nan_to_num(months["gap"].var().mean())
    between = max(np.nan_to_num(dated["gap"].var()) - within, 1e-12) if within else 1e-12
    weight = between / (between + (within or 1.0) / months.size())
    return pd.DataFrame({"date": months["date"].mean(), "gap": months["gap"].median() * weight})


def _faded(gaps: pd.DataFrame, rows: pd.DataFrame, by: str | None = None) -> Array:
    """The nearest gap in time, faded by its distance, or 0 for a row that has none."""
    keys = ["date", by] if by else ["date"]
    asked = rows[keys].reset_index(drop=True).dropna().sort_values("date")
    gaps = gaps.assign(quoted=gaps["date"]).sort_values("date")
    if by:
        asked, gaps = asked.astype({by: int}), gaps.astype({by: int})
    near = pd.merge_asof(asked, gaps, on="date", by=by, direction="nearest")
    faded = np.zeros(len(rows))
    faded[asked.index] = near["gap"] * 0.5 ** ((near["date"] - near["quoted"]).abs() / HALF_LIFE)
    return np.nan_to_num(faded)
