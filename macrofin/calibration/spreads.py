"""`fit_spreads`, and the model that it returns."""

import math

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.arrays import Array, Mask
from macrofin.calibration import spread_formula
from macrofin.calibration.doubts import note_column, unit_doubts
from macrofin.calibration.snapshot import checked_rows, problems_in
from macrofin.calibration.spread_formula import (
    FEWEST_ENTITIES,
    FORMS,
    HALF_LIFE,
    OTHERS,
    Curve,
    Form,
    Labels,
    as_codes,
    as_years,
    carried_gap,
    entities_in,
    fit_curve,
    with_labels,
)
from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.notes import (
    WARNING,
    Note,
    announcing,
)
from macrofin.display.progress import working
from macrofin.display.result import Result, noted
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.broadcasting import Numbers

_LABELS = ("date", "entity")
_LEVEL = fields.Range(0.01, 0.99, "from 0.01 to 0.99", is_fraction=True)


@frozen(eq=False, repr=False)
class SpreadModel(Result):
    """A formula for spreads, fitted to the market's, with its errors on rows that it did not see.

    Attributes:
        form: "dispersion", "floor", "volatility", "size" or "market".
        parameters: By name: the `dispersion`, a `floor` per year for liquidity and risk premia,
            the `volatility_power` and `market_power` with which that floor rises with equity's
            volatility and the market's leverage, and the `size_power` with which spreads fall as
            equity's value rises. A form has from one to four of them.
        scores: For each form and for a constant, by what was held out: the share
            `within_factor_2` of the market, the `median_ratio` to it, and the
            `mean_absolute_log_error`.
        notes: Rows that were left out, and reasons for doubt.
    """

    form: Form
    parameters: pd.Series
    scores: pd.DataFrame
    notes: tuple[Note, ...]
    _curve: Curve
    _quoted: pd.DataFrame
    _entities: pd.Index
    _errors: pd.DataFrame

    @announcing
    def predict(
        self,
        *,
        equity: Numbers,
        equity_volatility: Numbers,
        barrier: Numbers,
        rate: Numbers | None = None,
        horizon: Numbers | None = None,
        date: Labels | None = None,
        entity: Labels | None = None,
    ) -> pd.Series:
        """A spread for each row. Arguments are those of `fit_spreads`, in the same money unit.

        `rate` and `horizon` default to the fit's, where it had one for all rows. In the form
        "market", the rows of a new month together tell how levered the market then is.

        Returns:
            Fractions per year, and NaN for a row with a gap, or no equity or volatility.
            `attrs["notes"]` counts such rows and any doubts, which `intervals` gives row by row.

        Example:
            >>> peers = {"equity": [5, 8, 12], "equity_volatility": 0.3, "barrier": 90}
            >>> model = mf.fit_spreads(**peers, spread=[0.016, 0.011, 0.006], horizon=5)
            >>> model.predict(**peers).is_monotonic_decreasing
            True
        """
        figures = {"equity": equity, "equity_volatility": equity_volatility, "barrier": barrier}
        table, _, doubts = self._predicted(figures, rate, horizon, date, entity)
        spread = table["spread"]
        spread.attrs["notes"] = _counted(table["problem"].to_numpy(), doubts)
        return spread

    def intervals(
        self,
        *,
        equity: Numbers,
        equity_volatility: Numbers,
        barrier: Numbers,
        rate: Numbers | None = None,
        horizon: Numbers | None = None,
        date: Labels | None = None,
        entity: Labels | None = None,
        level: float = 0.9,
    ) -> pd.DataFrame:
        """The spreads of `predict`, each with a range that held this share of the held-out rows.

        A row dated within the fitted dates takes the errors on other entities. Any other takes
        the wider of those and the errors on later dates. No range foresees a change of regime.

        Returns:
            A row for each: `spread`, `low`, `high`, `problem` and `note`. The default `level`
            is 0.9. `low` and `high` are NaN where too few rows were fitted to tell.

        Example:
            >>> peers = {"equity": [5, 8, 12], "equity_volatility": 0.3, "barrier": 90}
            >>> model = mf.fit_spreads(**peers, spread=[0.016, 0.011, 0.006], horizon=5)
            >>> len(model.intervals(**peers, level=0.5))
            3
        """
        level = _LEVEL(level, "level")
        figures = {"equity": equity, "equity_volatility": equity_volatility, "barrier": barrier}
        table, dates, doubts = self._predicted(figures, rate, horizon, date, entity)
        tests = [errors for _, errors in self._errors[self.form].groupby(level=0)]
        widest = max((_bound(errors, level) for errors in tests), default=np.inf)
        dated = _bound(self._errors[with_labels(self.form)][self._errors.index == OTHERS], level)
        is_inside = dates.between(self._quoted["date"].min(), self._quoted["date"].max())
        width = np.where(is_inside, dated, widest)
        doubts["too few rows were fitted for an interval at this level"] = np.isinf(width)
        factor = np.exp(np.where(np.isinf(width), np.nan, width))
        table = table.assign(low=table["spread"] / factor, high=table["spread"] * factor)
        table["note"] = note_column(len(table), doubts)
        return table[["spread", "low", "high", "problem", "note"]]

    def _predicted(
        self,
        figures: dict[str, Numbers],
        rate: Numbers | None,
        horizon: Numbers | None,
        date: Labels | None,
        entity: Labels | None,
    ) -> tuple[pd.DataFrame, pd.Series, dict[str, Mask]]:
        """Each row's spread and problem, its date, and the doubts about the rows."""
        terms = {"rate": rate, "horizon": horizon}
        terms = {name: self._shared(name) if x is None else x for name, x in terms.items()}
        rows, problem, doubts = _rows(figures | terms, date, entity, self._entities)
        usable, spread = rows[problem == ""], np.full(len(rows), np.nan)
        log_spread = self._curve.log_spread(usable) + carried_gap(self._quoted, usable)
        spread[problem == ""] = np.exp(log_spread)
        for name, given in zip(_LABELS, (date, entity), strict=True):
            if given is not None and self._quoted[name].isna().all():
                doubts[f"{name} has no effect, as the fit had none"] = np.array(True)
        shortest, longest = self._quoted["horizon"].agg(["min", "max"])
        doubts["horizon is outside those that were fitted"] = (
            (rows["horizon"] < shortest) | (rows["horizon"] > longest)
        ).to_numpy()
        first, last = self._quoted["date"].agg(["min", "max"])
        sentence = f"the date is over {HALF_LIFE:g} years from any quote, and the market's level"
        doubts[f"{sentence} may have moved by more than an interval allows for"] = (
            (rows["date"] < first - HALF_LIFE) | (rows["date"] > last + HALF_LIFE)
        ).to_numpy()
        if self._curve.market:
            is_unknown = problem == ""
            is_unknown[problem == ""] = ~self._curve.market.log_ratio(usable)[1]
            sentence = f"the market's leverage is unknown: give {FEWEST_ENTITIES} fitted entities"
            doubts[f"{sentence} for each new month, with date and entity"] = is_unknown
        if self.form == "size":
            sentence = "size is far from any that was fitted, and is left out: check the money unit"
            doubts[sentence] = self._curve.is_out_of_scale(rows)
        table = pd.DataFrame({"spread": spread, "problem": problem}, rows.index)
        return table, rows["date"], doubts

    def _shared(self, name: str) -> float:
        if self._quoted[name].nunique() > 1:
            raise InputError(f"give the {name}, since it differed among the fitted rows")
        return float(self._quoted[name].iloc[0])

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"parameters": self.parameters.to_frame(), "scores": self.scores}

    def _blocks(self) -> list[Block]:
        shown = {
            name.replace("_", " "): (numbers.basis_points if name == "floor" else numbers.number)(x)
            for name, x in self.parameters.items()
        }
        verdict = (
            f"The form {self.form!r} was fitted to {numbers.counted(len(self._quoted), 'spread')}: "
            f"{', '.join(f'{name} {value}' for name, value in shown.items())}."
        )
        for held_out in self.scores.index.unique("held_out"):
            hits = self.scores["within_factor_2"][held_out]
            verdict += (
                f" On {held_out} it is within a factor of 2 for {hits[self.form]:.0%} of rows, "
                f"and a constant for {hits['constant']:.0%}."
            )
        table = grid("Out of sample", self.scores, {"within_factor_2": numbers.percent})
        return [Paragraph(verdict), *noted(self.notes), *table]


@working("Fitting")
def fit_spreads(
    *,
    equity: Numbers,
    equity_volatility: Numbers,
    barrier: Numbers,
    spread: Numbers,
    rate: Numbers = 0.0,
    horizon: Numbers = 1.0,
    date: Labels | None = None,
    entity: Labels | None = None,
    form: Form | None = None,
) -> SpreadModel:
    """Learn the level of spreads from borrowers or dates that have them, to predict for others.

    Each argument is a number, an array, or a pandas Series, which is matched by label. Rows with
    a gap, or with no equity, volatility, debt or spread, are left out and counted in the notes.

    Args:
        equity: Its market value, in one money unit for all rows.
        equity_volatility: Per year, as a fraction.
        barrier: The debt, in the same unit.
        spread: The market's, continuous, per year, as a fraction.
        rate: Risk-free, continuous, per year. Default 0.
        horizon: Years. Default 1. For five-year spreads, give 5.
        date: Dates, periods, years, or text like 2008-09-30 or 2008 Q3. With them, predictions
            follow the market's level in each month. Default: none.
        entity: The borrowers' names. With them, predictions start from a borrower's own nearest
            quote. Default: none.
        form: "dispersion", "floor", "volatility", "size" or "market", which needs both labels.
            Default: the simplest that does about as well as any on held-out entities and dates.

    Returns:
        A `SpreadModel`, with `predict`, `intervals`, its `parameters`, and its `scores` out of
        sample: `within_factor_2`, `median_ratio` and `mean_absolute_log_error`.

    Example:
        >>> peers = {"equity": [5, 8, 12], "equity_volatility": 0.3, "barrier": 90, "horizon": 5}
        >>> model = mf.fit_spreads(**peers, spread=[0.016, 0.011, 0.006])
        >>> model.predict(equity=10, equity_volatility=0.3, barrier=90).round(4).tolist()
        [0.0084]
    """
    fields.optional(fields.one_of(*FORMS))(form, "form")
    entities = pd.Index([]) if entity is None else entities_in(entity)
    figures = {"equity": equity, "equity_volatility": equity_volatility, "barrier": barrier}
    figures |= {"spread": spread, "rate": rate, "horizon": horizon}
    rows, problem, doubts = _rows(figures, date, entity, entities)
    for name in ("barrier", "spread"):
        problem[(problem == "") & (rows[name] == 0)] = f"{name} is zero"
    # In this order the folds, and so the choice of form, do not depend on the rows' own order.
    quoted = rows[problem == ""].reset_index(drop=True).sort_values(["barrier", *figures, "date"])
    if quoted.empty:
        raise InputError("; ".join(["there is no row to fit", *_counted(problem, {})]))
    if (median := quoted["spread"].median()) >= 1:
        raise InputError(
            f"the median spread is {median:g}, but spreads are fractions: for 150 basis points, "
            "or 1.5 percent, write 0.015"
        )
    if form == "market" and form not in spread_formula.candidates(quoted):
        raise InputError(
            f"the form 'market' needs date and entity, with {FEWEST_ENTITIES} entities in each of "
            f"{spread_formula.FEWEST_MONTHS} months or more"
        )
    forms = [form] if form else spread_formula.candidates(quoted)
    errors = spread_formula.held_out_errors(quoted, forms)
    form = spread_formula.choose(errors, forms)
    curve = fit_curve(form, quoted)
    quoted["gap"] = np.log(quoted["spread"]) - curve.log_spread(quoted)
    labelled = [] if date is None and entity is None else [with_labels(form)]
    scores = spread_formula.scores(errors[["constant", *forms, *labelled]])
    notes = (*_counted(problem, doubts), *_weaknesses(scores, form, quoted))
    parameters = pd.Series(curve.parameters, name="value").rename_axis("parameter")
    return SpreadModel(form, parameters, scores, notes, curve, quoted, entities, errors)


def _rows(
    figures: dict[str, Numbers], date: Labels | None, entity: Labels | None, entities: pd.Index
) -> tuple[pd.DataFrame, np.ndarray, dict[str, Mask]]:
    """The arguments as a table, why each row cannot be used, and the doubts about them."""
    index, given = checked_rows(
        **figures,
        date=math.nan if date is None else as_years(date),
        entity=math.nan if entity is None else as_codes(entity, entities),
    )
    problem = problems_in({name: given[name] for name in figures})
    problem[(problem == "") & (given["equity_volatility"] == 0)] = "equity_volatility is zero"
    return pd.DataFrame(dict(given), index), problem, unit_doubts(given)


def _counted(problem: np.ndarray, doubts: dict[str, Mask]) -> tuple[Note, ...]:
    """A sentence for each problem and doubt, with how many rows it concerns."""
    left_out = pd.Series(problem[problem != ""]).value_counts().sort_index()
    doubted = {text: int((rows & (problem == "")).sum()) for text, rows in doubts.items()}
    return (
        *(
            Note(f"Left out {numbers.counted(n, 'row')}, where {why}.", "rows_left_out")
            for why, n in left_out.items()
        ),
        *(
            Note(f"In {numbers.counted(n, 'row')}, {text}.", "doubtful_rows")
            for text, n in doubted.items()
            if n
        ),
    )


def _weaknesses(scores: pd.DataFrame, form: Form, quoted: pd.DataFrame) -> list[Note]:
    errors = scores["mean_absolute_log_error"]
    notes = [
        Note(
            f"On {held_out} the formula does no better than a constant. Prefer a recent quote, or "
            "the median of close peers.",
            "no_better_than_constant",
            WARNING,
        )
        for held_out in scores.index.unique("held_out")
        if errors[held_out, form] >= errors[held_out, "constant"]
    ]
    if len(quoted) < FEWEST_ENTITIES or 0 < quoted["entity"].nunique() < FEWEST_ENTITIES:
        notes.append(
            Note(
                f"With fewer than {FEWEST_ENTITIES} entities, the scores and intervals say little "
                "about others.",
                "few_entities",
            )
        )
    return notes


def _bound(errors: pd.Series, level: float) -> float:
    """The size that one more error stays within with this chance: a conformal quantile."""
    sizes: Array = np.append(np.sort(errors.abs().to_numpy()), np.inf)
    return float(sizes[math.ceil(level * len(sizes)) - 1])
