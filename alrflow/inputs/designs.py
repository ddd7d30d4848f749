"""Space-filling designs in standard normal space."""

import math
from typing import Literal

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import ndtri
from scipy.stats import qmc

from alrflow.base.arrays import Array, Rng

Sampling = Literal["lhs", "sobol", "halton", "random"]


def unit_design(sampling: Sampling, size: int, dimension: int, rng: Rng) -> Array:
    """`size` points in the unit cube."""
    if sampling == "lhs":
        engine = qmc.LatinHypercube(dimension, rng=rng)
        tries = [engine.random(size) for _ in range(10 if 1 < size <= 500 else 1)]
        return max(tries, key=lambda cube: pdist(cube[:500]).min(initial=1))
    if sampling == "sobol":
        return qmc.Sobol(dimension, rng=rng).random_base2(math.ceil(math.log2(size)))[:size]
    if sampling == "halton":
        return qmc.Halton(dimension, rng=rng).random(size)
    return rng.random((size, dimension))


def normal_design(sampling: Sampling, size: int, dimension: int, rng: Rng) -> Array:
    return ndtri(np.clip(unit_design(sampling, size, dimension, rng), 1e-12, 1 - 1e-12))
