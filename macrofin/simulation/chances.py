"""From the scatter of blocks to a probability's honest error, or to a bound."""

from typing import Any

import numpy as np
from attrs import frozen
from scipy.special import gammaincinv

from macrofin.arrays import Array, Mask, ratio

ERRORS_AT_95 = 1.96  # standard errors on each side of a 95% interval
_FEW_PATHS = 30
FEW_SIGHTINGS, _HANDFUL = _FEW_PATHS**-0.5, 5**-0.5  # the relative errors of so many


def widened(scatter: Array, estimate: Array, errors: int = 2) -> Array:
    """An estimate of something rare that is too low also scatters too little.

    This is about the scatter that a value so many errors higher would have.
    """
    return np.asarray(scatter * np.exp(errors * np.minimum(ratio(scatter, np.abs(estimate)), 1)))


@frozen(eq=False)
class Chance:
    """Probabilities and their errors. One that too few paths show is an upper bound."""

    value: Array
    error: Array
    is_bound: Mask

    @property
    def missed(self) -> Array:
        """The error of those that rest on a few paths or none. For any other, 0."""
        is_rare = self.error > FEW_SIGHTINGS * self.value
        return np.where(self.is_bound, self.value / ERRORS_AT_95, is_rare * self.error)

    def columns(self, value: str = "probability", error: str = "standard_error") -> dict[str, Any]:
        return {value: self.value, error: self.error, "is_bound": self.is_bound}


@frozen
class Sample:
    """How the paths were drawn.

    Attributes:
        paths: How many were drawn without steering.
        is_steered: Whether as many again were drawn with it.
        is_mirrored: Whether they came in opposite pairs.
    """

    paths: int
    is_steered: bool
    is_mirrored: bool

    def chance(self, estimate: Array, scatter: Array, is_unaimed: Mask | bool) -> Chance:
        """Steered paths may see only a sliver of what `is_unaimed`, so plain ones vouch for it."""
        chance = np.minimum(estimate, 1)
        rarer = np.minimum(chance, 1 - chance)
        relative, seen = ratio(scatter, rarer), rarer * self.paths
        # Evenly spread blocks can all count alike. The error is then that of one path, and not 0.
        is_alike = scatter <= 1e-7 * chance
        is_light = (seen < 0.25) & (chance < 0.5)
        # A few plain paths weigh alike, so their error can be widened to Poisson's upper limit.
        is_seldom = (relative > FEW_SIGHTINGS) | (is_unaimed & (seen < _FEW_PATHS))
        # Steered paths weigh unlike, and a run that lacks the heavy ones is lower still.
        skewed = widened(scatter, rarer, errors=3)
        error = np.select(
            [is_alike, is_light, is_seldom],
            [1 / self.paths, skewed, np.maximum(scatter, self._poisson_error(seen))],
            skewed if self.is_steered else self._plain_error(scatter),
        )
        # A handful of light paths says nothing of the likelier ways that no path took.
        is_bound = (chance == 0) | (is_light & (is_unaimed | (relative > _HANDFUL)))
        bound = -np.expm1(np.log(0.05) / self.paths)  # at which seeing nothing is still plausible
        return Chance(chance + is_bound * bound, np.where(is_bound, 0.0, error), is_bound)

    def rests_on_steering(self, chance: Chance) -> Mask:
        """Which probabilities are measured, though plain paths would have seen too little."""
        return self.is_steered & ~chance.is_bound & (chance.value * self.paths < _FEW_PATHS)

    def finest(self, chance: Chance) -> Array:
        """A rare event that was steered to is as well seen as on `(value / error)**2` paths.

        So a part of it that none showed is less likely than three of those.
        """
        finest = 3 * ratio(chance.error**2, chance.value)
        return np.where(self.rests_on_steering(chance), finest, np.inf)

    def _plain_error(self, scatter: Array) -> Array:
        """Near one half most pairs cancel, and the scatter rests on the few that do not."""
        return self._poisson_error((scatter * self.paths) ** 2) if self.is_mirrored else scatter

    def _poisson_error(self, seen: Array) -> Array:
        return np.asarray((gammaincinv(seen + 1, 0.975) - seen) / self.paths / ERRORS_AT_95)
