"""Shocks that give or withdraw guarantees."""

import numpy as np
from attrs import evolve, field, frozen

from macrofin.errors import InputError
from macrofin.model.declarations import checked
from macrofin.model.economy import Economy, columns_in
from macrofin.model.fields import Amount, Fraction, Line, Name, Names, Rank
from macrofin.model.layout import check_addressed, choose_lines
from macrofin.model.links import Guarantee
from macrofin.model.sectors import Kind
from macrofin.shocks.sizes import BuiltInShock


@frozen(field_transformer=checked)
class GiveGuarantee(BuiltInShock):
    """A sector guarantees debts, in place of any guarantee that it gave them before.

    Attributes:
        guarantor: The sector that writes the guarantees.
        debtor: One name or several. Give this or `kind`.
        debt: Only the debt of this name. Default: each of their debts.
        kind, group: Every other sector of this kind, in this group, or both.
        coverage, cap, rank, line: The terms of each guarantee, as in `Guarantee`.
    """

    type = "give_guarantee"

    guarantor: Name
    debtor: Names | None = None
    debt: Name | None = None
    kind: Kind | None = field(default=None, kw_only=True)
    group: Name | None = field(default=None, kw_only=True)
    coverage: Fraction = field(default=1.0, kw_only=True)
    cap: Amount | None = field(default=None, kw_only=True)
    rank: Rank = field(default=0, kw_only=True)
    line: Line = field(default=1, kw_only=True)

    def __attrs_post_init__(self) -> None:
        check_addressed(self.debtor, self.kind, self.group, "debtor")

    def _apply(self, economy: Economy) -> Economy:
        debts = _debts(economy, self)
        if self.debtor is None:
            debts = [(debtor, debt) for debtor, debt in debts if debtor != self.guarantor] or debts
        terms = {(link.guarantor, link.debtor, link.debt): link for link in economy.guarantees}
        for debtor, debt in debts:
            terms[self.guarantor, debtor, debt] = Guarantee(
                self.guarantor,
                debtor,
                debt,
                coverage=self.coverage,
                cap=self.cap,
                rank=self.rank,
                line=self.line,
            )
        return evolve(economy, guarantees=tuple(terms.values()))


@frozen(field_transformer=checked)
class WithdrawGuarantee(BuiltInShock):
    """The guarantees that match every field given are withdrawn. At least one must match.

    Attributes:
        guarantor: Only those that this sector wrote. Default: anyone's.
        debtor: Only those to this sector, or to each of several. Default: to anyone.
        debt: Only those on debts of this name. Default: on any debt.
        kind, group: Only those to sectors of this kind and group, in place of `debtor`.
    """

    type = "withdraw_guarantee"

    guarantor: Name | None = None
    debtor: Names | None = None
    debt: Name | None = None
    kind: Kind | None = field(default=None, kw_only=True)
    group: Name | None = field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.kind is not None or self.group is not None:
            check_addressed(self.debtor, self.kind, self.group, "debtor")

    def _apply(self, economy: Economy) -> Economy:
        matches = [g for g in economy.guarantees if self.debt in (None, g.debt)]
        if self.guarantor is not None:
            guarantor = economy.sectors[self.guarantor].name
            matches = [link for link in matches if link.guarantor == guarantor]
        if (self.debtor, self.kind, self.group) != (None, None, None):
            debts = set(_debts(economy, self))
            matches = [link for link in matches if (link.debtor, link.debt) in debts]
        if lacking := set(self.debtor or ()) - {link.debtor for link in matches}:
            raise InputError(f"sector {min(lacking)!r} has no such guarantee to withdraw")
        if not matches:
            raise InputError("there is no such guarantee to withdraw")
        withdrawn = set(matches)
        return evolve(
            economy, guarantees=tuple(g for g in economy.guarantees if g not in withdrawn)
        )


def _debts(economy: Economy, shock: GiveGuarantee | WithdrawGuarantee) -> list[tuple[str, str]]:
    layout = columns_in(economy).layout
    terms = shock.debtor, shock.kind, shock.debt, shock.group
    chosen = np.flatnonzero(choose_lines(layout, layout.debts, *terms))
    return [(layout.names[layout.debts.owner[at]], layout.debts.names[at]) for at in chosen]
