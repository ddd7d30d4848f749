"""What every marginal distribution can do: an exact map to a standard normal.

A family gives the distribution of one draw. `bounds` cut that, `occurs` makes it zero most of the
time, and `largest_of` repeats it, in this order.
"""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

from alrflow.base.arrays import Array
from alrflow.base.options import Labelled, Real
from alrflow.errors import InputError
from alrflow.inputs import repetition
from alrflow.inputs.parameters import Chance, PositiveParameter, require
from alrflow.inputs.random_field import RandomField
from alrflow.inputs.repetition import Tails

SCORE_LIMIT = 37.0  # Φ(-u) underflows soon after, so inputs beyond cannot be told apart
TABLE = np.linspace(-12, 12, 2401)  # the scores at which a slow distribution is tabulated
_POSITIVE = ("std", "cov", "log_std", "scale", "rate", "largest_of")


class Frozen(Protocol):
    """What is used of a frozen distribution from `scipy.stats`. The `logpdf` of a discrete one is
    the log of its probabilities."""

    def cdf(self, x: ArrayLike, /) -> Array: ...
    def sf(self, x: ArrayLike, /) -> Array: ...
    def logpdf(self, x: ArrayLike, /) -> Array: ...
    def ppf(self, below: ArrayLike, /) -> Array: ...
    def isf(self, above: ArrayLike, /) -> Array: ...
    def median(self) -> float: ...
    def mean(self) -> float: ...
    def std(self) -> float: ...


class Marginal(Labelled):
    """The distribution of one input."""

    name: ClassVar[str]
    _seldom: ClassVar[tuple[str, ...]] = (
        "unit", "description", "bounds", "occurs", "largest_of", "field", "characteristic",
    )  # fmt: skip

    bounds: tuple[float, float] | None = None
    """Cut the distribution to [low, high]; either may be infinite. The other parameters are
    those before the cut."""
    occurs: Chance | None = None
    """The probability that it is there at all. Otherwise it is 0."""
    largest_of: PositiveParameter | None = None
    """Take the largest of so many independent repetitions: 50 turns yearly maxima into those of
    50 years. The other parameters are those of one repetition."""
    field: RandomField | None = None
    """Make it an array, with this distribution at each of many points."""
    characteristic: Annotated[Real, Field(gt=0, lt=1)] | None = None
    """The probability below its characteristic value, such as 0.05 for a strength. Partial factors
    refer to that value."""

    def _build(self) -> Frozen | float:
        """The distribution before any cut, or a number if nothing is random."""
        raise NotImplementedError

    def _closed_form(self, u: Array) -> Array | None:
        """`from_normal` of that, for families that have a quick exact form."""
        return None

    @property
    def _discrete(self) -> bool:
        return False

    @property
    def _whole(self) -> bool:
        """Whether its values are integers."""
        return False

    def _just_below(self, x: Array) -> Array:
        """A value short of x, with none in between that has a probability of its own."""
        return x

    def _numbers(self) -> dict[str, Any]:
        """The parameters that are given, of those that may be formulas or intervals."""
        others = (*Labelled.model_fields, "bounds", "quantiles", "values", "probabilities")
        given = {key: value for key, value in self if key not in (*others, "characteristic")}
        return {k: v for k, v in given.items() if isinstance(v, float | str | tuple | np.ndarray)}

    @property
    def _open(self) -> dict[str, Any]:
        """The parameters that are formulas or intervals."""
        return {key: each for key, each in self._numbers().items() if isinstance(each, str | tuple)}

    def _with(self, parameters: Mapping[str, Any]) -> "Marginal":
        given = {key: value for key, value in self if key in self.model_fields_set}
        return type(self)(**given | dict(parameters))

    def _with_arrays(self, parameters: Mapping[str, Array]) -> "Marginal":
        """One distribution for each row. Raises `OutOfRange`."""
        for key in parameters.keys() & _POSITIVE:
            require(parameters[key] > 0, "must be above 0.", key)
        rows = self._copy_with(parameters)
        vars(rows).update(_only=None, constant=None)  # to find that out, scipy would be asked
        rows._check_rows()
        return rows

    def _copy_with(self, parameters: Mapping[str, Array]) -> "Marginal":
        return self.model_copy(update=parameters)

    def _check_rows(self) -> None:
        self._check_cut()

    @cached_property
    def _uncut(self) -> Any:
        if key := next(iter(self._open), None):
            raise InputError("is no number, so this distribution works only in a Problem.", key)
        return self._build()

    def __getstate__(self) -> dict[str, object]:
        # A frozen scipy distribution is slow to unpickle, and most tasks never need it.
        state = super().__getstate__()
        return state | {"__dict__": {k: v for k, v in state["__dict__"].items() if k != "_uncut"}}

    @model_validator(mode="after")
    def _check(self) -> Self:
        low, high = self.bounds or (-math.inf, math.inf)
        if not low <= high:
            raise InputError("must be [low, high], with low below high.", "bounds")
        if self._open:
            return self
        try:
            uncut = self._uncut
        except (OverflowError, ZeroDivisionError):
            raise InputError("the parameters are too extreme to compute with.") from None
        if self._only is not None:
            if not low <= self._only <= high:
                raise InputError(f"leave out the only value, {self._only:g}.", "bounds")
        elif not np.isfinite(uncut.median()):
            raise InputError("these parameters give no distribution. Check their ranges.")
        else:
            self._check_cut()
        _ = self.constant
        return self

    def _check_cut(self) -> None:
        require(self._cut[2] > 1e-300, "hold no probability. Check their units.", "bounds")

    @cached_property
    def _only(self) -> float | None:
        """The value of a draw, if that does not vary."""
        if isinstance(self._uncut, int | float):
            return float(self._uncut)
        return self.bounds[0] if self.bounds and self.bounds[0] == self.bounds[1] else None

    @cached_property
    def constant(self) -> float | None:
        """The value of an input that does not vary."""
        if self.occurs == 0:
            return 0.0
        return None if self._sometimes and self._only else self._only

    @property
    def _sometimes(self) -> bool:
        return self.occurs is not None and self.occurs < 1

    @property
    def _stepped(self) -> bool:
        """Whether any value has a probability of its own."""
        return self._discrete or self._sometimes

    @property
    def _as_its_family(self) -> bool:
        return not self.bounds and not self._sometimes and self.largest_of is None

    @cached_property
    def _cut(self) -> tuple[Any, Any, Any]:
        """The probability below, above and between the bounds."""
        if self.bounds is None:
            return 0.0, 0.0, 1.0
        low, high = self._low, self.bounds[1]
        with np.errstate(all="ignore"):
            return self._uncut.cdf(low), self._uncut.sf(high), self._between(low, high)

    @property
    def _low(self) -> Array:
        return self._just_below(np.asarray(self.bounds[0] if self.bounds else -math.inf))

    def _between(self, low: ArrayLike, high: ArrayLike) -> Array:
        # Subtract in the tail where the probabilities are small, and so still have their digits.
        d = self._uncut
        return np.where(d.cdf(high) < 0.5, d.cdf(high) - d.cdf(low), d.sf(low) - d.sf(high))

    def _tails_of_a_draw(self, x: Array, before: bool = False) -> Tails:
        if self._only is not None:
            past = x > self._only if before else x >= self._only
            return 1.0 * past, 1.0 * ~past
        x = self._just_below(x) if before else x
        if self.bounds is None:
            return self._uncut.cdf(x), self._uncut.sf(x)
        low, high, mass = self._low, self.bounds[1], self._cut[2]
        x = np.clip(x, low, high)
        below = np.where(self._cut[0] == 0, self._uncut.cdf(x), self._between(low, x))
        return below / mass, self._between(x, high) / mass

    def _tails_once(self, x: Array, before: bool = False) -> Tails:
        tails = self._tails_of_a_draw(x, before)
        if self.occurs is None:
            return tails
        return repetition.sometimes(tails, self.occurs, x > 0 if before else x >= 0)

    def _tails(self, x: ArrayLike, before: bool = False) -> Tails:
        """P(X <= x) and P(X > x); or just `before` x, P(X < x) and P(X >= x)."""
        with np.errstate(all="ignore"):
            tails = self._tails_once(np.asarray(x, dtype=float), before)
            return tails if self.largest_of is None else repetition.largest(tails, self.largest_of)

    def cdf(self, x: ArrayLike) -> Array:
        """P(X <= x)."""
        return self._tails(x)[0]

    def sf(self, x: ArrayLike) -> Array:
        """P(X > x)."""
        return self._tails(x)[1]

    def _probability(self, x: ArrayLike) -> Array:
        """P(X = x)."""
        (below, above), (short, from_on) = self._tails(x), self._tails(x, before=True)
        return np.where(below < 0.5, below - short, from_on - above)

    def logpdf(self, x: Array | float) -> Array:
        """The log of the density; or of the probability, at a value that has one of its own."""
        low, high = self.bounds or (-math.inf, math.inf)
        with np.errstate(all="ignore"):
            if self._discrete or self._only is not None:
                return np.log(self._probability(x))
            inside = self._uncut.logpdf(x) + np.log((self.occurs or 1) / self._cut[2])
            if (n := self.largest_of) is not None:
                inside += np.log(n) + (n - 1) * repetition.log_below(self._tails_once(np.array(x)))
            inside = np.where((low <= x) & (x <= high) & ~np.isnan(inside), inside, -np.inf)
            if self._sometimes:
                return np.where(np.equal(x, 0), np.log(self._probability(x)), inside)
        return inside

    def to_normal(self, x: ArrayLike) -> Array:
        """The standard normal value with the same probability; infinite outside the support. For
        a value with a probability of its own, it is the median of those that lead to it."""
        below, above = self._tails(x)
        if not self._stepped:
            return repetition.score((below, above))
        short, from_on = self._tails(x, before=True)
        u = repetition.score(((below + short) / 2, (above + from_on) / 2))
        return np.where(np.isneginf(self.logpdf(np.asarray(x, dtype=float))), np.nan, u)

    def from_normal(self, u: ArrayLike) -> Array:
        """The value with the same probability as the standard normal `u`."""
        return self._from_normal(np.asarray(u, dtype=float), self._draw)

    def _from_normal_quickly(self, u: Array) -> Array:
        """`from_normal` to about ten digits, for the millions of points that a surrogate sees."""
        return self._from_normal(u, self._draw_quickly)

    def _from_normal(self, u: Array, draw: Callable[[Array], Array]) -> Array:
        u = np.clip(u, -SCORE_LIMIT, SCORE_LIMIT)  # a search can stray far enough to overflow
        if self.largest_of is not None:
            u = repetition.score_of_one(u, self.largest_of).clip(-SCORE_LIMIT, SCORE_LIMIT)
        if self.occurs is None or not self._sometimes:
            return draw(u)
        present, u = repetition.if_present(u, self.occurs, *self._either_side_of_zero)
        return np.where(present, draw(u.clip(-SCORE_LIMIT, SCORE_LIMIT)), 0.0)

    @cached_property
    def _either_side_of_zero(self) -> Tails:
        with np.errstate(all="ignore"):
            zero = np.zeros(())
            return self._tails_of_a_draw(zero, before=True)[0], self._tails_of_a_draw(zero)[1]

    def _draw(self, u: Array) -> Array:
        if self._only is not None:
            return np.full(u.shape, self._only)
        if self.bounds is None and (x := self._closed_form(u)) is not None:
            return x
        cut_below, cut_above, mass = self._cut
        below, above = cut_below + mass * ndtr(u), cut_above + mass * ndtr(-u)
        left, d = below < above, self._uncut
        with np.errstate(all="ignore"):
            # NaN costs scipy nothing, and keeps each value beside its own parameters.
            x = np.where(
                left, d.ppf(np.where(left, below, np.nan)), d.isf(np.where(left, np.nan, above))
            )
            # Some scipy families have no upper tail of their own and give infinity past u = 8.2.
            if (lost := ~np.isfinite(x)).any():
                near = np.where(lost, np.clip(below, 2e-16, 1 - 2e-16), np.nan)
                x = np.where(lost, d.ppf(near), x)
        return np.clip(x, *self.bounds) if self.bounds else x

    def _draw_quickly(self, u: Array) -> Array:
        if self._only is None and self.bounds is None and (x := self._closed_form(u)) is not None:
            return x
        return self._tabulated(np.clip(u, TABLE[0], TABLE[-1]))

    @cached_property
    def _tabulated(self) -> Callable[[Array], Array]:
        return CubicSpline(TABLE, self._draw(TABLE))

    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation, after any bounds, `occurs` and `largest_of`."""
        if self.constant is not None:
            return self.constant, 0.0
        if self._as_its_family:
            return float(self._uncut.mean()), float(self._uncut.std())
        values = self._from_normal_quickly if self._stepped else self.from_normal
        return repetition.moments(values, fine=self._stepped)
