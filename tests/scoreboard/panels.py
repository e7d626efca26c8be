"""The three panels, each as a row for an entity and a month, in the arguments of `fit_spreads`."""

from pathlib import Path

import numpy as np
import pandas as pd

import macrofin as mf

INPUTS = ["equity", "equity_volatility", "barrier"]
LABELS = ["date", "entity"]
FILES = ["us-financials.xlsx", "spreads-firms.csv", "spreads-sovereigns.csv"]


def read_panels(folder: Path) -> dict[str, pd.DataFrame]:
    financials, firms, sovereigns = (folder / name for name in FILES)
    return {
        "US financials": _complete(_financials(financials)),
        "Other US firms": _complete(_firms(firms)),
        "Sovereigns": _complete(_sovereigns(sovereigns)),
    }


def _financials(path):
    equity, cds, assets, book_equity = (
        mf.read_table(path, sheet=sheet, index="Date")
        for sheet in ("Capitalizations", "CDS", "Assets", "Equity")
    )
    liabilities = assets - book_equity
    daily = {
        "equity": equity,
        "equity_volatility": np.log(equity[equity > 0]).diff().rolling(250).std() * 252**0.5,
        "barrier": liabilities.reindex(equity.index, method="ffill"),
        "spread": cds[equity.columns] / 1e4,
    }
    month_ends = equity.index.to_series().resample("ME").last()
    rows = pd.DataFrame({name: table.loc[month_ends].unstack() for name, table in daily.items()})
    return rows.rename_axis(["entity", "date"]).reset_index()


def _firms(path):
    names = {"month": "date", "firm": "entity", "liabilities": "barrier", "cds_5y": "spread"}
    return pd.read_csv(path, parse_dates=["month"]).rename(columns=names)


def _sovereigns(path):
    names = {
        "country": "entity",
        "junior_claims": "equity",
        "exchange_rate_volatility": "equity_volatility",
        "foreign_debt": "barrier",
        "cds_5y": "spread",
    }
    return pd.read_csv(path, parse_dates=["date"]).rename(columns=names)


def _complete(rows):
    """Every method is scored on the same rows: those with all four figures above zero."""
    figures = [*INPUTS, "spread"]
    return rows.loc[(rows[figures] > 0).all(axis=1), LABELS + figures].reset_index(drop=True)
