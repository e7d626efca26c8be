"""Figures by firm and date, from a table of any shape: wide, long, or with dates across."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from attrs import evolve

from macrofin.calibration.likelihood import FEWEST_RETURNS
from macrofin.errors import InputError, listing
from macrofin.io.tables.read_columns import Sheet
from macrofin.io.tables.read_header import DATE_WORDS
from macrofin.io.tables.read_roles import OwnNames, missing_column
from macrofin.io.tables.read_values import dates_of
from macrofin.model.names import letters_of

# Each role's usual names, as `letters_of` spells them, and the best first.
Names = Mapping[str, Sequence[str]]

UNNAMED = ""  # the firm of a table that has only one, and does not name it
_FIRM_WORDS = [
    "firm",
    "ticker",
    "symbol",
    "tic",
    "instrument",
    "ric",
    "security",
    "company",
    "companyname",
    "conm",
    "bank",
    "entity",
    "issuer",
    "name",
    "permno",
    "gvkey",
    "isin",
    "stkcd",
    "tscode",
    "code",
    "id",
    "country",
]
_OTHER_FIGURES = ("open", "high", "low", "volume", "vol")


class History(NamedTuple):
    """A table's figures.

    Attributes:
        figures: A row for each figure, with its `role`, `firm`, `date` and `value`. The date is
            NaT if the table has none.
        columns: The name in the file of each role that was found by name.
    """

    figures: pd.DataFrame
    columns: dict[str, str]
    notes: list[str]


def read_history(
    table: Sheet, own: OwnNames, names: Names, otherwise: str, firms: Sequence[str] = ()
) -> History:
    """The columns that have one of these `names`. If none has, each is a firm's `otherwise`.

    Of several columns that could name the firms, the one with most of these `firms` is taken.
    """
    dated = _date_columns(table, own)
    if not dated and (turned := _transposed(table)):
        table, dated = turned, [0]
    firm_column = _firm_column(table, own, dated, firms)
    values = [
        at
        for at, name in enumerate(table.header)
        if name and at not in (*dated, firm_column) and table.has_numbers(at)
    ]
    labels = {at: _labels_of(table, at, dated) for at in values}
    labels = _split(labels, {*_OTHER_FIGURES, *(x for each in names.values() for x in each)})
    found = {role: _with_role(table, own, role, names[role], labels) for role in names}
    columns = {role: next(iter(each.values())) for role, each in found.items() if each}
    owners = _owners({role: each for role, each in found.items() if each}, labels)
    remarks = list(table.notes)
    if not columns.keys() - {"rate", "shares", "dispersion"}:
        taken = {at for each in found.values() for at in each}
        rest = [at for at in values if at not in taken]
        if not rest or (firm_column is not None and len(rest) > 1):
            raise missing_column(table, otherwise, rest)
        found[otherwise] = dict.fromkeys(rest, "")
        if firm_column is not None:
            remarks.append(f"The column {table.header[rest[0]]!r} was taken for the {otherwise}.")
        owners |= {at: _firm_above(table, at, labels, rest) for at in rest}

    days = {at: pd.Series(table.dates(at), dtype="datetime64[s]") for at in dated}
    by_row = None if firm_column is None else _one_spelling(table.labels(firm_column))
    parts = [
        pd.DataFrame(
            {
                "role": role,
                "firm": owners[at] if by_row is None else by_row,
                "date": days[_date_column_of(at, dated)] if dated else pd.NaT,
                "value": np.array(table.numbers(at), dtype=float),
                "row": table.row_numbers,
            }
        )
        for role, each in found.items()
        for at in each
    ]
    used = [at for each in found.values() for at in each]
    figures, notes = _checked(pd.concat(parts, ignore_index=True), bool(dated))
    return History(figures, columns, [*remarks, *table.remarks(used), *notes])


def _checked(figures: pd.DataFrame, is_dated: bool) -> tuple[pd.DataFrame, list[str]]:
    figures, notes = figures.dropna(subset="value"), []
    is_lost = figures["firm"].isna() | (figures["date"].isna() & is_dated)
    if is_lost.any():
        rows = figures["row"][is_lost].unique()
        notes.append(f"Left out for want of a date or a firm: rows {listing(rows)}.")
    keys = ["role", "firm", "date"]
    figures = figures[~is_lost].drop_duplicates([*keys, "value"])
    if len(repeats := figures[figures.duplicated(keys)]):
        role, firm, day, _, row = repeats.iloc[0]
        whose = (f" for {firm!r}" if firm else "") + (f" on {day:%Y-%m-%d}" if is_dated else "")
        raise InputError(
            f"row {row} gives a second {role}{whose}, and {len(repeats) - 1:,} more figures "
            "repeat; keep one for each firm and date, or name their columns with --role "
            "firm=NAME and --role date=NAME"
        )
    return figures.drop(columns="row"), notes


def looks_like_a_history(table: Sheet, own: OwnNames) -> bool:
    """Whether the table has enough dates to give a volatility."""
    dated = _date_columns(table, own)
    days = table.columns[dated[0]] if dated else (_transposed(table) or table).columns[0]
    return bool(dated or _transposed(table)) and len(set(days)) > FEWEST_RETURNS


def _date_columns(table: Sheet, own: OwnNames) -> list[int]:
    """The column of dates, or one for each firm where downloads stand side by side."""
    if "date" in own.by_role:
        return own.columns(table, "date")
    found = [at for at in range(len(table.header)) if table.kind_of(at) == "dates"]
    called_so = [at for at, name in enumerate(table.header) if letters_of(name) in DATE_WORDS]
    is_followed = [at + 1 < len(table.header) and at + 1 not in found for at in found]
    headings = {"".join(table.levels[at][-1:]) for at in found}
    if len(found) > 1 and all(is_followed) and len(headings) == 1:
        return found
    best = [at for at in found if at in called_so][:1] or found[:1]
    for at in () if best else called_so:  # such as 20080912, or a year
        with suppress(InputError):
            if table.dates(at):
                return [at]
    return best


def _date_column_of(at: int, dated: Sequence[int]) -> int:
    return max((each for each in dated if each < at), default=dated[0])


def _transposed(table: Sheet) -> Sheet | None:
    """The table on its side, if its dates run across. Its text becomes the header."""
    # The World Bank writes "2019 [YR2019]", and accountants "FY2019".
    heads = [re.sub(r"^F?Y ?(?=\d{4}$)| \[.*", "", name) for name in table.header]
    across = [at for at, head in enumerate(heads) if at and any(dates_of(head))]
    texts = [at for at in range(min(across, default=0)) if not at or table.kind_of(at) == "names"]
    if len(across) <= (len(heads) - len(texts)) / 2:
        return None
    labels = [tuple(x or "" for x in row) for row in zip(*map(table.labels, texts), strict=True)]
    return evolve(
        table,
        header=["date", *(row[0] for row in labels)],
        columns=[[heads[at] for at in across], *zip(*map(table.numbers, across), strict=True)],
        letters=["", *map(str, table.row_numbers)],
        row_numbers=[at + 1 for at in across],
        levels=[("date",), *labels],
        delimiter=None,
    )


def _firm_column(
    table: Sheet, own: OwnNames, dated: Sequence[int], firms: Sequence[str]
) -> int | None:
    if given := own.columns(table, "firm"):
        return given[0]
    if "firm" in own.by_role and not any(own.by_role["firm"]):
        return None
    heads = {letters_of(name): at for at, name in enumerate(table.header) if at not in dated}
    found = [heads[word] for word in _FIRM_WORDS if word in heads]
    found = [at for at in found if not _holds_figures(table, at, bool(dated))]
    days = [cell for cell in table.columns[dated[0]] if cell is not None] if dated else []
    texts = [at for at in heads.values() if table.kind_of(at) == "names"]
    if not days or len(set(days)) <= 0.9 * len(days):
        found += texts
    wanted = set(map(letters_of, firms))

    def known(at: int) -> int:
        return len(wanted & {letters_of(name or "") for name in set(table.labels(at))})

    found += [at for at in texts if wanted and known(at)]
    return max(found, key=known, default=None)


def _holds_figures(table: Sheet, at: int, is_dated: bool) -> bool:
    """A column called "bank" may hold one bank's values, and not the numbers of many."""
    if table.kind_of(at) != "numbers" or table.has_words(at):
        return False
    numbers = pd.Series(table.numbers(at), dtype=float).dropna()
    return bool((numbers % 1).any()) or (is_dated and numbers.nunique() > max(len(numbers) / 2, 20))


def _one_spelling(names: list[str | None]) -> pd.Series:
    """Rows for "ELM" and "Elm." are for one firm."""
    first: dict[str, str] = {}
    spelt = {x: first.setdefault(letters_of(x) or x, x) for x in dict.fromkeys(names) if x}
    return pd.Series(names, dtype=object).map(spelt)


def _labels_of(table: Sheet, at: int, dated: Sequence[int]) -> tuple[str, ...]:
    """A column's labels. A firm's name may stand above its dates, and not above its figures."""
    labels = table.levels[at]
    if len(dated) > 1:
        beside = table.levels[_date_column_of(at, dated)]
        labels = tuple(own or other for own, other in zip(labels, beside, strict=True))
    return labels


def _split(labels: dict[int, tuple[str, ...]], words: set[str]) -> dict[int, tuple[str, ...]]:
    """Names such as "ELM.Close" or "OAK - MARKET VALUE" as two labels, if all are like that."""

    def parts(name: str) -> tuple[str, ...] | None:
        if letters_of(name) in words or re.search(r" \w\w Equity$", name):  # Bloomberg's tickers
            return None
        cuts = [
            (name[: cut.start()], name[cut.end() :].rstrip(")"))
            for cut in re.finditer(r"[ ._(-]+", name)
        ]
        pairs = [*cuts, *((right, left) for left, right in reversed(cuts))]
        return next((pair for pair in pairs if pair[0] and letters_of(pair[1]) in words), None)

    split = {at: parts(each[0]) if each else None for at, each in labels.items()}
    if len(labels) > 1 and all(split.values()):
        return {at: (*pair, *labels[at][1:]) for at, pair in split.items() if pair}
    return labels


def _with_role(
    table: Sheet, own: OwnNames, role: str, names: Sequence[str], labels: dict[int, tuple[str, ...]]
) -> dict[int, str]:
    """The columns that have the best of the role's names, each with the label that matched."""
    given = own.by_role.get(role, [])
    if found := own.columns(table, role):
        return {
            at: next(
                (x for x in given if letters_of(x) in map(letters_of, labels.get(at, ()))),
                table.header[at],
            )
            for at in found
        }
    taken = {letters_of(name) for each in own.by_role.values() for name in each}
    for name in () if given == [""] else (name for name in names if name not in taken):
        matches = {at: x for at, each in labels.items() for x in each if letters_of(x) == name}
        if matches:
            return matches
    return {}


def _owners(found: dict[str, dict[int, str]], labels: dict[int, tuple[str, ...]]) -> dict[int, str]:
    """The firm of each column: its label in the first row of the header that tells them apart."""
    roles = {at: letters_of(label) for each in found.values() for at, label in each.items()}
    is_one_firm = all(len(each) == 1 for each in found.values())
    for level in range(min((len(labels.get(at, ())) for at in roles), default=0)):
        owners = {at: labels[at][level] for at in roles}
        if any(letters_of(owners[at]) in ("", roles[at]) for at in roles):
            continue
        is_apart = all(len({owners[at] for at in each}) == len(each) for each in found.values())
        if len(set(owners.values())) == 1 if is_one_firm else is_apart:
            return owners
    return dict.fromkeys(roles, UNNAMED)


def _firm_above(table: Sheet, at: int, labels: dict[int, tuple[str, ...]], rest: list[int]) -> str:
    is_generic = not labels[at] or letters_of(table.header[at]) == "value"
    return UNNAMED if is_generic and len(rest) == 1 else table.header[at]
