"""Learning from signs alone: where runs give no value, or where g only says pass or fail."""

import numpy as np
from scipy.spatial.distance import cdist

from alrflow.base.arrays import Array
from alrflow.learning.fit.belief import Belief, Process
from alrflow.learning.fit.features import Features, Inputs
from alrflow.learning.fit.protocol import Fitted
from alrflow.learning.fit.tuning import SIGNS
from alrflow.learning.tasks import Task, task
from alrflow.surrogates.default.classifier import SHAPES, Classifier, classify
from alrflow.surrogates.default.warp import Warp


def is_pass_or_fail(u: Array, g: Array) -> bool:
    """Whether g has no slope through zero to learn: it is clipped there, or jumps across it."""
    fails = g <= 0
    fewer = min(fails.sum(), (~fails).sum())
    if not fewer:
        return False
    clipped = g.min() == 0 and fails.sum() >= SIGNS.runs_at_a_value
    two_valued = len(np.unique(g)) == 2 and fewer >= SIGNS.runs_at_a_value
    if clipped or two_valued:
        return True
    gap = g[~fails].min() - g[fails].max()
    if gap < SIGNS.least_gap * np.median(np.abs(g)) or fewer < SIGNS.runs_beside_a_jump:
        return False
    usual_slope = np.ptp(g) / np.ptp(u, axis=0).max()
    nearest_across = cdist(u[fails], u[~fails]).min()
    return bool(gap > SIGNS.steepness * usual_slope * nearest_across)


def fit(name: str, inputs: Inputs, u: Array, safe: Array, *, wary: bool = False) -> Task[Fitted]:
    """A belief that is positive where `safe`, from classifiers of several shapes.

    A boundary explains a lone collapse better than chance does, so noise has to earn its place.
    But a region where runs are skipped is shunned, so a false one would never be found out: if
    `wary`, a boundary has to earn its place.
    """
    x = inputs.scores(u)
    fits = [
        task(f"fit_{name}_classifier", classify, x=x, safe=safe, shape=shape)
        for shape in range(len(SHAPES))
    ]
    return task(f"choose_{name}", _choose, *fits, features=inputs.scores, wary=wary)


def _choose(*fits: Classifier, features: Features, wary: bool) -> Fitted:
    def cost(fit: Classifier) -> float:
        has_noise, has_boundary = fit.noise > 0, fit.noise < 1
        return fit.cost + SIGNS.earned * has_noise + 2 * SIGNS.earned * (wary and has_boundary)

    best = min(fits, key=cost).normalised()
    model = Process(best.posterior)
    return Fitted(Belief(features, model, Warp(1.0), "classifier", best.noise, signs_only=True), {})
