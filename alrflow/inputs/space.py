"""The joint distribution of the inputs, as a map to and from standard normal space.

Three spaces: u, independent standard normals; z, each input's own normal score; x, physical
values. Arrays have one row a point and one column a random input; constants are left out.
"""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Protocol, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from alrflow.base import limits
from alrflow.base.arrays import Array
from alrflow.base.names import check_name
from alrflow.errors import InputError, within
from alrflow.inputs.conversion import as_marginal
from alrflow.inputs.dependence import Correlation, copula_blocks
from alrflow.inputs.marginal import SCORE_LIMIT
from alrflow.inputs.summary import summary_of

_AT_A_BOUND = 8.2  # the score of a run that sits on the very end of a bounded input
_STEP = 1e-5  # of a normal score, in central differences


class NamedColumns(Protocol):
    """Values by name, as a dict or a data frame has them."""

    def keys(self) -> Iterable[str]: ...

    def __contains__(self, name: str, /) -> bool: ...

    def __getitem__(self, name: str, /) -> ArrayLike: ...


def has_names(table: object) -> TypeGuard[NamedColumns]:
    """Whether a user's table is one by name. Like `dict()`, this goes by the method `keys`."""
    return hasattr(table, "keys")


class InputSpace:
    def __init__(
        self, inputs: Mapping[str, object], correlation: Correlation | None = None
    ) -> None:
        with within("inputs"):
            if not isinstance(inputs, Mapping) or not inputs:
                raise InputError("must name at least one input and its distribution.")
            if len(inputs) > limits.INPUTS:
                raise InputError(f"there are {len(inputs):,}; the limit is {limits.INPUTS:,}.")
            self.inputs = {}
            for name, given in inputs.items():
                with within(str(name)):
                    check_name(name)
                    self.inputs[name] = as_marginal(given)
            self.constants = {
                name: each.constant
                for name, each in self.inputs.items()
                if each.constant is not None
            }
            self.whole = [name for name, given in inputs.items() if isinstance(given, Integral)]
            self.names = [name for name in self.inputs if name not in self.constants]
            if not self.names:
                raise InputError("all are constants. Give at least one a distribution.")
        self.marginals = [self.inputs[name] for name in self.names]
        self.dimension = len(self.names)
        with within("correlation"):
            blocks = copula_blocks(correlation, self.inputs) if correlation else []
        self._blocks = [([self.names.index(n) for n in names], copula) for names, copula in blocks]

    @property
    def independent(self) -> bool:
        return not self._blocks

    def scores(self, u: Array) -> Array:
        z = u.copy() if self._blocks else u
        for columns, copula in self._blocks:
            z[:, columns] = copula.couple(np.clip(u[:, columns], -SCORE_LIMIT, SCORE_LIMIT))
        return z

    def to_physical(self, u: Array, *, quickly: bool = False) -> Array:
        z, x = self.scores(u), np.empty(u.shape, order="F")
        for i, each in enumerate(self.marginals):
            x[:, i] = each._from_normal_quickly(z[:, i]) if quickly else each.from_normal(z[:, i])
        return x

    def median_and_spread(self) -> tuple[Array, Array]:
        """(M,) each input's median, and (M,) half the distance between its values at the normal
        scores -1 and 1. Unlike the mean and the standard deviation, these always exist."""
        scores = np.array([-1.0, 0.0, 1.0])
        low, median, high = np.transpose([m._from_normal_quickly(scores) for m in self.marginals])
        return median, np.maximum((high - low) / 2, 1e-300)

    def to_normal(self, x: Array) -> Array:
        """The inverse of `to_physical`. A point that the inputs cannot take gives a row of NaN."""
        z = np.empty(x.shape)
        for i, each in enumerate(self.marginals):
            z[:, i] = each.to_normal(x[:, i])
            if (beyond := np.isinf(z[:, i])).any():
                low, below, above, high = each.from_normal([-SCORE_LIMIT, -3, 3, SCORE_LIMIT])
                slack = 1e-12 * (above - below)  # the far end of a long tail is no measure
                on_edge = (low - slack <= x[beyond, i]) & (x[beyond, i] <= high + slack)
                z[beyond, i] = np.where(on_edge, np.sign(z[beyond, i]) * _AT_A_BOUND, np.nan)
        for columns, copula in self._blocks:
            z[:, columns] = copula.uncouple(z[:, columns])
        z[~np.isfinite(z).all(axis=1)] = np.nan
        return z

    def log_density(self, x: Array) -> Array:
        """The log of the joint density; -inf where the inputs cannot be."""
        total = np.sum([each.logpdf(x[:, i]) for i, each in enumerate(self.marginals)], axis=0)
        for columns, copula in self._blocks:
            z = np.column_stack([self.marginals[i].to_normal(x[:, i]) for i in columns])
            z = z.clip(-SCORE_LIMIT, SCORE_LIMIT)
            total += 0.5 * np.sum(z**2 - copula.uncouple(z) ** 2, axis=1)
            # A Rosenblatt map is triangular, so its Jacobian is the product of its diagonal.
            for i, step in enumerate(_STEP * np.eye(len(columns))):
                change = copula.uncouple(z + step) - copula.uncouple(z - step)
                total += np.log(change[:, i] / (2 * _STEP))
        return np.where(np.isnan(self.to_normal(x)[:, 0]) | np.isnan(total), -np.inf, total)

    def columns(self, x: Array) -> dict[str, Array]:
        """One array for each input, constants included."""
        named = dict(zip(self.names, x.T, strict=True))
        return {
            name: named[name] if name in named else np.full(len(x), self.constants[name])
            for name in self.inputs
        }

    def points(self, x: Array) -> list[dict[str, float]]:
        """One dict for each row, constants included."""
        rows = np.column_stack(list(self.columns(x).values())).tolist()
        return [dict(zip(self.inputs, row, strict=True)) for row in rows]

    def matrix(self, points: Sequence[Mapping[str, float]]) -> Array:
        rows = [[point[name] for name in self.names] for point in points]
        return np.array(rows, dtype=float).reshape(-1, self.dimension)

    def table(self, X: object) -> Array:
        """A user's points: {input: values}, or rows with or without the constants."""
        if has_names(X):
            if missing := [name for name in self.names if name not in X]:
                raise InputError(f"X has no values of {missing[0]!r}. Give every random input.")
            X = np.column_stack(np.broadcast_arrays(*(X[name] for name in self.names)))
        x = np.atleast_2d(np.asarray(X, dtype=float))
        if x.shape[1] == len(self.inputs):
            x = x[:, [name in self.names for name in self.inputs]]
        if x.shape[1] != self.dimension:
            raise InputError(f"X needs a column for each of: {', '.join(self.names)}.")
        return x

    def by_name(self, values: Array) -> dict[str, float]:
        return dict(zip(self.names, values.tolist(), strict=True))

    def summary(self) -> dict[str, dict[str, object]]:
        return {name: summary_of(marginal) for name, marginal in self.inputs.items()}
