"""Two solutions side by side."""

from functools import cached_property

import pandas as pd
from attrs import frozen

from macrofin.arrays import ratio
from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.result import Result
from macrofin.engine.figures import named_rows
from macrofin.engine.solution import Solution, diagnostics
from macrofin.engine.statements import statements
from macrofin.errors import InputError, unknown
from macrofin.model.fields import Names, checked

_VISIBLE_CHANGE = 1e-9  # relative to the balance sheet


@frozen(eq=False, slots=False, repr=False, field_transformer=checked)
class Comparison(Result):
    """Balance sheets with their changes from a base.

    Attributes:
        solution: After the shock.
        base: Before it.
    """

    solution: Solution
    base: Solution
    _sectors: Names | None

    def __attrs_post_init__(self) -> None:
        units = [each.economy.unit for each in (self.solution, self.base)]
        if all(units) and units[0] != units[1]:
            raise InputError(f"amounts in {units[0]!r} cannot be compared with {units[1]!r}")
        for name in self._sectors or ():
            if name not in self.affected.index:
                raise unknown("sector", name, self.affected.index)

    @cached_property
    def balance_sheets(self) -> pd.DataFrame:
        """Every line's `base`, `value` and `change`. A line that one side lacks is 0 there."""
        before, after = self.base.balance_sheets["value"], self.solution.balance_sheets["value"]
        lines = after.index
        if not lines.equals(before.index):
            keys = lines.append(before.index).unique().to_frame(index=False)
            keys = keys.iloc[pd.factorize(keys["sector"])[0].argsort(kind="stable")]
            lines = named_rows({level: keys[level].to_numpy() for level in keys.columns})
            before, after = (side.reindex(lines, fill_value=0.0) for side in (before, after))
        values = {"base": before.to_numpy(), "value": after.to_numpy()}
        return pd.DataFrame(values | {"change": values["value"] - values["base"]}, index=lines)

    @cached_property
    def affected(self) -> pd.Series:
        """How far each sector's lines moved, as a fraction of its balance sheet, largest first."""
        totals = self.balance_sheets.abs().groupby("sector", sort=False).sum()
        moved = ratio(totals["change"], totals[["base", "value"]].max(axis=1))
        ranking = pd.Series(moved, index=totals.index, name="affected")
        return ranking.sort_values(ascending=False, kind="stable")

    def tables(self) -> dict[str, pd.DataFrame]:
        return self.solution.tables() | {"balance_sheets": self.balance_sheets}

    def _blocks(self) -> list[Block]:
        return [
            Paragraph(f"{findings(self)} {diagnostics(self.solution)}"),
            *statements(
                self.solution.economy,
                self.balance_sheets,
                self.solution.tables(),
                self._sectors or self.affected.index,
                "" if self._sectors else "most affected",
                self.base.economy,
            ),
        ]


def findings(comparison: Comparison) -> str:
    """What the shock did, in a few sentences."""
    if comparison.affected.iloc[0] < _VISIBLE_CHANGE:
        return "No balance sheet changes."
    both = comparison.base, comparison.solution
    sentences = []
    for subject, (before, after) in {
        "Own assets go": [each.sectors["own_assets"].sum() for each in both],
        "Equity goes": [each.sectors["equity"].sum() for each in both],
        "Guarantees go": [each.guarantees["value"].sum() for each in both],
    }.items():
        if numbers.number(before) != numbers.number(after):
            sentences.append(f"{subject} from {numbers.number(before)} to {numbers.number(after)}.")
    old, new = (each.sectors["default_probability"] for each in both)
    moves = (new - old).dropna().abs()
    if moves.any():
        name = moves.idxmax()
        sentences.append(
            f"The risk-neutral default probability moves most for {name}, from "
            f"{numbers.percent(old[name])} to {numbers.percent(new[name])}."
        )
    return " ".join(sentences) or "The totals hardly change."
