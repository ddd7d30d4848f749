"""The failure probability of several design points together."""

import math

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from alrflow.base.arrays import Rng
from alrflow.estimators.design_points.point import DesignPoint

_LOG2_SAMPLES = 13  # of each half-space: digits of the overlap against time; they cost no run
_EDGE = 1e-12  # keeps the cube's faces from becoming infinite


def union(points: list[DesignPoint], pfs: list[float], rng: Rng) -> float:
    """Pf of all points, from that of each.

    The half-spaces Hᵢ that lie away from the origin are united: the failing ones, or the safe ones
    if the origin fails. With N(u) the number of them that hold u,
    P(∪ Hᵢ) = Σ P(Hᵢ) E[1 / N(u) | u in Hᵢ].
    """
    if len(points) == 1:
        return pfs[0]
    sign = math.copysign(1, points[0].beta)
    alphas = sign * np.array([point.alpha for point in points])  # (K, M)
    betas = sign * np.array([point.beta for point in points])  # (K,)
    cube = qmc.Sobol(alphas.shape[1] + 1, rng=rng).random_base2(_LOG2_SAMPLES)
    cube = cube.clip(_EDGE, 1 - _EDGE)
    tail_shares, free = cube[:, 0], ndtri(cube[:, 1:])
    total = 0.0
    for alpha, beta, pf in zip(alphas, betas, pfs, strict=True):
        along = -ndtri(tail_shares * ndtr(-beta))  # normal, but beyond β
        u = free + np.outer(along - free @ alpha, alpha)
        holders = np.maximum(np.sum(u @ alphas.T >= betas, axis=1), 1)
        total += float(np.mean(1 / holders)) * (pf if sign > 0 else 1 - pf)
    return total if sign > 0 else 1 - total
