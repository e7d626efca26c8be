"""How near model spreads come to the market's: python -m tests.scoreboard FOLDER

The folder holds us-financials.xlsx, spreads-firms.csv and spreads-sovereigns.csv. This prints the
tables of docs/spreads.md, which gives the method, in about a minute.
"""

import sys
from pathlib import Path

from tests.scoreboard.panels import FILES, read_panels
from tests.scoreboard.scores import scoreboard


def three_scores(row):
    rank = "" if row["rank"] != row["rank"] else f", {row['rank']:.2f}"
    return f"**{row['within']:.0%}**, {row['ratio']:.2f}{rank}"


def form_and_coverage(row):
    return f"{row['form']}, {row['covered']:.0%}"


def print_table(title, scores, cell):
    """In Markdown, with a row for each split and a column for each method."""
    methods = scores.index.unique(2)
    print(f"{title}\n\n| Panel | Scored on | Rows | {' | '.join(methods)} |")
    print("|---" * (3 + len(methods)) + "|")
    for key, rows in scores.groupby(level=[0, 1], sort=False):
        cells = {method: cell(row) for (*_, method), row in rows.iterrows()}
        line = [*key, f"{rows['rows'].iloc[0]:,}", *(cells.get(method, "") for method in methods)]
        print(f"| {' | '.join(line)} |")
    print()


if __name__ == "__main__":
    if len(sys.argv) != 2 or not all(Path(sys.argv[1], name).is_file() for name in FILES):
        sys.exit(__doc__)
    level, change = scoreboard(read_panels(Path(sys.argv[1])))
    scored = "share within a factor of 2, median ratio, rank correlation"
    print_table(f"The level: {scored}", level, three_scores)
    print_table("The form, and rows inside the 90% interval", level.dropna(), form_and_coverage)
    print_table(f"A year after an anchored start: {scored}", change, three_scores)
