"""Expectation propagation (Rasmussen and Williams, 2006, 3.6): what a process learns from bounds.

It turns "the process lies above this value here", or below, into a noisy pseudo-observation, after
which the process predicts like any other.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from alrflow.base.arrays import Array
from alrflow.surrogates.gaussian.posterior import no_trend
from alrflow.surrogates.gaussian.solution import Solution


@dataclass(frozen=True)
class Propagation:
    """The tuned numbers."""

    # Of each pseudo-observation, over the prior's. More starts nearer to a sharp boundary, and
    # overshoots for bounds that their neighbours already settle.
    first_precision: float = 0.3
    # A factorisation each, against bounds that are not yet in balance.
    most_sweeps: int = 60
    tolerance: float = 0.02  # the relative change of a posterior precision that counts as none
    # The share of its variance that a bound takes from the process there. Nearer to 0 and 1 is
    # more exact, until a pseudo-observation's variance is lost in rounding.
    shrink_bounds: tuple[float, float] = (1e-5, 0.999)
    # In standard deviations: how broken a bound can count as. Further out, one would outweigh all.
    worst_margin: float = -30.0
    least_variance: float = 1e-10  # of a cavity, which is a difference that rounding can ruin
    jitter: float = 1e-14  # little is needed, since the pseudo-observations are noisy
    # In a single pass, the tightest bounds are taken in turn: so many at most, and only while they
    # hold by fewer standard deviations than this. The others count as independent.
    most_in_turn: int = 15
    tight: float = 1.2


PROPAGATION = Propagation()


class Sites(NamedTuple):
    """The pseudo-observations of n bounds."""

    values: Array
    variances: Array
    margins: Array  # given all the others, each bound holds with the probability Φ(margin)
    log_evidence: float  # the log of the probability that they all hold


def propagate(k: Array, bounds: Array, sides: Array, noise: float = 0.0) -> Sites:
    """For a process with mean zero and covariance k (n, n), which, with independent noise of that
    variance, lies above `bounds` (n,) where `sides` (n,) is 1, and below where it is -1."""
    precision = PROPAGATION.first_precision / k.diagonal()
    shift = sides * np.sqrt(precision) + precision * bounds  # value times precision
    for _ in range(PROPAGATION.most_sweeps):
        values, variances = shift / precision, 1 / precision
        solution = Solution(k + np.diag(variances), no_trend(k), values, PROPAGATION.jitter)

        # The cavity: what all other bounds say of the process at each point.
        errors, error_variances = solution.leave_one_out()
        mean = values - errors
        variance = np.maximum(error_variances - variances, PROPAGATION.least_variance)

        # The pseudo-observation that moves its mean and variance as the bound itself would.
        total = variance + noise
        z = np.maximum(sides * (mean - bounds) / np.sqrt(total), PROPAGATION.worst_margin)
        ratio = np.exp(-0.5 * z**2 - log_ndtr(z)) / math.sqrt(2 * math.pi)  # φ(z) / Φ(z)
        shrink = np.clip(variance / total * ratio * (z + ratio), *PROPAGATION.shrink_bounds)
        wanted = shrink / (1 - shrink) / variance
        wanted_shift = wanted * mean + sides * ratio / np.sqrt(total) / (1 - shrink)

        change = np.abs(wanted - precision) * variance / (1 + wanted * variance)
        if change.max() < PROPAGATION.tolerance:
            break
        # Half steps, because all bounds move at once and would overshoot together.
        precision, shift = (precision + wanted) / 2, (shift + wanted_shift) / 2

    # Equation 3.65: the density of the pseudo-observations, with each one's own term exchanged.
    own = 0.5 * (np.log(error_variances) + errors**2 / error_variances)
    log_evidence = (log_ndtr(z) + own).sum() - 0.5 * (solution.log_det + solution.misfit)
    return Sites(values, variances, z, float(log_evidence))


def log_all_hold(margins: Array, correlation: Array) -> float:
    """ln P(Z > -margins) for standard normal Z (n,) with this correlation, roughly and quickly:
    one pass, in which each bound moves the others' means and variances (Mendell and Elston)."""
    mean, variance, total = margins.copy(), np.ones(len(margins)), 0.0
    taken = np.zeros((PROPAGATION.most_in_turn, len(margins)))  # whose products C has lost
    for turn in range(PROPAGATION.most_in_turn):
        all_z = mean / np.sqrt(variance)
        row = all_z.argmin()
        if (z := max(float(all_z[row]), PROPAGATION.worst_margin)) > PROPAGATION.tight:
            break
        log_holds = float(log_ndtr(z))
        ratio = math.exp(-0.5 * z**2 - log_holds) / math.sqrt(2 * math.pi)
        along = (correlation[row] - taken[:, row] @ taken) / math.sqrt(variance[row])
        along = along.clip(-np.sqrt(variance), np.sqrt(variance))  # against rounding
        taken[turn] = along * math.sqrt(ratio * (z + ratio))
        mean += ratio * along
        variance = np.maximum(variance - taken[turn] ** 2, PROPAGATION.least_variance)
        mean[row], total = np.inf, total + log_holds
    return total + float(log_ndtr(mean / np.sqrt(variance)).sum())
