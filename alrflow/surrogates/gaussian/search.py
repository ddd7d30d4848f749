"""The search for hyperparameters."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from alrflow.base.arrays import Array

Objective = Callable[[Array], tuple[float, Array]]  # theta to its cost and the cost's gradient

# When to stop. Costs are log likelihoods, so finer differences are paid for and mean nothing.
_LEAST_GAIN = 2e-3
_LEAST_SLOPE = 0.02
_LINE_STEPS = 6  # a line search that needs more is lost in rounding


def minimise(objective: Objective, start: Array, bounds: Array, calls: int) -> tuple[Array, float]:
    """The best point that L-BFGS-B visits in about `calls` calls, and its cost. `start` is (d,)
    and `bounds` (d, 2).

    Rounding makes these objectives rough near their minimum, where the last point need not be
    the best.
    """
    first_cost, first_gradient = objective(start)
    visited = [(start.copy(), first_cost)]
    # With bounds, the first step is as long as the gradient: keep it near one.
    scale = max(1.0, float(np.abs(first_gradient).max()))

    def scaled(theta: Array) -> tuple[float, Array]:
        if np.array_equal(theta, start):
            return first_cost / scale, first_gradient / scale
        cost, gradient = objective(theta)
        visited.append((theta.copy(), cost))
        return cost / scale, gradient / scale

    options = {
        "maxfun": calls,
        "maxiter": calls,
        "maxls": _LINE_STEPS,
        "ftol": _LEAST_GAIN / max(abs(first_cost), scale),
        "gtol": _LEAST_SLOPE / scale,
    }
    optimize.minimize(scaled, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return min(visited, key=lambda visit: visit[1])
