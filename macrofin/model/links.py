"""The edges of an economy: holdings and guarantees."""

from attrs import frozen

from macrofin.errors import InputError, located
from macrofin.model.fields import (
    Amount,
    Fraction,
    Name,
    Rank,
    checked,
    exactly_one,
)
from macrofin.model.sectors import EQUITY


@frozen(init=False, field_transformer=checked)
class Holding:
    """One sector's stake in another's claim. Give `share` or `amount`.

    Attributes:
        holder: The sector that owns the stake.
        issuer: The sector whose claim it is.
        claim: The name of one of the issuer's debts, or "equity".
        share: A fraction of the whole claim.
        amount: A part of a debt's barrier, in the debt's currency. It stays the same when the
            barrier moves.
    """

    holder: Name
    issuer: Name
    claim: Name
    share: Fraction | None = None
    amount: Amount | None = None

    def __init__(
        self,
        holder: str,
        issuer: str,
        claim: str,
        *,
        share: float | None = None,
        amount: float | None = None,
    ) -> None:
        with located(holding_name(holder, issuer, claim)):
            self.__attrs_init__(holder, issuer, claim, share, amount)
            if exactly_one(self, "share", "amount") == "amount" and self.claim == EQUITY:
                raise InputError("equity has no face amount; give a share")
            if self.holder == self.issuer:
                raise InputError("a sector cannot hold its own claims; net them first")


@frozen(init=False, field_transformer=checked)
class Guarantee:
    """One sector's promise to make good the loss on another's debt.

    Attributes:
        guarantor: The sector that writes the put.
        debtor: The sector whose debt is guaranteed.
        debt: The name of that debt.
        coverage: The fraction of the debt's loss that is covered. Default 1.
        cap: The most that is paid at the horizon, in the economy's unit. Default: no limit.
        rank: Its place among the guarantor's claims. Default 0, ahead of debts.
    """

    guarantor: Name
    debtor: Name
    debt: Name
    coverage: Fraction = 1.0
    cap: Amount | None = None
    rank: Rank = 0

    def __init__(
        self,
        guarantor: str,
        debtor: str,
        debt: str,
        *,
        coverage: float = 1.0,
        cap: float | None = None,
        rank: int = 0,
    ) -> None:
        with located(guarantee_name(guarantor, debtor, debt)):
            self.__attrs_init__(guarantor, debtor, debt, coverage, cap, rank)
            if self.guarantor == self.debtor:
                raise InputError("a sector cannot guarantee its own debt")


def holding_name(holder: str, issuer: str, claim: str) -> str:
    """A holding as error messages name it."""
    return f"holding by {holder!r} of {claim!r} of {issuer!r}"


def guarantee_name(guarantor: str, debtor: str, debt: str) -> str:
    """A guarantee as error messages name it."""
    return f"guarantee by {guarantor!r} of {debt!r} of {debtor!r}"
