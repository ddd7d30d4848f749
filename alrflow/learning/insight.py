"""More from the same runs: everything here is computed on the final surrogate."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize

from alrflow.base.arrays import Array, Rng, resample, squares, unit
from alrflow.base.kmeans import clusters
from alrflow.estimators.chains import descend, weighted_samples
from alrflow.learning.assessment import Assessment
from alrflow.learning.beliefs import CRASH, Belief, Field
from alrflow.learning.sampling import FLOOR, explore
from alrflow.learning.snapshot import Setup, Snapshot
from alrflow.result import Z95
from alrflow.surrogates.gaussian.posterior import Posterior
from alrflow.surrogates.regressor import Regressor

_GRID = 61
_CURVE_POINTS = 25


def explain(assessment: Assessment, setup: Setup, snapshot: Snapshot, rng: Rng) -> dict[str, Any]:
    field = replace(assessment.field, sign=1)
    beliefs = {i: b for i, b in field.beliefs.items() if i != CRASH and not b.signs_only}
    details: dict[str, Any] = {"leave_one_out": {}}
    for column, belief in beliefs.items():
        if (left_out := _left_out(belief)) is not None:
            details["leave_one_out"][setup.names[column]] = left_out
    if 0 < assessment.pf < 1:
        guide = assessment.guide or explore(assessment.field, rng)
        u, weights, _ = guide.draw(
            12_000 + 500 * setup.space.dimension if guide.mixture else 4000, rng, doubt=0
        )
        mass = weights * (guide.field.mean(u) <= 0)
        if mass.any():
            details["importance"] = _importance(field, u, mass)
            details["design_points"] = _regions(field, u, mass, rng) if guide.field.sign > 0 else []
        if len(field.beliefs) == len(beliefs) == 1 and guide.field.sign > 0:
            [(column, belief)] = beliefs.items()
            curve = _curve(belief, assessment.pf, u, weights, rng)
            threshold = setup.conditions[setup.names[column]].threshold
            details["curve"] = {
                "threshold": threshold(curve.pop("g")),
                "given": float(threshold(np.zeros(1))[0]),
            } | curve
    if setup.space.dimension == 2:
        details["map"] = _map(field, snapshot.ended)
    return details


def _left_out(belief: Belief) -> dict[str, Array] | None:
    if (g := belief.values) is None:
        return None
    if isinstance(belief.model, Posterior):
        predicted = belief.warp.invert(belief.warp(g) - belief.model.solution.leave_one_out()[0])
    elif (
        isinstance(own := belief.model.regressor, Regressor) and own.predictor_.left_out is not None
    ):
        predicted = own.predictor_.left_out
    else:
        return None
    return {"observed": g, "predicted": predicted}


def _importance(field: Field, u: Array, mass: Array) -> dict[str, float]:
    """How far failure moves each input's normal score from its mean 0 and variance 1. For a plane
    limit state and independent inputs these shares are FORM's α²."""
    z, mass = field.space.scores(u), mass / mass.sum()
    mean = mass @ z
    change = np.abs(mass @ (z - mean) ** 2 - 1)
    chance = 3.5 * np.sqrt(2 * mass @ mass)  # what sampling alone would change the variance by
    shares = mean**2 + np.maximum(change - chance, 0)
    return field.space.by_name(shares / shares.sum())


def _regions(field: Field, u: Array, mass: Array, rng: Rng) -> list[dict[str, Any]]:
    """The most likely point of each failure region, with the region's share of Pf."""
    rows, counts = resample(mass, 1000, rng)
    u, size = u[rows], u.shape[1]
    labels = clusters(u, 1.0 * counts, 8 if size <= 20 else 3, rng)
    steps = 1e-4 * np.eye(size)
    safe = {
        "type": "ineq",
        "fun": lambda point: -field.mean(point[None])[0],
        "jac": lambda point: (
            np.subtract(*field.mean(point + np.vstack([-steps, steps])).reshape(2, -1)) / 2e-4
        ),
    }
    found = []
    for label in np.unique(labels):
        members = u[labels == label]
        start = members[np.argmin(squares(members))]
        options = {"maxiter": 40, "ftol": 1e-6}
        best = optimize.minimize(
            lambda p: (p @ p / 2, p),
            start,
            jac=True,
            constraints=safe,
            method="SLSQP",
            options=options,
        ).x
        on_limit = abs(field.mean(best[None])[0]) < 1e-3 or not best.any()
        found.append(best.round(4) if on_limit and best @ best <= start @ start else start)
    points: list[Array] = []
    for point in sorted(found, key=lambda p: p @ p):
        if all(unit(point) @ unit(other) < 0.9 for other in points):
            points.append(point)
    nearest = np.argmax(u @ unit(np.array(points)).T, axis=1)
    shares = np.bincount(nearest, counts, len(points)) / counts.sum()
    physical = field.space.points(field.space.to_physical(np.array(points)))
    return [
        {"beta": float(np.linalg.norm(point)), "u": point, "x": x, "share": float(share)}
        for point, x, share in zip(points, physical, shares, strict=True)
        if share > 0.005
    ]


def _curve(
    belief: Belief, pf: float, near: Array, near_weights: Array, rng: Rng
) -> dict[str, Array]:
    """P(g <= t) from 0.3 down to a hundredth of Pf, with the band from μ ± 1.96σ."""
    least = max(pf / 100, FLOOR)

    def endless(u: Array) -> Array:  # never fails, so that the levels go on down to the floor
        return np.exp(np.arcsinh(belief.mean(u)))[:, None]

    levels = descend(endless, near.shape[1], rng, samples=4000, p0=0.2, floor=3 * least)
    u, _, weights = weighted_samples(levels)
    mean, std = belief.moments(u)
    order = np.argsort(mean)
    wanted = np.geomspace(max(0.3, pf), least, _CURVE_POINTS)
    cuts = np.unique([*np.interp(wanted, np.cumsum(weights[order]), mean[order]), 0.0])
    lower, middle, upper = (
        weights @ (mean[:, None] + k * std[:, None] <= cuts) for k in (Z95, 0, -Z95)
    )
    # The curve is sampled more thinly than the estimate, so it is pinned to it at the threshold.
    at_zero = float(middle[cuts == 0][0])
    pinned = np.log(near_weights @ (belief.mean(near) <= 0) / at_zero) if at_zero else 0.0
    factor = np.exp(
        pinned * np.minimum(np.log(middle.clip(1e-300)) / np.log(min(at_zero or 0.5, 0.5)), 1)
    )
    return {
        "g": belief.warp.invert(cuts),
        "pf": middle * factor,
        "low": lower * factor,
        "high": upper * factor,
    }


def _map(field: Field, runs: Array) -> dict[str, Any]:
    """The surrogate on a grid in standard normal space, for a picture of the limit state."""
    reach = float(max(4.0, np.abs(runs).max() + 0.5))
    axis = np.linspace(-reach, reach, _GRID)
    u = np.column_stack([each.ravel() for each in np.meshgrid(axis, axis)])
    shifted = np.arcsinh(field.shifted(u, (-Z95, 0.0, Z95))).round(4).T.reshape(3, _GRID, _GRID)
    return {"axis": axis, "low": shifted[0], "mean": shifted[1], "high": shifted[2]}
