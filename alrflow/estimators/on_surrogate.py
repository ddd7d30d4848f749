"""An estimator inside active learning, where g is a surrogate and its values cost little."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import chdtri

from alrflow.base.arrays import Array, Rng, squares
from alrflow.estimators.design_points.form import FORM
from alrflow.estimators.method import Estimates, Estimator
from alrflow.estimators.samplers.directional import DirectionalSampling
from alrflow.estimators.samplers.importance import ImportanceSampling, nested_importance
from alrflow.estimators.samplers.line import LineSampling
from alrflow.estimators.samplers.monte_carlo import MonteCarlo, nested_monte_carlo
from alrflow.estimators.samplers.sampler import Sampler
from alrflow.estimators.samplers.subset import SubsetSimulation, nested_subsets
from alrflow.estimators.system import LimitState, as_system
from alrflow.inputs.space import InputSpace
from alrflow.result import Estimate

# Larger sizes keep the sampling's error below the surrogate's, and make each step slower.
_DEFAULTS: dict[type[Estimator], dict[str, float]] = {
    MonteCarlo: {"max_runs": 10**7, "batch": 10**5, "target_cov": 0.025},
    SubsetSimulation: {"batch": 10**5, "max_runs": 2 * 10**6, "p0": 0.15},
    ImportanceSampling: {"max_runs": 10**5, "batch": 10**4, "target_cov": 0.025},
    LineSampling: {"lines": 20_000, "batch": 1000, "target_cov": 0.025},
    DirectionalSampling: {"directions": 20_000, "batch": 1000, "target_cov": 0.025},
}
# Importance sampling finds its centres anew at each step. Exact ones would double a step's time.
_CENTRES = FORM(search=3, tolerance_u=0.05, tolerance_g=0.02, max_iterations=15)
_OUTERMOST = 1e-3  # the share of Pf that the space beyond all candidates may hold
_SIZES = ("max_runs", "batch", "lines", "directions")  # the options that parts share out
_SMALLEST_BATCH = 500  # of a part: smaller ones spread over more workers, and judge their CoV worse


def with_surrogate_defaults(estimator: Estimates) -> Estimates:
    """The estimator with larger sizes for the options not given. A user's own stays as it is."""
    if not isinstance(estimator, Estimator):
        return estimator
    defaults = next((each for kind, each in _DEFAULTS.items() if isinstance(estimator, kind)), {})
    given = {key: value for key, value in estimator if key in estimator.model_fields_set}
    options: dict[str, Any] = defaults | given
    if isinstance(estimator, ImportanceSampling) and not given.keys() & {"around", "density"}:
        options.setdefault("form", _CENTRES)
    return type(estimator)(**options)


def split(estimator: Estimates, parts: int) -> list[Estimates]:
    """Independent estimators whose mean does this one's work; or itself, if it cannot be split."""
    # Each part of importance sampling would repeat the searches, which take most of its time.
    if not isinstance(estimator, Sampler) or isinstance(estimator, ImportanceSampling):
        return [estimator]
    sizes = {key: size for key, size in estimator if key in _SIZES and size}
    if sizes.get("batch", 0) < _SMALLEST_BATCH * parts:
        return [estimator]
    shares = {key: -(-size // parts) for key, size in sizes.items()}  # rounded up
    target_cov = estimator.target_cov and estimator.target_cov * math.sqrt(parts)
    return [estimator.model_copy(update=shares | {"target_cov": target_cov})] * parts


def worth_running(estimator: Estimates, u: Array, pf: float) -> Array:
    """Of the points (n, M) that an estimator has asked for, those near enough to matter to Pf.

    Searches, lines and rays go far out, where a run's value can swamp all the others in a fit.
    """
    if not isinstance(estimator, ImportanceSampling | LineSampling | DirectionalSampling):
        return u
    near = squares(u) <= chdtri(u.shape[1], _OUTERMOST * pf)
    return u[near] if near.any() else u


def estimate_nested(
    estimator: Estimates,
    g: LimitState,
    space: InputSpace,
    rng: Rng,
    *,
    lead: int,
    columns: Sequence[int],
) -> dict[int, Estimate]:
    """Estimates by column, for a g from (n, M) to (n, C) whose failure events are nested, the
    widest first.

    Monte Carlo, subset simulation and importance sampling give all C in one pass, and column `lead`
    decides when they stop. Any other estimator runs once for each of `columns`, with the same
    random numbers, so that the estimates differ by their columns alone.
    """
    system = as_system(g)
    if isinstance(estimator, MonteCarlo):
        return dict(enumerate(nested_monte_carlo(estimator, system, space, rng, lead)))
    if isinstance(estimator, SubsetSimulation):
        return dict(enumerate(nested_subsets(estimator, system, space, rng, lead)))
    if isinstance(estimator, ImportanceSampling):
        return dict(enumerate(nested_importance(estimator, system, space, rng, lead)))
    seed = rng.integers(2**63)
    return {
        column: estimator.estimate(system.version(column), space, np.random.default_rng(seed))
        for column in columns
    }
