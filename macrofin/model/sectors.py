"""Sectors, and the assets and debts on their balance sheets."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from attrs import evolve, field, frozen

from macrofin.errors import InputError, located
from macrofin.model import fields
from macrofin.model.fields import (
    AMOUNT,
    Amount,
    Fraction,
    Name,
    Rank,
    Volatility,
    checked,
    label,
)

EQUITY = "equity"
DEBT_PARTS = ("short_term", "long_term", "interest")
RISKS = ("sector", "own")  # `Columns.own_risk` holds positions in this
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
    """

    value: Amount
    currency: Name | None = field(default=None, kw_only=True)
    volatility: Volatility | None = field(default=None, kw_only=True)
    risk: Annotated[str, fields.one_of(*RISKS)] | None = field(default=None, kw_only=True)


@frozen(kw_only=True, field_transformer=checked)
class Debt:
    """A debt. The model values its barrier, so the rest of `long_term` counts with equity.

    Attributes:
        short_term: Principal due within the horizon, in its currency. Default 0.
        long_term: Principal due after it. Default 0.
        interest: Interest due within the horizon, as an amount. Default 0.
        long_term_weight: The fraction of `long_term` that enters the barrier. Default 0.5.
        rank: Lower ranks are paid first. Default 1, behind guarantees written.
        currency: One of the economy's currencies. Default: the economy's unit.
    """

    short_term: Amount = 0.0
    long_term: Amount = 0.0
    interest: Amount = 0.0
    long_term_weight: Fraction = 0.5
    rank: Rank = 1
    currency: Name | None = None

    @property
    def barrier(self) -> float:
        """What must be paid at the horizon to avoid default, in the debt's currency."""
        return float(barrier(self))


def barrier(debt: Any) -> Any:
    """The barrier of one debt, or of columns of them."""
    return debt.short_term + debt.interest + debt.long_term_weight * debt.long_term


_named_assets = fields.named(Asset, "asset", Asset)
_named_debts = fields.named(Debt, "debt", lambda due: Debt(short_term=AMOUNT(due, "its amount")))
_treatment = fields.one_of("claim", "netted")


def _assets(value: Any, name: str) -> Mapping[str, Asset]:
    if not hasattr(value, "items"):
        value = {SOLE_ASSET: value if isinstance(value, Asset) else Asset(AMOUNT(value, name))}
    return _named_assets(value, name)


@frozen(init=False, field_transformer=checked)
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
    """

    kind: ClassVar[str]

    name: str
    assets: Annotated[Mapping[str, Asset], _assets]
    debts: Annotated[Mapping[str, Debt], _named_debts]
    volatility: Volatility | None
    default_cost: Fraction
    guarantee_treatment: Annotated[str, _treatment]

    def __init__(
        self,
        name: str,
        *,
        assets: float | Asset | Mapping[str, float | Asset | Mapping[str, Any]] | None = None,
        debts: Mapping[str, float | Debt | Mapping[str, Any]] | None = None,
        volatility: float | None = None,
        default_cost: float = 0.0,
        guarantee_treatment: Literal["claim", "netted"] = "claim",
    ) -> None:
        name = label(name, "a sector's name")
        with located(f"sector {name!r}"):
            lines: list[Any] = [{} if given is None else given for given in (assets, debts)]
            self.__attrs_init__(
                name, lines[0], lines[1], volatility, default_cost, guarantee_treatment
            )
            self._check()

    def _check(self) -> None:
        if not hasattr(self, "kind"):
            raise InputError("use Corporate, Bank, Pension, Public or Household")
        if EQUITY in self.debts:
            raise InputError(f"no debt may be called {EQUITY!r}, the name of the junior claim")
        if self.volatility is None:
            for name, asset in self.assets.items():
                if asset.volatility is None and asset.value > 0:
                    raise InputError(f"give a volatility to the sector or to its asset {name!r}")


class Corporate(Sector):
    """Firms. See `Sector` for the fields."""

    __slots__ = ()
    kind = "corporate"


class Bank(Sector):
    """Banks and other lenders. See `Sector` for the fields."""

    __slots__ = ()
    kind = "bank"


class Pension(Sector):
    """A pension system, whose equity is its surplus. See `Sector` for the fields."""

    __slots__ = ()
    kind = "pension"


class Public(Sector):
    """A state, whose equity is base money plus local-currency debt. See `Sector` for the fields."""

    __slots__ = ()
    kind = "public"


class Household(Sector):
    """Households, whose equity is their net worth. See `Sector` for the fields."""

    __slots__ = ()
    kind = "household"


KINDS: dict[str, type[Sector]] = {
    cls.kind: cls for cls in (Corporate, Bank, Pension, Public, Household)
}
sector_kind = fields.one_of(*KINDS)
Kind = Annotated[str, sector_kind]


def scaled_debt(debt: Debt, factor: float) -> Debt:
    """The debt with all its parts multiplied by a factor."""
    return evolve(debt, **{part: getattr(debt, part) * factor for part in DEBT_PARTS})
