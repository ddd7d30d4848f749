"""Pf given the value of one input, the others being as they then are."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from alrflow.base.arrays import Array, Rng
from alrflow.base.names import suggest
from alrflow.errors import InputError
from alrflow.inputs.families import Normal
from alrflow.inputs.space import InputSpace
from alrflow.learning.estimate.default import MixtureSampling
from alrflow.learning.estimate.protocol import Precision, Target
from alrflow.learning.fit.beliefs import Beliefs
from alrflow.learning.records import Plain
from alrflow.learning.snapshot import Snapshot
from alrflow.learning.stop.interval import reported_interval
from alrflow.learning.tasks import compute_here, task
from alrflow.learning.what_if.tuning import FRAGILITY
from alrflow.problem.measurements import Measurement, check_within_reach, measured

Refit = Callable[[InputSpace], Beliefs]
_PRECISION = Precision(tolerance=0.02, converged=True)
_SAMPLES = 4000


def check_input(space: InputSpace, name: object) -> None:
    varying = [n for n in space.inputs if n not in space.constants and n not in space.terms]
    if name in space.constants:
        raise InputError(
            f"{name} is a constant, so no run has varied it. Give it a wide distribution, and run "
            "the study with that."
        )
    if name not in varying:
        raise InputError(f"{name!r} is no random input. {suggest(str(name), varying)}")


def _stands_alone(space: InputSpace, name: str) -> bool:
    """Whether its value is set by its own coordinate, and says nothing of those before it."""
    tied = [space.names[column] for columns, _ in space.blocks for column in columns]
    return name in space.names and name not in (*space.conditionals, *tied)


def usual_values(space: InputSpace, name: str, design_points: Array, rng: Rng) -> list[float]:
    """Over its likely values and past the design points (_, M), as far as Pf changes there."""
    betas = np.linalg.norm(design_points, axis=1).clip(min=1e-9)
    if name in space.names and name not in space.conditionals:
        column = space.names.index(name)
        marginal, scores = space.marginals[column], space.scores(design_points)[:, column]
        if marginal._stepped:
            ends = [-FRAGILITY.usual, FRAGILITY.usual, *(scores * (1 + FRAGILITY.beyond / betas))]
            return np.unique(marginal.from_normal(_evenly(ends))).tolist()
        values = marginal.from_normal(_evenly(_telling_scores(scores, betas)))
    else:
        outward = design_points * (1 + FRAGILITY.beyond / betas)[:, None]
        u = rng.standard_normal((_SAMPLES, space.dimension))
        usual, far = (space.columns(space.to_physical(each))[name] for each in (u, outward))
        values = _evenly([*np.quantile(usual, [0.005, 0.995]), *far])
        if len(np.unique(usual)) < _SAMPLES / 2:  # it moves in steps
            return np.unique(usual[np.abs(usual[:, None] - values).argmin(axis=0)]).tolist()
    digits = 1 - int(np.floor(np.log10(np.diff(values).min() + 1e-300)))
    return sorted({round(each, digits) for each in values.tolist()})


def _evenly(ends: Sequence[float]) -> Array:
    return np.linspace(min(ends), max(ends), FRAGILITY.values)


def _telling_scores(scores: Array, betas: Array) -> list[float]:
    """Ends for an input that has these scores at design points so far out. Given its score z, the
    plane of each has the index (β - α z) / √(1 - α²)."""
    alphas = (scores / betas).clip(-0.999, 0.999)
    ends = [-FRAGILITY.usual, FRAGILITY.usual, *(scores + FRAGILITY.beyond * alphas)]
    if not len(scores):
        return ends
    reached = betas - np.outer(FRAGILITY.indices, np.sqrt(1 - alphas**2))
    limits = np.clip(reached / np.where(alphas, alphas, 1e-9), min(ends), max(ends))
    return limits.ravel().tolist() if np.ptp(limits) > 0.1 else ends


def fragility(
    beliefs: Beliefs,
    target: Target,
    name: str,
    values: Sequence[float],
    snapshot: Snapshot,
    refit: Refit | None,
) -> Plain:
    space = beliefs.field(target.event).space
    if _stands_alone(space, name):
        column = space.names.index(name)
        if not np.isfinite(space.marginals[column].to_normal(values)).all():
            beliefs = _reaching(space, column, values, refit)
            space = beliefs.field(target.event).space
        scores = space.marginals[column].to_normal(values).tolist()
        given = [replace(target, held={column: score}) for score in scores]
    else:
        given = [replace(target, measured=_as_measured(space, name, each)) for each in values]

    estimation, rows = MixtureSampling(), []
    same = task("beliefs", Beliefs, by_column=beliefs.by_column, memory={})
    for each in given:
        [rough] = compute_here([estimation.assess(same, each, snapshot.streams)])
        # The runs were chosen for other values, and the surrogate was calibrated there. So the band
        # also covers μ ± kσ, as that of the curve over the threshold does.
        (low, high), (least, most) = rough.interval, rough.bounds
        rough = replace(rough, interval=(min(low, least), max(high, most)))
        found = estimation.refined(rough, each, _PRECISION, snapshot.streams, compute_here)
        ends = (0.0, 1.0) if found.omissions else reported_interval(found, snapshot)
        rows.append((found.of_failure(found.pf), *ends))
    pf, low, high = np.transpose(rows).tolist()
    return {"values": list(values), "pf": pf, "low": low, "high": high}


def _as_measured(space: InputSpace, name: str, value: float) -> Plain:
    given = {name: Measurement(of=name, value=value, std=FRAGILITY.error * space.spread_of(name))}
    found = measured(given, (), space.inputs, space.constants)
    try:
        check_within_reach(found[name], space)
    except InputError as error:
        raise InputError(f"{name} {error.message}") from None
    return found


def _reaching(
    space: InputSpace, column: int, values: Sequence[float], refit: Refit | None
) -> Beliefs:
    """A curve does not depend on its input's own distribution, and so may go beyond its bounds. The
    surrogate does, and is fitted again with one that has none."""
    name, marginal = space.names[column], space.marginals[column]
    if refit is None or marginal._discrete or space.conditionals:
        odd = next(each for each in values if not np.isfinite(marginal.to_normal(each)))
        raise InputError(f"{name} cannot be {odd:g}. Ask for values that it can take.")
    median, spread = (each[column] for each in space.median_and_spread())
    if (far := np.abs(np.subtract(values, median)) > FRAGILITY.farthest * spread).any():
        odd = values[int(far.argmax())]
        raise InputError(f"{name} = {odd:g} lies far from all its likely values. Check its unit.")
    return refit(space.restated({name: Normal(mean=median, std=spread)}))
