"""Estimators on a plain function in standard normal space, without the engine."""

from functools import cache

import numpy as np

import alrflow as alr
from tests.helpers import normals


@cache
def space_of(dimension):
    return alr.Problem(normals(dimension)).space


def watch(method, g, dimension=2, seed=0):
    """The estimate of g(x1, x2, ...), and each batch of points that g was asked for."""
    asked = []

    def limit_state(u):
        asked.append(u.copy())
        return g(*u.T) + np.zeros(len(u))

    return method.estimate(limit_state, space_of(dimension), np.random.default_rng(seed)), asked


def estimate(method, g, dimension=2, seed=0):
    return watch(method, g, dimension, seed)[0]


def sizes(asked):
    return [len(batch) for batch in asked]


def column(estimate, key):
    return [entry[key] for entry in estimate.history]


def plane(x1, *_):
    return 3 - x1


def parabola(x1, x2):
    """β is 3, the curvature -0.2, and Pf 2.126e-3."""
    return 3 - x1 - 0.1 * x2**2


def bowl(x1, x2):
    """Its gradient at the origin does not point at its design point, `BOWL_POINT`."""
    return 3 - x1 + 0.1 * (x2 - 2) ** 2


BOWL_POINT = np.array([3.15043, 0.77314])
