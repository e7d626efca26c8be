import numpy as np
from scipy.stats import multivariate_normal

from macrofin.simulation.sampling import Aim, Event, Steering

AXES = np.array([[0.6, 0], [0.8, 0], [0, 1]])
AIMS = [
    Aim(np.array([2.0, 1, -1]), AXES),
    Aim(np.array([0, -3.0, 0]), AXES[:, :1]),
    Aim(np.array([1.0, 1, 1]), AXES[:, :0]),
]
SHARES = [0.6, 0.2, 0.2]
STEERING = Steering(
    [Event(frozenset([0]), AIMS[:1]), Event(frozenset([1]), AIMS[1:])], np.array([0.6, 0.4])
)


def parts():
    """Each aim is two normal distributions, written out with their covariances."""
    for aim, share in zip(AIMS, SHARES, strict=True):
        narrow = np.eye(3) - (1 - aim.width**2) * aim.axes @ aim.axes.T
        yield 0.25 * share, multivariate_normal(aim.shift, np.eye(3))
        yield 0.75 * share, multivariate_normal(aim.shift, narrow)


def test_weights_are_the_ratio_of_the_densities():
    points = np.random.default_rng(0).normal(0, 3, (200, 3))
    plain = multivariate_normal(np.zeros(3)).pdf(points)
    steered = sum(share * part.pdf(points) for share, part in parts())
    np.testing.assert_allclose(STEERING.weights(points.T), 2 * plain / (plain + steered), 1e-11)


def test_steered_draws_have_the_moments_of_the_mixture():
    rng = np.random.default_rng(0)
    normals = rng.standard_normal((3, 400_000))
    STEERING.move(normals, rng)
    second = sum(share * (x.cov + np.outer(x.mean, x.mean)) for share, x in parts())
    np.testing.assert_allclose(normals @ normals.T / 400_000, second, atol=0.03)


def test_each_aim_gets_its_share_of_even_a_few_paths():
    for seed in range(20):
        normals = np.zeros((3, 50))
        STEERING.move(normals, np.random.default_rng(seed))
        assert [(aim.shift == normals.T).all(axis=1).sum() for aim in AIMS] == [30, 10, 10]
