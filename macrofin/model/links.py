"""The edges of an economy: holdings and guarantees."""

from attrs import field, frozen

from macrofin.errors import InputError
from macrofin.model.declarations import checked, naming_errors
from macrofin.model.fields import Amount, Fraction, Line, Name, Rank, exactly_one
from macrofin.model.sectors import EQUITY


def holding_name(holder: str, issuer: str, claim: str) -> str:
    """A holding as error messages name it."""
    return f"holding by {holder!r} of {claim!r} of {issuer!r}"


def guarantee_name(guarantor: str, debtor: str, debt: str) -> str:
    """A guarantee as error messages name it."""
    return f"guarantee by {guarantor!r} of {debt!r} of {debtor!r}"


@naming_errors(lambda link: holding_name(link.holder, link.issuer, link.claim))
@frozen(field_transformer=checked)
class Holding:
    """One sector's stake in another's claim. Give `share` or `amount`.

    Attributes:
        holder: The sector that owns the stake.
        issuer: The sector whose claim it is.
        claim: The name of one of the issuer's debts, or "equity".
        share: A fraction of the whole claim.
        amount: A part of a debt's `claim`, in the debt's currency. It stays the same when the
            debt grows or runs. It falls with a write-down, and moves with a marked debt's price.
    """

    holder: Name
    issuer: Name
    claim: Name
    share: Fraction | None = field(default=None, kw_only=True)
    amount: Amount | None = field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if exactly_one(self, "share", "amount") == "amount" and self.claim == EQUITY:
            raise InputError("equity has no face amount; give a share")
        if self.holder == self.issuer:
            raise InputError("a sector cannot hold its own claims; net them first")


@naming_errors(lambda link: guarantee_name(link.guarantor, link.debtor, link.debt))
@frozen(field_transformer=checked)
class Guarantee:
    """One sector's promise to make good the loss on another's debt.

    Attributes:
        guarantor: The sector that writes the put.
        debtor: The sector whose debt is guaranteed.
        debt: The name of that debt.
        coverage: The fraction of the debt's loss that is covered. Default 1.
        cap: The most that is paid, in the economy's unit: at the horizon, or for a marked debt in
            today's money. Default: no limit.
        rank: Its place among the guarantor's claims. Default 0, ahead of debts.
        line: Its place among the debt's guarantees. A later line covers only what earlier ones
            leave unpaid, as a pension fund does behind a sponsor. Default 1.
    """

    guarantor: Name
    debtor: Name
    debt: Name
    coverage: Fraction = field(default=1.0, kw_only=True)
    cap: Amount | None = field(default=None, kw_only=True)
    rank: Rank = field(default=0, kw_only=True)
    line: Line = field(default=1, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.guarantor == self.debtor:
            raise InputError("a sector cannot guarantee its own debt")
