"""The three tables of a stress test by the European Banking Authority, checked."""

from collections.abc import Mapping

import pandas as pd

from macrofin.errors import InputError, listing, unknown
from macrofin.io.disk import PathLike
from macrofin.io.publishers.columns import complete, numbers_within
from macrofin.io.tables.read_columns import Conventions, Sheet
from macrofin.io.tables.read_table import find_column, open_table, refuse_repeated_rows
from macrofin.model import fields
from macrofin.model.names import letters_of

MOST_BANKS = 1000  # each may lend to every other
KEYS = ["scenario", "period", "sector"]
_SCENARIOS = {1: "actual", 2: "baseline", 3: "adverse"}
_ITEMS_OF_2016 = {
    "capital": 1690802,
    "risk_weighted_assets": 1690845,
    "impairments": 1690710,
    "retained_profit": 1690718,
    "other_comprehensive_income": 1690806,
    "transitional_adjustments": 1690827,
}
_ALL_COUNTRIES = "TOTAL"
_IMPAIRMENT_RATE = fields.Range(-1, 1, "from -1 to 1", is_fraction=True)


class Exposures:
    """What each bank is and holds.

    Attributes:
        names: By LEI code, each bank's name.
        banks: By name, its `country` and `total_assets`.
        to_institutions, bonds: By bank and country, its exposure to institutions there, and its
            holding of that state's bonds.
        by_class: For all countries together, rows of `sector`, `exposure` and `amount`.
    """

    def __init__(self, path: PathLike) -> None:
        with open_table(path, None, Conventions()) as sheet:
            rows = pd.DataFrame(
                {
                    "lei": _codes(sheet, "LEI_code"),
                    "country": _codes(sheet, "Country"),
                    "exposure": _codes(sheet, "Exposure"),
                    "sector": _texts(sheet, "Bank_name"),
                    "home": _codes(sheet, "Country_code"),
                    "amount": _numbers(sheet, "Total_Amount", fields.AMOUNT),
                    "bonds": _numbers(sheet, "Bond_Amount", fields.AMOUNT),
                }
            )
            _refuse_repeats(sheet, rows[["lei", "country", "exposure"]])
            banks = rows[["lei", "sector", "home"]].drop_duplicates()
            fields.refuse_repeats(banks["lei"], "with another name or country, the LEI code")
            fields.refuse_repeats(banks["sector"], "the bank")
            if len(banks) > MOST_BANKS:
                raise InputError(f"{len(banks):,} banks are past the limit of {MOST_BANKS:,}")
            self.names = banks.set_index("lei")["sector"]
            self.banks = pd.DataFrame({"country": banks.set_index("sector")["home"]})
            total = _by_country(rows, "total assets", "amount")
            self.banks["total_assets"] = total.get(_ALL_COUNTRIES, 0.0)
            _refuse_gaps(self.banks["total_assets"] > 0, "total assets")
            self.to_institutions = _by_country(rows, "institutions", "amount")
            bonds = _by_country(rows, "central", "bonds")
            self.bonds = bonds.drop(columns=_ALL_COUNTRIES, errors="ignore")
            self.by_class = rows[rows["country"] == _ALL_COUNTRIES][
                ["sector", "exposure", "amount"]
            ]


def _by_country(rows: pd.DataFrame, exposure: str, amount: str) -> pd.DataFrame:
    rows = rows[rows["exposure"].str.startswith(_code(exposure))]
    _refuse_gaps(rows.set_index("sector")[amount].notna(), f"amounts under {exposure!r}")
    return rows.groupby(["sector", "country"])[amount].sum().unstack()


def read_results(path: PathLike, names: pd.Series, items: Mapping[str, int] | None) -> pd.DataFrame:
    """By scenario, period and sector, the published items and the `capital_ratio`."""
    codes = _ITEMS_OF_2016 | dict(fields.table(items or {}, "items"))
    if strangers := codes.keys() - _ITEMS_OF_2016.keys():
        raise unknown("item", min(strangers), _ITEMS_OF_2016)
    with open_table(path, None, Conventions()) as sheet:
        rows = pd.DataFrame(
            {
                "scenario": _numbers(sheet, "Scenario").map(_SCENARIOS),
                "period": _years(sheet),
                "sector": _codes(sheet, "LEI_code").map(names),
                "item": _numbers(sheet, "Item"),
                "amount": _numbers(sheet, "Amount"),
            }
        ).dropna(subset=KEYS)
        if rows.empty:
            raise InputError("it has no row for any of these banks with a Scenario of 1, 2 or 3")
        if absent := [name for name, code in codes.items() if not (rows["item"] == code).any()]:
            raise InputError(
                f"it has no item {codes[absent[0]]} for {absent[0]}; give its code in items"
            )
        rows = rows[rows["item"].isin(codes.values())]
        if rows.duplicated([*KEYS, "item"]).any():
            raise InputError("it has an item twice for one bank, scenario and year")
        if rows["period"][rows["scenario"] == "actual"].nunique() != 1:
            raise InputError("it needs just one year of actual figures, which are Scenario 1")
        table = rows.pivot(index=KEYS, columns="item", values="amount")[list(codes.values())]
        years = table.index.droplevel("sector").unique()
        every = pd.MultiIndex.from_tuples([(*x, name) for x in years for name in names], names=KEYS)
        table = table.set_axis(list(codes), axis=1).reindex(every).sort_index()
        _refuse_gaps(table.notna().all(axis=1), "items")
        _refuse_gaps(table["risk_weighted_assets"] > 0, "risk-weighted assets above 0")
    ratio = table["capital"] / table["risk_weighted_assets"]
    return table.assign(impairments=-table["impairments"], capital_ratio=ratio)


def read_impairments(path: PathLike, exposures: Exposures, wanted: pd.Index) -> pd.Series:
    """The test holds balance sheets still. Only the rows for all countries are complete."""
    with open_table(path, None, Conventions()) as sheet:
        rates = pd.DataFrame(
            {
                "scenario": _texts(sheet, "Scenario").str.split().str[0].map(letters_of),
                "period": _years(sheet),
                "lei": _codes(sheet, "LEI_code"),
                "country": _codes(sheet, "Country"),
                "exposure": _codes(sheet, "Exposure"),
            }
        )
        _refuse_repeats(sheet, rates)
        rates["sector"] = rates["lei"].map(exposures.names).astype(object)
        rates["rate"] = _numbers(sheet, "Impairment_rate", _IMPAIRMENT_RATE)
        rates = rates[rates["country"] == _ALL_COUNTRIES].set_index(KEYS)
        _refuse_gaps(pd.Series(wanted.isin(rates.index), wanted), "rates")
        held = exposures.by_class[exposures.by_class["exposure"].isin(rates["exposure"])]
        rows = (
            wanted.to_frame(index=False)
            .merge(held)
            .merge(rates[rates.index.isin(wanted)].reset_index(), how="outer")
            .set_index(KEYS)
        )
        _refuse_gaps(rows["rate"].notna() | ~(rows["amount"] > 0), "rates")
        _refuse_gaps(
            rows["amount"].notna() | ~(rows["rate"].abs() > 0),
            "the exposures that its rates are of",
        )
    losses = rows["rate"] * rows["amount"]
    return losses.groupby(KEYS).sum().reindex(wanted).rename("impairments")


def _texts(sheet: Sheet, name: str) -> pd.Series:
    at = find_column(sheet, name)
    return complete(sheet, at, sheet.names(at))


def _code(text: str) -> str:
    return letters_of(text).upper()


def _codes(sheet: Sheet, name: str) -> pd.Series:
    """Text that must match across rows and files, whatever its letter case and punctuation."""
    texts = _texts(sheet, name)
    return texts.map({text: _code(text) for text in texts.unique()})


def _numbers(sheet: Sheet, name: str, allowed: fields.Range = fields.NUMBER) -> pd.Series:
    return numbers_within(sheet, find_column(sheet, name), allowed)


def _years(sheet: Sheet) -> pd.Series:
    at = find_column(sheet, "Period")
    return complete(sheet, at, [day and day.year for day in sheet.dates(at)])


def _refuse_repeats(sheet: Sheet, keys: pd.DataFrame) -> None:
    refuse_repeated_rows(sheet, find_column(sheet, "LEI_code"), pd.MultiIndex.from_frame(keys))


def _refuse_gaps(is_there: pd.Series, what: str) -> None:
    if not is_there.all():
        banks = is_there.index[~is_there].get_level_values("sector").unique()
        raise InputError(f"{what} are missing for {listing(banks)}")
