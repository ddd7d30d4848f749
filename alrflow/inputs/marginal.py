"""What every marginal distribution can do: bounds, and an exact map to a standard normal."""

import math
from functools import cached_property
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.special import ndtr, ndtri

from alrflow.base.arrays import Array
from alrflow.base.options import Options
from alrflow.errors import InputError

SCORE_LIMIT = 37.0  # Φ(-u) underflows soon after, so inputs beyond cannot be told apart
_TABLE = np.linspace(-12, 12, 2401)


class Frozen(Protocol):
    """What is used of a frozen continuous distribution from `scipy.stats`."""

    def cdf(self, x: ArrayLike, /) -> Array: ...
    def sf(self, x: ArrayLike, /) -> Array: ...
    def logpdf(self, x: ArrayLike, /) -> Array: ...
    def ppf(self, below: ArrayLike, /) -> Array: ...
    def isf(self, above: ArrayLike, /) -> Array: ...
    def median(self) -> float: ...
    def mean(self) -> float: ...
    def std(self) -> float: ...


class Marginal(Options):
    """The distribution of one input."""

    name: ClassVar[str]

    bounds: tuple[float, float] | None = None
    """Cut the distribution to [low, high]; either may be infinite. The other parameters are
    those before the cut."""

    def _build(self) -> Frozen | float:
        """The distribution before any cut, or a number if nothing is random."""
        raise NotImplementedError

    def _closed_form(self, u: Array) -> Array | None:
        """`from_normal` without bounds, for families that have a quick exact form."""
        return None

    @cached_property
    def _uncut(self) -> Any:
        return self._build()

    def __getstate__(self) -> dict[str, object]:
        # A frozen scipy distribution is slow to unpickle, and most tasks never need it.
        state = super().__getstate__()
        return state | {"__dict__": {k: v for k, v in state["__dict__"].items() if k != "_uncut"}}

    @model_validator(mode="after")
    def _check(self) -> Self:
        try:
            uncut = self._uncut
        except (OverflowError, ZeroDivisionError):
            raise InputError("the parameters are too extreme to compute with.") from None
        low, high = self.bounds or (-math.inf, math.inf)
        if not low <= high:
            raise InputError("must be [low, high], with low below high.", "bounds")
        if self.constant is not None:
            if not low <= self.constant <= high:
                raise InputError(f"leave out the only value, {self.constant:g}.", "bounds")
        elif not np.isfinite(uncut.median()):
            raise InputError("these parameters give no distribution. Check their ranges.")
        elif not self._cut[2] > 1e-300:
            raise InputError("hold no probability. Check their units.", "bounds")
        return self

    @cached_property
    def constant(self) -> float | None:
        """The value of an input that does not vary."""
        if isinstance(self._uncut, int | float):
            return float(self._uncut)
        return self.bounds[0] if self.bounds and self.bounds[0] == self.bounds[1] else None

    @cached_property
    def _cut(self) -> tuple[float, float, float]:
        """The probability below, above and between the bounds."""
        if self.bounds is None:
            return 0.0, 0.0, 1.0
        low, high = self.bounds
        with np.errstate(all="ignore"):
            return self._uncut.cdf(low), self._uncut.sf(high), float(self._between(low, high))

    def _between(self, low: ArrayLike, high: ArrayLike) -> Array:
        # Subtract in the tail where the probabilities are small, and so still have their digits.
        d = self._uncut
        return np.where(d.cdf(high) < 0.5, d.cdf(high) - d.cdf(low), d.sf(low) - d.sf(high))

    def _tails(self, x: ArrayLike) -> tuple[Array, Array]:
        x = np.asarray(x, dtype=float)
        if self.constant is not None:
            return 1.0 * (x >= self.constant), 1.0 * (x < self.constant)
        with np.errstate(all="ignore"):
            if self.bounds is None:
                return self._uncut.cdf(x), self._uncut.sf(x)
            (low, high), mass, x = self.bounds, self._cut[2], np.clip(x, *self.bounds)
            below = np.where(self._cut[0] == 0, self._uncut.cdf(x), self._between(low, x))
            return below / mass, self._between(x, high) / mass

    def cdf(self, x: ArrayLike) -> Array:
        """P(X <= x)."""
        return self._tails(x)[0]

    def sf(self, x: ArrayLike) -> Array:
        """P(X > x)."""
        return self._tails(x)[1]

    def logpdf(self, x: Array | float) -> Array:
        low, high = self.bounds or (-math.inf, math.inf)
        inside = self._uncut.logpdf(x) - math.log(self._cut[2])
        return np.where((low <= x) & (x <= high), inside, -np.inf)

    def to_normal(self, x: ArrayLike) -> Array:
        """The standard normal value with the same probability; infinite outside the support."""
        below, above = self._tails(x)
        return np.where(below < above, ndtri(below), -ndtri(above))

    def from_normal(self, u: ArrayLike) -> Array:
        """The value with the same probability as the standard normal `u`."""
        u = np.clip(np.asarray(u, dtype=float), -SCORE_LIMIT, SCORE_LIMIT)
        if self.constant is not None:
            return np.full(u.shape, self.constant)
        if self.bounds is None and (x := self._closed_form(u)) is not None:
            return x
        cut_below, cut_above, mass = self._cut
        below, above = cut_below + mass * ndtr(u), cut_above + mass * ndtr(-u)
        x, left = np.empty(u.shape), below < above
        with np.errstate(all="ignore"):
            x[left] = self._uncut.ppf(below[left])
            x[~left] = self._uncut.isf(above[~left])
            # Some scipy families have no upper tail of their own and give infinity past u = 8.2.
            if (lost := ~np.isfinite(x)).any():
                x[lost] = self._uncut.ppf(np.clip(below[lost], 2e-16, 1 - 2e-16))
        return np.clip(x, *self.bounds) if self.bounds else x

    def _from_normal_quickly(self, u: Array) -> Array:
        """`from_normal` to about ten digits, for the millions of points that a surrogate sees."""
        u = np.clip(u, -SCORE_LIMIT, SCORE_LIMIT)  # a search can stray far enough to overflow
        if self.bounds is None and (x := self._closed_form(u)) is not None:
            return x
        return self._spline(np.clip(u, _TABLE[0], _TABLE[-1]))

    @cached_property
    def _spline(self) -> CubicSpline:
        return CubicSpline(_TABLE, self.from_normal(_TABLE))

    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation, after any bounds."""
        if self.constant is not None:
            return self.constant, 0.0
        if self.bounds is None:
            return float(self._uncut.mean()), float(self._uncut.std())
        x, weights = self.from_normal(_TABLE), np.exp(-0.5 * _TABLE**2)
        mean = np.average(x, weights=weights)
        return float(mean), math.sqrt(np.average((x - mean) ** 2, weights=weights))


class Truncated(Marginal):
    """Any frozen continuous `scipy.stats` distribution, with bounds."""

    name: ClassVar[str] = "scipy"

    distribution: Any
    """The frozen distribution."""

    def __init__(self, distribution: object = None, **options: Any) -> None:
        options["distribution"] = distribution
        super().__init__(**options)

    def _build(self) -> Frozen:
        if not isinstance(getattr(self.distribution, "dist", None), stats.rv_continuous):
            raise InputError(
                f"{self.distribution!r} is no continuous distribution. Give a number, an alrflow "
                "distribution, or a frozen one from scipy.stats such as scipy.stats.t(df=5)."
            )
        if np.ndim(self.distribution.median()):
            raise InputError("has arrays as parameters. Give each input its own distribution.")
        return self.distribution
