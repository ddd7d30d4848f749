"""Runs in each state of a discrete input that could matter, and in pairs of them.

A surrogate takes a rare load for more of the same. But the load may break something else, and one
listed value may be another kind of thing than the next. So each state is tried as far out as a way
to fail would have to lie to count: once toward the known failure, and once with its own value.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from alrflow.base.arrays import Array, unit
from alrflow.inputs.states import State, Stratum
from alrflow.learning.estimate.geometry import value_and_gradient
from alrflow.learning.fit.field import Field
from alrflow.learning.stop.protocol import Objection, Situation
from alrflow.result import beta_of

KIND = "state"

_MATTERS = 0.02  # the share of Pf that a state must be able to hold. Less costs runs in rarer ones
_LEAST = 1e-13  # while nothing fails, the probability that it must have
_MOST_PAIRS = 12  # the likeliest of those with a rare state, and as many of the others
_TRIES = 6  # in one case: the surrogate moves, and a run may give no result
_NEAR = 0.25  # a run serves a look if it falls short by this share of the way there, at most
_FARTHEST, _STEPS = 6.0, 40  # along a way out


def check(situation: Situation) -> Objection | None:
    field, snapshot = situation.assessment.field, situation.snapshot
    least = max(_MATTERS * situation.assessment.at_stake, _LEAST)
    known = np.vstack([snapshot.ended, snapshot.pending])
    made, wanted = snapshot.trials_of(kind := f"{KIND} {situation.name}"), []
    tried = np.reshape([each.u for each in made if each.u is not None], (-1, snapshot.dimension))
    for case in _cases(list(field.space.states.values()), least):
        inside = snapshot.seen[case.holds(snapshot.seen)]
        distance = min(beta_of(min(least / case.probability, 0.5)), _FARTHEST)
        for point in _looks(field, case, inside, distance):
            is_new = np.abs(known - point).max(axis=1).min(initial=np.inf) > 1e-6
            if is_new and np.count_nonzero(case.holds(tried)) < _TRIES:
                wanted.append(point)
    if wanted:
        return Objection(np.vstack(wanted), kind)
    return Objection(kind=kind) if any(each.pending for each in made) else None


def _cases(inputs: Sequence[Sequence[State]], least: float) -> list[Stratum]:
    """The likeliest first."""

    def possible(combinations: Iterator[Sequence[State]]) -> list[Stratum]:
        found = (Stratum({each.column: (each,) for each in states}) for states in combinations)
        return sorted((e for e in found if e.probability > least), key=lambda e: -e.probability)

    likeliest = [max(states, key=lambda each: each.probability) for states in inputs]
    unusual = [each for states in inputs for each in states if each not in likeliest]
    pairs = [(a, b) for a, b in itertools.combinations(unusual, 2) if a.column != b.column]
    return [
        *possible((each,) for each in unusual),
        *possible((a, b) for a, b in pairs if a.rare or b.rare)[:_MOST_PAIRS],
        *possible((a, b) for a, b in pairs if not (a.rare or b.rare))[:_MOST_PAIRS],
    ]


def _looks(field: Field, case: Stratum, runs: Array, distance: float) -> Iterator[Array]:
    """The points (1, M) that none of these runs in the case stands in for."""
    origin = np.zeros((1, field.space.dimension))
    _, slope = value_and_gradient(lambda v: field.mean(case(v)), origin)
    slope[:, list(case.held)] = 0
    point, start, end = _way_out(field, case, -unit(slope), distance)
    if not len(runs) or field.mean(runs).min() > end + _NEAR * abs(start - end) + 1e-9:
        yield point
    for column, (state,) in case.held.items():
        for side, edge in ((-1, state.low), (1, state.high)):
            if state.single or np.isfinite(edge):
                continue
            way = side * np.eye(field.space.dimension)[[column]]
            point, middle = _way_out(field, case, way, distance)[0], case(origin)[0, column]
            far_enough = point[0, column] + _NEAR * (middle - point[0, column])
            if not (side * runs[:, column] >= side * far_enough).any():
                yield point


def _way_out(
    field: Field, case: Stratum, way: Array, distance: float
) -> tuple[Array, float, float]:
    """The point so far that way, or the first that seems to fail; and the field's mean at the start
    and there."""
    u = field.space.snapped(case(np.linspace(0, distance, _STEPS)[:, None] * way))
    means = field.mean(u)
    last = int(np.argmax(means <= 0)) if (means <= 0).any() else -1
    return u[[last]], float(means[0]), float(means[last])
