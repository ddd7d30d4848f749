"""One mode: a gently curved plane through the runs that it governs, and above all the others.

Its prior is proper, so that a mode that a single run has seen can be weighed too.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.special import log_ndtr

from alrflow.base.arrays import Array, squares
from alrflow.surrogates.gaussian.kernels import Kernel
from alrflow.surrogates.gaussian.posterior import Posterior
from alrflow.surrogates.gaussian.prior import Observed, Prior
from alrflow.surrogates.gaussian.propagation import log_all_hold
from alrflow.surrogates.gaussian.solution import cholesky
from alrflow.surrogates.modes.tuning import MODE

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_TINY = 1e-14


def wide_size(values: Array, inputs: int) -> float:
    """Their size away from the limit state, where few of the runs lie."""
    largest = np.sort(np.abs(values))[-(inputs + MODE.wide_runs) :]
    return float(np.median(largest) or largest.max() or 1.0)


def _unit_prior(inputs: int, bend: float) -> Prior:
    """Of a mode with steepness one, less its mean."""
    variance, length = MODE.rough_share * bend**2, MODE.length**2
    quadratic = length**2 / MODE.rough_share
    weights = (length / variance, quadratic, MODE.pure_share * inputs * quadratic)
    kernel = Kernel("matern52", weights, MODE.beta_width**2 / variance)
    return Prior(kernel, np.full(inputs, MODE.length * math.sqrt(inputs)), variance=variance)


def _log_weights(logs: Array, centre: float, width: float) -> Array:
    weights = -0.5 * ((logs - centre) / width) ** 2
    return weights - np.logaddexp.reduce(weights)


@dataclass(frozen=True)
class Part:
    """A mode that governs the runs `members` (n,)."""

    members: Array
    cost: float  # minus the log of its evidence
    bound_cost: float  # of that, for lying above the other runs
    bend: float
    steepness: float
    whiten: Array  # L⁻¹ of the members' covariance at steepness one
    surprise: Array  # (n,) each run's value less the mode's, without that run, in σ
    std: Array  # (n,) that σ

    @cached_property
    def claim(self) -> Array:
        """(n,) the log odds for governing each run, but for a term that all modes share."""
        return -0.5 * self.surprise**2 - np.log(self.std) - log_ndtr(-self.surprise)


class Runs:
    """The points x (n, M), ready to be weighed as modes."""

    def __init__(self, x: Array) -> None:
        self.x = x
        # The covariance is linear in bend², so two matrices give all.
        once, twice = (_unit_prior(x.shape[1], bend).covariance(x) for bend in (1, math.sqrt(2)))
        self._flat, self._bent = 2 * once - twice, twice - once
        self.grams = [self.gram(bend) for bend in MODE.bends]

    def gram(self, bend: float) -> Array:
        return self._flat + bend**2 * self._bent


class Weighing:
    """Weighs sets of runs as modes of the values y (n,), and remembers them.

    `beta` is the distance from the origin at which a mode is expected to pass through zero.
    """

    def __init__(self, runs: Runs, y: Array, beta: float) -> None:
        self.runs, self.y, self.beta = runs, y, beta
        self.known: dict[bytes, Part] = {}
        usual = math.log(MODE.steeper * wide_size(y, runs.x.shape[1]) / abs(beta))
        logs = usual + MODE.steepness_reach * np.linspace(-1, 1, MODE.steepness_steps)
        self._logs, self._steepness = logs, np.exp(logs)
        by_bend = _log_weights(np.log(MODE.bends), math.log(MODE.usual_bend), MODE.bend_width)
        self._log_prior = by_bend[:, None] + _log_weights(logs, usual, MODE.steepness_width)

    def __call__(self, members: Array) -> Part:
        key = members.tobytes()
        if key not in self.known:
            self.known[key] = self._weigh(members.copy())
        return self.known[key]

    def _weigh(self, members: Array) -> Part:
        """The bend is the likeliest for the members alone, and the steepness s is summed over."""
        own, others, s = np.flatnonzero(members), np.flatnonzero(~members), self._steepness
        sides = np.column_stack([self.y[own], np.full(len(own), self.beta)])
        block = np.ix_(own, own)
        factors = [cholesky(gram[block]) for gram in self.runs.grams]
        white = np.array([lapack.dtrtrs(factor, sides, lower=1)[0] for factor in factors])
        sums = np.einsum("bni,bnj->ijb", white, white)[..., None]
        log_dets = np.log([factor.diagonal() for factor in factors]).sum(axis=1)
        misfit = sums[0, 0] / s**2 - 2 * sums[0, 1] / s + sums[1, 1]  # (bends, steepnesses)
        fit = self._log_prior - 0.5 * misfit - log_dets[:, None]
        fit -= len(own) * (self._logs + _LOG_ROOT_2PI)
        level = int(fit.max(axis=1).argmax())

        # At the other runs, the mode is fixed + s · scaled, with the standard deviation s · spread.
        gram, whiten = self.runs.grams[level], lapack.dtrtri(factors[level], lower=1)[0]
        explained = gram[np.ix_(others, own)] @ whiten.T
        fixed, scaled = (explained @ white[level]).T
        scaled = self.beta - scaled
        spread = np.sqrt(np.maximum(gram.diagonal()[others] - squares(explained), _TINY))
        margins = ((fixed - self.y[others]) / s[:, None] + scaled) / spread
        apart = log_ndtr(margins).sum(axis=1)  # if the bounds were independent
        total = fit[level] + apart
        best, evidence = int(total.argmax()), float(np.logaddexp.reduce(total))
        # They are not, and a mode that few runs hold in place would pay for each of them anew.
        if -apart[best] > MODE.loose_bounds:
            rows = np.argsort(margins[best])[: MODE.joint_bounds]
            left = gram[np.ix_(others[rows], others[rows])] - explained[rows] @ explained[rows].T
            correlation = left / np.outer(spread[rows], spread[rows])
            tight = margins[best, rows]
            evidence += log_all_hold(tight, correlation) - log_ndtr(tight).sum()

        surprise, std = np.empty(len(members)), np.empty(len(members))
        surprise[others], std[others] = -margins[best], s[best] * spread
        root_precision = np.sqrt(squares(whiten.T))
        surprise[own] = (white[level] @ [1 / s[best], -1]) @ whiten / root_precision
        std[own] = s[best] / root_precision
        bound_cost, bend = float(np.logaddexp.reduce(fit[level]) - evidence), MODE.bends[level]
        return Part(members, -evidence, bound_cost, bend, s[best], whiten, surprise, std)

    def is_settled(self, part: Part) -> bool:
        """Whether it has runs to spare beyond those that any plane would fit."""
        return bool(part.members.sum() > self.runs.x.shape[1] + MODE.spare_runs)

    def prior_of(self, part: Part) -> Prior:
        unit = _unit_prior(self.runs.x.shape[1], part.bend)
        variance = unit.variance * part.steepness**2
        return replace(unit, mean=self.beta * part.steepness, variance=variance)


def posterior_of(part: Part, prior: Prior, x: Array, y: Array) -> Posterior:
    """Given its members' values, and that it lies above the other runs.

    A normal distribution has tails where those bounds allow none, and at the origin they would
    outweigh any small Pf. So the value there is taken as nearly known.
    """
    seen = Observed.exactly(x[part.members], y[part.members])
    mean, std = prior.given(seen).moments(x)
    active = ~part.members & (mean - y < MODE.idle_bound * std)
    if active.any():
        seen, _ = prior.bounded(seen, x[active], y[active], np.ones(active.sum()))
    origin, pin = np.zeros((1, x.shape[1])), np.array([(MODE.pin * part.steepness) ** 2])
    return prior.given(seen.joined(Observed(origin, prior.given(seen).mean(origin), pin)))
