"""Errors on rows that a fit did not see, and the choice of a form by them."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from macrofin.arrays import Mask
from macrofin.calibration.spreads.forms import FORMS, Form, fit_curve
from macrofin.calibration.spreads.labels import Market, carried_gap

OTHERS, LATER = "other entities", "later dates"
_FOLDS, _BLOCKS, _ROWS_PER_PARAMETER = 5, 20, 4
FEWEST_MONTHS = 8
_MARGIN, _ROUNDING = 0.03, 1e-3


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
