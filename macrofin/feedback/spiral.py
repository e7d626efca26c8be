"""Behavioural feedback: rules answer a shock with further shocks, until those stop changing."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from macrofin.arrays import Array
from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.notes import (
    WARNING,
    Note,
    gathered,
)
from macrofin.display.progress import working
from macrofin.display.result import Result, noted
from macrofin.engine.equilibrium import structure_of
from macrofin.errors import ConvergenceError, InputError, PastLimit, Runaway
from macrofin.model import fields
from macrofin.model.economy import AnyShock, Economy, columns_in, with_columns, with_notes
from macrofin.model.sectors import with_fields
from macrofin.results.findings import probability_terms
from macrofin.results.solution import Solution, solve
from macrofin.results.trace import by_round, movers
from macrofin.shocks.interface import Shock, blended, callables

AnyRule: TypeAlias = Callable[[Solution, Solution], Iterable[AnyShock]]
_SETTLED = 1e-9


@frozen(eq=False, repr=False)
class Spiral(Result):
    """Where behaviour takes a shock.

    Attributes:
        solution: The last round that could be solved. It is an equilibrium only if `settled`.
        settled: Whether the rules' shocks stopped changing.
        outcome: How it ended, in words.
        shocks: The rules' shocks in that round, on top of the first ones.
        sectors: The sectors table, round by round. Round 0 is the base, and round 1 is the first
            shocks alone.
    """

    solution: Solution
    settled: bool
    outcome: str
    shocks: tuple[AnyShock, ...]
    sectors: pd.DataFrame
    _first: Solution  # after the first shocks alone

    @property
    def notes(self) -> tuple[Note, ...]:
        """Those of its solution, and its outcome if it did not settle."""
        return gathered(
            self.solution.notes, [Note(self.outcome, "unsettled", WARNING)] * (not self.settled)
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"sectors": self.sectors}

    def _blocks(self) -> list[Block]:
        paths = by_round(self.sectors["default_probability"])
        terms = probability_terms(self.solution.economy.horizon)
        title = f"Default probability by round of feedback ({terms})"
        return [
            Paragraph(self.outcome),
            *noted(self.solution.notes),
            *grid(title, movers(paths), numbers.percent),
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
        shocks: The first shocks.
        feedback: Functions from the base solution and the current one to a list of shocks. In
            each round all their shocks are applied afresh, after the first ones.
        equilibrium: Default "best".
        max_rounds: Default 200.

    Returns:
        A `Spiral`, with the last `solution`, whether it `settled`, and `sectors` round by round.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> flight = mf.DepositFlight("banks", sensitivity=1)
        >>> mf.spiral(economy, mf.AssetFall("firms", amount=10), flight).settled
        True
    """
    rules = callables(feedback, "feedback")
    if others := [rule for rule in rules if not fields.takes(rule, 2)]:
        raise InputError(f"{fields.shown(others[0])} is not a rule, which takes two solutions")
    max_rounds = fields.whole(1, 100_000)(max_rounds, "max_rounds")
    base = solve(economy, equilibrium=equilibrium)
    shocked = economy.apply(*callables(shocks, "shocks"))
    current = first = solve(shocked, equilibrium=equilibrium)
    path, applied, settled = [base.sectors, current.sectors], tuple[AnyShock, ...](), False
    outcome = (
        f"The feedback has not settled after {max_rounds} rounds. The figures are the last one's."
    )
    is_part_way, weight = False, 1.0  # how far each round goes towards the rules' answer
    while len(path) <= max_rounds:
        try:
            answers = _in_order(
                s for rule in rules for s in callables(rule(base, current), "a rule's answer")
            )
            answered = shocked.apply(*answers)
            if settled := _same(answered, current.economy):
                current = evolve(current, economy=with_notes(current.economy, *answered.notes))
                applied = answers if is_part_way else applied
                outcome = f"The feedback settles after {numbers.counted(len(path) - 1, 'round')}."
                break
            if is_swinging(path):
                weight /= 2
            if weight < 1:
                mixed = blended(applied, answers, weight)
                if is_part_way := mixed is None:
                    answers = (_PartWay(current.economy, answers, weight),)
                else:
                    answers = _in_order(mixed or ())
                answered = shocked.apply(*answers)
            current, applied = solve(answered, equilibrium=equilibrium), answers
        except (PastLimit, ConvergenceError) as error:  # any other error is a fault in a rule
            if len(path) == 2 and not isinstance(error, Runaway):
                raise  # the rule does not fit the economy
            outcome = f"The feedback runs away: {error}. The figures are round {len(path) - 1}'s."
            break
        path.append(current.sectors)
    rounds = pd.concat(dict(enumerate(path)), names=["round"])
    return Spiral(current, settled, outcome, applied, rounds, first)


def before_feedback(ending: Spiral) -> Solution:
    """The solution after the first shocks alone."""
    return ending._first


def _in_order(shocks: Iterable[AnyShock]) -> tuple[AnyShock, ...]:
    """Amounts were worked out at the current exchange rates, so those are set first."""
    return tuple(
        sorted(
            shocks, key=lambda shock: not (isinstance(shock, Shock) and shock._sets_exchange_rates)
        )
    )


def _parts(economy: Economy) -> tuple[list[Any], list[Array]]:
    """An economy's shape, and its numbers, which here include the sizes of its holdings."""
    columns = columns_in(economy)
    held = columns.layout.holdings
    links = [each.tobytes() for each in (held.holder, held.issuer, held.debt)]
    numbers = [*columns.numbers.values(), held.share, held.amount]
    return [*links, *structure_of(economy)[1:]], numbers


def _same(one: Economy, other: Economy) -> bool:
    """Whether they differ by no more than rounding."""
    (shape, ours), (other_shape, theirs) = (
        _parts(_with_assets_of(*pair)) for pair in [(one, other), (other, one)]
    )
    return shape == other_shape and all(
        np.allclose(a, b, rtol=_SETTLED, atol=0, equal_nan=True)
        for a, b in zip(ours, theirs, strict=True)
    )


def is_swinging(path: Sequence[pd.DataFrame]) -> bool:
    """Whether the last round undid more than half of the one before."""
    if len(path) < 4:
        return False
    first, second, third = (table["default_probability"] for table in path[-3:])
    before, now = (second - first).fillna(0), (third - second).fillna(0)
    return bool((before * now).sum() < -0.5 * (before**2).sum())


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

        def between(start: Any, end: Any) -> Any:
            return None if end is None else start + self.weight * (end - start)

        before, after = columns_in(old).numbers, columns_in(new)
        mixed = after.replace(**{n: between(before[n], x) for n, x in after.numbers.items()})
        holdings = [
            evolve(b, share=between(a.share or 0, b.share), amount=between(a.amount or 0, b.amount))
            for a, b in zip(old.holdings, new.holdings, strict=True)
        ]
        return with_columns(new, mixed, holdings)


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
    return evolve(economy, sectors=sectors)
