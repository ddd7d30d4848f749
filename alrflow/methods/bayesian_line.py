"""Bayesian line sampling (Dang et al., 2023): Kriging of the distance along each line."""

import contextlib
import math
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator
from scipy.linalg import null_space
from scipy.special import ndtr
from sklearn.base import clone

from alrflow.base.arrays import Array, Rng, resample, squares
from alrflow.base.kmeans import clusters
from alrflow.base.options import Count
from alrflow.errors import InputError, within
from alrflow.estimators.intervals import lognormal_interval
from alrflow.estimators.method import Counted, LimitState, Share, Spent, entry
from alrflow.estimators.samplers.line import REACH, AlongLines, Axis
from alrflow.inputs.designs import Sampling, normal_design
from alrflow.inputs.space import InputSpace
from alrflow.learning.lookup import look_up
from alrflow.result import Estimate, pf_of
from alrflow.surrogates.kriging import Kriging

_PAIRED = 300  # points whose pairs give the true variance
_CAP = 4.0  # a line this much longer than the axis adds nothing, and would only roughen the fit
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


class BayesianLineSampling(AlongLines):
    """Line sampling with few lines, chosen where a Kriging model of their lengths is least sure."""

    name: ClassVar[str] = "bayesian_line_sampling"
    _bulk: ClassVar[bool] = False

    variance: Literal["upper", "true"] = "upper"
    """Learn by the upper bound on the posterior variance of Pf, or by that variance itself."""
    target_cov: Share = 0.1
    """Stop when the posterior CoV of Pf has been this small twice in a row."""
    initial_lines: Count | None = None
    """The lines of the initial design: by default max(10, 2M)."""
    sampling: Sampling = "lhs"
    """How their feet are sampled."""
    lines: Count = 1000
    """The most lines to add to them."""
    batch: Count = 1
    """The lines added at a time."""
    samples: Count = 10_000
    """The points on the hyperplane over which the posterior is integrated."""
    kriging: Any = None
    """The options of the `Kriging` model."""

    @model_validator(mode="after")
    def _check_kriging(self) -> Self:
        self._model()
        return self

    def _model(self) -> Kriging:
        given = (
            self.kriging
            if isinstance(self.kriging, Kriging)
            else {"name": "kriging", **(self.kriging or {})}
        )
        with within("kriging"):
            if not isinstance(self.kriging, Kriging | dict | None):
                raise InputError("must be a Kriging, or a table of its options.")
            return clone(look_up(given, {"kriging": Kriging}, "surrogate", "fit")).set_params(
                warm_start=True
            )

    def estimate(self, g: LimitState, space: InputSpace, rng: Rng) -> Estimate:
        counted, size, history = Counted(g, self.max_runs), space.dimension, []
        model, met, found = self._model(), 0, np.empty(0)
        with contextlib.suppress(Spent):
            axis = self._axis(counted, space, rng)
            if size == 1:
                return self._conclude(
                    [entry(counted.runs, pf := pf_of(axis.beta), 0.0, (pf, pf))], {}, *axis.warnings
                )
            initial = self.initial_lines or max(10, 2 * size)
            axis, basis, feet, found = self._initial(counted, axis, initial, rng)
            points = normal_design("sobol", self.samples, size - 1, rng)
            while (~np.isnan(found)).sum() >= 2:
                longest = np.clip(np.nanmin(found) + _CAP, -REACH, REACH)
                known = ~np.isnan(found)
                model.fit(feet[known], found[known].clip(-REACH, longest))
                pf, cov, worth = self._posterior(model, points, rng)
                pf *= bool(np.nanmin(found) < REACH)
                interval = (
                    lognormal_interval(pf, cov, self.confidence) if pf else (0.0, 3.7 / len(found))
                )
                history.append(
                    entry(counted.runs, pf, cov if pf else None, interval) | {"lines": len(found)}
                )
                met = met + 1 if cov <= self.target_cov or not pf else 0
                if met == 2 or len(found) > initial + self.lines:
                    break
                new = self._next(points, worth, feet, rng)
                start = model.predict(new)
                found = np.append(found, self._distances(counted, axis, new @ basis.T, start))
                feet = np.vstack([feet, new])
        if not history:
            return self._conclude([], {})
        lines = {
            "feet": feet @ basis.T,
            "distances": found,
            "directions": np.tile(axis.alpha, (len(found), 1)),
        }
        details = self._line_details(space, axis, lines) | {"basis": basis}
        concluded = self._conclude(history, details, *self._line_warnings(axis, found))
        return Estimate(**vars(concluded) | {"surrogate": model})

    def _initial(
        self, g: Counted, axis: Axis, count: int, rng: Rng
    ) -> tuple[Axis, Array, Array, Array]:
        """The axis, a basis of its hyperplane, and the first lines' feet and lengths."""
        basis = null_space(axis.alpha[None])
        # Wider than the distribution, or a second region to the side would leave no trace.
        width = math.sqrt(1 + 3 / basis.shape[1])
        feet = width * normal_design(self.sampling, count, basis.shape[1], rng) @ basis.T
        found = np.append(axis.beta, self._distances(g, axis, feet))
        feet = np.vstack([np.zeros(len(basis)), feet])
        turned = axis.towards_nearest(feet, found) if self.adaptive else axis
        if turned is not axis:  # a crossing is on the limit state whichever way the lines run
            crossings = (feet + found[:, None].clip(-REACH, REACH) * axis.alpha)[np.isfinite(found)]
            axis, basis = turned, null_space(turned.alpha[None])
            feet, found = crossings, crossings @ turned.alpha
        return axis, basis, feet @ basis, found

    def _posterior(self, model: Kriging, points: Array, rng: Rng) -> tuple[float, float, Array]:
        """The mean of Pf, its CoV, and each point's contribution to the standard deviation."""
        mean, std = model.predict(points, return_std=True)
        scale = np.sqrt(1 + std**2)
        shares = ndtr(-mean / scale)
        worth = np.sqrt(_covariance(mean / scale, mean / scale, (std / scale) ** 2))
        spread = float(worth.mean())
        if self.variance == "true" and spread > 0:
            rows, counts = resample(worth, _PAIRED, rng)
            weights, a = counts * spread / _PAIRED / worth[rows], (mean / scale)[rows]
            correlation = model.predict(points[rows], return_cov=True)[1] / np.outer(
                scale[rows], scale[rows]
            )
            contribution = _covariance(a[:, None], a, correlation) @ weights
            spread, worth = math.sqrt(max(float(weights @ contribution), 0)), np.zeros(len(points))
            worth[rows] = np.maximum(contribution, 0)
        pf = max(float(shares.mean()), 1e-300)
        return pf, math.hypot(spread, shares.std() / math.sqrt(len(points))) / pf, worth

    def _next(self, points: Array, worth: Array, feet: Array, rng: Rng) -> Array:
        scores = np.log(worth + 1e-300) - 0.5 * squares(points)
        scores[np.isin(points[:, 0], feet[:, 0])] = -np.inf
        best = np.argsort(-scores, kind="stable")[: 30 * self.batch]
        labels = clusters(
            points[best], np.exp(scores[best] - scores[best[0]]) + 1e-12, self.batch, rng
        )
        return points[best[np.unique(labels, return_index=True)[1]]]


def _covariance(a: Array, b: Array, correlation: Array) -> Array:
    """Φ₂(a, b; ρ) - Φ(a) Φ(b), by Plackett's integral over the angle arcsin ρ."""
    angle, total = np.arcsin(np.clip(correlation, -1, 1)), 0.0
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        t = angle * (node + 1) / 2
        total = total + weight * np.exp(
            -(a * a + b * b - 2 * a * b * np.sin(t)) / (2 * np.cos(t) ** 2)
        )
    return total * angle / (4 * math.pi)
