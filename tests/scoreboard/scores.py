"""Each method's spreads on rows that it was not fitted to, and how they score."""

import pandas as pd

import macrofin as mf
from tests.scoreboard.panels import INPUTS, LABELS

HORIZON = 5
# The formula was designed on every other entity up to these years, so those rows are never scored.
DESIGNED_TO = {"US financials": 2006, "Other US firms": 2022, "Sovereigns": 2010}
# A panel, and the last year that is fitted. None fits every other entity instead.
SPLITS = [
    ("US financials", 2006),
    ("US financials", 2010),
    ("US financials", None),
    ("Other US firms", 2014),
    ("Other US firms", None),
    ("Sovereigns", 2010),
    ("Sovereigns", None),
]


def split(rows, panel, last_year):
    """The rows to fit, and the rows to score."""
    year, is_alternate = rows["date"].dt.year, rows["entity"].isin(rows["entity"].unique()[::2])
    is_fitted = year <= last_year if last_year else is_alternate
    return rows[is_fitted], rows[~is_fitted & ~(is_alternate & (year <= DESIGNED_TO[panel]))]


def fit(rows, labels=(), **options):
    return mf.fit_spreads(**rows[[*INPUTS, "spread", *labels]], horizon=HORIZON, **options)


def calibrated(rows, **anchor):
    return mf.calibrate(**rows[INPUTS], horizon=HORIZON, **anchor)


def levels(fitted, scored, model):
    """Scores for the level. `model` was fitted without labels."""
    labelled = fit(fitted, LABELS)
    ranges = {
        "Fitted, with labels": labelled.intervals(**scored[INPUTS + LABELS]),
        "Fitted": model.intervals(**scored[INPUTS]),
    }
    spreads = {name: table["spread"] for name, table in ranges.items()} | {
        "One dispersion": fit(fitted, form="dispersion").predict(**scored[INPUTS]),
        "Plain Merton": calibrated(scored)["spread"],
        "Constant": pd.Series(fitted["spread"].median(), scored.index),
    }
    own = scored["entity"].map(fitted.groupby("entity")["spread"].median())
    if own.notna().any():
        spreads["Own constant"] = own.fillna(spreads["Constant"])
    table = score(pd.DataFrame(spreads), scored["spread"])
    covered = {n: scored["spread"].between(x["low"], x["high"]).mean() for n, x in ranges.items()}
    forms = {"Fitted, with labels": labelled.form, "Fitted": model.form}
    return table.assign(covered=pd.Series(covered), form=pd.Series(forms))


def changes(rows, scored, model):
    """Scores for a spread that starts from the entity's own quote a year before."""
    before = rows.set_index(["entity", rows["date"].dt.to_period("M") + 12])
    keys = pd.MultiIndex.from_arrays([scored["entity"], scored["date"].dt.to_period("M")])
    before = before.reindex(keys).set_axis(scored.index).dropna()
    after, start = scored.loc[before.index], before["spread"]
    dispersion = calibrated(before, spread=start)["dispersion"]

    def moved(spread_of):
        return start * spread_of(after).clip(1e-100) / spread_of(before).clip(1e-100)

    spreads = {
        "Fitted": moved(lambda rows: model.predict(**rows[INPUTS])),
        "Own dispersion": moved(lambda rows: calibrated(rows, dispersion=dispersion)["spread"]),
        "Plain Merton": moved(lambda rows: calibrated(rows)["spread"]),
        "No change": start,
    }
    return score(pd.DataFrame(spreads), after["spread"], start)


def score(spreads, market, start=1.0):
    """A row for each method. A spread that is missing counts as a miss."""
    ratios = spreads.fillna(0).div(market, axis=0)
    moves = spreads.div(start, axis=0)
    return pd.DataFrame(
        {
            "rows": len(market),
            "within": ((ratios >= 0.5) & (ratios <= 2)).mean(),
            "ratio": ratios.median(),
            "rank": moves.loc[:, moves.nunique() > 1].corrwith(market / start, method="spearman"),
        },
        index=spreads.columns,
    )


def scoreboard(panels):
    """The scores for levels and for changes, each indexed by panel, split and method."""
    level, change = {}, {}
    for panel, last_year in SPLITS:
        fitted, scored = split(panels[panel], panel, last_year)
        key, model = (panel, f"after {last_year}" if last_year else "other half"), fit(fitted)
        level[key] = levels(fitted, scored, model)
        change[key] = changes(panels[panel], scored, model)
        if key == ("US financials", "after 2006"):
            crisis = scored[scored["date"].between("2007-07-01", "2009-06-30")]
            change[panel, "July 2007 to June 2009"] = changes(panels[panel], crisis, model)
    return pd.concat(level), pd.concat(change)
