"""Behavioural feedback: rules answer a shock with further shocks, until those stop changing."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from attrs import define, evolve, frozen

from macrofin.arrays import Array, Mask
from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.notes import WARNING, Note, gathered
from macrofin.display.progress import working
from macrofin.display.result import Result, noted
from macrofin.engine.equilibrium import structure_of
from macrofin.errors import ConvergenceError, InputError, PastLimit, Runaway, listing
from macrofin.feedback.aftermath import Aftermath
from macrofin.feedback.rules import Rule
from macrofin.feedback.runs import sectors_run
from macrofin.model import fields
from macrofin.model.economy import (
    AnyShock,
    Economy,
    columns_in,
    with_columns,
    with_history_of,
    with_notes,
)
from macrofin.model.sectors import with_fields
from macrofin.results.findings import event_of, probability_terms
from macrofin.results.indicators import danger_measure, indicator
from macrofin.results.solution import Solution, solve, valuation_of
from macrofin.results.trace import by_round, movers
from macrofin.shocks.interface import Shock, blended, callables
from macrofin.shocks.withdrawals import Selling, Together

AnyRule: TypeAlias = Callable[[Solution, Solution], Iterable[AnyShock]]

_SETTLED = 1e-9


class Round(NamedTuple):
    """Where a round ended, and the sectors that a `BankRun` ran in it."""

    solution: Solution
    run: Mask
    is_trial: bool = False  # a run on all, from which the search for the worst equilibrium starts


@frozen(eq=False, slots=False, repr=False)
class Spiral(Result):
    """Where behaviour takes a shock. Amounts are in the economy's unit.

    Attributes:
        solution: The last round that could be solved. It is an equilibrium only if `settled`.
        settled: Whether the rules' shocks stopped changing.
        outcome: How it ended, in words.
        shocks: The rules' shocks in that round, on top of the first ones.
    """

    solution: Solution
    settled: bool
    outcome: str
    shocks: tuple[AnyShock, ...]
    _rounds: Sequence[Round]  # the base, the first shocks alone, and then each of the rules' rounds
    _rules: Sequence[AnyRule]
    _again: Callable[..., "Spiral"]  # takes another `equilibrium`

    @cached_property
    def sectors(self) -> pd.DataFrame:
        """The sectors table by round. Round 0 is the base, and round 1 the first shocks alone."""
        tables = {at: each.solution.sectors for at, each in enumerate(self._rounds)}
        return pd.concat(tables, names=["round"])

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """By sector: whether it was `run`, is `runnable` and `failed`, and the cash that moved.

        `withdrawn` is what creditors asked for, and `repaid` is what it paid, asked or not. It is
        runnable if a `BankRun` runs it in the worst equilibrium and not in the best.
        """
        best, worst = (each._rounds[-1].run for each in best_and_worst(self))
        withdrawn = self._aftermath.total("withdrawn")
        table = {
            "run": withdrawn > 0,
            "runnable": worst & ~best,
            "failed": self._aftermath.total("failed") > 0,
            "withdrawn": withdrawn,
            "repaid": self._aftermath.total("repaid"),
            "net_worth": self.solution.sectors["net_worth"],
        }
        return pd.DataFrame(table, self.solution.sectors.index)

    @property
    def prices(self) -> pd.Series:
        """By market, the factor by which sales multiplied its price.

        A market is named by its asset, or as "issuer.debt".
        """
        return self._aftermath.prices

    @property
    def sales(self) -> pd.DataFrame:
        """By sector and asset: the value `sold`, at the prices before, and the cash `proceeds`."""
        return self._aftermath.sales

    @property
    def losses(self) -> pd.DataFrame:
        """Each sector's `total` loss of net worth since the base, and its parts.

        They are the `first_shock`; its `own_sales`, with any discount and any cost of repaying at
        par; `others_sales`; its `debtors`, and those that it guarantees; and `other_rules`.
        """
        return self._aftermath.losses

    @property
    def payouts(self) -> pd.DataFrame:
        """By guarantor: its guarantees' `base` value, their `value`, and that `for_failures`."""
        return self._aftermath.payouts

    @property
    def notes(self) -> tuple[Note, ...]:
        """Those of its solution, and its outcome if it did not settle."""
        unsettled = [] if self.settled else [Note(self.outcome, "unsettled", WARNING)]
        return gathered(self.solution.notes, unsettled)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"sectors": self.sectors} | tables_of_sales(self)

    @cached_property
    def _aftermath(self) -> Aftermath:
        return aftermath_of(self, len(self._rounds) - 1)

    @cached_property
    def _other(self) -> "Spiral":
        """The same at the other equilibrium, if any rule has two."""
        if not _any_opens(self._rules, self.solution, 0):
            return self
        return self._again(equilibrium="best" if self.solution.equilibrium == "worst" else "worst")

    def _blocks(self) -> list[Block]:
        opening = [Paragraph(story_of(self)), *noted(self.solution.notes)]
        if not has_markets_or_runs(self):
            measure = danger_measure(self.sectors)
            paths = by_round(self.sectors[measure])
            terms = probability_terms(self.solution.economy.horizon)
            title = f"{event_of(measure)} probability by round of feedback ({terms})"
            return [*opening, *grid(title, movers(paths), numbers.percent)]
        return [*opening, *blocks_on_sales(self)]


def before_feedback(ending: Spiral) -> Solution:
    """The solution after the first shocks alone."""
    return ending._rounds[1].solution


def rounds_of(ending: Spiral) -> Sequence[Round]:
    """Every round, from the base on."""
    return ending._rounds


def aftermath_of(ending: Spiral, round_: int) -> Aftermath:
    """What had happened by one of the rounds."""
    return Aftermath(*(ending._rounds[at].solution for at in (0, min(round_, 1), round_)))


def best_and_worst(ending: Spiral) -> tuple[Spiral, Spiral]:
    """The spiral at both equilibria of a run. With no run, it is both."""
    is_best = ending.solution.equilibrium == "best"
    return (ending, ending._other) if is_best else (ending._other, ending)


def has_markets_or_runs(ending: Spiral) -> bool:
    """Whether it is a story of sales, and not only of rising risk."""
    return _sell_together(ending.solution.economy, ending._rules)


def tables_of_sales(ending: Spiral) -> dict[str, pd.DataFrame]:
    """The tables that such a story adds."""
    if not has_markets_or_runs(ending):
        return {}
    tables = {
        "outcomes": ending.outcomes,
        "prices": ending.prices.to_frame(),
        "sales": ending.sales,
    }
    if len({frozenset(each.solution.sectors.index) for each in ending._rounds[:2]}) == 1:
        tables["losses"] = ending.losses
    return tables | {"payouts": ending.payouts}


def stacked_sales(endings: Mapping[Any, Spiral], level: str) -> dict[str, pd.DataFrame]:
    """Those tables for several spirals, with their labels as the first level of each index."""
    by_table: dict[str, dict[Any, pd.DataFrame]] = {}
    for label, ending in endings.items():
        for name, table in tables_of_sales(ending).items():
            by_table.setdefault(name, {})[label] = table
    return {name: pd.concat(parts, names=[level]) for name, parts in by_table.items()}


def story_of(ending: Spiral) -> str:
    """What happened, in a few sentences."""
    if not has_markets_or_runs(ending):
        return ending.outcome
    told = ending._aftermath.in_words(ending.outcomes)
    return f"{told} {ending.outcome}" if ending.settled else f"{ending.outcome} {told}"


def blocks_on_sales(ending: Spiral) -> list[Block]:
    """Those tables as they are printed, with the sectors hit hardest first."""
    tables = tables_of_sales(ending)
    outcomes, losses = tables["outcomes"], tables.get("losses", pd.DataFrame({"total": []}))
    is_hit = outcomes["run"] | outcomes["runnable"] | (outcomes["repaid"] > 0)
    hit = outcomes[is_hit].sort_values(["failed", "withdrawn", "repaid"], ascending=False)
    losses = losses.loc[losses.any(axis=1), losses.any()]
    largest = np.argsort(-losses.abs().max(axis=1).to_numpy(), kind="stable")
    return [
        *grid("Runs and repayments", hit),
        *grid("Sales", tables["sales"].sort_values("sold", ascending=False, kind="stable")),
        *grid(
            "Loss of net worth, by cause",
            losses.iloc[largest],
            headers={"others_sales": "Others' sales"},
        ),
        *grid("What guarantors pay", tables["payouts"]),
    ]


@working("Following the feedback")
def spiral(
    economy: Economy,
    shocks: AnyShock | Sequence[AnyShock],
    feedback: AnyRule | Sequence[AnyRule],
    *,
    equilibrium: Literal["best", "worst"] = "best",
    max_rounds: int = 200,
) -> Spiral:
    """Apply shocks, and let rules answer them. A loop that runs away is returned, not raised.

    Args:
        economy: The base.
        shocks: The first shocks. There may be none.
        feedback: Rules, or functions from the base solution and the current one to a list of
            shocks. In each round all their shocks are applied afresh, after the first ones.
        equilibrium: Default "best". With a `BankRun`, "worst" starts from a run on every sector.
        max_rounds: Default 200.

    Returns:
        A `Spiral`, with the last `solution`, whether it `settled`, and `sectors` round by round.
        Its `outcomes`, `prices`, `sales`, `losses` and `payouts` say what happened.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> flight = mf.DepositFlight("banks", sensitivity=1)
        >>> mf.spiral(economy, mf.AssetFall("firms", amount=10), flight).settled
        True
    """
    rules, shocks = checked_rules(feedback), callables(shocks, "shocks")
    max_rounds = fields.whole(1, 100_000)(max_rounds, "max_rounds")
    base = solve(economy, equilibrium=equilibrium)
    first = solve(economy.apply(*shocks), equilibrium=equilibrium) if shocks else base
    rounds = [Round(x, np.zeros(len(x.economy.sectors), dtype=bool)) for x in (base, first)]
    loop = _Loop(rules, rounds)
    outcome = loop.follow(max_rounds)
    last = rounds[-1].solution
    notes = [x for rule in rules if isinstance(rule, Rule) for x in rule._notes(base, last)]
    last = evolve(last, economy=with_notes(last.economy, *notes))
    rounds[-1] = rounds[-1]._replace(solution=last)
    again = partial(spiral, economy, shocks, rules, max_rounds=max_rounds)
    return Spiral(last, loop.is_settled, outcome, loop.applied, rounds, rules, again)


def checked_rules(feedback: Any) -> tuple[AnyRule, ...]:
    """Check one rule, or a list of them."""
    rules = callables(feedback, "feedback")
    if others := [rule for rule in rules if not fields.takes(rule, 2)]:
        raise InputError(f"{fields.shown(others[0])} is not a rule, which takes two solutions")
    return rules


def _sell_together(economy: Economy, rules: Sequence[AnyRule]) -> bool:
    return bool(economy.markets) or any(isinstance(x, Rule) and x._sells_together for x in rules)


@define(eq=False)
class _Loop:
    """The rounds of a spiral, as they are found."""

    rules: Sequence[AnyRule]
    rounds: list[Round]
    is_settled: bool = False
    applied: tuple[AnyShock, ...] = ()
    _answers: tuple[AnyShock, ...] = ()  # those applied, before their sales were joined
    _weight: float = 1.0  # how far each round goes towards the rules' answer

    def follow(self, max_rounds: int) -> str:
        """Add rounds until it ends, and say how it did."""
        while len(self.rounds) <= max_rounds:
            try:
                if outcome := self._next_round():
                    return outcome
            except (PastLimit, ConvergenceError) as error:  # any other error is a fault in a rule
                if len(self.rounds) == 2 and not isinstance(error, Runaway):
                    raise  # the rule does not fit the economy
                last = len(self.rounds) - 1
                return f"The feedback runs away: {error}. The figures are round {last}'s."
        rounds = numbers.counted(max_rounds, "round")
        return f"The feedback has not settled after {rounds}. The figures are the last one's."

    def _next_round(self) -> str | None:
        """Let the rules answer the last round. If that ends the spiral, say how."""
        base, first, current = (self.rounds[at].solution for at in (0, 1, -1))
        opening = self._opening()
        answers = opening or _in_order(
            each
            for rule in self.rules
            for each in callables(rule(base, current), "a rule's answer")
        )
        applied = self._joined(answers)
        is_repeat = len(answers) == len(self._answers) > 0 and all(
            isinstance(new, Selling) and new._repeats(old)
            for new, old in zip(answers, self._answers, strict=True)
        )
        answered = current.economy if is_repeat else first.economy.apply(*applied)
        run = sectors_run(columns_in(answered).layout, answers)
        if not opening and (is_repeat or _same(answered, current.economy)):
            # Other sales can leave the same balance sheets, and the record must be of these.
            if not is_repeat and any(isinstance(x, _PartWay | Together) for x in self.applied):
                self.applied, current = applied, solve(answered, equilibrium=base.equilibrium)
            current = evolve(current, economy=with_notes(current.economy, *answered.notes))
            self.rounds[-1], self.is_settled = Round(current, run), True
            return f"The feedback settles after {numbers.counted(len(self.rounds) - 1, 'round')}."
        if not opening and (cycling := self._cycling(answered, run)):
            return (
                f"The run has no equilibrium: {cycling} would be run in one round and not in the "
                "next, without end. The figures are the last round's."
            )
        # A sector is run or it is not, so no round that changes who is run goes part of the way.
        if all(
            np.array_equal(run, each.run) or not (run.any() or each.run.any())
            for each in self.rounds[-3:]
        ):
            self._weight /= 2 if self._is_swinging() else 1
            if self._weight < 1:
                mixed = blended(self._answers, answers, self._weight)
                part_way = _PartWay(current.economy, applied, self._weight)
                answers = (part_way,) if mixed is None else _in_order(mixed)
                applied = self._joined(answers)
                answered = first.economy.apply(*applied)
        self.rounds.append(Round(solve(answered, equilibrium=base.equilibrium), run, bool(opening)))
        self._answers, self.applied = answers, applied
        return None

    def _opening(self) -> tuple[AnyShock, ...]:
        """The shocks of a round that only sets up the search for the worst equilibrium."""
        current, step = self.rounds[-1].solution, len(self.rounds) - 2
        if current.equilibrium == "best" or step > 1 or not _any_opens(self.rules, current, step):
            return ()
        # Sales to cut leverage join in, as they can be what makes a run self-fulfilling.
        base = self.rounds[0].solution
        return tuple(
            shock
            for rule in self.rules
            if isinstance(rule, Rule) and rule._sells_together
            for shock in rule._opening(current, step)
            or rule._opening(current, 0)
            or rule(base, current)
        )

    def _joined(self, answers: tuple[AnyShock, ...]) -> tuple[AnyShock, ...]:
        """The answers with all their sales last, to clear at one set of prices."""
        first = self.rounds[1].solution
        sales = [each for each in answers if isinstance(each, Selling) and each._can_join]
        if not sales or not _sell_together(first.economy, self.rules):
            return answers
        others = (each for each in answers if not any(each is sale for sale in sales))
        return (*others, Together(sales, first.equilibrium))

    def _cycling(self, answered: Economy, run: Mask) -> str:
        """The sectors that come in and out of the run, if it is back where it once was."""
        if np.array_equal(run, self.rounds[-1].run):
            return ""
        for at, earlier in enumerate(self.rounds[1:-1], start=1):
            # What comes before a trial, or in one, does not lead on by the rules.
            is_answered = not (earlier.is_trial or self.rounds[at + 1].is_trial)
            if (
                is_answered
                and np.array_equal(run, earlier.run)
                and _same(answered, earlier.solution.economy)
            ):
                cycle = np.array([each.run for each in self.rounds[at:]])
                return listing(
                    columns_in(answered).layout.index[cycle.any(axis=0) & ~cycle.all(axis=0)]
                )
        return ""

    def _is_swinging(self) -> bool:
        """Whether the last round undid more than half of the one before."""
        if len(self.rounds) < 4:
            return False
        layout = columns_in(self.rounds[-1].solution.economy).layout
        first, second, third = (
            layout.aligned(
                indicator(valuation_of(each.solution), "sectors", "default_probability")[:, 0],
                columns_in(each.solution.economy).layout,
                np.nan,
            )
            for each in self.rounds[-3:]
        )
        before, now = np.nan_to_num([second - first, third - second])
        return bool(before @ now < -0.5 * before @ before)


def _any_opens(rules: Sequence[AnyRule], current: Solution, step: int) -> bool:
    """Whether a rule answers this step of the search for the worst equilibrium in its own way."""
    return any(isinstance(x, Rule) and x._opening(current, step) is not None for x in rules)


def _in_order(shocks: Iterable[AnyShock]) -> tuple[AnyShock, ...]:
    """Amounts were worked out at the current exchange rates, so those are set first."""
    return tuple(
        sorted(shocks, key=lambda x: not (isinstance(x, Shock) and x._sets_exchange_rates))
    )


@frozen(eq=False)
class _PartWay(Shock):
    """Goes `weight` of the way from the last round's economy to the one that some shocks give.

    This damps shocks that cannot be added up, such as a user's functions. It moves the economy's
    numbers instead, which leaves the same fixed point.
    """

    last: Economy
    shocks: Sequence[AnyShock]
    weight: float

    def __call__(self, economy: Economy) -> Economy:
        answered = economy.apply(*self.shocks)
        old, new = _with_assets_of(self.last, answered), _with_assets_of(answered, self.last)
        if _parts(old)[0] != _parts(new)[0]:
            return answered  # there is no way between economies of different shapes

        def between(start: Array, end: Array) -> Array:
            return start + self.weight * (end - start)

        before, after = columns_in(old).numbers, columns_in(new)
        mixed = after.replace(**{n: between(before[n], x) for n, x in after.numbers.items()})
        was, now = columns_in(old).layout.holdings, after.layout.holdings
        sizes = between(was.share, now.share), between(was.amount, now.amount)
        return with_columns(new, mixed.with_holdings(*sizes))


def _with_assets_of(economy: Economy, other: Economy) -> Economy:
    """The economy with none of each own asset that only the other has, all in order of name."""
    ours, theirs = (columns_in(each).layout for each in (economy, other))
    if ours.names != theirs.names or ours.assets.names == theirs.assets.names:
        return economy
    sectors = []
    for sector, twin in zip(economy.sectors, other.sectors, strict=True):
        absent = {name: evolve(asset, value=0) for name, asset in twin.assets.items()}
        sectors.append(
            with_fields(sector, assets=dict(sorted({**absent, **sector.assets}.items())))
        )
    return with_history_of(evolve(economy, sectors=sectors), economy)


def _parts(economy: Economy) -> tuple[list[Any], list[Array]]:
    """An economy's shape, and its numbers, which here include the sizes of its holdings."""
    columns = columns_in(economy)
    held = columns.layout.holdings
    return structure_of(economy)[1:], [*columns.numbers.values(), held.share, held.amount]


def _same(one: Economy, other: Economy) -> bool:
    """Whether they differ by no more than rounding."""
    worth = [columns_in(each).own_assets for each in (one, other)]
    if len(worth[0]) == len(worth[1]) and not np.allclose(
        worth[0], worth[1], rtol=2 * _SETTLED, atol=0
    ):
        return False  # the usual answer, found quickly
    (shape, ours), (other_shape, theirs) = (
        _parts(_with_assets_of(*pair)) for pair in [(one, other), (other, one)]
    )
    return shape == other_shape and all(
        a is b or np.allclose(a, b, rtol=_SETTLED, atol=0, equal_nan=True)
        for a, b in zip(ours, theirs, strict=True)
    )
