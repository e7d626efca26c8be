"""The European Banking Authority's stress tests."""

from collections.abc import Mapping

import pandas as pd
from attrs import evolve, frozen

from macrofin.calibration.bank_disclosures import BankingAssumptions, linked_banks, standalone_banks
from macrofin.display import numbers, words
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.result import Result
from macrofin.errors import InputError, listing, located, unknown
from macrofin.io.disk import PathLike
from macrofin.io.tables.read_table import read_table
from macrofin.model import fields
from macrofin.model.capital_shocks import RiskWeightedAssetsChange
from macrofin.model.economy import Economy, Shock
from macrofin.model.paths import StressPath
from macrofin.model.shocks import AssetChange
from macrofin.model.study import Study
from macrofin.stress.paths import project

_UNIT = "EUR m"
_SCENARIOS = {1: "actual", 2: "baseline", 3: "adverse"}
_ITEMS_OF_2016 = {
    "capital": 1690802,
    "risk_weighted_assets": 1690845,
    "impairments": 1690710,
    "retained_profit": 1690718,
    "other_comprehensive_income": 1690806,
    "transitional_adjustments": 1690827,
}
_LEAST_MISS = 5e-4  # of a capital ratio
_KEYS = ["scenario", "period", "sector"]


@frozen(eq=False, repr=False)
class EbaStressTest(Result):
    """One edition of the test. Amounts are in millions of euros, and periods are years.

    Attributes:
        study: The banks, linked to each other and to any states, with the paths "adverse" and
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

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"published": self.published, "impairments": self.impairments.to_frame()}

    def _blocks(self) -> list[Block]:
        totals = self.published.groupby(_KEYS[:2], sort=False).sum()
        shown = totals[["capital", "impairments"]].assign(
            impairments_from_rates=self.impairments.groupby(_KEYS[:2]).sum(),
            capital_ratio=totals["capital"] / totals["risk_weighted_assets"],
        )
        banks = numbers.counted(len(self.standalone.economy.sectors), "bank")
        return [
            Paragraph(f"The test covers {banks}. Amounts are in {_UNIT}."),
            *(Paragraph(path.description) for path in self.study.paths.values()),
            *grid("", shown),
        ]


def read_eba(
    exposures: PathLike,
    results: PathLike,
    impairment_rates: PathLike,
    *,
    states: pd.DataFrame | None = None,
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
        states: By country code, the `debt` in millions of euros and the `spread`, as a fraction, of
            each state to include. Default: none.
        items: Another edition's codes for "capital", "risk_weighted_assets", "impairments",
            "retained_profit", "other_comprehensive_income" and "transitional_adjustments".
            Default: those of 2016.
        assumptions: Any of "horizon" (5), "risk_weighted_volatility" (0.05), "correlation" (0),
            "default_cost" (0.1), "interbank_share" (0.5), "state_volatility" (0.15),
            "bond_duration" (7) and "guaranteed_share" (0.5). The study says what each means.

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
    states = _checked_states(states, fields.table(assumptions or {}, "assumptions"))
    listed = _read(
        exposures, "Bank_name", "Country_code", "Country", "Exposure", "Total_Amount", "Bond_Amount"
    )
    names = listed.groupby("LEI_code", sort=False)["Bank_name"].first().rename("sector")
    fields.refuse_repeats(names, "the bank")
    listed = listed.join(names, on="LEI_code")
    published = _published(results, names, items)
    impairments = _impairments(impairment_rates, listed, published)

    def by_country(exposure: str, amount: str) -> pd.DataFrame:
        rows = listed[listed["Exposure"].str.startswith(exposure)]
        return rows.groupby(["sector", "Country"])[amount].sum().unstack()

    banks = (
        published.loc["actual"]
        .droplevel("period")
        .assign(
            country=listed.groupby("sector")["Country_code"].first(),
            total_assets=by_country("Total assets", "Total_Amount").get("Total"),
        )
    )
    _refuse_gaps(banks["total_assets"], f"{exposures}: total assets")
    links = by_country("Institutions", "Total_Amount"), by_country("Central", "Bond_Amount")
    linked = evolve(
        linked_banks(banks, *links, states, assumed, _UNIT), name="The EBA's stress test"
    )
    alone = standalone_banks(banks, assumed, _UNIT)
    study = Study(
        linked,
        description="Default probabilities use no market price of any bank. Each one's assets are "
        f"assumed to move by {100 * assumed.risk_weighted_volatility:g}% of its risk-weighted "
        f"assets a year, so the probabilities mostly restate the capital ratios.{_backed(linked)}",
        paths={
            name: evolve(path, description=_misses(name, path, alone, published))
            for name, path in _paths(published, impairments).items()
        },
        assumptions=assumed.records(states),
    )
    return EbaStressTest(study, evolve(study, economy=alone), published, impairments)


def _backed(economy: Economy) -> str:
    """A sentence on which states stand behind their banks, if any do."""
    if not (states := list(dict.fromkeys(link.guarantor for link in economy.guarantees))):
        return ""
    return (
        f" Only the banks of {words.series(states)} are taken to have a state's guarantee, on an "
        "assumed share of their debts. Elsewhere creditors bear the whole loss."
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
    return (
        f"{told}, but leaves out some changes in capital. With no links between banks, its capital "
        f"ratios for {year} miss the EBA's by a median of {100 * gaps.median():.1f} percentage "
        f"points. The worst miss is {worst}, at {ours[worst]:.1%} against the EBA's "
        f"{theirs[worst]:.1%}, so a capital shortfall here can be too "
        f"{'small' if ours[worst] > theirs[worst] else 'large'}."
    )


def _checked_states(states: pd.DataFrame | None, given: Mapping[str, float]) -> pd.DataFrame:
    if states is None:
        if idle := given.keys() & {"state_volatility", "bond_duration", "guaranteed_share"}:
            raise InputError(f"with no states, {listing(sorted(idle))} can have no effect")
        return pd.DataFrame(columns=["debt", "spread"], dtype=float)
    if not {"debt", "spread"} <= set(fields.instance_of(pd.DataFrame)(states, "states")):
        raise InputError("states needs the columns 'debt' and 'spread'")
    return states


def _read(path: PathLike, *needed: str) -> pd.DataFrame:
    table = read_table(path, text="LEI_code")
    if missing := [name for name in needed if name not in table]:
        with located(str(path)):
            raise unknown("column", missing[0], map(str, table.columns))
    return table


def _refuse_gaps(values: pd.Series | pd.DataFrame, what: str) -> None:
    gaps = pd.DataFrame(values).isna().any(axis=1)
    if gaps.any():
        banks = gaps.index[gaps].get_level_values("sector").unique()
        raise InputError(f"{what} are missing for {listing(banks)}")


def _years(periods: pd.Series) -> pd.Series:
    return periods.dt.year if periods.dtype.kind == "M" else periods.astype(int) // 100


def _published(path: PathLike, names: pd.Series, items: Mapping[str, int] | None) -> pd.DataFrame:
    codes = _ITEMS_OF_2016 | dict(fields.table(items or {}, "items"))
    if strangers := codes.keys() - _ITEMS_OF_2016.keys():
        raise unknown("item", min(strangers), _ITEMS_OF_2016)
    rows = _read(path, "Period", "Item", "Scenario", "Amount").join(
        names, on="LEI_code", how="inner"
    )
    if absent := [name for name, code in codes.items() if not (rows["Item"] == code).any()]:
        raise InputError(
            f"{path} has no item {codes[absent[0]]} for {absent[0]}; give its code in items"
        )
    rows = rows[rows["Item"].isin(codes.values()) & rows["Scenario"].isin(_SCENARIOS)]
    rows = rows.assign(scenario=rows["Scenario"].map(_SCENARIOS), period=_years(rows["Period"]))
    if rows.duplicated([*_KEYS, "Item"]).any():
        raise InputError(f"{path} has an item twice for one bank, scenario and year")
    table = rows.pivot(index=_KEYS, columns="Item", values="Amount")[list(codes.values())]
    years = table.index.droplevel("sector").unique()
    every = pd.MultiIndex.from_tuples([(*x, name) for x in years for name in names], names=_KEYS)
    table = table.set_axis(list(codes), axis=1).reindex(every).sort_index()
    _refuse_gaps(table, f"{path}: items")
    ratio = table["capital"] / table["risk_weighted_assets"]
    return table.assign(impairments=-table["impairments"], capital_ratio=ratio)


def _impairments(path: PathLike, exposures: pd.DataFrame, published: pd.DataFrame) -> pd.Series:
    """The test holds balance sheets still. Only the rows for all countries are complete."""
    rates = _read(path, "Period", "Scenario", "Country", "Exposure", "Impairment_rate")
    keys = ["LEI_code", "Country", "Exposure"]
    rows = rates[rates["Country"] == "Total"].merge(
        exposures[[*keys, "sector", "Total_Amount"]], on=keys
    )
    rows = rows.assign(
        scenario=rows["Scenario"].str.split().str[0].str.casefold(),
        period=_years(rows["Period"]),
        impairments=rows["Impairment_rate"] * rows["Total_Amount"],
    )
    losses = (
        rows.groupby(_KEYS)["impairments"].sum(min_count=1).reindex(published.drop("actual").index)
    )
    _refuse_gaps(losses, f"{path}: rates")
    return losses


def _paths(published: pd.DataFrame, impairments: pd.Series) -> dict[str, StressPath]:
    stocks = published[["other_comprehensive_income", "transitional_adjustments"]].sum(axis=1)
    scenarios, paths = impairments.index.unique("scenario"), {}
    for scenario in scenarios:
        before, periods = stocks["actual"].droplevel("period"), dict[int, list[Shock]]()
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
