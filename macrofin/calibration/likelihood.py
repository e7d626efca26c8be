"""Asset volatility from windows of equity prices. Arrays are shaped (days, windows)."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from attrs import frozen

from macrofin.arrays import Array, Mask, ratio
from macrofin.calibration.doubts import JUMP, LEAP
from macrofin.pricing import options
from macrofin.pricing.implied import implied_assets

FEWEST_RETURNS = 20
_MOST_STEPS = 100


class Estimate(NamedTuple):
    """Per year, for each window. `settled` is false where there is no estimate."""

    volatility: Array
    volatility_error: Array
    drift: Array
    drift_error: Array
    assets: Array
    settled: Mask


class _Trial(NamedTuple):
    """What one volatility implies. `gap` is positive where the volatility is too low."""

    gap: Array
    drift: Array
    assets: Array
    sensitivity: Array  # of log assets to log volatility


@frozen(eq=False, slots=False)
class Windows:
    """Equity, the barrier and its present value, day by day, and the years between days."""

    equity: Array
    barrier: Array
    strike: Array
    years: Array
    horizon: float
    dispersion: Array

    @cached_property
    def _weights(self) -> Array:
        """Each return's weight in a mean, which is 0 on a day that the firm borrowed or repaid.

        A quarter's new debt adds to assets in one day, and would swamp a bank's true volatility.
        A step that equity moves against is a real loss or gain, and stays.
        """
        step, move = np.diff(self.barrier, axis=0), np.diff(self.equity, axis=0)
        quarterly = np.minimum(4 * self.years.sum(axis=0) + 1, len(step) / 2)
        is_occasional = np.count_nonzero(step, axis=0) <= np.maximum(len(step) / 10, quarterly)
        kept = ~(is_occasional & (np.abs(move + step) > np.abs(move)))
        return np.asarray(kept / kept.sum(axis=0))

    @cached_property
    def _mean_step(self) -> Array:
        return self._mean(self.years)

    def _mean(self, by_return: Array) -> Array:
        return np.asarray((self._weights * by_return).sum(axis=0))

    @cached_property
    def _equity_returns(self) -> Array:
        return np.diff(np.log(self.equity), axis=0)

    def equity_volatility(self) -> Array:
        """Per year. With even steps, it comes from the sample deviation of log returns."""
        returns = self._equity_returns
        surprise = returns - self.years * (returns.sum(axis=0) / self.years.sum(axis=0))
        return np.asarray(np.sqrt((surprise**2 / self.years).sum(axis=0) / (len(returns) - 1)))

    def doubts(self) -> dict[str, Mask]:
        """Each sentence, with the windows that it holds for."""
        return {JUMP: self._has_jumps(), LEAP: self._has_leap()}

    def _has_jumps(self) -> Mask:
        """Whether rare moves, by a factor of 1.4 or more, outweigh all the others together."""
        is_large = np.abs(self._equity_returns) > np.log(1.4)
        if not is_large.any():
            return np.asarray(is_large.any(axis=0))
        variances = self._equity_returns**2 / self.years
        is_large &= variances > 5 * variances.mean(axis=0)
        return np.asarray((variances * is_large).sum(axis=0) > variances.sum(axis=0) / 2)

    def _has_leap(self) -> Mask:
        """Whether a barrier above 0 moves by a factor of 8, as a slipped decimal place would."""
        before, after = self.barrier[:-1], self.barrier[1:]
        least = np.minimum(before, after)
        return np.asarray(((least > 0) & (np.maximum(before, after) > 8 * least)).any(axis=0))

    def estimate(self, method: str) -> Estimate:
        """Find the root of the method's equation in log volatility, by secants in a bracket."""
        returns = np.count_nonzero(self._weights, axis=0)
        # Treating the debt as safe gives a start that is exact for a safe firm.
        safe = np.diff(np.log(self.equity + self.strike), axis=0)
        at = np.log(np.maximum(self._mean(safe**2 / self.years), 1e-22)) / 2
        trial = self._trial(at, method, None)
        low, high = np.full_like(at, -np.inf), np.full_like(at, np.inf)
        slope, drift_slope = -np.ones_like(at), np.exp(2 * at)
        for _ in range(_MOST_STEPS):
            low, high = np.where(trial.gap > 0, at, low), np.where(trial.gap > 0, high, at)
            step = np.clip(-trial.gap / np.minimum(slope, -1e-3), -1, 1)
            settled = (np.abs(step) < 1e-10) | (high - low < 1e-10)
            if settled.all():
                break
            inside = (at + step > low) & (at + step < high)
            step = np.where(
                settled, 0, np.where(inside, step, np.nan_to_num((low + high) / 2) - at)
            )
            start = trial.assets * np.exp(trial.sensitivity * step)
            at, last, trial = at + step, trial, self._trial(at + step, method, start)
            telling = np.abs(step) > 1e-7  # a shorter secant is mostly rounding
            slope = np.where(telling, ratio(trial.gap - last.gap, step), slope)
            drift_slope = np.where(telling, ratio(trial.drift - last.drift, step), drift_slope)

        volatility, steepness = np.exp(at), np.maximum(-slope, 1e-300)
        # For the likelihood this is its curvature. For the iteration it is the delta method.
        log_error = (
            1 / np.sqrt(2 * returns) / (np.sqrt(steepness) if method == "mle" else steepness)
        )
        noise = volatility / np.sqrt(self._mean_step * returns)
        return Estimate(
            volatility,
            volatility * log_error,
            trial.drift,
            np.hypot(noise, drift_slope * log_error),
            trial.assets,
            settled & (slope < 0),
        )

    def _trial(self, log_volatility: Array, method: str, start: Array | None) -> _Trial:
        volatility = np.exp(log_volatility)
        moving = volatility * np.sqrt(self.horizon)
        deviation = options.total_deviation(moving, self.dispersion)
        share = (moving / deviation) ** 2  # the slope of log deviation in log volatility
        assets = implied_assets(self.equity, self.strike, deviation, start)
        d1 = np.minimum(options.distance(assets, self.strike, deviation) + deviation, 35)
        hazard = 1 / options.mills(-d1)
        sensitivity = -deviation * share * hazard

        returns = np.diff(np.log(assets), axis=0)
        growth = self._mean(returns) / self._mean_step
        surprise = returns - growth * self.years
        scaled = surprise / self.years / volatility**2
        realised = np.maximum(self._mean(surprise * scaled), 1e-300)
        if method == "iterative":
            gap = np.log(realised) / 2
        else:
            # Duan's score in log volatility, for each return, with the drift at its best.
            by_returns = self._mean(scaled * np.diff(sensitivity, axis=0))
            by_change_of_variable = self._mean((share * hazard * (hazard + d1))[1:])
            gap = (realised - 1 - by_returns + by_change_of_variable) / 2
        return _Trial(gap, growth + volatility**2 / 2, assets, sensitivity)
