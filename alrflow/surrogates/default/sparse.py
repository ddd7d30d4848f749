"""Hyperparameters for many inputs of which few are strong.

Each strong input has its own length scale, and the weak ones share one, which is the longest. They
are not dropped: what the strong ones leave unexplained stays in the process as doubt about them.
A gradient cannot tell which inputs are strong, so the search also moves them from kind to kind.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from alrflow.base.arrays import Array
from alrflow.surrogates.default.evidence import Evidence, ScalePrior, usual_scale
from alrflow.surrogates.default.screening import choice_cost, most_strong, screen
from alrflow.surrogates.default.starts import completed
from alrflow.surrogates.default.tuning import SPARSITY, TUNING
from alrflow.surrogates.default.variant import Fit
from alrflow.surrogates.gaussian.search import minimise

_TINY = 1e-300
_APART = 1e-3  # keeps a strong input's log scale from the weak ones', however a journal rounds it


class SparseEvidence(Evidence):
    """With the prior for these `strong` (M,) inputs: theirs is that of a problem without others."""

    def __init__(self, dense: Evidence, strong: Array) -> None:
        super().__init__(dense.variant, dense.x, dense.given, dense.size)
        self.strong, self.count = strong, int(strong.sum())
        self.strong_scale = usual_scale(self.count)
        self.weak_scale = self.usual_scale + SPARSITY.weak_longer
        self._choice = choice_cost(self.count, self.inputs) + SPARSITY.strong_cost * self.count

    def bounds(self) -> Array:
        bounds = super().bounds()
        bounds[np.flatnonzero(~self.strong), 1] = SPARSITY.longest_weak_scale
        return bounds

    def scale_prior(self, scales: Array, usual: float) -> ScalePrior:
        strong, gradient = self.strong, np.empty(self.inputs)
        cost, strong_off, gradient[strong] = super().scale_prior(scales[strong], self.strong_scale)
        off = (scales[~strong].mean() - self.weak_scale) / SPARSITY.weak_width
        gradient[~strong] = off / SPARSITY.weak_width / (self.inputs - self.count)
        return ScalePrior(cost + 0.5 * off**2 + self._choice, strong_off, gradient)


class _State(NamedTuple):
    evidence: SparseEvidence
    theta: Array
    cost: float


def is_sparse(theta: Array, inputs: int) -> bool:
    """Whether this search left theta, which the shared length scale shows."""
    return inputs > SPARSITY.few_inputs and 0 < _strong(theta, inputs).sum() <= most_strong(inputs)


def sparse_fit(dense: Evidence, starts: list[Array], afresh: bool, calls: int) -> Fit | None:
    """The best fit from the sparse ones of `starts`, and if `afresh` from a screening of the runs.
    None if there is nowhere to start."""
    inputs = dense.inputs
    states = [_state(dense, each) for each in starts if is_sparse(each, inputs)]
    found = [_improved(_cheapest(states), calls)] if states else []
    if afresh and (strong := screen(dense.x, dense.g).strong).any():
        found.append(_improved(_fresh(SparseEvidence(dense, strong)), TUNING.thorough_calls))
    if not found:
        return None
    best = _cheapest(found)
    return Fit(dense.variant, best.theta, best.cost)


def _strong(theta: Array, inputs: int) -> Array:
    return theta[:inputs] < theta[:inputs].max()


def _state(dense: Evidence, theta: Array) -> _State:
    evidence = SparseEvidence(dense, _strong(theta, dense.inputs))
    return _State(evidence, theta, evidence.value(theta))


def _cheapest(states: list[_State]) -> _State:
    return min(states, key=lambda state: state.cost)


def _fresh(evidence: SparseEvidence) -> _State:
    usual = np.where(evidence.strong, evidence.strong_scale, evidence.weak_scale)
    starts = [completed(evidence, usual + more, weights) for more, weights in TUNING.fresh_starts]
    return _cheapest([_State(evidence, each, evidence.value(each)) for each in starts])


def _improved(state: _State, calls: int) -> _State:
    """Descend, and move inputs from kind to kind for as long as that lowers the cost."""
    state = _descended(state, calls)
    settled = len(state.evidence.g) >= SPARSITY.settled_runs
    for _ in range(SPARSITY.moves_when_settled if settled else SPARSITY.moves):
        moved = (_descended(each, SPARSITY.calls_after_a_move) for each in _moves(state))
        better = next((each for each in moved if each.cost < state.cost), None)
        if better is None:
            break
        state = better
    return state


def _descended(state: _State, calls: int) -> _State:
    """The search by gradient, in which the weak inputs' length scales are one number."""
    evidence, weak = state.evidence, np.flatnonzero(~state.evidence.strong)
    source = np.arange(len(state.theta))
    source[weak] = weak[0]
    own, spread = np.unique(source, return_inverse=True)

    def objective(short: Array) -> tuple[float, Array]:
        cost, gradient = evidence(short[spread])
        return cost, np.bincount(spread, gradient)

    bounds = evidence.bounds()[own]
    short, cost = minimise(objective, np.clip(state.theta[own], *bounds.T), bounds, calls)
    theta, strong = short[spread], np.flatnonzero(evidence.strong)
    if theta[strong].max() <= (longest := theta[weak[0]] - _APART):
        return _State(evidence, theta, cost)
    theta[strong] = np.minimum(theta[strong], longest)
    return _State(evidence, theta, evidence.value(theta))


def _moves(state: _State) -> Iterator[_State]:
    """With the strong input that is least missed made weak, and with likely weak ones strong."""
    evidence, scales = state.evidence, state.theta[: state.evidence.inputs]

    def moved(columns: list[int], scale: float) -> _State:
        theta = state.theta.copy()
        theta[columns] = scale
        return _state(evidence, theta)

    if evidence.count > 1:
        strong = np.flatnonzero(evidence.strong).tolist()
        fewer = _cheapest([moved([each], scales.max()) for each in strong])
        if fewer.cost < state.cost + SPARSITY.hopeless:
            yield fewer
    tried = np.linspace(scales.min(), scales.max(), SPARSITY.scales_tried, endpoint=False)
    for columns, gain in _promising(state):
        if evidence.count + len(columns) <= most_strong(evidence.inputs):
            more = _cheapest([moved(columns, scale) for scale in tried])
            if more.cost < state.cost + SPARSITY.hopeless:
                yield more
            # The term may be of a kind for which the polynomial has no weight yet.
            if gain > 0 and not evidence.variant.ridges:
                yield _fresh(more.evidence)


def _promising(state: _State) -> list[tuple[list[int], float]]:
    """Weak inputs, singly or in pairs, with about what one term in them would gain beyond the cost
    of its choice, the best first. The term is linear, a square, or a product of two inputs."""
    evidence, x = state.evidence, state.evidence.x
    solution, weak = evidence.solve(state.theta).solution, np.flatnonzero(~evidence.strong)
    precision, own = solution.precision(), x.T[weak]

    def gains(terms: Array) -> Array:
        sizes = np.einsum("in,in->i", terms @ precision, terms).clip(min=_TINY)
        shares = (terms @ solution.weights) ** 2 / sizes / solution.misfit
        return -solution.freedom / 2 * np.log((1 - shares).clip(min=_TINY)) - math.log(len(terms))

    curved = np.max([gains(own * other) for other in (own, *x.T[evidence.strong])], axis=0)
    singly = np.maximum(gains(own), curved - math.log(evidence.count + 1))
    best = np.argsort(-singly, kind="stable")[: SPARSITY.inputs_tried]
    found = [([int(weak[each])], float(singly[each])) for each in best]

    # Two inputs that act only together show in no term of either.
    first, second = np.triu_indices(len(weak), 1)
    rough = np.abs((own * solution.weights) @ own.T)[first, second]
    likely = np.argsort(-rough, kind="stable")[: len(weak)]
    first, second = first[likely], second[likely]
    paired = gains(own[first] * own[second]) - math.log(len(rough) / len(weak))
    pair = paired.argmax()
    found.append((weak[[first[pair], second[pair]]].tolist(), float(paired[pair])))
    return sorted(found, key=lambda each: -each[1])
