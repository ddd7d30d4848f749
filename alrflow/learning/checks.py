"""Runs that test the predicted limit state wherever it faces a way that no run has confirmed.

A surrogate can be sure of a failure region that it knows from one distant run. This test does not
use its standard deviation: each part of the limit state needs a run close to it that faces alike.
"""

import numpy as np

from alrflow.base.arrays import Array, Rng, resample, unit
from alrflow.learning.assessment import Assessment
from alrflow.learning.beliefs import Belief, Field

_SAMPLES = 60
_ALIKE = 0.85  # the cosine between two normals
_MATTERS = 0.06  # the share of Pf that may go unconfirmed


def _slopes(field: Field, u: Array) -> tuple[Array, Array]:
    steps = np.vstack([np.zeros(u.shape[1]), 0.01 * np.eye(u.shape[1])])
    values = field.mean((u[:, None] + steps).reshape(-1, u.shape[1])).reshape(len(u), -1)
    return values[:, 0], (values[:, 1:] - values[:, :1]) / 0.01


def unconfirmed(
    assessment: Assessment, runs: Array, crashes: Belief | None, count: int, reach: float, rng: Rng
) -> Array:
    """Up to `count` points on the limit state, each for a part that has no run within `reach`."""
    samples, field = assessment.samples, assessment.field
    mass = samples.failing
    if crashes is not None:
        mass = mass * (crashes.mean(samples.u) > 0)
    if count < 1 or not mass.any():
        return runs[:0]
    rows, counts = resample(mass, _SAMPLES, rng)
    u = samples.u[rows]
    for _ in range(3):  # Newton's steps onto the limit state
        value, slope = _slopes(field, u)
        distance = value / np.maximum(np.linalg.norm(slope, axis=1), 1e-300)
        u = u - np.clip(distance, -0.5, 0.5)[:, None] * unit(slope)
    normals = unit(slope)
    value, slope = _slopes(field, runs[np.argsort(np.abs(field.mean(runs)))[:_SAMPLES]])
    close = np.abs(value) < reach * np.linalg.norm(slope, axis=1)
    shares = counts / _SAMPLES * ((normals @ unit(slope[close]).T).max(axis=1, initial=-1) < _ALIKE)
    alike, chosen = normals @ normals.T >= _ALIKE, list[int]()
    while len(chosen) < count and (alike @ shares).max() > _MATTERS:
        chosen.append(int(np.argmax((alike @ shares) * (shares > 0))))
        shares = shares * ~alike[chosen[-1]]
    return u[chosen]
