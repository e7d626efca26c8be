"""Every figure that a country's economy needs and its accounts do not have."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from macrofin.errors import InputError, listing, unknown
from macrofin.model import fields
from macrofin.model.fields import DURATION, FRACTION, POSITIVE, PROPER_FRACTION, Range
from macrofin.stress.study import Assumption

_RISK = Range(1e-5, 0.5, "from 0.00001 to 0.5", is_fraction=True)
_DEVIATION = Range(0, 1, "from 0 to 1", is_fraction=True)


class Default(NamedTuple):
    """An assumption's value unless it is given, its range, and what it is and why."""

    value: float | None  # None where it is worked out from the accounts
    allowed: Range
    description: str


DEFAULTS: Mapping[str, Default] = {
    "government_spread": Default(
        0.01,
        _RISK,
        "Over a safe rate. The government's future surpluses are fitted to it. The default is "
        "typical of a middling investment grade, and no figure for your country.",
    ),
    "dwellings": Default(
        None, POSITIVE, "Households' homes, with their land, in the accounts' unit."
    ),
    "dwellings_to_loans": Default(
        3.0,
        Range(1.01, 100, "from 1.01 to 100"),
        "Homes over households' loans, where homes are not given. Between the United States, at "
        "about 2, and the euro area, at about 4.",
    ),
    "firms_real_assets": Default(
        None,
        POSITIVE,
        "In the accounts' unit. Unless given, what firms' equity and debts exceed their financial "
        "assets by.",
    ),
    "firms_property_share": Default(
        0.4,
        FRACTION,
        "Buildings and land in firms' real assets. Less than the 57% of US corporations in 2006, "
        "since implied assets include goodwill.",
    ),
    "bank_leverage_ratio": Default(
        None,
        Range(1e-4, 0.9, "from 0.0001 to 0.9", is_fraction=True),
        "Banks' capital over total assets. Unless given, the lesser of their net assets, which "
        "count bad loans at par, and their shares, which count future profits. Below Basel's 3%, "
        "it is the greater, up to that.",
    ),
    "bank_share_of_household_loans": Default(
        0.85,
        FRACTION,
        "Where the accounts do not say who lent them. Households seldom borrow abroad or from "
        "markets. They take at most nine tenths of banks' loans.",
    ),
    "government_share_of_bank_loans": Default(
        0.1,
        FRACTION,
        "At most, where the accounts are silent. It is about this in the euro area. A state that "
        "owes much more in loans owes them to official lenders.",
    ),
    "equity_in_foreign_funds": Default(
        0.5, FRACTION, "The part of foreign funds that moves with shares. The rest is like bonds."
    ),
    "mortgage_loss_rate": Default(
        0.0015,
        _RISK,
        "In a normal year. Borrowers' dispersion is fitted to it. US banks charged off about this "
        "much of their mortgages in 1991-2006 (Federal Reserve).",
    ),
    "firms_loss_rate": Default(
        0.006,
        _RISK,
        "In a normal year. Firms' dispersion is fitted to it. A default rate of 1.5%, as for rated "
        "firms in the long run, times Basel's 40% lost on a senior claim.",
    ),
    "financial_default_probability": Default(
        0.005,
        _RISK,
        "Of banks and other financial firms, in a normal year. Their dispersions are fitted to "
        "it. One in 200 is the lower edge of investment grade.",
    ),
    "mortgage_default_cost": Default(
        0.25, PROPER_FRACTION, "A foreclosed home sells for about a quarter less than others."
    ),
    "firms_default_cost": Default(
        0.35, PROPER_FRACTION, "Of assets. With the shortfall itself, creditors lose about 40%."
    ),
    "financial_default_cost": Default(
        0.1, PROPER_FRACTION, "Of a failed lender's assets: the order of a receiver's expenses."
    ),
    "deposit_coverage": Default(
        1.0,
        FRACTION,
        "The part of banks' deposits that the government guarantees. Statutes cover less, but "
        "governments have seldom let depositors lose.",
    ),
    "government_dispersion": Default(
        0.25,
        _DEVIATION,
        "How unsure lenders are of what a government can pay. It is of the order of the asset "
        "volatilities that contingent-claim studies imply for sovereigns.",
    ),
    "government_loss_given_default": Default(
        0.6,
        Range(0.01, 1, "from 0.01 to 1", is_fraction=True),
        "Turns its spread into a default probability, to which its barrier is fitted. It is the "
        "convention for credit default swaps.",
    ),
    "dwellings_volatility": Default(0.07, _DEVIATION, "Of a national index of house prices."),
    "real_asset_volatility": Default(
        0.12, _DEVIATION, "Of other real assets: that of shares, less the effect of firms' debts."
    ),
    "surplus_volatility": Default(
        0.1,
        _DEVIATION,
        "Of future surpluses. A spread of 100 bp then moves by about half in a year.",
    ),
    "foreign_equity_volatility": Default(
        0.18, _DEVIATION, "Of shares held abroad, and of gold: that of a broad stock index."
    ),
    "foreign_debt_volatility": Default(
        0.01, _DEVIATION, "Of other claims abroad, taken to be sound, and hedged for currency."
    ),
    "correlation": Default(
        0.5, FRACTION, "Between any two assets. They share a business cycle, but not all risks."
    ),
    "bank_duration_gap": Default(
        0.25,
        Range(-10, 10, "from -10 to 10 years"),
        "Years by which banks' loans and bonds outlast their debts. Swaps and slow-moving deposit "
        "rates close most of it. Two points on rates then cost about half of Basel's limit.",
    ),
    "deposit_duration": Default(
        None, DURATION, "Years. Unless given, what leaves banks with that gap, and at least 0."
    ),
    "loan_duration": Default(
        1.5, DURATION, "Years, for long-term loans to business, most of which have floating rates."
    ),
    "mortgage_duration": Default(
        2.5,
        DURATION,
        "Years. Between countries with floating rates, near 0.5, and with fixed ones, near 5.",
    ),
    "bond_duration": Default(4.0, DURATION, "Years, for private and foreign long-term bonds."),
    "government_duration": Default(
        6.0, DURATION, "Years, for its bonds and loans: typical of an advanced economy."
    ),
    "pension_duration": Default(10.0, DURATION, "Years, for life policies and pensions together."),
    "real_asset_duration": Default(
        5.0,
        DURATION,
        "Years, for real assets and foreign shares. Rents and profits rise with rates in part, so "
        "a point on rates takes about 5% off their prices.",
    ),
    "surplus_duration": Default(
        10.0,
        DURATION,
        "Years, for a government's surpluses and its real assets. Both outlast its debt.",
    ),
    "horizon": Default(
        1.0,
        Range(0.25, 10, "from 0.25 to 10 years"),
        "Years. Loss rates and default probabilities are usually quoted for one.",
    ),
    "property_fall": Default(
        0.3, PROPER_FRACTION, "In the property crash. The order of a large housing bust."
    ),
    "equity_fall": Default(
        0.4, PROPER_FRACTION, "In the equity crash. The order of a deep bear market."
    ),
    "rate_rise": Default(
        0.02, Range(0, 0.5, "from 0 to 0.5", True), "Basel's standard shock to banks' books."
    ),
    "spread_rise": Default(
        0.02, _RISK, "In the sovereign scenario. The order of a fall from investment grade."
    ),
    "deposits_withdrawn": Default(
        0.1, PROPER_FRACTION, "In the run. Basel's monthly outflow of less stable deposits."
    ),
    "fire_sale_discount": Default(
        0.2,
        PROPER_FRACTION,
        "On what banks sell to meet the run, with no central bank to lend. Most of it is loans, "
        "and this is the order of a central bank's haircut on those.",
    ),
}


class Assumptions:
    """The user's figures over the defaults. It remembers which were used, so as to list those."""

    def __init__(self, given: Any) -> None:
        self.given: dict[str, float] = {}
        for name, value in fields.table(given, "assumptions").items():
            if name not in DEFAULTS:
                raise unknown("assumption", name, DEFAULTS)
            self.given[name] = DEFAULTS[name].allowed(value, name)
        self.used: dict[str, float] = {}

    def __getitem__(self, name: str) -> float:
        default = DEFAULTS[name].value
        assert default is not None, "a figure that is worked out comes from `or_else`"
        return self.or_else(name, default)

    def or_else(self, name: str, worked_out: float) -> float:
        """The user's figure, or else this one."""
        self.used[name] = self.given.get(name, worked_out)
        return self.used[name]

    def records(self) -> list[Assumption]:
        """Those that were used. One that was given in vain is refused."""
        if idle := [x for x in self.given.keys() - self.used if self.given[x] != DEFAULTS[x].value]:
            raise InputError(
                f"{listing(sorted(idle))} would have no effect, given the accounts and the other "
                "assumptions; leave it out"
            )
        return [
            Assumption(name, self.used[name], default.value, default.description)
            for name, default in DEFAULTS.items()
            if name in self.used
        ]
