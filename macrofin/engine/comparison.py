"""What changed between two solved economies."""

from itertools import islice

import numpy as np
import pandas as pd

from macrofin.arrays import ratio
from macrofin.engine.indicators import indicator, named_rows
from macrofin.engine.trace import ValuedEconomy, carried_over, rounds_from
from macrofin.model.economy import columns_in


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


def losses_by_stage(base: ValuedEconomy, shocked: ValuedEconomy) -> pd.DataFrame:
    """Each sector's loss of net worth in round 1 of a trace, in round 2, and in all later ones."""
    start = indicator(base.valuation, "sectors", "net_worth")
    rounds = [*islice(rounds_from(base, shocked), 2), shocked.valuation]
    path = [carried_over(base, shocked, "sectors", start, 0.0)]
    path += [indicator(at, "sectors", "net_worth") for at in rounds]
    names = columns_in(shocked.economy).layout.index
    return pd.DataFrame(
        -np.diff(np.hstack(path)), names, ["direct", "second_round", "later_rounds"]
    )
