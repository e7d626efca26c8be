"""A download of prices and a table of debts, as the arguments of `calibrate_panel`."""

import re
import shlex
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from macrofin.calibration.dated import as_of
from macrofin.display.numbers import counted
from macrofin.errors import InputError, listing
from macrofin.io.tables.read_columns import Sheet
from macrofin.io.tables.read_histories import UNNAMED, History, read_history
from macrofin.io.tables.read_roles import DEBT_ROLES, OwnNames, barrier_of, given_twice
from macrofin.model.fields import POSITIVE
from macrofin.model.names import letters_of
from macrofin.model.sectors import DEBT_PARTS


def _spelt(**names: str) -> dict[str, list[str]]:
    return {role: [letters_of(role), *text.split()] for role, text in names.items()}


# The names that vendors give each role, with the best first. The role's own name leads them.
_SHARES = "sharesoutstanding numberofshares ordinarysharesnumber eqyshout nosh csho cshoq"
_PRICES = _spelt(
    equity="""marketcap marketcapitalization marketcapitalisation marketvalue marketvalueofequity
        equityvalue marketequity mktcap mcap curmktcap companymarketcap mv totalmv 总市值""",
    price="""close closelast closeprice closingprice priceclose pxlast lastprice last trdprc1 prc
        prccd clsprc schlusskurs zamkniecie dernier último cierre fechamento 收盘价 收盘 adjclose
        adjustedclose adjusted""",
    rate="riskfreerate",
    shares=_SHARES,
)
_DEBTS = _spelt(
    barrier="defaultpoint defaultbarrier",
    short_term="""shorttermdebt stdebt currentdebt debtincurrentliabilities bsstborrow dlc dlcq
        shorttermliabilities currentliabilities totalcurrentliabilities""",
    long_term="""longtermdebt ltdebt totallongtermdebt bsltborrow dltt dlttq longtermliabilities
        noncurrentliabilities totalnoncurrentliabilities""",
    interest="",
    long_term_weight="",
    liabilities="""totalliabilities totalliabilitiesnetminorityinterest bstotliab2 ltq totaldebt
        debt debts shortandlongtermdebt grossdebt""",
    dispersion="",
    shares=_SHARES,
)


class Panel(NamedTuple):
    """Arguments of `calibrate_panel`, and how they were found."""

    given: dict[str, Any]
    notes: list[str]


def read_prices(table: Sheet, own: OwnNames, *, with_debts: bool) -> History:
    """A history of market values or of prices, which may have the debts beside them."""
    prices = read_history(table, own, _PRICES | _DEBTS if with_debts else _PRICES, "equity")
    if prices.figures["date"].isna().all():
        raise InputError(
            "a history needs dates with figures beside them; name their column with --role "
            "date=NAME"
        )
    return prices


def read_debts(table: Sheet, own: OwnNames, prices: History) -> History:
    """Debts by firm, by date, or by both."""
    return read_history(table, own, _DEBTS, "barrier", list(prices.figures["firm"].unique()))


def panel_of(
    prices: History, debts: History | None, name: str, options: dict[str, Any], own: OwnNames
) -> Panel:
    """Join the two. `name` is for a firm that has none, and `options` stand in for columns."""
    notes = [*prices.notes, *(f"In the debts: {x}" for x in (debts.notes if debts else ()))]
    figures, columns = prices.figures, prices.columns | (debts.columns if debts else {})
    rates = figures[figures["role"] == "rate"].groupby("date")["value"].first()
    figures = figures[figures["role"] != "rate"]
    if debts is not None:
        figures = _joined(figures, debts.figures, name, notes)
    figures = figures.assign(firm=figures["firm"].replace(UNNAMED, name))
    by_role = {
        role: each.set_index(["date", "firm"])["value"] for role, each in figures.groupby("role")
    }
    by_role |= {"rate": rates} if len(rates) else {}
    if twice := [x for x in ("rate", "shares", "dispersion") if x in by_role and x in options]:
        raise given_twice(twice[0])
    given = {"rate": rates} if len(rates) else {}
    notes += [f"The rate is the column {columns['rate']!r}."] if given else []
    given["equity"] = _equity(by_role, columns, options, own, notes)
    if "barrier" not in options:
        given["barrier"] = _by_date_or_firm(_barrier(by_role, columns, own, notes), "debts", notes)
    if "dispersion" in by_role:
        given["dispersion"] = _by_date_or_firm(by_role["dispersion"], "dispersions", [])
    firms = given["equity"].columns
    if "barrier" in given and (absent := [x for x in firms if x not in given["barrier"]]):
        notes.append(f"Left out for want of debts: {listing(absent)}.")
        given["equity"] = given["equity"].drop(columns=absent)
    return Panel(given, notes)


def _joined(prices: pd.DataFrame, debts: pd.DataFrame, name: str, notes: list[str]) -> pd.DataFrame:
    """Both tables' figures, with the firms named as the prices name them."""
    priced, owing = (list(each["firm"].unique()) for each in (prices, debts))
    matches = _matches([firm or name for firm in priced], owing)
    if not matches and len(priced) == len(owing) == 1:
        if UNNAMED not in (*priced, *owing):
            notes.append(f"The debts of {owing[0]!r} were taken for those of {priced[0]!r}.")
        name = priced[0] or owing[0] or name
        matches = {owing[0]: name}
    if not matches:
        raise InputError(
            f"no firm has both prices and debts. The prices are of "
            f"{listing(x or name for x in priced)}, and the debts of "
            f"{listing(x or 'one unnamed firm' for x in owing)}; use the same names, or say what "
            "the columns hold, as in --role price=NAME or --role firm=NAME"
        )
    debts = debts.assign(firm=debts["firm"].map(matches)).dropna(subset="firm")
    prices = prices.assign(firm=prices["firm"].replace(UNNAMED, name))
    debts = debts[~debts["role"].isin(prices["role"].unique())]
    return pd.concat([prices, debts.astype({"date": prices["date"].dtype})])


def _matches(priced: Sequence[str], owing: Sequence[str]) -> dict[str, str]:
    """Names that differ in case and spacing, or where one adds its exchange to a ticker."""

    def whole(name: str) -> str:
        return letters_of(name).lstrip("0") or name

    def ticker(name: str) -> str:
        return whole(re.sub(r"(?i)( \w\w)? equity$|\.[a-z]{1,2}$|[._][a-z]{2}_[dwm]$", "", name))

    matches: dict[str, str] = {}
    for left, right in (
        (str, str),
        (whole, whole),
        (ticker, whole),
        (whole, ticker),
        (ticker, ticker),
    ):
        ours = pd.Series({x: left(x) for x in priced if x not in matches.values()}, dtype=object)
        theirs = pd.Series({x: right(x) for x in owing if x not in matches}, dtype=object)
        by_key = {key: firm for firm, key in ours.drop_duplicates(keep=False).items()}
        unique = theirs.drop_duplicates(keep=False)
        matches |= {firm: by_key[key] for firm, key in unique.items() if key in by_key}
    return matches


def _wide(values: pd.Series) -> pd.DataFrame:
    return values.unstack("firm")[values.index.unique("firm")]


def _by_date_or_firm(values: pd.Series, what: str, notes: list[str]) -> pd.DataFrame | pd.Series:
    if values.index.get_level_values("firm").has_duplicates:
        return _wide(values)
    if values.index.get_level_values("date").notna().any():
        notes.append(f"The {what} are given for one date, and were taken to hold on all dates.")
    return values.droplevel("date")


def _equity(
    by_role: dict[str, pd.Series],
    columns: dict[str, str],
    options: dict[str, Any],
    own: OwnNames,
    notes: list[str],
) -> pd.DataFrame:
    """Market values, or else prices times shares."""
    is_asked = "price" in own.by_role and "equity" not in own.by_role
    role = "price" if "price" in by_role and (is_asked or "equity" not in by_role) else "equity"
    if role not in by_role:
        raise InputError("it has no prices or market values; name them with --role equity=NAME")
    values, source = _wide(by_role[role]), repr(columns[role]) if role in columns else "each column"
    has_shares = "shares" in by_role or "shares" in options
    if role == "equity" and (role in columns or not has_shares):
        if "shares" in options:
            raise InputError(f"--shares is for prices, and {source} holds market values")
        notes.append(f"The figures in {source} were taken for the market value of all the shares.")
        return values
    if not has_shares:
        raise InputError(
            f"{source} is the price of one share, and debts are those of the whole firm. Give the "
            "number of shares, so that price times shares is in the unit of the debts: by "
            "--shares, or by a column shares. If it is a market value, add --role "
            + shlex.quote(f"equity={columns[role]}")
        )
    notes.append(f"Equity is the price in {source} times the number of shares.")
    if "shares" in options:
        return values * POSITIVE(options["shares"], "--shares")
    shares = _by_date_or_firm(by_role["shares"], "shares", [])
    if absent := [firm for firm in values if firm not in shares]:
        notes.append(f"Left out for want of shares or debts: {listing(absent)}.")
    if isinstance(shares, pd.DataFrame):
        steps = (shares / shares.ffill().shift()).apply(np.log).abs().max()
        if split := list(steps.index[steps > np.log(1.4)]):
            notes.append(
                f"The shares of {listing(split)} jump. If that is a split, and the prices are "
                "adjusted for it, adjust the shares too."
            )
        shares = as_of(shares, values.index, "shares", options.get("lag_days", 0))
    firms = [firm for firm in values if firm not in absent]
    return values[firms] * shares[firms]


def _barrier(
    by_role: dict[str, pd.Series], columns: dict[str, str], own: OwnNames, notes: list[str]
) -> pd.Series:
    """A barrier that is given, or else one from short and long debts, or else all the debts."""
    parts = {role: by_role[role] for role in DEBT_ROLES[1:] if role in by_role}
    has_both = {"short_term", "long_term"} <= parts.keys()
    is_asked = "barrier" not in own.by_role and parts.keys() & own.by_role.keys()
    totals = [role for role in ("barrier", "liabilities") if role in by_role]
    if totals and not is_asked and (totals[0] == "barrier" or not has_both):
        notes += [f"The barrier is all of {columns[totals[0]]!r}."] if totals[0] in columns else []
        return by_role[totals[0]]
    if not parts.keys() & {"short_term", "long_term"}:
        raise InputError(
            "a history needs debts: give a table of them by --debts, one figure by --barrier, or "
            "name their column with --role barrier=NAME. For firms on one date, the column "
            "'equity_volatility' is missing"
        )
    table = pd.DataFrame(parts)
    total, reasons = barrier_of({role: x.to_numpy() for role, x in table.items()}, table.index)
    weight = "long_term_weight times" if "long_term_weight" in parts else "half of"
    terms = [
        f"{weight} " * (role == "long_term") + repr(columns[role])
        for role in parts
        if role in DEBT_PARTS
    ]
    notes.append(f"The barrier is {' plus '.join(terms)}.")
    if faults := [reason for reason in reasons if reason]:
        notes.append(
            f"Passed over {counted(len(faults), 'row')} of debts. In the first, {faults[0]}."
        )
    return pd.Series(total, table.index)
