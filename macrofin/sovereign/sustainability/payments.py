"""A debt's yearly payments, and what they come to today."""

import numpy as np
from attrs import frozen

from macrofin.arrays import Array, column, ratio
from macrofin.sovereign.sustainability.inputs import Schedule
from macrofin.sovereign.sustainability.yearly import over


@frozen(eq=False)
class Payments:
    """Principal and interest, with a row for each year. Rates are paths, and are continuous."""

    principal: Array
    interest: Array

    @property
    def years(self) -> int:
        return len(self.principal)

    @property
    def outstanding(self) -> Array:
        """The debt at the start of each year."""
        return np.cumsum(self.principal[::-1], axis=0)[::-1]

    @property
    def coupon(self) -> Array:
        """The rate paid in the first year."""
        return ratio(self.interest[:1], self.outstanding[:1])

    def _discounts(self, rates: Array) -> Array:
        return np.asarray(np.exp(-over(self.years, rates).cumsum(axis=0)))

    def parts(self, horizon: int, rates: Array) -> dict[str, Array]:
        """The present values of a debt's three parts. Interest after the horizon is in none."""
        due, discounts = column(np.arange(self.years)) < horizon, self._discounts(rates)
        flows = {
            "short_term": self.principal * due,
            "long_term": self.principal * ~due,
            "interest": self.interest * due,
        }
        return {name: (flow * discounts).sum(axis=0, keepdims=True) for name, flow in flows.items()}

    def safe_value(self, rates: Array) -> Array:
        """The present value of every payment."""
        return np.asarray(sum(self.parts(self.years, rates).values()))

    def duration(self, rates: Array) -> Array:
        """The years to each payment, weighted by its present value."""
        worth = (self.principal + self.interest) * self._discounts(rates)
        return ratio(np.arange(1, self.years + 1) @ worth, worth.sum(axis=0))[None]

    def _until(self, years: int) -> "Payments":
        more = ((0, years - self.years), (0, 0))
        return Payments(np.pad(self.principal, more), np.pad(self.interest, more))

    def repaid(self, principal: Array) -> "Payments":
        """With this schedule of principal. Interest follows the debt outstanding."""
        old = self._until(len(principal))
        rates = ratio(old.interest, old.outstanding, self.coupon)
        return Payments(principal, rates * Payments(principal, principal).outstanding)

    def dearer(self, rise: Array) -> "Payments":
        """With this path added to the rate that it pays."""
        interest = self.interest + over(self.years, rise) * self.outstanding
        return Payments(self.principal, np.maximum(interest, 0))

    def times(self, factor: float) -> "Payments":
        return Payments(self.principal * factor, self.interest * factor)

    def plus(self, other: "Payments") -> "Payments":
        one, two = (each._until(max(self.years, other.years)) for each in (self, other))
        return Payments(one.principal + two.principal, one.interest + two.interest)


def payments_of(schedule: Schedule) -> Payments:
    """A schedule as arrays of one length."""
    years = max(len(schedule.principal), len(schedule.interest), 1)
    return Payments(
        *(column([*x, *[0] * (years - len(x))]) for x in (schedule.principal, schedule.interest))
    )
