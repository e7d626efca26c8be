"""Sectors, and the assets and debts on their balance sheets."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar

import attrs
from attrs import field, frozen

from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.declarations import attributes_of, checked, naming_errors
from macrofin.model.fields import (
    AMOUNT,
    Amount,
    Duration,
    Flag,
    Fraction,
    Name,
    Positive,
    ProperFraction,
    Rank,
    Volatility,
    label,
)

EQUITY = "equity"
DEBT_PARTS = ("short_term", "long_term", "interest")
SOLE_ASSET = "assets"  # the name of own assets that are given as one number


@frozen(field_transformer=checked)
class Asset:
    """An own asset: a claim on nobody in the economy.

    Attributes:
        value: Today's value, in its currency.
        currency: One of the economy's currencies. Default: the economy's unit.
        volatility: Per year, as a fraction, in its currency. Default: its sector's.
        risk: "sector" moves it in step with its sector's other assets, and "own" apart from them.
            Default: "own" if it has a volatility and the correlation does not name its sector.
        duration: Years. A rise in the rate multiplies its value by exp(-duration x rise).
            Default: the rate does not move it.
    """

    value: Amount
    currency: Name | None = field(default=None, kw_only=True)
    volatility: Volatility | None = field(default=None, kw_only=True)
    risk: Annotated[str, fields.one_of("sector", "own")] | None = field(default=None, kw_only=True)
    duration: Duration | None = field(default=None, kw_only=True)


@frozen(kw_only=True, field_transformer=checked)
class Debt:
    """A debt. With a `duration` it is marked to market, and creditors own all of it.

    With none it has the papers' form: its amounts are due at the horizon, and only its barrier is
    valued, so the rest of `long_term` counts with equity.

    Attributes:
        short_term: Principal due within the horizon, in its currency. Default 0.
        long_term: Principal due after it. Default 0.
        interest: Interest due within the horizon, as an amount. Default 0.
        long_term_weight: The fraction of `long_term` that enters the barrier. Default 0.5.
        rank: Lower ranks are paid first. Default 1, behind guarantees written.
        currency: One of the economy's currencies. Default: the economy's unit.
        duration: Years: 0 for demand deposits and floating-rate loans. The amounts are then
            today's safe values, and a rise in the rate multiplies them by exp(-duration x rise).
            Default: none.
        safe_price: For a debt with a duration, its safe value for each unit of par. The rate moves
            it as it does the amounts. A withdrawal is at par, so paying 1 in cash removes this
            much of the debt. Default 1.
    """

    short_term: Amount = 0.0
    long_term: Amount = 0.0
    interest: Amount = 0.0
    long_term_weight: Fraction = 0.5
    rank: Rank = 1
    currency: Name | None = None
    duration: Duration | None = None
    safe_price: Positive = 1.0

    def __attrs_post_init__(self) -> None:
        if self.safe_price != 1 and self.duration is None:
            raise InputError("a safe_price is for a debt that is marked to market; give a duration")

    @property
    def barrier(self) -> float:
        """What must be paid at the horizon to avoid default, in the debt's currency."""
        return float(barrier(self.short_term, self.long_term, self.interest, self.long_term_weight))

    @property
    def claim(self) -> float:
        """What creditors own, in the debt's currency: all of a marked debt, or else the barrier."""
        if self.duration is None:
            return self.barrier
        return float(barrier(self.short_term, self.long_term, self.interest, 1))


def barrier(short_term: Any, long_term: Any, interest: Any, long_term_weight: Any) -> Any:
    """The barrier of one debt, or of columns of them."""
    return short_term + interest + long_term_weight * long_term


_named_assets = fields.named(Asset, "asset", Asset)
_named_debts = fields.named(Debt, "debt", lambda due: Debt(short_term=AMOUNT(due, "its amount")))


def _name(value: str) -> str:
    return label(value, "a sector's name")


def _assets(
    value: float | Asset | Mapping[str, float | Asset | Mapping[str, object]] | None,
) -> Mapping[str, Asset]:
    if value is not None and not hasattr(value, "items"):
        value = {SOLE_ASSET: value if isinstance(value, Asset) else Asset(AMOUNT(value, "assets"))}
    return _named_assets({} if value is None else value, "assets")


def _debts(value: Mapping[str, float | Debt | Mapping[str, object]] | None) -> Mapping[str, Debt]:
    return _named_debts({} if value is None else value, "debts")


@naming_errors(lambda sector: f"sector {sector.name!r}")
@frozen(field_transformer=checked)
class Sector:
    """A balance sheet. Use one of the five kinds: they differ in name only.

    Attributes:
        name: Unique in the economy.
        assets: Own assets by name, each an `Asset` or its value. One number stands for a single
            asset called "assets". Default: none.
        debts: Debts by name, each a `Debt` or its short-term amount. Default: none.
        volatility: Of total assets, per year, as a fraction. Default: derived from the
            volatilities of what the sector owns and holds.
        default_cost: The fraction of assets that default destroys. Default 0.
        guarantee_treatment: "claim", the default, ranks guarantees written among the debts.
            "netted" takes them out of assets first.
        dispersion: The deviation of log assets around the stated figure that is not market
            movement: how much an aggregate's members differ in leverage, or what outsiders cannot
            see in one balance sheet. It does not grow with the horizon. Default 0.
        volatility_currency: The currency whose assets carry all of a given `volatility`, as a
            sovereign's local ones do. A `Depreciation` that changes their share of own assets
            changes that volatility in proportion. Default: it stays as it is.
        group: A label, such as its country, for shocks to address and totals to sum by.
            Default: none.
        risk_weighted_assets: In the economy's unit. With them, it has a `capital_ratio`.
            Default: none.
        capital_hurdle: The least `capital_ratio` that it should have, as a fraction. Default: none.
        leverage_hurdle: The same for `leverage_ratio`. With either, it has a `shortfall`.
        pooled: Whether a simulation takes its dispersion for many small borrowers, of which only
            some fail at once. Say no for one institution, which fails whole. Default yes.
    """

    kind: ClassVar[str]

    name: str = field(converter=_name)
    assets: Mapping[str, Asset] = field(default=None, converter=_assets, kw_only=True)
    debts: Mapping[str, Debt] = field(default=None, converter=_debts, kw_only=True)
    volatility: Volatility | None = field(default=None, kw_only=True)
    default_cost: Fraction = field(default=0.0, kw_only=True)
    guarantee_treatment: Annotated[str, fields.one_of("claim", "netted")] = field(
        default="claim", kw_only=True
    )
    dispersion: Volatility = field(default=0.0, kw_only=True)
    group: Name | None = field(default=None, kw_only=True)
    risk_weighted_assets: Amount | None = field(default=None, kw_only=True)
    capital_hurdle: ProperFraction | None = field(default=None, kw_only=True)
    leverage_hurdle: ProperFraction | None = field(default=None, kw_only=True)
    volatility_currency: Name | None = field(default=None, kw_only=True)
    pooled: Flag = field(default=True, kw_only=True)

    def __init_subclass__(cls) -> None:
        cls.__doc__ = f"{cls.__doc__}\n\n{attributes_of(Sector)}"

    def __attrs_post_init__(self) -> None:
        if not hasattr(self, "kind"):
            raise InputError("use Corporate, Bank, Pension, Public or Household")
        if EQUITY in self.debts:
            raise InputError(f"no debt may be called {EQUITY!r}, the name of the junior claim")
        if self.capital_hurdle is not None and self.risk_weighted_assets is None:
            raise InputError("a capital_hurdle needs risk_weighted_assets")
        if self.volatility is None:
            for name, asset in self.assets.items():
                if asset.volatility is None and asset.value > 0:
                    raise InputError(f"give a volatility to the sector or to its asset {name!r}")


class Corporate(Sector):
    """Firms."""

    __slots__ = ()
    kind = "corporate"


class Bank(Sector):
    """Banks and other lenders."""

    __slots__ = ()
    kind = "bank"


class Pension(Sector):
    """A pension system, whose equity is its surplus."""

    __slots__ = ()
    kind = "pension"


class Public(Sector):
    """A state, whose equity is base money plus local-currency debt."""

    __slots__ = ()
    kind = "public"


class Household(Sector):
    """Households, whose equity is their net worth."""

    __slots__ = ()
    kind = "household"


KINDS: dict[str, type[Sector]] = {
    cls.kind: cls for cls in (Corporate, Bank, Pension, Public, Household)
}
sector_kind = fields.one_of(*KINDS)
Kind = Annotated[str, sector_kind]


def with_fields(sector: Sector, **changes: Any) -> Sector:
    """The sector with some fields replaced. A user's subclass keeps its class and attributes."""
    given = {each.name: getattr(sector, each.name) for each in attrs.fields(Sector)} | changes
    if type(sector) in KINDS.values():
        return type(sector)(**given)
    # Its own __init__ may take other arguments, so a plain sector checks the fields, for a copy.
    plain, copy = Bank(**given), object.__new__(type(sector))
    for each in attrs.fields(type(sector)):
        source = plain if each.name in given else sector
        object.__setattr__(copy, each.name, getattr(source, each.name))
    for name, value in getattr(sector, "__dict__", {}).items():
        if name not in given and not isinstance(getattr(type(sector), name, None), cached_property):
            vars(copy)[name] = value
    return copy
