"""Standardised regression coefficients."""

import numpy as np

from alrflow.base.arrays import Array
from alrflow.surrogates.regressor import standardisation


def regression(x: Array, y: Array) -> tuple[Array, float]:
    """(M,) the slopes of the least-squares plane through x (n, M) and y (n,), in standard
    deviations of y for one of each input; and R², the share of the variance that it explains."""
    (centre, spread), (level, unit) = standardisation(x), standardisation(y)
    z, values = (x - centre) / spread, (y - level) / unit
    slopes = np.linalg.lstsq(z, values, rcond=None)[0]
    return slopes, float(1 - np.mean((values - z @ slopes) ** 2))
