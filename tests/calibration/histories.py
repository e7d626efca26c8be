"""Invented histories of equity, whose right values come from SciPy alone."""

import numpy as np
import pandas as pd

_WEEKLY = np.fromstring(
    "19.13 17.77 17.53 17.95 19.11 19.23 18.65 17.85 18.61 20.38 20.69 19.32 18.32 20.02 20.25 "
    "18.39 18.31 17.16 16.57 16.13 15.51 15.99 15.93 15.42 15.78 16.52 15.08 ",
    sep=" ",
)
_FALLING = np.fromstring(
    "12.53 12.64 13.79 14.41 16.22 16.24 18.31 18.62 19.59 19.49 21.68 22.64 22.82 24.75 24.03 "
    "27.06 28.43 27.48 29.58 29.14 30.3 31.89 32.21 33.9 35.13 36.16 35.7 37.87 37.9 39.69 ",
    sep=" ",
)
_SUSPENDED = np.fromstring(
    "30.34 31.86 32.27 32.82 33.37 32.97 32.92 33.83 33.56 33.69 33.67 34.08 33.84 33.73 33.9 "
    "33.97 33.38 33.99 33.12 32.33 23.95 24.42 24.24 23.78 23.24 23.44 22.95 22.37 22.65 22.11 "
    "21.97 21.97 21.77 21.75 22.34 22.11 21.56 20.78 20.7 20.55 ",
    sep=" ",
)

WEEKLY = pd.Series(_WEEKLY, pd.date_range("2024-01-05", periods=len(_WEEKLY), freq="7D"))
NEWEST_FIRST = pd.Series(_FALLING, pd.bdate_range(end="2024-04-11", periods=len(_FALLING))[::-1])
SUSPENDED = pd.Series(
    _SUSPENDED,
    pd.bdate_range("2024-01-02", periods=20).append(pd.bdate_range("2024-10-01", periods=20)),
)
