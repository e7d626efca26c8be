"""Behavioural feedback: rules answer a shock with further shocks, until those stop changing."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np
import pandas as pd
from attrs import evolve, frozen

from macrofin.arrays import Array
from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.progress import working
from macrofin.display.result import Result, noted
from macrofin.engine.equilibrium import structure_of
from macrofin.errors import ConvergenceError, InputError, UnknownName
from macrofin.model import fields
from macrofin.model.economy import Economy, Shock, columns_in, with_notes_of
from macrofin.results.findings import probability_terms
from macrofin.results.solution import Solution, solve
from macrofin.results.trace import by_round, movers
from macrofin.shocks.interface import callables
from macrofin.shocks.prices import Depreciation
from macrofin.shocks.sizes import has_size, measure_of, scaled_shock

Rule: TypeAlias = Callable[[Solution, Solution], Iterable[Shock]]
_SETTLED = 1e-9


class Runaway(InputError):
    """A shock is past all bounds. From a rule, that ends the spiral as a finding."""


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
    shocks: tuple[Shock, ...]
    sectors: pd.DataFrame
    _first: Solution  # after the first shocks alone

    @property
    def notes(self) -> tuple[str, ...]:
        """Those of its solution."""
        return self.solution.notes

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"sectors": self.sectors}

    def _blocks(self) -> list[Block]:
        paths = by_round(self.sectors["default_probability"])
        terms = probability_terms(self.solution.economy.horizon)
        title = f"Default probability by round of feedback ({terms})"
        return [
            Paragraph(self.outcome),
            *noted(self.notes),
            *grid(title, movers(paths), numbers.percent),
        ]


@working("Following the feedback")
def spiral(
    economy: Economy,
    shocks: Shock | Sequence[Shock],
    feedback: Rule | Sequence[Rule],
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
    path, applied, settled = [base.sectors, current.sectors], tuple[Shock, ...](), False
    outcome = (
        f"The feedback has not settled after {max_rounds} rounds. The figures are the last one's."
    )
    weight = 1.0  # how far each round goes towards the rules' answer
    while len(path) <= max_rounds:
        try:
            answers = _in_order(
                s for rule in rules for s in callables(rule(base, current), "a rule's answer")
            )
            answered = shocked.apply(*answers)
            if settled := _same(answered, current.economy):
                current = evolve(current, economy=with_notes_of(current.economy, answered))
                outcome = f"The feedback settles after {numbers.counted(len(path) - 1, 'round')}."
                break
            if is_swinging(path):
                weight /= 2
            if weight < 1:
                answers = _in_order(blended(applied, answers, weight))
                answered = shocked.apply(*answers)
            current, applied = solve(answered, equilibrium=equilibrium), answers
        except (InputError, ConvergenceError) as error:
            at_once = len(path) == 2 and not isinstance(error, Runaway)
            if at_once or isinstance(error, UnknownName):
                raise  # the rule does not fit the economy
            outcome = f"The feedback runs away: {error}. The figures are round {len(path) - 1}'s."
            break
        path.append(current.sectors)
    rounds = pd.concat(dict(enumerate(path)), names=["round"])
    return Spiral(current, settled, outcome, applied, rounds, first)


def before_feedback(ending: Spiral) -> Solution:
    """The solution after the first shocks alone."""
    return ending._first


def _in_order(shocks: Iterable[Shock]) -> tuple[Shock, ...]:
    """Amounts were worked out at the current exchange rates, so those are set first."""
    return tuple(sorted(shocks, key=lambda shock: not isinstance(shock, Depreciation)))


def _same(one: Economy, other: Economy) -> bool:
    """Whether they differ by no more than rounding, in their numbers and in what is held."""

    def parts(economy: Economy) -> tuple[list[Any], list[Array]]:
        columns = columns_in(economy)
        held = columns.layout.holdings
        links = [(link.holder, link.issuer, link.claim) for link in economy.holdings]
        return [*links, *structure_of(economy)[1:]], [
            *columns.numbers.values(),
            held.share,
            held.amount,
        ]

    (structure, ours), (other_structure, theirs) = parts(one), parts(other)
    return structure == other_structure and all(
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


def blended(old: Sequence[Shock], new: Sequence[Shock], weight: float) -> tuple[Shock, ...]:
    """Shocks that go `weight` of the way from the old ones to the new, where their sizes allow."""
    if not all(map(_is_additive, [*old, *new])):
        return tuple(new)
    mixed: dict[Any, Any] = {}
    for shocks, share in [(new, weight), (old, 1 - weight)]:
        for shock in (scaled_shock(each, share) for each in shocks):
            measure = measure_of(shock)
            terms = attrs.asdict(shock, recurse=False)
            size = terms.pop(measure)
            key = type(shock), measure, isinstance(size, Mapping), *terms.values()
            if key in mixed:
                shock = attrs.evolve(shock, **{measure: _sum(getattr(mixed[key], measure), size)})
            mixed[key] = shock
    return tuple(mixed.values())


def _is_additive(shock: Any) -> bool:
    return has_size(shock) and measure_of(shock) in ("amount", "fraction", "by")


def _sum(one: Any, other: Any) -> Any:
    if not isinstance(one, Mapping) or not isinstance(other, Mapping):
        return one + other
    return {**one, **other, **{name: _sum(one[name], other[name]) for name in one if name in other}}
