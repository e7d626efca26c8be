"""From series with the codes of the European System of Accounts to the plain table.

The codes overlap, as S12 has S121 in it and F5 has F51. This picks a set that does not.
"""

from collections.abc import Mapping

import pandas as pd

from macrofin.country import accounts as plain
from macrofin.errors import InputError

SIDES = {"ASS": plain.ASSETS, "LIAB": plain.LIABILITIES}
_MONETARY = "S121_S122_S123"
# Each sector is the first sum that the file has all the parts of.
_SUMS: Mapping[str, tuple[str, ...]] = {
    plain.FIRMS: ("S11",),
    plain.CENTRAL_BANK: ("S121", f"{_MONETARY} -S122_S123"),
    plain.BANKS: ("S122_S123", "S122 S123", f"{_MONETARY} -S121", _MONETARY, "S122"),
    plain.FUNDS: ("S124",),
    plain.OTHER_FINANCIAL: ("S125_S126_S127", "S125 S126 S127"),
    plain.INSURERS: ("S128_S129", "S128 S129"),
    plain.GOVERNMENT: ("S13", "S1311 S1312 S1313 S1314", "S1311 S1313 S1314"),
    plain.HOUSEHOLDS: ("S14_S15", "S14 S15", "S14"),
    plain.ABROAD: ("S2",),
}
_NON_BANKS = (plain.FUNDS, plain.OTHER_FINANCIAL, plain.INSURERS)
_PARTS = {
    "F51": ("F511", "F512", "F519"),
    "F52": ("F521", "F522"),
    "F1": ("F11", "F12"),
    "F2": ("F21", "F22", "F29"),
    "F3": ("F31", "F32"),
    "F4": ("F41", "F42"),
    "F5": ("F51", "F52"),
    "F63_F64_F65": ("F63", "F64", "F65"),
    "F61_F66": ("F61", "F66"),
    "F6": ("F61_F66", "F62", "F63_F64_F65"),
    "F7": ("F71", "F72"),
    "F8": ("F81", "F89"),
}
_TOTALS = [f"F{number}" for number in range(1, 9)]
_DECIMALS = 6  # a difference of equal figures must be 0
_KEPT = [*_TOTALS, "F31", "F41", "F51", "F52"]


def plain_rows(series: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The plain table, and notes, from one `amount` for each `sector`, `side` and `instrument`."""
    keys = ["sector", "side", "instrument"]
    series = series[series["side"].isin(SIDES)].drop_duplicates([*keys, "amount"])
    if (twice := series.duplicated(keys)).any():
        raise InputError(f"it has two amounts for {', '.join(series[twice][keys].iloc[0])}")
    table = series.pivot(index=keys[:2], columns="instrument", values="amount")
    table = table.reindex(columns=sorted({"F", *_PARTS, *sum(_PARTS.values(), ())}))
    for whole, parts in _PARTS.items():
        table[whole] = table[whole].fillna(table[list(parts)].sum(axis=1, min_count=1))
    table = table.dropna(subset=_TOTALS, how="all")
    codes = {
        str(code): rows.droplevel("sector").fillna(0.0)
        for code, rows in table[["F", *_KEPT]].groupby("sector")
        if len(rows) == len(SIDES)
    }
    sectors, notes = _sectors(codes)
    amounts = pd.concat(sectors, names=["sector"])
    rows = (
        _instruments(amounts).round(_DECIMALS).rename(index=SIDES).rename_axis(columns="instrument")
    )
    long = rows.melt(ignore_index=False, value_name="amount").reset_index()
    return long[long["amount"] != 0][list(plain.COLUMNS)], notes + _unexplained(amounts)


def _sectors(codes: Mapping[str, pd.DataFrame]) -> tuple[dict[str, pd.DataFrame], list[str]]:
    sectors, used, notes = {}, {}, []
    for sector, sums in _SUMS.items():
        for parts in map(str.split, sums):
            if all(part.lstrip("-") in codes for part in parts):
                terms = [-codes[x[1:]] if x[0] == "-" else codes[x] for x in parts]
                sectors[sector], used[sector] = sum(terms[1:], terms[0]), parts
                break
    missing = [sector for sector in _SUMS if sector not in sectors]
    if used.get(plain.BANKS) == [_MONETARY]:
        missing.remove(plain.CENTRAL_BANK)
        notes.append("The accounts do not show the central bank apart, so the banks include it.")
    merged = [sector for sector in missing if sector in _NON_BANKS]
    if merged and "S12" in codes and not {plain.BANKS, plain.CENTRAL_BANK} & set(missing):
        known = (plain.CENTRAL_BANK, plain.BANKS, plain.FUNDS, plain.INSURERS)
        sectors[plain.OTHER_FINANCIAL] = codes["S12"] - sum(sectors.get(x, 0) for x in known)
        missing = [sector for sector in missing if sector not in merged]
        if others := [sector for sector in merged if sector != plain.OTHER_FINANCIAL]:
            notes.append(f"Other financial firms include {' and '.join(others)}, for lack of data.")
    if missing:
        lacking = ", ".join(f"{sector} ({_SUMS[sector][0]})" for sector in missing)
        raise InputError(f"it lacks the assets or the liabilities of whole sectors: {lacking}")
    return sectors, notes


def _instruments(codes: pd.DataFrame) -> pd.DataFrame:
    """Funds' shares are told from equity only if every sector tells them apart."""
    is_split = (codes["F5"] - codes["F51"] - codes["F52"]).abs().sum() <= 1e-3 * codes["F5"].sum()
    fund_shares = codes["F52"] * is_split
    return pd.DataFrame(
        {
            plain.GOLD: codes["F1"],
            plain.DEPOSITS: codes["F2"],
            plain.SHORT_BONDS: codes["F31"],
            plain.BONDS: codes["F3"] - codes["F31"],
            plain.SHORT_LOANS: codes["F41"],
            plain.LOANS: codes["F4"] - codes["F41"],
            plain.EQUITY: codes["F5"] - fund_shares,
            plain.FUND_SHARES: fund_shares,
            plain.POLICIES: codes["F6"],
            plain.DERIVATIVES: codes["F7"],
            plain.OTHER: codes["F8"],
        }
    )


def _unexplained(codes: pd.DataFrame) -> list[str]:
    """A missing instrument counts as 0, which the sector's own total may contradict."""
    totals = codes["F"][codes["F"] != 0]
    shares = codes[_TOTALS].sum(axis=1)[totals.index] / totals
    return [
        f"The {SIDES[side]} of {sector} sum to {share:.0%} of their published total, so an "
        "instrument may be missing."
        for (sector, side), share in shares.to_dict().items()
        if abs(share - 1) > 0.01
    ]
