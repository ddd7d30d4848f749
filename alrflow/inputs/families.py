"""The named distributions, each given by its moments or by its usual parameters."""

import math
from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field
from scipy import optimize, special, stats

from alrflow.base.arrays import Array
from alrflow.base.options import Positive, Real
from alrflow.errors import InputError
from alrflow.inputs.marginal import Frozen, Marginal

Spread = Annotated[Real, Field(ge=0)]


class _Family(Marginal):
    mean: Real | None = None
    """The mean. Give it with `std` or `cov`, or give the family's own parameters."""
    std: Spread | None = None
    """The standard deviation. Zero makes the input a constant."""
    cov: Spread | None = None
    """The coefficient of variation, `std` over the size of `mean`."""

    _own: ClassVar[tuple[str, ...]] = ()
    _positive: ClassVar[bool] = False

    def _from_moments(self, mean: float, std: float) -> tuple[float, ...]:
        """The family's own parameters for these moments."""
        raise NotImplementedError

    def _frozen(self, *parameters: float) -> Frozen | float:
        raise NotImplementedError

    def _given_moments(self) -> tuple[float, float] | None:
        given = [
            key for key in ("mean", "std", "cov", *self._own) if getattr(self, key) is not None
        ]
        if self._own and given == list(self._own):
            return None
        if self.mean is None or given not in (["mean", "std"], ["mean", "cov"]):
            own = f", or {' and '.join(self._own)}" if self._own else ""
            raise InputError(
                f"a {self.name} distribution takes mean and std, or mean and cov{own}. "
                f"It was given {', '.join(given) or 'nothing'}."
            )
        if self.cov and self.mean == 0:
            raise InputError("says nothing when the mean is 0. Give std instead.", "cov")
        return self.mean, self.std or abs(self.mean) * (self.cov or 0.0)

    @cached_property
    def _parameters(self) -> tuple[float, ...]:
        moments = self._given_moments()
        if moments is None:
            return tuple(getattr(self, key) for key in self._own)
        if self._positive and moments[0] <= 0:
            raise InputError(f"must be above 0 for a {self.name} distribution.", "mean")
        return self._from_moments(*moments)

    def _build(self) -> Frozen | float:
        moments = self._given_moments()
        return moments[0] if moments and moments[1] == 0 else self._frozen(*self._parameters)


class Normal(_Family):
    """The normal distribution."""

    name: ClassVar[str] = "normal"

    def _from_moments(self, mean: float, std: float) -> tuple[float, ...]:
        return mean, std

    def _frozen(self, *parameters: float) -> Frozen | float:
        return stats.norm(*parameters)

    def _closed_form(self, u: Array) -> Array:
        return self._parameters[0] + self._parameters[1] * u


class Lognormal(_Family):
    """The distribution whose logarithm is normal."""

    name: ClassVar[str] = "lognormal"
    _own = ("log_mean", "log_std")
    _positive = True

    log_mean: Real | None = None
    """The mean of ln X."""
    log_std: Spread | None = None
    """The standard deviation of ln X."""

    def _from_moments(self, mean: float, std: float) -> tuple[float, ...]:
        variance = math.log1p((std / mean) ** 2)
        return math.log(mean) - variance / 2, math.sqrt(variance)

    def _frozen(self, *parameters: float) -> Frozen | float:
        median, log_std = math.exp(parameters[0]), parameters[1]
        return stats.lognorm(log_std, scale=median) if log_std else median

    def _closed_form(self, u: Array) -> Array:
        return np.exp(self._parameters[0] + self._parameters[1] * u)


class Gumbel(_Family):
    """The Gumbel distribution of maxima."""

    name: ClassVar[str] = "gumbel"
    _own = ("location", "scale")
    _side: ClassVar[int] = 1

    location: Real | None = None
    """The mode."""
    scale: Positive | None = None
    """The scale, `std` times √6/π."""

    def _from_moments(self, mean: float, std: float) -> tuple[float, ...]:
        scale = std * math.sqrt(6) / math.pi
        return mean - self._side * np.euler_gamma * scale, scale

    def _frozen(self, *parameters: float) -> Frozen | float:
        return (stats.gumbel_r if self._side > 0 else stats.gumbel_l)(*parameters)

    def _closed_form(self, u: Array) -> Array:
        location, scale = self._parameters
        return location - self._side * scale * np.log(-special.log_ndtr(self._side * u))


class GumbelMin(Gumbel):
    """The Gumbel distribution of minima."""

    name: ClassVar[str] = "gumbel_min"
    _side = -1


class _ShapeAndScale(_Family):
    _own = ("shape", "scale")
    _positive = True

    shape: Positive | None = None
    """The shape parameter."""
    scale: Positive | None = None
    """The scale parameter, in the input's unit."""


class Weibull(_ShapeAndScale):
    """The two-parameter Weibull distribution of minima."""

    name: ClassVar[str] = "weibull"

    def _from_moments(self, mean: float, std: float) -> tuple[float, ...]:
        def excess(inverse_shape: float) -> float:
            spread = special.gammaln(1 + 2 * inverse_shape) - 2 * special.gammaln(1 + inverse_shape)
            return spread - math.log1p((std / mean) ** 2)

        if not excess(1e-6) < 0 < excess(50):
            raise InputError(f"no Weibull distribution has a cov of {std / mean:g}.")
        inverse_shape = optimize.brentq(excess, 1e-6, 50, xtol=1e-15)
        return 1 / inverse_shape, mean / math.gamma(1 + inverse_shape)

    def _frozen(self, *parameters: float) -> Frozen | float:
        return stats.weibull_min(parameters[0], scale=parameters[1])

    def _closed_form(self, u: Array) -> Array:
        return self._parameters[1] * (-special.log_ndtr(-u)) ** (1 / self._parameters[0])


class Gamma(_ShapeAndScale):
    """The gamma distribution."""

    name: ClassVar[str] = "gamma"

    def _from_moments(self, mean: float, std: float) -> tuple[float, ...]:
        return (mean / std) ** 2, std**2 / mean

    def _frozen(self, *parameters: float) -> Frozen | float:
        return stats.gamma(parameters[0], scale=parameters[1])


class Exponential(_Family):
    """The exponential distribution. `mean` alone is enough; with `std` it starts at mean - std."""

    name: ClassVar[str] = "exponential"
    _own = ("rate",)

    rate: Positive | None = None
    """One over the mean."""

    def _given_moments(self) -> tuple[float, float] | None:
        if self.mean is not None and self.std is self.cov is self.rate is None:
            if self.mean <= 0:
                raise InputError("must be above 0 for an exponential distribution.", "mean")
            return self.mean, self.mean
        return super()._given_moments() or (1 / (self.rate or 1),) * 2

    def _from_moments(self, mean: float, std: float) -> tuple[float, ...]:
        return mean - std, std

    def _frozen(self, *parameters: float) -> Frozen | float:
        return stats.expon(*parameters)

    def _closed_form(self, u: Array) -> Array:
        return self._parameters[0] - self._parameters[1] * special.log_ndtr(-u)


def _width(lower: float, upper: float) -> float:
    if lower > upper:
        raise InputError(f"is {lower:g}, which is above upper. Swap them.", "lower")
    return upper - lower


class Uniform(_Family):
    """The uniform distribution."""

    name: ClassVar[str] = "uniform"
    _own: ClassVar[tuple[str, ...]] = ("lower", "upper")

    lower: Real | None = None
    """The least value."""
    upper: Real | None = None
    """The greatest value. Equal to `lower`, it makes the input a constant."""

    def _from_moments(self, mean: float, std: float) -> tuple[float, ...]:
        return mean - math.sqrt(3) * std, mean + math.sqrt(3) * std

    def _frozen(self, *parameters: float) -> Frozen | float:
        width = _width(*parameters)
        return stats.uniform(parameters[0], width) if width else parameters[0]

    def _closed_form(self, u: Array) -> Array:
        lower, upper = self._parameters
        inward = (upper - lower) * special.ndtr(-np.abs(u))
        return np.where(u < 0, lower + inward, upper - inward)


class Triangular(_Family):
    """The triangular distribution; symmetric when given by its moments."""

    name: ClassVar[str] = "triangular"
    _own = ("lower", "mode", "upper")

    lower: Real | None = None
    """The least value."""
    mode: Real | None = None
    """The most likely value."""
    upper: Real | None = None
    """The greatest value."""

    def _from_moments(self, mean: float, std: float) -> tuple[float, ...]:
        return mean - math.sqrt(6) * std, mean, mean + math.sqrt(6) * std

    def _frozen(self, *parameters: float) -> Frozen | float:
        lower, mode, upper = parameters
        width = _width(lower, upper)
        if not lower <= mode <= upper:
            raise InputError("must lie between lower and upper.", "mode")
        return stats.triang((mode - lower) / width, lower, width) if width else lower


class Beta(_Family):
    """The beta distribution between `lower` and `upper`."""

    name: ClassVar[str] = "beta"
    _own = ("a", "b")

    a: Positive | None = None
    """The first shape parameter."""
    b: Positive | None = None
    """The second shape parameter."""
    lower: Real = 0.0
    """The least value."""
    upper: Real = 1.0
    """The greatest value."""

    def _from_moments(self, mean: float, std: float) -> tuple[float, ...]:
        width = _width(self.lower, self.upper)
        if not self.lower < mean < self.upper:
            raise InputError("must lie between lower and upper (by default 0 and 1).", "mean")
        most = math.sqrt((mean - self.lower) * (self.upper - mean))
        if std >= most:
            raise InputError(f"must be below {most:g} for this mean, lower and upper.", "std")
        size, share = (most / std) ** 2 - 1, (mean - self.lower) / width
        return size * share, size * (1 - share)

    def _frozen(self, *parameters: float) -> Frozen | float:
        width = _width(self.lower, self.upper)
        return stats.beta(*parameters, self.lower, width) if width else self.lower


FAMILIES: dict[str, type[Marginal]] = {
    family.name: family
    for family in (
        Normal, Lognormal, Uniform, Gumbel, GumbelMin, Weibull, Gamma, Exponential, Beta, Triangular
    )
}  # fmt: skip


def underlying_normal(marginal: Normal | Lognormal) -> tuple[float, float]:
    """The mean and the standard deviation of X if it is normal, or else of ln X, before any cut."""
    mean, std = marginal._parameters
    return mean, std
