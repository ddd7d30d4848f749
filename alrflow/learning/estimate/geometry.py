"""The slope of a fitted function of points u (n, M), and the way to where it is zero."""

from collections.abc import Callable

import numpy as np

from alrflow.base.arrays import Array, unit

_DIFFERENCE = 0.01


def value_and_gradient(mean: Callable[[Array], Array], u: Array) -> tuple[Array, Array]:
    """(n,) and (n, M), by forward differences."""
    dimension = u.shape[1]
    steps = np.vstack([np.zeros(dimension), _DIFFERENCE * np.eye(dimension)])
    values = mean((u[:, None] + steps).reshape(-1, dimension)).reshape(-1, dimension + 1)
    return values[:, 0], (values[:, 1:] - values[:, :1]) / _DIFFERENCE


def onto_the_limit_state(
    mean: Callable[[Array], Array], u: Array, steps: int, longest: float
) -> tuple[Array, Array]:
    """The points after Newton's steps u ← u - g ∇g/|∇g|², and the unit normals there."""
    for _ in range(steps):
        value, gradient = value_and_gradient(mean, u)
        distance = value / np.maximum(np.linalg.norm(gradient, axis=1), 1e-300)
        u = u - np.clip(distance, -longest, longest)[:, None] * unit(gradient)
    return u, unit(gradient)
