"""Where the surrogate fails, and which inputs take it there.

Both start from samples u (n, M), each with the probability `mass` (n,) that it adds to Pf.
"""

import numpy as np
from scipy import optimize

from alrflow.base.arrays import Array, Rng, resample, squares, unit
from alrflow.base.kmeans import clusters
from alrflow.inputs.space import InputSpace
from alrflow.learning.findings.tuning import EXPLAINING
from alrflow.learning.fit.field import Field

_DIFFERENCE = 1e-4
_ON_THE_LIMIT = 1e-3  # in latent units


def importance(space: InputSpace, u: Array, mass: Array) -> dict[str, float]:
    """How far failure moves each input's normal score z from its mean 0 and variance 1: shares of
    E[z]² + |Var z - 1|. For a plane limit state and independent inputs they are FORM's α²."""
    z, mass = space.scores(u), mass / mass.sum()
    mean = mass @ z
    change = np.abs(mass @ (z - mean) ** 2 - 1)
    standard_error = np.sqrt(2 * mass @ mass)  # of a sampled variance
    shares = mean**2 + np.maximum(change - EXPLAINING.chance * standard_error, 0)
    return space.by_name(shares / shares.sum())


def design_points(field: Field, u: Array, mass: Array, rng: Rng) -> list[dict[str, object]]:
    """The most likely point of each failure region, with the region's share of Pf."""
    rows, counts = resample(mass, EXPLAINING.start_samples, rng)
    u, many = u[rows], u.shape[1] > EXPLAINING.many_inputs
    starts = EXPLAINING.starts_in_many if many else EXPLAINING.starts
    labels = clusters(u, 1.0 * counts, starts, rng)
    found = []
    for label in np.unique(labels):
        members = u[labels == label]
        found.append(_nearest_failure(field, start=members[np.argmin(squares(members))]))

    points: list[Array] = []
    for point in sorted(found, key=lambda each: each @ each):
        if all(unit(point) @ unit(other) < EXPLAINING.same_point for other in points):
            points.append(point)
    belongs_to = np.argmax(u @ unit(np.array(points)).T, axis=1)
    shares = np.bincount(belongs_to, counts, len(points)) / counts.sum()
    physical = field.space.points(field.space.to_physical(np.array(points)))
    return [
        {"beta": float(np.linalg.norm(point)), "u": point, "x": x, "share": float(share)}
        for point, x, share in zip(points, physical, shares, strict=True)
        if share > EXPLAINING.least_share
    ]


def _nearest_failure(field: Field, start: Array) -> Array:
    """The least |u|²/2 subject to μ(u) <= 0; or `start`, if the search does no better."""
    steps = _DIFFERENCE * np.eye(len(start))

    def depth(point: Array) -> float:
        return -field.mean(point[None])[0]

    def depth_gradient(point: Array) -> Array:
        behind, ahead = field.mean(point + np.vstack([-steps, steps])).reshape(2, -1)
        return (behind - ahead) / (2 * _DIFFERENCE)

    best = optimize.minimize(
        lambda point: (point @ point / 2, point),
        start,
        jac=True,
        constraints={"type": "ineq", "fun": depth, "jac": depth_gradient},
        method="SLSQP",
        options={"maxiter": 40, "ftol": 1e-6},
    ).x
    on_limit = abs(depth(best)) < _ON_THE_LIMIT or not best.any()
    return best.round(4) if on_limit and best @ best <= start @ start else start
