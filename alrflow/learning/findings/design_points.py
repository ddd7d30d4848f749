"""Where the surrogate fails, and which inputs take it there.

Both start from samples u (n, M). Their `weights` (n,) integrate over the whole space, and their
`mass` (n,) over the failure region, or over the safe one where that is sampled.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import optimize

from alrflow.base.arrays import Array, Rng, resample, squares, unit
from alrflow.base.kmeans import clusters
from alrflow.inputs.repetition import score
from alrflow.inputs.space import InputSpace
from alrflow.learning.estimate.frames import AS_STATED, Frame
from alrflow.learning.findings.tuning import EXPLAINING
from alrflow.learning.fit.field import Field

_DIFFERENCE = 1e-4
_INSIDE = 1e-3  # a step, so that neither rounding nor a difference crosses it
_ON_THE_LIMIT = 1e-3  # in latent units
_LEAST_SHIFT = 1e-12  # keeps a ratio finite where failure lies all round the origin


def importance(space: InputSpace, u: Array, mass: Array) -> dict[str, float]:
    """How far failure moves each input's normal score z from its mean 0 and variance 1: shares of
    E[z]² + |Var z - 1|. For a plane limit state and independent inputs they are FORM's α²."""
    z, mass = space.scores(u), mass / mass.sum()
    mean = mass @ z
    change = mass @ (z - mean) ** 2 - 1
    chance = EXPLAINING.chance * np.sqrt(2 * mass @ mass)  # in standard errors of a variance
    # What chance can explain is put down to a plane. To drop it would favour the largest share.
    change = np.clip(_change_by_a_plane(u, mass) * mean**2, change - chance, change + chance)
    shares = mean**2 + np.abs(change)
    return space.by_name(shares / shares.sum())


def _change_by_a_plane(u: Array, mass: Array) -> float:
    """(Var z - 1) / E[z]² along the mean of the samples. A plane gives every input this ratio."""
    centre = mass @ u
    along = (u - centre) @ unit(centre)
    return float((mass @ along**2 - 1) / max(centre @ centre, _LEAST_SHIFT))


def design_points(
    field: Field, u: Array, weights: Array, rng: Rng, frame: Frame = AS_STATED
) -> list[dict[str, object]]:
    """The most likely point of each failure region, with the region's share of Pf.

    If the origin fails they are those of the safe regions, and β is negative, as in FORM.
    Distances are those in the frame.
    """
    origin = frame(np.zeros((1, u.shape[1])))
    field = replace(field, sign=-1 if field.sign * field.mean(origin)[0] < 0 else 1)
    mass = weights * (field.mean(u) <= 0)
    if not mass.any():
        return []
    rows, counts = resample(mass, EXPLAINING.start_samples, rng)
    u, many = frame.undo(u[rows]), u.shape[1] > EXPLAINING.many_inputs
    starts = EXPLAINING.starts_in_many if many else EXPLAINING.starts
    labels = clusters(u, 1.0 * counts, starts, rng)
    found = []
    for label in np.unique(labels):
        members = u[labels == label]
        found.append(_nearest_failure(field, frame, start=members[np.argmin(squares(members))]))

    points: list[Array] = []
    for point in sorted(found, key=lambda each: each @ each):
        if all(unit(point) @ unit(other) < EXPLAINING.same_point for other in points):
            points.append(point)
    belongs_to = np.argmax(u @ unit(np.array(points)).T, axis=1)
    shares = np.bincount(belongs_to, counts, len(points)) / counts.sum()
    betas = field.sign * np.linalg.norm(points, axis=1) + 0.0  # no negative zero
    placed = frame(np.array(points))
    physical = field.space.points(field.space.to_physical(placed))
    return [
        {"beta": float(beta), "u": point, "x": x, "share": float(share)}
        for beta, point, x, share in zip(betas, placed, physical, shares, strict=True)
        if share > EXPLAINING.least_share
    ]


def _nearest_failure(field: Field, frame: Frame, start: Array) -> Array:
    """The least |u|²/2 subject to μ(u) <= 0; or `start`, if the search does no better."""
    mean, bounds = frame.seen(field.mean), _without_a_step(field.space, frame, start)
    start = start if bounds is None else start.clip(*bounds.T)
    best = _nearest(mean, start, bounds)
    # Where inputs move in steps, the likeliest failure may lie well beyond the limit state.
    on_limit = -_ON_THE_LIMIT < -mean(best[None])[0] < (_ON_THE_LIMIT if bounds is None else np.inf)
    return best.round(4) if on_limit and best @ best <= start @ start else start


def likeliest_failure(mean: Callable[[Array], Array], space: InputSpace, start: Array) -> Array:
    """Of another surrogate, from a design point close by."""
    return _nearest(mean, start, _without_a_step(space, AS_STATED, start))


def _nearest(mean: Callable[[Array], Array], start: Array, bounds: Array | None) -> Array:
    steps = _DIFFERENCE * np.eye(len(start))

    def depth(point: Array) -> float:
        return -mean(point[None])[0]

    def depth_gradient(point: Array) -> Array:
        behind, ahead = mean(point + np.vstack([-steps, steps])).reshape(2, -1)
        return (behind - ahead) / (2 * _DIFFERENCE)

    return optimize.minimize(
        lambda point: (point @ point / 2, point),
        start,
        jac=True,
        constraints={"type": "ineq", "fun": depth, "jac": depth_gradient},
        method="SLSQP",
        bounds=bounds,
        options={"maxiter": 40, "ftol": 1e-6},
    ).x


def _without_a_step(space: InputSpace, frame: Frame, start: Array) -> Array | None:
    """(M, 2) bounds that keep each input that moves in steps at its value, or within its state."""
    if not space.stepped:
        return None
    bounds, [u] = np.tile([-np.inf, np.inf], (len(start), 1)), frame(start[None])
    for column in space.stepped:
        marginal, z = space.marginals[column], u[column]
        x = marginal.from_normal(z)
        if frame.bell or space.names[column] in space.conditionals:
            bounds[column] = start[column]
        elif marginal._probability(x) > 0:
            low, high = (score(marginal._tails(x, before)) for before in (True, False))
            inside = min(_INSIDE, (high - low) / 2)
            bounds[column] = np.clip(0, low + inside, high - inside)
        else:
            for state in space.states.get(column, ()):
                if state.low + _INSIDE < z < state.high - _INSIDE:
                    bounds[column] = state.low + _INSIDE, state.high - _INSIDE
    return bounds
