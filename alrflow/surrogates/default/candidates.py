"""The default surrogate's candidates: Gaussian processes that compete by their evidence.

Each is a random quadratic polynomial plus a stationary process, with one shared length scale for
each input, so that an input that matters in the trend is expected to matter in the rest. A
candidate may add ridges: coordinates along learnt directions, for a kink or a resonance that
follows no single input. Weak priors on the hyperparameters keep a fit on a few runs sober.
"""

import math

import numpy as np

from alrflow.base.arrays import Array
from alrflow.surrogates.default.evidence import Evidence
from alrflow.surrogates.default.sparse import is_sparse, sparse_fit
from alrflow.surrogates.default.starts import as_scatter, fresh_start, from_leader
from alrflow.surrogates.default.tuning import SPARSITY, TUNING
from alrflow.surrogates.default.variant import Fit, Variant
from alrflow.surrogates.default.warp import Warp, typical_size
from alrflow.surrogates.gaussian.posterior import Posterior
from alrflow.surrogates.gaussian.search import minimise

__all__ = ["Fit", "Variant", "condition", "tune", "whole_cost"]


def tune(
    variant: Variant, x: Array, g: Array, earlier: Array | None, leader: Fit | None, thorough: bool
) -> Fit:
    """Fit hyperparameters to the points x (n, M) and their values g (n,), or (n, R) of several
    responses.

    The search starts from this variant's `earlier` theta. If there is none, or if `thorough`,
    the leader's and fresh ones compete to be the start. With many inputs, a fit in which only a
    few are strong competes with the usual one.
    """
    evidence = Evidence(variant, *_tuning_runs(x, g), typical_size(g))
    runs, inputs = x.shape
    calls, widely = _calls(variant, runs, thorough), thorough or earlier is None
    starts = [] if earlier is None else [earlier]
    scattered = []
    if widely and leader and (leader.variant != variant or not starts):
        starts.append(from_leader(evidence, leader))
        if variant.noisy and not leader.variant.noisy:
            scattered = [as_scatter(evidence, starts[-1])]

    fits = []
    if inputs > SPARSITY.few_inputs:
        afresh = (widely or runs < SPARSITY.settled_runs) and not variant.ridges
        fits.append(sparse_fit(evidence, starts, afresh, calls))
    if widely or not is_sparse(starts[0], inputs):
        if widely and not (variant.ridges and starts):  # a fresh start has no directions for ridges
            starts.append(fresh_start(evidence))
        starts += scattered
        start = min(starts, key=evidence.value) if len(starts) > 1 else starts[0]
        bounds = evidence.bounds()
        fits.append(Fit(variant, *minimise(evidence, np.clip(start, *bounds.T), bounds, calls)))
    return min(filter(None, fits), key=lambda fit: fit.cost)


def condition(fit: Fit, x: Array, g: Array) -> tuple[Posterior, Warp, float]:
    """The process on the whole design x (n, M) and g (n,), its warp, and the standard deviation
    of the noise on the warped values."""
    evidence = Evidence(fit.variant, x, g, typical_size(g))
    process = evidence.solve(fit.theta)
    posterior = evidence.posterior(fit.theta, process)
    return posterior, process.warp, math.sqrt(process.noise * posterior.variance)


def whole_cost(fit: Fit, x: Array, g: Array, mean_width: float) -> float:
    """Minus the log density of all of g, to compare with models of other kinds. A fit's own cost
    leaves out what all candidates share, and has no prior on the mean."""
    size, ridge_inputs = typical_size(g), fit.variant.ridges * x.shape[1]
    own = Evidence(fit.variant, x, g, size).value(fit.theta)
    for_values = (len(g) - 1) * math.log(size * math.sqrt(2 * math.pi * math.e))
    for_tuning = TUNING.tuned_cost + TUNING.tuned_ridge_cost * ridge_inputs
    return float(own + for_values + math.log(mean_width) + for_tuning)


def _tuning_runs(x: Array, g: Array) -> tuple[Array, Array]:
    """Hyperparameters settle long before the design does. Half of the runs that tune them are the
    latest, which lie near the limit state, and the rest are spread over the earlier ones."""
    runs, inputs = x.shape
    needed = TUNING.tuning_points_by_input * inputs + TUNING.spare_tuning_points
    most = max(TUNING.tuning_points, needed)
    if runs <= most:
        return x, g
    latest = np.arange(runs - most // 2, runs)
    earlier = np.linspace(0, latest[0] - 1, most - len(latest)).astype(int)
    kept = np.concatenate([earlier, latest])
    return x[kept], g[kept]


def _calls(variant: Variant, runs: int, thorough: bool) -> int:
    if thorough:
        return TUNING.thorough_calls + TUNING.calls_by_ridge * variant.ridges
    return TUNING.quick_calls_when_large if runs > TUNING.large_design else TUNING.quick_calls
