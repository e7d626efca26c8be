"""Random short rates."""

import math
from typing import Annotated

import numpy as np
from attrs import frozen
from scipy.special import exprel, log_ndtr

from macrofin.arrays import Array, ratio
from macrofin.errors import InputError
from macrofin.model.broadcasting import Numbers, Results, broadcast_complete
from macrofin.model.declarations import checked
from macrofin.model.fields import AMOUNT, FRACTION, RATE, Fraction, Range, Rate

_SPEED = Range(-1, 20, "from -1 to 20 per year")


@frozen(kw_only=True, field_transformer=checked)
class GaussianRate:
    """dr = drift dt + volatility dz. All are fractions per year, and the rate may turn negative.

    Attributes:
        level: Today's short rate.
        drift: Risk-neutral. Default 0.
        volatility: Of the rate itself, so 0.02 is two points. Default 0.
    """

    level: Rate
    drift: Rate = 0.0
    volatility: Fraction = 0.0

    def _mean_integral(self, horizon: Array | float) -> Array:
        return np.asarray(self.level * horizon + self.drift * horizon**2 / 2)

    def bond_price(self, horizon: Numbers) -> Results:
        """Today's price of 1 that is paid for certain after `horizon` years.

        Returns:
            A number, an array or a Series, as `horizon` was.

        Example:
            >>> round(mf.GaussianRate(level=0.067, drift=0.0055, volatility=0.02).bond_price(3), 6)
            0.799355
        """
        given = broadcast_complete(horizon=(AMOUNT, horizon))
        return given.result(np.exp(self._log_bond_price(given["horizon"])))

    def _log_bond_price(self, horizon: Array | float) -> Array:
        return np.asarray(self.volatility**2 * horizon**3 / 6 - self._mean_integral(horizon))

    def _discounts(self, horizon: float, normals: Array, generator: np.random.Generator) -> Array:
        """Each path's discount factor, from the end and the bulge of its Brownian motion."""
        end, bulge = normals
        area = horizon**1.5 * (end / 2 + bulge / math.sqrt(12))
        return np.asarray(np.exp(-self._mean_integral(horizon) - self.volatility * area))


@frozen(kw_only=True, field_transformer=checked)
class CIRRate:
    """dr = (drift - mean_reversion r) dt + volatility sqrt(r) dz, after Cox, Ingersoll and Ross.

    Attributes:
        level: Today's short rate, as a fraction per year.
        drift: The drift at a rate of zero.
        mean_reversion: Per year. Lai and Gendron's beta is minus this.
        volatility: Per square root of the rate.
        price_of_risk: Added to `mean_reversion` for pricing. Default 0.
    """

    level: Annotated[float, FRACTION]
    drift: Fraction
    mean_reversion: Annotated[float, _SPEED]
    volatility: Fraction
    price_of_risk: Annotated[float, _SPEED] = 0.0

    def _log_bond_price(self, horizon: float) -> Array:
        """By its two differential equations, since the closed form is 0/0 with no volatility."""
        from scipy.integrate import solve_ivp  # slow to import

        speed = self.mean_reversion + self.price_of_risk

        def slopes(_: float, state: Array) -> list[float]:
            duration = state[0]
            return [1 - speed * duration - (self.volatility * duration) ** 2 / 2, duration]

        duration, area = solve_ivp(slopes, (0, horizon), [0, 0], rtol=1e-11, atol=1e-13).y[:, -1]
        return np.asarray(-self.level * duration - self.drift * area)

    def _discounts(self, horizon: float, normals: Array, generator: np.random.Generator) -> Array:
        """Step along a Brownian bridge to the given end."""
        steps = min(max(math.ceil(24 * horizon), 24), 1200)
        step, remaining = horizon / steps, normals[0] * math.sqrt(steps)
        rate, integral = np.full(len(remaining), self.level), np.zeros(len(remaining))
        for left in range(steps, 0, -1):
            noise = math.sqrt((left - 1) / left) * generator.standard_normal(len(rate))
            normal = remaining / left + noise
            remaining = remaining - normal
            earlier, rate = rate, self._stepped(rate, step, normal)
            integral += (earlier + rate) * (step / 2)
        return np.exp(-integral)

    def _stepped(self, rate: Array, step: float, normal: Array) -> Array:
        """Andersen's quadratic-exponential step, whose mean and variance are exact even near 0."""
        speed = self.mean_reversion + self.price_of_risk
        span = step * exprel(-speed * step)
        kept, added = rate * math.exp(-speed * step), self.drift * span
        mean = kept + added
        dispersion = ratio(self.volatility**2 * span * (kept + added / 2), mean**2)
        mild = np.minimum(dispersion, 1.5)
        noise = mild / (2 - mild + np.sqrt(4 - 2 * mild))
        factor = (1 + np.sqrt(noise) * normal) ** 2 / (1 + noise)
        wild = dispersion > mild
        scale = (np.minimum(dispersion[wild], 1e100) + 1) / 2
        factor[wild] = scale * np.maximum(-np.log(scale) - log_ndtr(-normal[wild]), 0)
        return np.asarray(mean * factor)


ShortRate = GaussianRate | CIRRate


def bond_yield(rate: ShortRate, horizon: float) -> float:
    """The constant rate that gives a safe bond the same price."""
    found = float(-rate._log_bond_price(horizon) / horizon)
    if not RATE.low <= found <= RATE.high:
        raise InputError(
            f"at this horizon the random rate gives a safe bond a yield of {found:.0%} a year; "
            "check its drift and volatility"
        )
    return found


def discounts(
    rate: ShortRate, horizon: float, normals: Array, generator: np.random.Generator
) -> Array:
    """Each path's discount factor, from two normals each. The first is where its motion ends."""
    return rate._discounts(horizon, normals, generator)
