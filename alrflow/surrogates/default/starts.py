"""Where the search for a candidate's hyperparameters starts."""

import math

import numpy as np
from numpy.typing import ArrayLike

from alrflow.base.arrays import Array
from alrflow.surrogates.default.evidence import Evidence
from alrflow.surrogates.default.tuning import TUNING
from alrflow.surrogates.default.variant import Fit, Layout
from alrflow.surrogates.default.warp import best_warp


def fresh_start(evidence: Evidence) -> Array:
    """The best of a few typical processes."""
    starts = (
        completed(evidence, evidence.usual_scale + longer, weights)
        for longer, weights in TUNING.fresh_starts
    )
    return min(starts, key=evidence.value)


def from_leader(evidence: Evidence, leader: Fit) -> Array:
    """The hyperparameters of the best candidate so far, as far as this variant shares them."""
    variant, theirs = evidence.variant, Layout.of(leader.variant, evidence.inputs)
    scales, weights = leader.theta[theirs.scales], leader.theta[theirs.weights]
    ridges = theirs.ridge_rows(leader.theta)[: variant.ridges]
    theta = completed(evidence, scales, weights, ridges)
    if leader.variant.warped and variant.warped:
        theta[evidence.layout.warp] = leader.theta[theirs.warp]
    if len(ridges) < variant.ridges:
        _add_ridges(evidence, theta, had=len(ridges))
    return theta


def as_scatter(evidence: Evidence, theta: Array) -> Array:
    """The same polynomial, with noise in the place of the stationary part's detail.

    A process without noise follows scatter by very short length scales. From there a little noise
    gains nothing, so no search by gradient gets to the smooth process that lies under much of it.
    """
    layout, theta = evidence.layout, theta.copy()
    longer = max(evidence.usual_scale - theta[layout.scales].mean(), 0)
    theta[layout.scales] += longer
    theta[layout.ridges] *= math.exp(-longer)
    theta[layout.weights] += longer * np.array([2, 4, 4])  # the powers of the points in each term
    theta[layout.noise] = 0
    return theta


def completed(
    evidence: Evidence, scales: ArrayLike, weights: ArrayLike, ridges: Array | None = None
) -> Array:
    """A whole theta with these parts, and the warp that suits them. Further ridges are zero."""
    layout = evidence.layout
    theta = np.zeros(layout.size)
    theta[layout.scales] = scales
    theta[layout.weights] = weights
    theta[layout.noise] = TUNING.first_noise
    if ridges is not None:
        layout.ridge_rows(theta)[: len(ridges)] = ridges
    if evidence.variant.warped:
        theta[layout.warp] = TUNING.mild_warp
        theta[layout.warp] = best_warp(evidence.solve(theta).solution, evidence.g, evidence.size)
    return theta


def _add_ridges(evidence: Evidence, theta: Array, had: int) -> None:
    """Fill in the ridges of theta after the first `had`, and lengthen the inputs' own scales."""
    layout = evidence.layout
    scales = theta[layout.scales]
    directions = _bending_directions(evidence, theta, had)[: evidence.variant.ridges - had]
    length = math.exp(evidence.usual_scale - scales.min()) * TUNING.ridge_sharpness
    layout.ridge_rows(theta)[had:] = length * directions
    theta[layout.scales] = (scales + scales.mean()) / 2 + TUNING.scale_relief


def _bending_directions(evidence: Evidence, theta: Array, had: int) -> Array:
    """Unit rows of M components, across the first `had` ridges: the principal components of the
    process's gradient at the latest runs, so first the one along which it varies most."""
    inputs, points = evidence.inputs, evidence.x[-TUNING.slope_points :]
    posterior = evidence.posterior(theta, evidence.solve(theta))
    steps = TUNING.slope_step * np.vstack([np.eye(inputs), -np.eye(inputs)])
    moved = (points[:, None] + steps).reshape(-1, inputs)
    values = posterior.mean(moved).reshape(len(points), 2, inputs)
    slopes = values[:, 0] - values[:, 1]
    slopes -= slopes.mean(axis=0)
    known = np.linalg.qr(evidence.ridges(theta)[:, :had]).Q
    return np.linalg.svd(slopes - slopes @ known @ known.T, full_matrices=False).Vh
