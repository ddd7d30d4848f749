"""What the surrogates share as scikit-learn regressors."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from alrflow.base.arrays import Array
from alrflow.errors import InputError


class Regressor(RegressorMixin, BaseEstimator):
    """Subclasses work on checked float arrays, which the learner passes them directly."""

    def _check_options(self) -> None:
        """Raise InputError for a bad option; the learner calls this before any run."""

    def _fit(self, x: Array, y: Array) -> None:
        raise NotImplementedError

    def _mean(self, x: Array) -> Array:
        raise NotImplementedError

    def fit(self, X: Any, y: Any) -> Any:
        self._check_options()
        x, y = validate_data(self, X, y, y_numeric=True, dtype=np.float64)
        self._fit(x, y.astype(float))
        return self

    def predict(self, X: Any) -> Any:
        return self._mean(self._checked(X))

    def _checked(self, X: Any) -> Array:
        check_is_fitted(self)
        return validate_data(self, X, reset=False, dtype=np.float64)


class UncertainRegressor(Regressor):
    def _moments(self, x: Array) -> tuple[Array, Array]:
        raise NotImplementedError

    def _covariance(self, x: Array) -> Array:
        raise NotImplementedError

    def predict(self, X: Any, return_std: bool = False, return_cov: bool = False) -> Any:
        """The prediction, and with it the standard deviation or the covariance if asked for."""
        x = self._checked(X)
        if return_cov:
            return self._mean(x), self._covariance(x)
        return self._moments(x) if return_std else self._mean(x)


def standardisation(a: Array) -> tuple[Array, Array]:
    """The mean and the spread along the first axis; the spread of a constant is one."""
    centre, spread = a.mean(axis=0), a.std(axis=0)
    return centre, np.where(spread > 1e-14 * np.abs(centre), spread, 1.0)


def whole_range(value: Any, key: str, most: int) -> range:
    """One whole number, or (least, most), as the range to try."""
    ends = list(value) if isinstance(value, list | tuple) else [value, value]
    whole = all(isinstance(end, Integral) and not isinstance(end, bool) for end in ends)
    if len(ends) != 2 or not whole or not 1 <= ends[0] <= ends[1] <= most:
        raise InputError(f"must be a whole number from 1 to {most}, or [least, most].", key)
    return range(ends[0], ends[1] + 1)


def positive_numbers(value: Any, key: str, most: float = np.inf) -> Array:
    """One number or several, each above zero."""
    try:
        numbers = np.array(value, dtype=float).ravel()
    except (TypeError, ValueError):
        numbers = np.array([])
    if not (numbers.size and np.all((numbers > 0) & (numbers <= most) & np.isfinite(numbers))):
        limit = f" and at most {most:g}" if most < np.inf else ""
        raise InputError(f"must be above 0{limit}, not {value!r}.", key)
    return numbers
