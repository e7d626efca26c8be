"""The formula for a spread: its five forms, their fit, and their errors on unseen rows."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from datetime import date
from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from macrofin.arrays import Array, Mask
from macrofin.errors import InputError
from macrofin.model.broadcasting import Numbers
from macrofin.model.dates import date_readings, in_one_order
from macrofin.model.fields import VOLATILITY
from macrofin.pricing import options
from macrofin.pricing.implied import implied_assets_and_deviation

Labels: TypeAlias = (
    str | date | float | Sequence[Hashable] | np.ndarray | pd.Series | pd.Index | pd.Period
)
HALF_LIFE = 2.0  # years, of a spread's gap to the formula
FEWEST_ENTITIES = 5  # to speak for a market
_UNDATED_WEIGHT = 0.5
Form: TypeAlias = Literal["dispersion", "floor", "volatility", "size", "market"]
# The parameters that each form frees, simplest form first. The rest are 0, and none is negative.
FORMS: dict[Form, tuple[str, ...]] = {
    "dispersion": ("dispersion",),
    "floor": ("dispersion", "floor"),
    "volatility": ("dispersion", "floor", "volatility_power"),
    "size": ("dispersion", "floor", "volatility_power", "size_power"),
    "market": ("dispersion", "floor", "volatility_power", "market_power"),
}
_HIGHEST = {
    "dispersion": VOLATILITY.high,
    "floor": 1.0,
    "volatility_power": 2.0,
    "size_power": 1.0,
    "market_power": 3.0,
}
_FIRST_DISPERSIONS = (0.03, 0.08, 0.15, 0.3, 0.6, 1.2)
_REVERSION = 0.5  # of log volatility to its median, in the forms that have a volatility power
_OUTLIER = 0.3  # a log error past which the loss is nearly absolute, and no longer squared
_NARROWEST, _WIDEST = 1e-30, 100.0
_SIZE_MARGIN = 3.0
OTHERS, LATER = "other entities", "later dates"
_FOLDS, _BLOCKS, _ROWS_PER_PARAMETER = 5, 20, 4
FEWEST_MONTHS = 8
_MARGIN, _ROUNDING = 0.03, 1e-3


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


# The formula for a spread, its five forms, and their fit.
#
#     spread = (model spread + floor * volatility ** volatility_power * leverage ** market_power)
#              / equity ** size_power
#
# Volatility, the market's leverage and equity are ratios to their usual levels in the fitting rows.


@frozen(eq=False)
class Curve:
    """A form's parameters, and what it keeps of the rows that it was fitted to."""

    parameters: dict[str, float]
    median_volatility: float
    equity_range: tuple[float, float, float]  # least, median and most
    total_range: tuple[float, float]  # of equity plus barrier
    market: Market | None

    def is_out_of_scale(self, rows: pd.DataFrame) -> np.ndarray:
        """Which rows are so unlike the fitted ones in size that their money unit may differ."""
        total, (least, most) = (rows["equity"] + rows["barrier"]).to_numpy(), self.total_range
        return np.asarray((total < least / _SIZE_MARGIN) | (total > most * _SIZE_MARGIN))

    def model_spread(self, rows: pd.DataFrame, dispersion: float) -> Array:
        equity, volatility, barrier, rate, horizon = (
            rows[name].to_numpy()
            for name in ("equity", "equity_volatility", "barrier", "rate", "horizon")
        )
        if "volatility_power" in self.parameters:
            volatility = volatility ** (1 - _REVERSION) * self.median_volatility**_REVERSION
        relative = equity / np.maximum(barrier * np.exp(-rate * horizon), 1e-50 * equity)
        strike = np.ones_like(relative)
        assets, deviation = implied_assets_and_deviation(
            relative, volatility * np.sqrt(horizon), strike, dispersion
        )
        option = assets, strike, options.total_deviation(deviation, dispersion)
        return options.credit_spread(options.put(*option), options.covered_call(*option), horizon)

    def log_ratios(self, rows: pd.DataFrame) -> dict[str, Array]:
        """What each power applies to. Size is never extrapolated."""
        least, median, most = self.equity_range
        size = np.log(np.clip(rows["equity"].to_numpy(), least, most) / median)
        volatility = rows["equity_volatility"].to_numpy()
        return {
            "volatility_power": np.log(volatility / self.median_volatility),
            "size_power": np.where(self.is_out_of_scale(rows), 0.0, size),
            "market_power": self.market.log_ratio(rows)[0] if self.market else np.zeros(len(rows)),
        }

    def log_spread(self, rows: pd.DataFrame) -> Array:
        model = self.model_spread(rows, self.parameters["dispersion"])
        return _log_spread(model, self.log_ratios(rows), self.parameters)


def _log_spread(model: Array, log_ratios: dict[str, Array], parameters: dict[str, float]) -> Array:
    log = {power: parameters.get(power, 0.0) * ratio for power, ratio in log_ratios.items()}
    floor = parameters.get("floor", 0.0) * np.exp(log["volatility_power"] + log["market_power"])
    return np.asarray(np.log(np.clip(model + floor, _NARROWEST, _WIDEST)) - log["size_power"])


def fit_curve(form: Form, rows: pd.DataFrame) -> Curve:
    """The parameters with the least log error, by a loss that outliers do not sway."""
    from scipy.optimize import least_squares  # slow to import

    names, total = FORMS[form], rows["equity"] + rows["barrier"]
    curve = Curve(
        dict.fromkeys(names, 0.0),
        rows["equity_volatility"].median(),
        tuple(rows["equity"].quantile([0, 0.5, 1])),
        (total.min(), total.max()),
        Market.of(rows) if "market_power" in names else None,
    )
    quotes, ratios = np.log(rows["spread"].to_numpy()), curve.log_ratios(rows)

    @lru_cache(maxsize=2)
    def model_spread(dispersion: float) -> Array:
        return curve.model_spread(rows, dispersion)

    def errors(values: Array) -> Array:
        parameters = dict(zip(names, values, strict=True))
        return np.asarray(_log_spread(model_spread(values[0]), ratios, parameters) - quotes)

    # Under a floor, a small dispersion has no slope to follow, so the start must be near.
    floor = min(rows["spread"].median() / 2, 0.5)
    starts = [np.array([each, floor, 0.5, 0.1][: len(names)]) for each in _FIRST_DISPERSIONS]
    found = least_squares(
        errors,
        min(starts, key=lambda start: np.abs(errors(start)).sum()),
        bounds=(0, [_HIGHEST[name] for name in names]),
        x_scale=[0.1, floor, 0.5, 0.5][: len(names)],
        loss="soft_l1",
        f_scale=_OUTLIER,
        ftol=1e-6,
    )
    return evolve(curve, parameters=dict(zip(names, found.x.tolist(), strict=True)))


def candidates(rows: pd.DataFrame) -> list[Form]:
    """The forms that these rows can support."""
    most = max(len(rows) // _ROWS_PER_PARAMETER, 1)
    has_market = len(Market.of(rows).by_month) >= FEWEST_MONTHS
    return [x for x in FORMS if len(FORMS[x]) <= most and (has_market or x != "market")]


def held_out_errors(rows: pd.DataFrame, forms: Sequence[Form]) -> pd.DataFrame:
    """Log errors of each form, of it with labels, and of a constant, indexed by what was held out.

    The rows must be in order of their barriers.
    """
    parts = []
    for held_out, is_fitted, is_scored in _folds(rows):
        fitted, scored = rows[is_fitted], rows[is_scored]
        if fitted.empty or scored.empty:
            continue
        market, quotes = np.log(scored["spread"].to_numpy()), np.log(fitted["spread"].to_numpy())
        errors = {"constant": np.median(quotes) - market}
        for form in forms:
            curve = fit_curve(form, fitted)
            errors[form] = curve.log_spread(scored) - market
            gap = carried_gap(fitted.assign(gap=quotes - curve.log_spread(fitted)), scored)
            errors[with_labels(form)] = errors[form] + gap
        parts.append(pd.DataFrame(errors, index=[held_out] * len(scored)))
    names = ["constant", *forms, *map(with_labels, forms)]
    return pd.concat(parts) if parts else pd.DataFrame(columns=names, dtype=float)


def with_labels(form: Form) -> str:
    """The name of a form's errors when dates and entities are used too."""
    return f"{form}, with labels"


def _folds(rows: pd.DataFrame) -> Iterator[tuple[str, Mask, Mask]]:
    """What is held out, the rows to fit, and the rows to score."""
    # One borrower's rows are alike, so they must be held out together. With no names to go by,
    # rows with neighbouring barriers are the likeliest to be one borrower's.
    if rows["entity"].nunique() > 1:
        groups = pd.factorize(rows["entity"], use_na_sentinel=False)[0]
    else:
        groups = np.arange(len(rows)) * min(_BLOCKS, len(rows)) // len(rows)
    for fold in range(_FOLDS):
        yield OTHERS, groups % _FOLDS != fold, groups % _FOLDS == fold
    dates = rows["date"].to_numpy()
    first, second, last = rows["date"].quantile([1 / 3, 2 / 3, 1])
    for start, end in ((first, second), (second, last)):
        yield LATER, dates <= start, (dates > start) & (dates <= end)


def choose(errors: pd.DataFrame, forms: Sequence[Form]) -> Form:
    """The simplest form whose error is within 3% of the least. Each kind of test counts alike."""
    if errors.empty:
        return forms[0]
    typical = errors.abs().groupby(level=0).mean().mean()[list(map(with_labels, forms))]
    return forms[int((typical <= typical.min() * (1 + _MARGIN) + _ROUNDING).argmax())]


def scores(errors: pd.DataFrame) -> pd.DataFrame:
    """How each column of log errors does, for each kind of test."""
    tests = errors.rename_axis(index="held_out", columns="form").stack()
    levels = ["held_out", "form"]
    return pd.DataFrame(
        {
            "within_factor_2": (tests.abs() <= np.log(2)).groupby(levels, sort=False).mean(),
            "median_ratio": np.exp(tests.groupby(levels, sort=False).median()),
            "mean_absolute_log_error": tests.abs().groupby(levels, sort=False).mean(),
        }
    )
