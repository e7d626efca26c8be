"""What a simulation gives, alone or beside those of other scenarios."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from macrofin.arrays import ratio
from macrofin.display import numbers, words
from macrofin.display.blocks import Block, Grid, Heading, Paragraph
from macrofin.display.frames import grid
from macrofin.display.notes import (
    REMARK,
    Note,
    notes_of,
)
from macrofin.display.result import Result, blocks_of, data_of, noted
from macrofin.errors import InputError, listing
from macrofin.model.economy import Economy, columns_in, with_columns
from macrofin.model.sectors import EQUITY, KINDS
from macrofin.results.findings import probability_terms
from macrofin.results.indicators import DEFAULT, INSOLVENCY
from macrofin.results.solution import solve
from macrofin.results.tables import named_rows
from macrofin.simulation.distribution import LossDistribution
from macrofin.simulation.tables import ERRORS_AT_95

RISK_NEUTRAL, REAL_WORLD = "risk-neutral", "real-world"
DEFAULT_COLUMN = {RISK_NEUTRAL: "default_probability", REAL_WORLD: "real_world_default_probability"}
LEVEL, _MOST_TOLD = 0.99, 3
_TABLES = ("sectors", "debts", "guarantees", "joint_defaults", "default_counts", "configurations")


@frozen(eq=False, repr=False)
class Simulation(Result):
    """Averages over settled paths. Where `is_bound` is true, a probability is a 95% upper bound.

    Attributes:
        economy: What was simulated. With a random rate, its `rate` gives the same bond price.
        paths: How many were drawn: those asked for, rounded up to whole blocks.
        measure: "risk-neutral", or "real-world", when values are discounted means and not prices,
            and `real_world_default_probability` takes the place of `default_probability`, as does
            `real_world_insolvency_probability` that of `insolvency_probability`.
        equilibrium: "best" or "worst".
        sectors, debts, guarantees: As in `Solution`, with a `standard_error` for equity or value. A
            ratio is one of averages, and a `shortfall` is the average of that at the horizon.
        joint_defaults: For each pair, the `probability` that both default, and the
            `conditional_probability` of the other, given the sector, each with its error.
        default_counts: The probability of each number of defaults.
        configurations: For each exact set of defaulters, its `probability`, the counted sectors'
            `loss` on their debts in it, before guarantees, and the product, `expected_loss`.
        payouts: The distribution of what each guarantor pays.
        portfolio, system: Those of the portfolio's loss and of the system's, or None.
        reinterpreted: The sectors whose given volatility is not that of their simulated assets.
        settings: The other arguments that it was given.
        notes: What to beware of in reading it. Printing, pages and JSON add cautions on single
            figures, such as the puts that few paths show.
    """

    economy: Economy
    paths: int
    measure: str
    equilibrium: str
    sectors: pd.DataFrame
    debts: pd.DataFrame
    guarantees: pd.DataFrame
    joint_defaults: pd.DataFrame
    default_counts: pd.DataFrame
    configurations: pd.DataFrame
    payouts: Mapping[str, LossDistribution]
    portfolio: LossDistribution | None
    system: LossDistribution | None
    reinterpreted: tuple[str, ...]
    settings: Mapping[str, Any]
    notes: tuple[Note, ...] = ()

    def compare_closed_form(self) -> pd.DataFrame:
        """Each claim beside `solve`, like for like: with all volatilities derived.

        Returns:
            By sector, claim and guarantor: `closed_form`, `simulated`, its `standard_error`, and
            the closed form's `error` and `relative_error`.

        Example:
            >>> economy = mf.load("three-sector").economy
            >>> table = mf.simulate(economy, paths=10_000, rng=0).compare_closed_form()
            >>> print(table["closed_form"]["firms", "equity", ""].round(2))
            32.79
        """
        if self.measure != RISK_NEUTRAL:
            raise InputError("the closed form gives prices, so compare a risk-neutral simulation")
        columns = columns_in(self.economy)
        columns = columns.with_asset_volatility(np.array(True), columns.volatility_of_assets)
        columns = columns.replace(volatility=np.full_like(columns.volatility, np.nan))
        closed = solve(with_columns(self.economy, columns), equilibrium=self.equilibrium)  # type: ignore[arg-type]
        keys = [(name, EQUITY, "") for name in self.sectors.index]
        keys += [(name, debt, "") for name, debt in self.debts.index]
        keys += [(debtor, debt, guarantor) for guarantor, debtor, debt in self.guarantees.index]

        def stacked(source: object, equity: str, value: str) -> np.ndarray:
            parts = zip(_TABLES, (equity, value, value), strict=False)
            return np.concatenate([getattr(source, table)[name] for table, name in parts])

        exact, simulated = (stacked(source, "equity", "value") for source in (closed, self))
        table = {
            "closed_form": exact,
            "simulated": simulated,
            "standard_error": stacked(self, "standard_error", "standard_error"),
            "error": exact - simulated,
            "relative_error": ratio(exact - simulated, simulated, np.nan),
        }
        levels = zip(("sector", "claim", "guarantor"), np.array(keys, dtype=object).T, strict=True)
        return pd.DataFrame(table, named_rows(dict(levels)))

    def _distributions(self) -> dict[str, LossDistribution]:
        named = {f"payouts by {name}": each for name, each in self.payouts.items()}
        asked = {"portfolio's loss": self.portfolio, "system's loss": self.system}
        return named | {name: each for name, each in asked.items() if each is not None}

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {name: getattr(self, name) for name in _TABLES}
        each = {loss: distribution.tables() for loss, distribution in self._distributions().items()}
        for name in next(iter(each.values()), ()):
            table = pd.concat(
                {loss: parts[name] for loss, parts in each.items()}, names=["distribution"]
            )
            tables[name] = table.droplevel(1) if name == "moments" else table
        sampling = {"paths": self.paths, "equilibrium": self.equilibrium}
        return tables | {
            "sampling": pd.DataFrame(sampling, pd.Index([self.measure], name="measure"))
        }

    def _data(self) -> dict[str, Any]:
        """JSON has no sentences around its figures, so its notes hold every printed caution."""
        cautions = [*cautions_on(self), independence_in(self) if losses_in(self) else ""]
        notes = tuple(filter(None, cautions))
        return super()._data() | ({"notes": notes} if notes else {})

    def _defaults(self) -> str:
        none, watched = self.default_counts.iloc[0], self.settings["watch"]
        among = "" if watched is None else f" among {listing(watched)}"
        within = f"{among} over {words.years(self.economy.horizon)}"
        some = 1 - none["probability"] * (not none["is_bound"])
        most = some + ERRORS_AT_95 * none["standard_error"]
        is_unknown = self.default_counts["is_bound"][1] and most > 2 * some
        size = f"below {numbers.percent(most)}" if is_unknown else numbers.percent(some)
        told = (
            f"On {self.paths:,} paths, the {self.measure} probability of some default"
            f"{within} is {size}."
        )
        if some == 0 and self.default_counts["is_bound"][1:].all():
            told = f"On {self.paths:,} {self.measure} paths, no default was seen{within}."
        return words.sentences(told, self.economy.unit and f"Amounts are in {self.economy.unit}.")

    def _blocks(self) -> list[Block]:
        default_column = DEFAULT_COLUMN[self.measure]
        insolvency = default_column.replace(DEFAULT, INSOLVENCY)
        riskiest = self.sectors.sort_values(insolvency, ascending=False, kind="stable")
        terms = f" (probabilities are {probability_terms(self.economy.horizon, self.measure)})"
        shown = ["total_assets", "equity", "standard_error", default_column]
        shown += [insolvency] * (not riskiest[insolvency].equals(riskiest[default_column]))
        blocks: list[Block] = [
            Paragraph(words.sentences(self._defaults(), values_at_risk(self))),
            *noted(cautions_on(self)),
            *_grid(f"Sectors{terms}", riskiest, *shown),
            *_grid("Debts", self.debts, "default_free", "put", "value", "standard_error", "spread"),
            *_grid("Guarantees", self.guarantees, "promised", "value", "standard_error"),
            *_grid(f"Number of defaults{terms}", self.default_counts[:12], "probability"),
            *_grid(
                f"Who defaults together{terms}",
                self.configurations[:12],
                "probability",
                "loss",
                "expected_loss",
            ),
        ]
        for title, distribution in self._distributions().items():
            first, *rest = blocks_of(distribution)
            blocks += [
                evolve(first, title=f"The {title}") if isinstance(first, Grid) else first,
                *rest,
            ]
        return blocks


def losses_in(run: Simulation) -> dict[str, LossDistribution]:
    """The losses that were asked for and then the guarantors', largest first, each in words."""
    losses = {} if run.portfolio is None else {"the portfolio's loss": run.portfolio}
    if run.system is not None:
        system = run.settings["system"]
        names = [system] if isinstance(system, str) else list(system)
        whose = "".join(f"{x} " for x in names if x in (*KINDS, "all")) + "debts"
        whose += "".join(f" in {x}" for x in names if x not in (*KINDS, "all"))
        losses[f"the loss on {whose} before guarantees"] = run.system
    payouts = sorted(run.payouts.items(), key=lambda pair: -pair[1].expected_shortfall(LEVEL))
    return losses | {f"what {name} pays on its guarantees": each for name, each in payouts}


def values_at_risk(run: Simulation) -> str:
    """The value at risk of the first few losses. With no losses, how to ask for one."""
    losses, unit = list(losses_in(run).items()), run.economy.unit
    if not losses:
        return "For a value at risk, name a system or a portfolio."
    terms = probability_terms(run.economy.horizon, run.measure)
    each = "; ".join(
        f"{words.short_amount(loss.value_at_risk(LEVEL), unit)} for {name} "
        f"(mean {numbers.number(loss.mean)})"
        for name, loss in losses[:_MOST_TOLD]
    )
    told = f"The {LEVEL:.0%} value at risk ({terms}) is {each}."
    return words.sentences(told, independence_in(run))


def independence_in(run: Simulation) -> str:
    """What must stand beside a value at risk, if several sectors' risks are uncorrelated."""
    columns = columns_in(run.economy)
    is_risky = (columns.asset_value > 0) & (columns.volatility_of_assets > 0)
    if run.economy.correlation != 0 or len(set(columns.layout.assets.owner[is_risky[:, 0]])) < 2:
        return ""
    return (
        "Sectors' own assets are taken to be independent, since the correlation is 0. If they "
        "tend to fall together, the value at risk can be far higher."
    )


def cautions_on(run: Simulation) -> list[Note]:
    """Its notes, and how its figures differ in kind from those of `solve`."""
    cautions = [Note("Values are discounted means, and not prices.", "not_prices")] * (
        run.measure == REAL_WORLD
    )
    if names := run.reinterpreted:
        whose = listing(names) if len(names) <= _MOST_TOLD else f"{len(names):,} sectors"
        cautions.append(
            Note(
                f"The simulation draws each asset of {whose} separately, where other results "
                "treat a sector's assets as one, so its default probabilities can differ from "
                "theirs.",
                "volatility_reinterpreted",
                REMARK,
            )
        )
    if debtors := _seldom_seen(run):
        cautions.append(
            Note(
                f"Too few paths vouch for the losses on the debts of {words.series(debtors)}, "
                "so their puts and spreads can be far too low. Draw more paths, or watch them.",
                "few_paths",
            )
        )
    return [*cautions, *run.notes]


def _seldom_seen(run: Simulation) -> list[str]:
    """The sectors with a debt whose losses are too few to show how deep they go."""
    debts = run.debts[run.debts["default_free"] > 0]
    is_rough = debts["probability_standard_error"] > 2 / 3 * debts[DEFAULT_COLUMN[run.measure]]
    return list(debts[is_rough | debts["is_bound"]].index.unique("sector"))


def _grid(title: str, table: pd.DataFrame, *columns: str) -> list[Block]:
    """Some columns, with each probability that is a bound marked as one."""
    chances = [name for name in columns if name.endswith("probability")]
    shown = table[list(columns)].assign(**{name: signed(table, name) for name in chances})
    return grid(title, shown, dict.fromkeys(chances, bounded))


def signed(table: pd.DataFrame, name: str) -> pd.Series:
    """A column of probabilities for `bounded` to show: negative where it is a bound."""
    return table[name].where(~table["is_bound"], -table[name])


def bounded(value: float) -> str:
    """A probability, after a < if it is a bound."""
    shown = numbers.percent(abs(value))
    return f"<{shown.removeprefix('<')}" if value < 0 else shown


@frozen(eq=False, repr=False)
class Simulations(Result):
    """Simulations by scenario, and any comparisons of them with the closed form."""

    runs: dict[str, Simulation]
    closed_forms: dict[str, pd.DataFrame]

    @property
    def notes(self) -> tuple[Note, ...]:
        return notes_of(*self.runs.values())

    def _extra(self, name: str) -> dict[str, pd.DataFrame]:
        return {"closed_form": self.closed_forms[name]} if name in self.closed_forms else {}

    def tables(self) -> dict[str, pd.DataFrame]:
        by_table: dict[str, dict[str, pd.DataFrame]] = {}
        for name, run in self.runs.items():
            for table, values in (run.tables() | self._extra(name)).items():
                by_table.setdefault(table, {})[name] = values
        return {table: pd.concat(parts, names=["scenario"]) for table, parts in by_table.items()}

    def _data(self) -> dict[str, Any]:
        return {
            "scenarios": {name: data_of(run) | self._extra(name) for name, run in self.runs.items()}
        }

    def _blocks(self) -> list[Block]:
        summary = pd.DataFrame(
            [_headline(run) for run in self.runs.values()], pd.Index(self.runs, name="scenario")
        )
        shares = dict.fromkeys(["honoured", "any_default", "two_or_more_defaults"], bounded)
        terms = [probability_terms(x.economy.horizon, x.measure) for x in self.runs.values()]
        title = "Guarantees and defaults"
        if len(set(terms)) == 1:
            title += f" (probabilities are {terms[0]})"
        else:
            summary["probabilities_are"] = terms
        blocks = grid(title, summary, shares) if len(self.runs) > 1 else []
        for name, run in self.runs.items():
            blocks += [Heading(name), *blocks_of(run)]
            for table in self._extra(name).values():
                blocks += grid("Beside the closed form", table, {"relative_error": numbers.percent})
        return blocks


def _headline(run: Simulation) -> dict[str, float]:
    promised, value = run.guarantees[["promised", "value"]].sum()
    chances = signed(run.default_counts, "probability")

    def at_least(defaults: int) -> float:
        """What was seen or, if nothing was, the bound."""
        tail = chances[defaults:]
        return float(tail[tail > 0].sum() or tail.max())

    return {
        "promised": promised,
        "value": value,
        "honoured": value / promised if promised else float("nan"),
        "any_default": at_least(1),
        "two_or_more_defaults": at_least(2),
    }
