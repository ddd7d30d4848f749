"""A load over 50 years: a Gaussian process of mean 3 and standard deviation 0.5, whose correlation
is exp(-(Δt/10)²). It is the sum of its first Karhunen-Loève terms, each times a standard normal."""

import numpy as np

TIMES = np.linspace(0, 50, 101)
TERMS = 10


def shapes(terms: int = TERMS) -> np.ndarray:
    """Of the terms, by instant and term, the largest first."""
    covariance = 0.5**2 * np.exp(-((np.subtract.outer(TIMES, TIMES) / 10) ** 2))
    variances, vectors = (each[..., : -terms - 1 : -1] for each in np.linalg.eigh(covariance))
    # An eigenvector's sign is arbitrary, and must not differ from one machine to the next.
    return vectors * np.copysign(np.sqrt(variances.clip(0)), vectors[0])


SHAPES = shapes()


def load(z1, z2, z3, z4, z5, z6, z7, z8, z9, z10):
    return {"S": 3 + SHAPES @ [z1, z2, z3, z4, z5, z6, z7, z8, z9, z10], "t": TIMES}
