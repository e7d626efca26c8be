"""What changed between two solved economies, from their tables."""

from collections.abc import Mapping

import pandas as pd

from macrofin.arrays import ratio
from macrofin.display import numbers
from macrofin.engine.indicators import named_rows

Tables = Mapping[str, pd.DataFrame]


def changed_lines(before: pd.Series, after: pd.Series) -> pd.DataFrame:
    """Two sets of balance sheets, line by line. A line that one side lacks is 0 there."""
    lines = after.index
    if not lines.equals(before.index):
        keys = lines.append(before.index).unique().to_frame(index=False)
        keys = keys.iloc[pd.factorize(keys["sector"])[0].argsort(kind="stable")]
        lines = named_rows({level: keys[level].to_numpy() for level in keys.columns})
        before, after = (side.reindex(lines, fill_value=0.0) for side in (before, after))
    values = {"base": before.to_numpy(), "value": after.to_numpy()}
    return pd.DataFrame(values | {"change": values["value"] - values["base"]}, index=lines)


def ranked_by_change(lines: pd.DataFrame) -> pd.Series:
    """How far each sector's lines moved, as a fraction of its balance sheet, largest first."""
    totals = lines.abs().groupby("sector", sort=False).sum()
    moved = ratio(totals["change"], totals[["base", "value"]].max(axis=1))
    ranking = pd.Series(moved, index=totals.index, name="affected")
    return ranking.sort_values(ascending=False, kind="stable")


def changes_in_words(base: Tables, shocked: Tables) -> str:
    """What a shock did, in a few sentences."""
    both = base, shocked
    sentences = []
    for subject, (before, after) in {
        "Own assets go": [each["sectors"]["own_assets"].sum() for each in both],
        "Equity goes": [each["sectors"]["equity"].sum() for each in both],
        "Guarantees go": [each["guarantees"]["value"].sum() for each in both],
    }.items():
        if numbers.number(before) != numbers.number(after):
            sentences.append(f"{subject} from {numbers.number(before)} to {numbers.number(after)}.")
    old, new = (each["sectors"]["default_probability"] for each in both)
    moves = (new - old).dropna().abs()
    if moves.any():
        name = moves.idxmax()
        sentences.append(
            f"The risk-neutral default probability moves most for {name}, from "
            f"{numbers.percent(old[name])} to {numbers.percent(new[name])}."
        )
    return " ".join(sentences) or "The totals hardly change."
