"""The joint distribution of the inputs, as a map to and from standard normal space.

Three spaces: u, independent standard normals; z, each input's own normal score, given the inputs
that its parameters read; x, physical values. Arrays have one row a point, and a column for each of
`names`. A run stores more: the constants, and what follows from x.
"""

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol, TypeGuard, cast

import numpy as np
from numpy.typing import ArrayLike

from alrflow.base.arrays import Array
from alrflow.errors import InputError, within
from alrflow.inputs import overall
from alrflow.inputs.conditional import Derived
from alrflow.inputs.definitions import define
from alrflow.inputs.dependence import Correlation, coefficients, copula_blocks
from alrflow.inputs.marginal import SCORE_LIMIT, Marginal
from alrflow.inputs.states import State, states_of
from alrflow.inputs.summary import summary_of

_AT_A_BOUND = 8.2  # the score of a run that sits on the very end of a bounded input
_STEP = 1e-5  # of a normal score, in central differences
_SAME = 1e-6  # the share of its spread by which a stored value may differ from what now follows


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
        self,
        inputs: Mapping[str, object],
        correlation: Correlation | None = None,
        *,
        checked: bool = True,
    ) -> None:
        with within("inputs"):
            self.definitions = define(inputs)
        self.correlation = correlation
        self._scales_of_terms: dict[str, tuple[float, float]] = {}  # if their fields are left out
        self.inputs = self.definitions.stored
        self.constants = {
            name: each.constant for name, each in self.inputs.items() if each.constant is not None
        }
        with within("correlation"):
            blocks, self.followers = copula_blocks(correlation, self.definitions.for_correlation())
        derived = (name for name, each in self.inputs.items() if isinstance(each, Derived))
        self.dependents = [*(self.followers.names if self.followers else ()), *derived]
        others = {*self.constants, *self.dependents}
        self.names = [name for name in self.inputs if name not in others]
        if not self.names:
            raise InputError("all are constants. Give at least one a distribution.", "inputs")
        self.marginals = [cast(Marginal, self.inputs[name]) for name in self.names]
        self.dimension = len(self.names)
        self._column = {name: column for column, name in enumerate(self.names)}
        self.blocks = [([self._column[name] for name in names], each) for names, each in blocks]
        self.conditionals = [name for name in self.definitions.rules if name in self._column]
        self.terms = [name for each in self.definitions.fields.values() for name in each.terms]
        self.stepped = [column for column, each in enumerate(self.marginals) if each._stepped]
        self.counts = [self.names[i] for i in self.stepped if self.marginals[i]._whole]
        if checked:
            with within("inputs"):
                overall.check_formulas(self)

    @property
    def independent(self) -> bool:
        return not (self.blocks or self.conditionals)

    @cached_property
    def states(self) -> dict[int, list[State]]:
        """By column, of the inputs that have several."""
        found = {column: states_of(self.marginals[column], column) for column in self.stepped}
        return {column: states for column, states in found.items() if len(states) > 1}

    def without_fields(self) -> "InputSpace":
        """For planning, which sees only their terms, and is sent to workers at every step."""
        if not self.definitions.fields:
            return self
        light = copy.copy(self)
        vars(light).update(_groups=self._groups, _scales=self._scales)
        written = dict[str, Marginal | str]()
        for name, each in self.inputs.items():  # a field's terms are inputs of their own
            written[name] = self.definitions.written.get(name, cast(Marginal, each))
        light.definitions = replace(self.definitions, fields={}, stated={}, written=written)
        light._scales_of_terms = {name: self._scales[name] for name in self.terms}
        if self.correlation:  # a matrix has a row for each field
            given = coefficients(self.correlation, self.definitions.for_correlation())
            pairs = tuple((*pair, value) for pair, value in given.items())
            light.correlation = self.correlation.model_copy(update={"pairs": pairs, "matrix": None})
        return light

    def restated(
        self, changes: Mapping[str, object], *, correlated: bool = True, checked: bool = False
    ) -> "InputSpace":
        """With other values or distributions for some inputs. Each keeps its column."""
        inputs: dict[str, object] = {**self.definitions.written, **changes}
        other = InputSpace(inputs, self.correlation if correlated else None, checked=checked)
        other.definitions.labels = self.definitions.labels
        if self._scales_of_terms:
            other.terms, other._scales_of_terms = self.terms, self._scales_of_terms
            vars(other).update(_groups=self._groups)
        return other

    def scores(self, u: Array) -> Array:
        z = u.copy() if self.blocks else u
        for columns, copula in self.blocks:
            z[:, columns] = copula.couple(np.clip(u[:, columns], -SCORE_LIMIT, SCORE_LIMIT))
        return z

    def _each(self, x: Array) -> Iterator[tuple[int, Marginal]]:
        """Each column with its distribution, given the columns before. The caller may be filling
        those in as it goes."""
        rules = self.definitions.rules
        for column, name in enumerate(self.names):
            if name not in rules:
                yield column, self.marginals[column]
        values = self._before_formulas(x) if self.conditionals else {}
        for name, rule in rules.items() if self.conditionals else ():
            if isinstance(rule, Derived):
                values[name] = rule(values)
            else:
                yield self._column[name], rule.given(values)

    def _before_formulas(self, x: Array) -> dict[str, Array]:
        """Views of the columns, with the constants and the followers."""
        values = dict(zip(self.names, x.T, strict=True))
        values |= {name: np.full(len(x), value) for name, value in self.constants.items()}
        if tied := self.followers:
            marginals = cast(dict[str, Marginal], self.inputs)
            z = np.column_stack([marginals[name].to_normal(values[name]) for name in tied.leaders])
            scores = tied.scores(np.nan_to_num(z, posinf=_AT_A_BOUND, neginf=-_AT_A_BOUND)).T
            for name, score in zip(tied.names, scores, strict=True):
                values[name] = marginals[name].from_normal(score)
        return values

    def to_physical(self, u: Array, *, quickly: bool = False) -> Array:
        z, x = self.scores(u), np.empty(u.shape, order="F")
        for i, each in self._each(x):
            quick = quickly and each is self.marginals[i]
            x[:, i] = each._from_normal_quickly(z[:, i]) if quick else each.from_normal(z[:, i])
        return x

    def to_normal(self, x: Array) -> Array:
        """The inverse of `to_physical`. A point that the inputs cannot take gives a row of NaN."""
        z = np.empty(x.shape)
        for i, each in self._each(x):
            z[:, i] = each.to_normal(x[:, i])
            if (beyond := np.isinf(z[:, i])).any():
                ends = np.array([[-SCORE_LIMIT], [-3], [3], [SCORE_LIMIT]])
                low, below, above, high = each.from_normal(ends)
                slack = 1e-12 * (above - below)  # the far end of a long tail is no measure
                on_edge = (low - slack <= x[:, i]) & (x[:, i] <= high + slack)
                z[beyond, i] = np.where(on_edge, np.sign(z[:, i]) * _AT_A_BOUND, np.nan)[beyond]
        for columns, copula in self.blocks:
            z[:, columns] = copula.uncouple(z[:, columns])
        z[~np.isfinite(z).all(axis=1)] = np.nan
        return z

    def oddest(self, x: Array) -> str:
        """The input that is farthest out at the point (1, M), or cannot be there at all."""
        scores = {self.names[i]: abs(each.to_normal(x[:, i]).item()) for i, each in self._each(x)}
        return max(scores, key=lambda name: np.nan_to_num(scores[name], nan=np.inf, posinf=np.inf))

    def snapped(self, u: Array) -> Array:
        """Where the runs at these points will lie. All scores of one value are one point."""
        if not self.stepped or not len(u):
            return u
        x, u = self.to_physical(u, quickly=True), u.copy()
        for i, each in self._each(x):
            if i in self.stepped:
                score = each.to_normal(x[:, i])
                u[:, i] = np.where(np.isfinite(score), score, u[:, i])
        return u

    @cached_property
    def _scales(self) -> dict[str, tuple[float, float]]:
        return overall.medians_and_spreads(self) | self._scales_of_terms

    def median_and_spread(self) -> tuple[Array, Array]:
        """(M,) each input's median, and (M,) half the distance between its values at the normal
        scores -1 and 1. Unlike the mean and the standard deviation, these always exist."""
        median, spread = np.transpose([self._scales[name] for name in self.names])
        return median, np.maximum(spread, 1e-300)

    def spread_of(self, name: str) -> float:
        return 0.0 if name in self.constants else self._scales[name][1]

    def log_density(self, x: Array) -> Array:
        """The log of the joint density; -inf where the inputs cannot be."""
        total = np.sum([each.logpdf(x[:, i]) for i, each in self._each(x)], axis=0)
        for columns, copula in self.blocks:
            z = np.column_stack([self.marginals[i].to_normal(x[:, i]) for i in columns])
            z = z.clip(-SCORE_LIMIT, SCORE_LIMIT)
            total += 0.5 * np.sum(z**2 - copula.uncouple(z) ** 2, axis=1)
            # A Rosenblatt map is triangular, so its Jacobian is the product of its diagonal.
            for i, step in enumerate(_STEP * np.eye(len(columns))):
                change = copula.uncouple(z + step) - copula.uncouple(z - step)
                total += np.log(change[:, i] / (2 * _STEP))
        return np.where(np.isnan(self.to_normal(x)[:, 0]) | np.isnan(total), -np.inf, total)

    def columns(self, x: Array) -> dict[str, Array]:
        """One array for each input that a run stores."""
        values = self._before_formulas(x)
        for name, rule in self.definitions.rules.items():
            if isinstance(rule, Derived):
                values[name] = rule(values)
        return {name: values[name] for name in self.inputs}

    def points(self, x: Array) -> list[dict[str, float]]:
        """One dict for each row, as a run stores it."""
        rows = np.column_stack(list(self.columns(x).values())).tolist()
        points = [dict(zip(self.inputs, row, strict=True)) for row in rows]
        for point in points if self.counts else ():
            point.update({name: int(point[name]) for name in self.counts if point[name] % 1 == 0})
        return points

    def matrix(self, points: Sequence[Mapping[str, float]]) -> Array:
        rows = [[point[name] for name in self.names] for point in points]
        return np.array(rows, dtype=float).reshape(-1, self.dimension)

    def locate(self, points: Sequence[Mapping[str, float]]) -> Array:
        """u of stored runs. A row is NaN if the run was made under other constants, bounds or
        formulas, and so says nothing about these inputs."""
        x = self.matrix(points)
        u, now = self.to_normal(x), self.columns(x) if self.dependents else {}
        u[np.array([not self.constants.items() <= each.items() for each in points], bool)] = np.nan
        for name in self.dependents:
            gaps = np.abs(now[name] - [point[name] for point in points])
            u[~(gaps <= _SAME * self.spread_of(name) + 1e-12 * np.abs(now[name]))] = np.nan
        return u

    def table(self, X: object) -> Array:
        """A user's points: {input: values}, or rows with or without the constants."""
        if has_names(X):
            if missing := [name for name in self.names if name not in X]:
                raise InputError(f"X has no values of {missing[0]!r}. Give every random input.")
            X = np.column_stack(np.broadcast_arrays(*(X[name] for name in self.names)))
        x = np.atleast_2d(np.asarray(X, dtype=float))
        if x.shape[1] == len(self.inputs):
            x = x[:, [name in self._column for name in self.inputs]]
        if x.shape[1] != self.dimension:
            raise InputError(f"X needs a column for each of: {', '.join(self.names)}.")
        return x

    @cached_property
    def _groups(self) -> dict[str, str]:
        """What a column counts toward, if not itself: its field, or the inputs tied to it."""
        groups = {t: name for name, each in self.definitions.fields.items() for t in each.terms}
        for tied in self.followers.groups() if self.followers else ():
            first, *between, last = (name for name in self.inputs if name in tied)
            joined = [first, *(between if len(between) < 2 else ["..."]), last]
            groups |= dict.fromkeys(tied, " & ".join(joined))
        return groups

    def by_name(self, shares: Array) -> dict[str, float]:
        """(M,) shares by input. Those of a field's terms are added up."""
        named: dict[str, float] = {}
        for name, share in zip(self.names, shares.tolist(), strict=True):
            group = self._groups.get(name, name)
            named[group] = named[group] + share if group in named else share
        return named

    def summary(self) -> dict[str, dict[str, Any]]:
        return copy.deepcopy(self._summary)

    @cached_property
    def _summary(self) -> dict[str, dict[str, Any]]:
        return summary_of(self.definitions, overall.statistics(self), self.dependents)
