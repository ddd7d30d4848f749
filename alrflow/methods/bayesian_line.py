"""Bayesian line sampling (Dang et al., 2023): Kriging of the distance along each line."""

import contextlib
import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.linalg import null_space
from sklearn.base import clone

from alrflow.base.arrays import Array, Rng, squares
from alrflow.base.kmeans import clusters
from alrflow.base.options import Count
from alrflow.errors import InputError, within
from alrflow.estimators.history import Entry
from alrflow.estimators.intervals import lognormal_interval, pooled
from alrflow.estimators.method import UNSEEN_EVENTS, Share
from alrflow.estimators.samplers.along_lines import (
    REACH,
    AlongLines,
    Axis,
    Followed,
    LinesEntry,
    find_distances,
    line_details,
    line_warnings,
)
from alrflow.estimators.samplers.axes import axes_of
from alrflow.estimators.samplers.sampler import conclude
from alrflow.estimators.system import Counted, LimitState, Spent
from alrflow.inputs.designs import Sampling, normal_design
from alrflow.inputs.space import InputSpace
from alrflow.learning.lookup import look_up
from alrflow.methods.line_posterior import Posterior, posterior
from alrflow.result import Estimate, pf_of
from alrflow.surrogates.kriging import Kriging

_LEAST_INITIAL, _INITIAL_PER_INPUT = 10, 2  # the default of `initial_lines`
# What the first feet's squared distance from the axis gains on average. Without it, a second region
# to the side would leave no trace; with more, fewer lines lie where the probability is.
_WIDER = 3
_CAP = 4.0  # a line this much longer than the shortest adds nothing, and would only roughen the fit
_SUCCESSIVE = 2  # steps on target before stopping: each more costs a batch, and guards against luck
# Beyond so many lines a fit takes seconds. A batch is then at least the lines over _GROWTH, and the
# length scales are kept until the lines have grown by the factor _RETUNED_AT.
_MANY_LINES, _GROWTH, _RETUNED_AT = 80, 10, 1.6
_SHORTLIST = 30  # points clustered for each new line: more spread a batch out, to lesser points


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
    """The lines added at a time; beyond 80 lines, at least a tenth of them."""
    samples: Count = 10_000
    """The points on the hyperplane over which the posterior is integrated at first."""
    sampling_cov: Share | None = None
    """They are doubled until that integral has this CoV: by default half of `target_cov`..."""
    max_samples: Annotated[Count, Field(le=10**7)] = 100_000
    """...or there are this many."""
    kriging: Any = None
    """The options of the `Kriging` model."""

    @model_validator(mode="after")
    def _check_kriging(self) -> Self:
        _new_model(self.kriging)
        return self

    def estimate(self, g: LimitState, space: InputSpace, rng: Rng) -> Estimate:
        counted = Counted(g, self.max_runs)
        parts: list[_Part] = []
        axes: list[Axis] = []
        with contextlib.suppress(Spent):
            axes = axes_of(self, counted, space, rng)
            if space.dimension == 1:  # the axes are the only lines
                pf = min(sum(pf_of(axis.beta) for axis in axes), 1.0)
                return conclude(
                    self,
                    [LinesEntry.of(Entry(counted.runs, pf, 0.0, (pf, pf)), len(axes))],
                    {},
                    axes[0].warnings,
                )
            for axis in axes:
                parts.append(_along(self, counted, axis, rng))
        if not parts or len(parts) < len(axes) or not all(part.history for part in parts):
            return conclude(self, [])
        lines, first = Followed.joined([part.design.lines for part in parts]), parts[0]
        details = line_details(space, first.design.axis, lines) | {"basis": first.design.basis}
        history = _summed([part.history for part in parts], self.confidence)
        estimate = conclude(self, history, details, line_warnings(axes, lines))
        return replace(estimate, surrogate=first.model)


@dataclass(frozen=True)
class _Part:
    """The analysis of one region."""

    design: "_Design"
    model: Kriging
    history: list[LinesEntry]


def _along(options: BayesianLineSampling, g: Counted, axis: Axis, rng: Rng) -> _Part:
    initial = options.initial_lines or max(_LEAST_INITIAL, _INITIAL_PER_INPUT * len(axis.alpha))
    design, model = _initial_design(options, g, axis, initial, rng), _new_model(options.kriging)
    return _Part(design, model, _learn(options, g, design, model, initial + options.lines, rng))


def _summed(histories: list[list[LinesEntry]], confidence: float) -> list[LinesEntry]:
    """Each region's steps, on top of where those before it ended."""
    steps = list(histories[0])
    for history in histories[1:]:
        before = steps[-1]
        for step in history:
            pf, cov = pooled([(before.pf, before.cov), (step.pf, step.cov)])
            pf = min(2 * pf, 1.0)
            interval = lognormal_interval(pf, cov, confidence) if cov else step.pf_interval
            entry = Entry(step.runs, pf, cov, interval)
            steps.append(LinesEntry.of(entry, before.lines + step.lines))
    return steps


def _new_model(kriging: Kriging | dict[str, object] | None) -> Kriging:
    with within("kriging"):
        if not isinstance(kriging, Kriging | dict | None):
            raise InputError("must be a Kriging, or a table of its options.")
        given = kriging if isinstance(kriging, Kriging) else {"name": "kriging", **(kriging or {})}
        model = look_up(given, {"kriging": Kriging}, "surrogate", "fit")
        return clone(model).set_params(warm_start=True)


@dataclass
class _Design:
    """The lines so far, with their feet in the coordinates of the axis's hyperplane."""

    axis: Axis
    basis: Array  # (M, M - 1), orthonormal
    feet: Array  # (n, M - 1)
    distances: Array  # (n,)

    @property
    def known(self) -> Array:
        return ~np.isnan(self.distances)

    @property
    def shortest(self) -> float:
        """But for the axis, which in many dimensions is far from any likely line."""
        return float(np.nanmin(self.distances[1:]))

    @property
    def lines(self) -> Followed:
        return Followed.along(self.axis, self.feet @ self.basis.T, self.distances)

    def add(self, feet: Array, distances: Array) -> None:
        self.feet = np.vstack([self.feet, feet])
        self.distances = np.append(self.distances, distances)


def _initial_design(
    options: BayesianLineSampling, g: Counted, axis: Axis, count: int, rng: Rng
) -> _Design:
    """The axis itself and `count` lines around it, turned once if one of them crosses closer."""
    basis = null_space(axis.alpha[None])
    dimension, across = basis.shape
    width = math.sqrt(1 + _WIDER / across)
    feet = width * normal_design(options.sampling, count, across, rng) @ basis.T  # (count, M)
    distances = np.append(axis.beta, find_distances(options, g, axis, feet))
    feet = np.vstack([np.zeros(dimension), feet])
    turned = axis.towards_nearest(feet, distances) if options.adaptive else axis
    if turned is axis:
        return _Design(axis, basis, feet @ basis, distances)
    # A crossing is on the limit state whichever way the lines run.
    crossings = feet + distances[:, None].clip(-REACH, REACH) * axis.alpha
    crossings = crossings[np.isfinite(distances)]
    basis = null_space(turned.alpha[None])
    return _Design(turned, basis, crossings @ basis, crossings @ turned.alpha)


def _learn(
    options: BayesianLineSampling,
    g: Counted,
    design: _Design,
    model: Kriging,
    most_lines: int,
    rng: Rng,
) -> list[LinesEntry]:
    """Fit the model and add lines to the design, until Pf is sure enough or they are spent."""
    points = normal_design("sobol", options.samples, design.basis.shape[1], rng)
    history, met, tuned_at = [], 0, 0
    with contextlib.suppress(Spent):
        while design.known.sum() >= 2:
            longest = min(max(design.shortest, 0) + _CAP, REACH)
            known = design.known
            retune = not _MANY_LINES < known.sum() < _RETUNED_AT * tuned_at
            _fit(model, design.feet[known], design.distances[known].clip(-REACH, longest), retune)
            tuned_at = known.sum() if retune else tuned_at
            belief, points = _integrated(options, model, points, rng)
            entry = _entry(g.runs, design, belief, options.confidence)
            history.append(entry)
            met = met + 1 if belief.cov <= options.target_cov or not entry.pf else 0
            if met == _SUCCESSIVE or entry.lines > most_lines:
                break
            count = options.batch
            if entry.lines > _MANY_LINES:
                count = max(count, min(entry.lines // _GROWTH, most_lines + 1 - entry.lines))
            feet = _next_feet(points, belief.worth, design.feet, count, rng)
            guess = model.predict(feet)
            design.add(feet, find_distances(options, g, design.axis, feet @ design.basis.T, guess))
    return history


def _fit(model: Kriging, feet: Array, distances: Array, retune: bool) -> None:
    options = model.get_params()
    if not retune:
        model.set_params(estimation="fixed", length_scale=model.length_scale_)
    model.fit(feet, distances).set_params(**options)


def _integrated(
    options: BayesianLineSampling, model: Kriging, points: Array, rng: Rng
) -> tuple[Posterior, Array]:
    """The posterior, and the points (n, M - 1) that it took."""
    wanted = options.sampling_cov or options.target_cov / 2
    while True:
        belief = posterior(model, points, rng, true_variance=options.variance == "true")
        if belief.sampling_cov <= wanted or len(points) >= options.max_samples:
            return belief, points
        count = min(2 * len(points), options.max_samples)
        points = normal_design("sobol", count, points.shape[1], rng)


def _entry(runs: int, design: _Design, belief: Posterior, confidence: float) -> LinesEntry:
    lines = len(design.distances)
    pf = belief.pf * (np.nanmin(design.distances) < REACH)  # zero unless some line has met failure
    if not pf:
        return LinesEntry(runs, pf, None, (0.0, UNSEEN_EVENTS / lines), lines)
    interval = lognormal_interval(pf, belief.cov, confidence)
    return LinesEntry.of(Entry(runs, pf, belief.cov, interval), lines)


def _next_feet(points: Array, worth: Array, taken: Array, count: int, rng: Rng) -> Array:
    """Of `points` (n, M - 1), the best by worth times density in each of `count` clusters."""
    scores = np.log(worth + 1e-300) - 0.5 * squares(points)
    scores[np.isin(points[:, 0], taken[:, 0])] = -np.inf
    best = np.argsort(-scores, kind="stable")[: _SHORTLIST * count]
    weights = np.exp(scores[best] - scores[best[0]]) + 1e-12
    labels = clusters(points[best], weights, count, rng)
    _, first_of_each = np.unique(labels, return_index=True)
    return points[best[first_of_each]]
