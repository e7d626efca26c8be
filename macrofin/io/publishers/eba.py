"""The European Banking Authority's stress tests."""

from collections.abc import Mapping

import pandas as pd
from attrs import evolve, frozen

from macrofin.display import numbers, words
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.notes import (
    Note,
)
from macrofin.display.progress import working
from macrofin.display.result import Result, noted
from macrofin.errors import InputError, listing, located, unknown
from macrofin.io.disk import PathLike
from macrofin.io.publishers.columns import complete, numbers_within
from macrofin.io.tables.read_columns import Conventions, Sheet
from macrofin.io.tables.read_table import open_table, refuse_repeated_rows
from macrofin.model import fields
from macrofin.model.economy import AnyShock, Economy, notes_on
from macrofin.model.names import find_column, letters_of
from macrofin.results.findings import PUBLIC, introduced
from macrofin.shocks.balance_sheets import AssetChange, RiskWeightedAssetsChange
from macrofin.stress.bank_disclosures import BankingAssumptions, linked_banks, standalone_banks
from macrofin.stress.paths import project
from macrofin.stress.study import StressPath, Study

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
_UNIT = "EUR m"
_LEAST_MISS = 5e-4  # of a capital ratio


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
    at = find_column(name, sheet.header)
    return complete(sheet, at, sheet.names(at))


def _code(text: str) -> str:
    return letters_of(text).upper()


def _codes(sheet: Sheet, name: str) -> pd.Series:
    """Text that must match across rows and files, whatever its letter case and punctuation."""
    texts = _texts(sheet, name)
    return texts.map({text: _code(text) for text in texts.unique()})


def _numbers(sheet: Sheet, name: str, allowed: fields.Range = fields.NUMBER) -> pd.Series:
    return numbers_within(sheet, find_column(name, sheet.header), allowed)


def _years(sheet: Sheet) -> pd.Series:
    at = find_column("Period", sheet.header)
    return complete(sheet, at, [day and day.year for day in sheet.dates(at)])


def _refuse_repeats(sheet: Sheet, keys: pd.DataFrame) -> None:
    refuse_repeated_rows(
        sheet, find_column("LEI_code", sheet.header), pd.MultiIndex.from_frame(keys)
    )


def _refuse_gaps(is_there: pd.Series, what: str) -> None:
    if not is_there.all():
        banks = is_there.index[~is_there].get_level_values("sector").unique()
        raise InputError(f"{what} are missing for {listing(banks)}")


@frozen(eq=False, repr=False)
class EbaStressTest(Result):
    """One edition of the test. Amounts are in millions of euros, and periods are years.

    Attributes:
        study: The banks, linked to each other and to any governments, with the paths "adverse" and
            "baseline".
        standalone: The same with no links, as the test itself treats them.
        published: By scenario, period and sector, the test's own `capital`,
            `risk_weighted_assets` and `capital_ratio`, and the other items that were read.
            `impairments` are positive for a loss.
        impairments: With the same index, what the paths take: each published rate times the
            exposure at the start.
    """

    study: Study
    standalone: Study
    published: pd.DataFrame
    impairments: pd.Series

    @property
    def notes(self) -> tuple[Note, ...]:
        """Those of its economy."""
        return notes_on(self.study.economy)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"published": self.published, "impairments": self.impairments.to_frame()}

    def _blocks(self) -> list[Block]:
        totals = self.published.groupby(KEYS[:2], sort=False).sum()
        shown = totals[["capital", "impairments"]].assign(
            impairments_from_rates=self.impairments.groupby(KEYS[:2]).sum(),
            capital_ratio=totals["capital"] / totals["risk_weighted_assets"],
        )
        banks = numbers.counted(len(self.standalone.economy.sectors), "bank")
        return [
            Paragraph(f"The test covers {banks}. Amounts are in {_UNIT}."),
            *(Paragraph(path.description) for path in self.study.paths.values()),
            *noted(self.notes),
            *grid("", shown),
        ]


@working("Reading")
def read_eba(
    exposures: PathLike,
    results: PathLike,
    impairment_rates: PathLike,
    *,
    governments: pd.DataFrame | None = None,
    items: Mapping[str, int] | None = None,
    assumptions: Mapping[str, float] | None = None,
) -> EbaStressTest:
    """Read the test's tables into a study, with capital and risk-weighted assets as published.

    In each year of a path a bank loses its impairment rates times its exposures, gains its
    published retained profit before impairments, and the published changes in its other
    comprehensive income and transitional adjustments. Its risk-weighted assets are as published.
    Each path's description says how far that leaves the final capital ratios from the EBA's.

    Args:
        exposures, impairment_rates: In the layout of the R package syslosseval, saved as tables.
        results: The EBA's own file, with `LEI_code`, `Period`, `Item`, `Scenario` and `Amount`.
        governments: By country code, the `debt` in millions of euros and the `spread`, as a
            fraction, of each one to include. Default: none.
        items: Another edition's codes for "capital", "risk_weighted_assets", "impairments",
            "retained_profit", "other_comprehensive_income" and "transitional_adjustments".
            Default: those of 2016.
        assumptions: Any of "horizon" (5), "risk_weighted_volatility" (0.05), "correlation" (0),
            "default_cost" (0.1), "interbank_share" (0.5), "government_volatility" (0.15),
            "government_duration" (7) and "deposit_coverage" (0.5). The study says what each means.

    Returns:
        An `EbaStressTest`, with its `study`, the same `standalone`, and the `published` figures.

    Example:
        >>> key = {"LEI_code": "X1", "Country_code": "IT", "Bank_name": "Alba", "Country": "Total"}
        >>> held = {"Exposure": ["Total assets", "Retail"], "Total_Amount": 100, "Bond_Amount": 0}
        >>> pd.DataFrame(key | held).to_csv("exposures.csv")
        >>> rates = {"Period": 201612, "Scenario": "Adverse", "Impairment_rate": [0.02]}
        >>> pd.DataFrame(key | rates | {"Exposure": "Retail"}).to_csv("rates.csv")
        >>> codes = [1690802, 1690845, 1690710, 1690718, 1690806, 1690827]
        >>> rows = {"Item": 2 * codes, "Amount": [6, 50, 0, 0, 0, 0, 5, 50, -2, -1, 0, 0]}
        >>> when = {"Period": 6 * [201512] + 6 * [201612], "Scenario": 6 * [1] + 6 * [3]}
        >>> pd.DataFrame(key | rows | when).to_csv("results.csv")
        >>> test = mf.read_eba("exposures.csv", "results.csv", "rates.csv")
        >>> mf.project(test.study, "adverse").sectors["capital_ratio"].round(3).item()
        0.1
    """
    with located("assumptions"):
        assumed = fields.build(BankingAssumptions, assumptions or {})
    governments = _checked_governments(governments, fields.table(assumptions or {}, "assumptions"))
    held = Exposures(exposures)
    published = read_results(results, held.names, items)
    impairments = read_impairments(impairment_rates, held, published.drop("actual").index)
    banks = published.loc["actual"].droplevel("period").join(held.banks)
    countries = sorted({*banks["country"], *held.bonds.columns[held.bonds.any()]})
    if strays := [code for code in governments.index if code not in countries]:
        raise InputError(
            f"no bank is in {listing(strays)} or holds its bonds; name the governments by the "
            f"files' codes: {', '.join(countries)}"
        )
    linked = linked_banks(banks, held.to_institutions, held.bonds, governments, assumed, _UNIT)
    alone = standalone_banks(banks, assumed, _UNIT)
    study = Study(
        evolve(linked, name="The EBA's stress test"),
        description="Default probabilities use no market price of any bank. Each one's assets are "
        f"assumed to move by {100 * assumed.risk_weighted_volatility:g}% of its risk-weighted "
        f"assets a year, so the probabilities mostly restate the capital ratios.{_backed(linked)}",
        paths={
            name: evolve(path, description=_misses(name, path, alone, published))
            for name, path in _paths(published, impairments).items()
        },
        assumptions=assumed.records(governments),
    )
    return EbaStressTest(study, evolve(study, economy=alone), published, impairments)


def _backed(economy: Economy) -> str:
    """A sentence on which governments stand behind their banks, if any do."""
    if not (governments := list(dict.fromkeys(link.guarantor for link in economy.guarantees))):
        return ""
    named = words.series(introduced(x, PUBLIC) for x in governments)
    return (
        f" Banks are taken to be guaranteed only by {named}, on an assumed share of their debts. "
        "Elsewhere creditors bear the whole loss."
    )


def _misses(scenario: str, path: StressPath, alone: Economy, published: pd.DataFrame) -> str:
    """How far a path's final capital ratios are from the published ones."""
    year, last = list(project(alone, path.periods).solutions.items())[-1]
    ours = last.sectors["capital_ratio"]
    theirs = published["capital_ratio"].xs((scenario, year))
    gaps = (ours - theirs).abs()
    worst, told = gaps.idxmax(), f"This path reruns the EBA's {scenario} scenario"
    if gaps[worst] < _LEAST_MISS:
        return f"{told}. With no links between banks, it gives the EBA's capital ratios for {year}."
    # The weakest are those that a briefing names as falling short.
    weak = [x for x in ours.nsmallest(2).index if x != worst and gaps[x] >= _LEAST_MISS]
    others = "".join(
        f"With no links, {x} is at {ours[x]:.1%} against {theirs[x]:.1%}. " for x in weak
    )
    return (
        f"{told} from its published loss rates and income, and so leaves out other deductions from "
        f"capital. Like for like, with no links between banks, the capital ratios for {year} miss "
        f"the EBA's by a median of {100 * gaps.median():.1f} percentage points. The worst miss is "
        f"{worst}, at {ours[worst]:.1%} against the EBA's {theirs[worst]:.1%}. {others}So a "
        "shortfall here, and who has one, can differ from the EBA's."
    )


def _checked_governments(
    governments: pd.DataFrame | None, given: Mapping[str, float]
) -> pd.DataFrame:
    if governments is None:
        theirs = {"government_volatility", "government_duration", "deposit_coverage"}
        if idle := given.keys() & theirs:
            raise InputError(f"with no governments, {listing(sorted(idle))} can have no effect")
        return pd.DataFrame(columns=["debt", "spread"], dtype=float)
    if not {"debt", "spread"} <= set(fields.instance_of(pd.DataFrame)(governments, "governments")):
        raise InputError("governments needs the columns 'debt' and 'spread'")
    return governments


def _paths(published: pd.DataFrame, impairments: pd.Series) -> dict[str, StressPath]:
    stocks = published[["other_comprehensive_income", "transitional_adjustments"]].sum(axis=1)
    scenarios, paths = impairments.index.unique("scenario"), {}
    for scenario in scenarios:
        before, periods = stocks["actual"].droplevel("period"), dict[int, list[AnyShock]]()
        for year in impairments[scenario].index.unique("period"):
            row, now = published.loc[scenario, year], stocks[scenario, year]
            income = row["retained_profit"] + row["impairments"] + now - before
            periods[year], before = (
                [
                    AssetChange(by=income),
                    AssetChange(by=-impairments[scenario, year]),
                    RiskWeightedAssetsChange(to=row["risk_weighted_assets"]),
                ],
                now,
            )
        has_baseline = scenario != "baseline" and "baseline" in scenarios
        paths[scenario] = StressPath(periods, baseline="baseline" if has_baseline else None)
    return paths
