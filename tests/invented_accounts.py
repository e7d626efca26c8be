"""The shipped accounts, changed to order, and in Eurostat's layouts."""

from functools import cache

import pandas as pd

import macrofin as mf

SECTORS = {
    "firms": "S11",
    "central bank": "S121",
    "banks": "S122_S123",
    "funds": "S124",
    "other financial firms": "S125_S126_S127",
    "insurers and pensions": "S128_S129",
    "government": "S13",
    "households": "S14_S15",
    "rest of the world": "S2",
}
INSTRUMENTS = {
    "gold and SDRs": ["F1"],
    "deposits": ["F2"],
    "short-term bonds": ["F3", "F31"],
    "bonds": ["F3", "F32"],
    "short-term loans": ["F4", "F41"],
    "loans": ["F4", "F42"],
    "equity": ["F5", "F51"],
    "fund shares": ["F5", "F52"],
    "policies and pensions": ["F6"],
    "other accounts": ["F8"],
}
KEYS = ["sector", "instrument", "side"]


def accounts(*claims):
    """With further claims, each a holder, an issuer, an instrument and an amount."""
    rows = [
        (sector, instrument, side, amount)
        for holder, issuer, instrument, amount in claims
        for sector, side in ((holder, "assets"), (issuer, "liabilities"))
        if sector
    ]
    table = pd.concat(
        [_shipped(), pd.DataFrame(rows, columns=[*KEYS, "amount"]).astype({"amount": float})]
    )
    return table.groupby(KEYS, as_index=False)["amount"].sum()


@cache
def _shipped():
    return mf.read_accounts("invented-accounts")


@cache
def country():
    """As shipped, on the defaults."""
    return mf.build_country(_shipped(), sensitivity=False)


def series():
    """Eurostat's series for XA in 2020, with totals among their parts."""
    rows = []
    for sector, instrument, side, amount in accounts().to_numpy():
        codes = [SECTORS[sector]]
        codes += ["S12"] * codes[0].startswith("S12") + ["S1"] * (codes[0] != "S2")
        codes += ["S121_S122_S123"] * (sector in ("banks", "central bank"))
        rows += [
            (
                "MIO_NAC",
                "NCO",
                code,
                "ASS" if side == "assets" else "LIAB",
                item,
                "XA",
                2020,
                amount,
            )
            for code in codes
            for item in ["F", *INSTRUMENTS[instrument]]
        ]
    keys = ["unit", "co_nco", "sector", "finpos", "na_item", "geo", "TIME_PERIOD"]
    return pd.DataFrame(rows, columns=[*keys, "OBS_VALUE"]).groupby(keys, as_index=False).sum()


def bulk(table, time="TIME_PERIOD"):
    """The tab-separated layout, with flags and gaps."""
    wide = table.pivot(index=list(table.columns[:6]), columns="TIME_PERIOD", values="OBS_VALUE")
    names, start = ",".join(wide.index.names), ""
    if time == "TIME_PERIOD":
        names, start = f"freq,{names}", "A,"
    lines = ["\t".join([f"{names}\\{time}", *(f"{year} " for year in wide)])]
    for at, (key, *row) in enumerate(wide.itertuples()):
        flag = ["", "b", "p", "bdep"][at % 4]
        cells = (": " if pd.isna(x) else f"{x:.1f} {flag}" for x in row)
        lines.append("\t".join([start + ",".join(key), *cells]))
    return "\n".join(lines) + "\n"
