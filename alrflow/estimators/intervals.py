"""The sampling error of a probability, and intervals from it."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from scipy.special import ndtri

from alrflow.base.arrays import Array
from alrflow.result import CONFIDENCE

Interval = tuple[float, float]


def reach(confidence: float) -> float:
    """The k for which μ ± kσ holds a normal value with this confidence: 1.96 for 0.95."""
    return float(ndtri(0.5 + confidence / 2))


def lognormal_interval(pf: float, cov: float, confidence: float = CONFIDENCE) -> Interval:
    """Pf · exp(±z √ln(1 + CoV²)), which unlike Pf · (1 ± z CoV) stays above zero."""
    spread = NormalDist().inv_cdf(0.5 + confidence / 2) * math.sqrt(math.log1p(cov**2))
    return float(pf * math.exp(-spread)), float(min(pf * math.exp(spread), 1.0))


def total_interval(
    pf: float, interval: Interval, cov: float | None, confidence: float = CONFIDENCE
) -> Interval:
    """A surrogate's `interval` and the sampling's error, added in quadrature on a log scale."""
    if pf <= 0 or not cov:
        return interval
    low, high = interval
    sampling = math.log(pf / lognormal_interval(pf, cov, confidence)[0])
    below = math.hypot(math.log(pf / low), sampling) if low > 0 else math.inf
    above = math.hypot(math.log(max(high, pf) / pf), sampling)
    return pf * math.exp(-below), min(pf * math.exp(above), 1.0)


def cov_of_sum(terms: Array) -> float | None:
    """The CoV of the sum S of n independent, like terms t (n,): √(Σ (t/S)² - 1/n)."""
    total = terms.sum()
    if not total > 0:
        return None
    return math.sqrt(max(np.sum((terms / total) ** 2) - 1 / len(terms), 0))


def pooled(estimates: Sequence[tuple[float, float | None]]) -> tuple[float, float | None]:
    """The mean of independent estimates (Pf, CoV) of one probability, and its CoV."""
    total = sum(pf for pf, _ in estimates)
    if not total > 0:
        return 0.0, None
    return total / len(estimates), math.hypot(*(pf / total * (cov or 0) for pf, cov in estimates))
