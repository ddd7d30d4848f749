"""The search for hyperparameters."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from alrflow.base.arrays import Array


def minimise(
    objective: Callable[[Array], tuple[float, Array]], start: Array, bounds: Any, calls: int
) -> tuple[Array, float]:
    """The best point that L-BFGS-B visits. Rounding makes these objectives rough near their
    minimum, where the last point need not be the best."""
    visited = []

    def recorded(theta: Array) -> tuple[float, Array]:
        value, gradient = objective(theta)
        visited.append((value, theta.copy()))
        return value / scale, gradient / scale

    # With bounds, the first step is as long as the gradient: keep it near one.
    scale = 1.0
    first = recorded(start)
    scale = max(1.0, float(np.abs(first[1]).max()))

    def scaled(theta: Array) -> tuple[float, Array]:
        return (
            (first[0] / scale, first[1] / scale)
            if np.array_equal(theta, start)
            else recorded(theta)
        )

    ftol = 2e-3 / max(abs(first[0]), scale)
    options = {"maxfun": calls, "maxiter": calls, "maxls": 6, "ftol": ftol, "gtol": 0.02 / scale}
    optimize.minimize(scaled, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    value, theta = min(visited, key=lambda pair: pair[0])
    return theta, value
