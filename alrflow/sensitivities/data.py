"""The figures of a sensitivity analysis and of a screening, as their text and plots read them."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from alrflow.base.arrays import Array, in_blocks
from alrflow.errors import InputError
from alrflow.result import Run

LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)  # of the quantiles that are shown
_TAIL = 1e-3  # beyond this, neither the sample nor the check of the surrogate has anything to say


@dataclass(frozen=True, kw_only=True, repr=False)
class SensitivityData:
    of: str
    runs: int
    surrogate: str
    independent: bool
    reliable: bool
    error: float
    coverage: float
    mean: float
    variance: float
    skewness: float
    kurtosis: float
    first: dict[str, float]
    total: dict[str, float]
    interactions: dict[tuple[str, ...], float]
    src: dict[str, float]
    r2: float
    warnings: tuple[str, ...]
    _exact: bool  # whether the indices come from an expansion's coefficients
    _sample: Array = field(compare=False)  # of the quantity, on the surrogate
    _checks: Array = field(compare=False)  # (3, runs): value, prediction when left out, weight

    @property
    def std(self) -> float:
        return float(np.sqrt(self.variance))

    def quantile(self, probability: ArrayLike) -> Array:
        """The value that is not exceeded with each probability, from 0.001 to 0.999."""
        levels = _numbers(probability, "probability")
        if not np.all((levels >= _TAIL) & (levels <= 1 - _TAIL)):
            raise InputError(
                f"must be from {_TAIL} to {1 - _TAIL}, not {probability!r}. Further out, use a "
                "reliability analysis with that value as its limit.",
                "probability",
            )
        return np.quantile(self._sample, levels)

    def density(self, values: ArrayLike) -> Array:
        """The probability density at each of `values`, by kernel smoothing."""
        at, (low, high) = _numbers(values, "values"), np.quantile(self._sample, [0.25, 0.75])
        # Silverman's rule. SciPy's goes by the variance alone, which a long tail inflates.
        width = 0.9 * (min(self.std, (high - low) / 1.34) or self.std) * len(self._sample) ** -0.2
        found = [
            np.exp(-0.5 * ((each[:, None] - self._sample) / width) ** 2).mean(axis=1)
            for each in in_blocks(at.ravel(), 16)
        ]
        return np.concatenate([[], *found]).reshape(at.shape) / (width * np.sqrt(2 * np.pi))


def _numbers(given: ArrayLike, key: str) -> Array:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"must be a number or a list of them, not {given!r}.", key) from None


@dataclass(frozen=True, kw_only=True, repr=False)
class ScreeningData:
    method: str
    of: str
    seed: int
    runs: int
    failed_runs: int
    measures: dict[str, dict[str, float]]
    ranking: tuple[str, ...]
    warnings: tuple[str, ...]
    design: tuple[Run, ...] = field(compare=False)
