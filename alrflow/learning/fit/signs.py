"""Learning from signs alone: where runs give no value, or where g only says pass or fail."""

import numpy as np
from scipy.spatial.distance import cdist

from alrflow.base.arrays import Array
from alrflow.learning.fit.belief import Belief, Mode, Process, Split
from alrflow.learning.fit.features import Features, Inputs
from alrflow.learning.fit.modes.envelope import Envelope
from alrflow.learning.fit.protocol import Fitted
from alrflow.learning.fit.tuning import RIVALRY, SIGNS, TWINS
from alrflow.learning.tasks import Task, task
from alrflow.problem.conditions import JUST_SAFE
from alrflow.surrogates.default.classifier import GENTLE, SHAPES, Classifier, classify
from alrflow.surrogates.default.warp import Warp
from alrflow.surrogates.modes.mechanisms import Mechanisms, mechanisms


def is_pass_or_fail(u: Array, g: Array) -> bool:
    """Whether g has no slope through zero to learn: it is clipped there, or jumps across it."""
    fails = g <= 0
    fewer = min(fails.sum(), (~fails).sum())
    if not fewer:
        return False
    clipped = g.min() == 0 and fails.sum() >= SIGNS.runs_at_a_value
    clipped |= g.max() == JUST_SAFE and (~fails).sum() >= SIGNS.runs_at_a_value
    two_valued = len(np.unique(g)) == 2 and fewer >= SIGNS.runs_at_a_value
    if clipped or two_valued:
        return True
    gap = g[~fails].min() - g[fails].max()
    if gap < SIGNS.least_gap * np.median(np.abs(g)) or fewer < SIGNS.runs_beside_a_jump:
        return False
    usual_slope = np.ptp(g) / np.ptp(u, axis=0).max()
    across = u[fails], u[~fails]
    twins = cdist(*across, "chebyshev") <= TWINS.near  # noise alone may part those
    nearest_across = cdist(*across)[~twins].min()
    return bool(gap > SIGNS.steepness * usual_slope * nearest_across)


def past_collapse(inputs: Inputs, u: Array, g: Array, fails: Array, collapsed: Array) -> Array:
    """(n,) the runs that found a false equilibrium: they fail wildly, where a collapse is likely.

    Such a value says nothing of the response before collapse, and would pass for a steep mode that
    no run can explore. g is (limit states, n). A collapse fails every target, so only runs that
    do that already, as `fails` (n,) tells, can count as one.
    """
    margins = g.max(axis=1, keepdims=True)
    wild = fails & ((margins > 0) & (g < -SIGNS.wild * margins)).any(axis=0)
    if wild.any() and len(u) - wild.sum() >= SIGNS.least_tame_runs:
        x = inputs.for_signs(np.vstack([u[~wild], collapsed]))
        posterior = classify(x, np.arange(len(x)) < (~wild).sum(), GENTLE).anchored()
        mean, std = posterior.moments(inputs.for_signs(u))
        return wild & (mean < SIGNS.near_collapse * std)
    return np.zeros(len(u), dtype=bool)


def fit(name: str, inputs: Inputs, u: Array, safe: Array, *, wary: bool = False) -> Task[Fitted]:
    """A belief that is positive where `safe`, from classifiers of several shapes.

    A boundary explains a lone collapse better than chance does, so noise has to earn its place.
    But a region where runs are skipped is shunned, so a false one would never be found out: if
    `wary`, a boundary has to earn its place.
    """
    x = inputs.for_signs(u)
    fits = [task(f"fit_{name}_classifier", classify, x=x, safe=safe, shape=each) for each in SHAPES]
    best = task(f"choose_{name}", _choose, *fits, wary=wary)
    several = []
    if not wary and len(x) <= RIVALRY.most_runs:
        several.append(task(f"fit_{name}_mechanisms", mechanisms, x=x, safe=safe))
    return task(
        f"weigh_{name}", _believed, best, *several, features=inputs.for_signs, lost=u[~safe]
    )


def _cost(fit: Classifier, wary: bool = False) -> float:
    has_noise, has_boundary = fit.noise > 0, fit.noise < 1
    return fit.cost + SIGNS.earned * has_noise + 2 * SIGNS.earned * (wary and has_boundary)


def _choose(*fits: Classifier, wary: bool) -> Classifier:
    return min(fits, key=lambda fit: _cost(fit, wary))


def _believed(
    one: Classifier, several: Mechanisms | None = None, *, features: Features, lost: Array
) -> Fitted:
    if several is None or several.cost >= _cost(one):
        process = _process(one)
        noise = one.noise * process.factor
        return Fitted(
            Belief(features, process, Warp(1.0), "classifier", noise, signs_only=True), {}
        )
    modes = [
        Mode(_process(each), 1.0, lost[several.labels == number])
        for number, each in enumerate(several.each)
    ]
    split = Split(1, tuple(modes))
    model = Envelope(1, [mode.process for mode in modes], np.empty(0))
    label = f"classifier of {len(modes)} mechanisms"
    return Fitted(Belief(features, model, Warp(1.0), label, signs_only=True, modes=split), {})


def _process(fit: Classifier) -> Process:
    """In units in which its values on the design are of order one."""
    posterior = fit.anchored()
    return Process(posterior, 1 / (float(np.std(posterior.mean(fit.x))) + fit.noise or 1.0))
