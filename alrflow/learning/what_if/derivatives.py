"""The derivatives of β by the mean and the standard deviation of each input.

A change of a distribution moves each point on the limit state, and with it g: dPf = -∫ φ dg/|∇g|
over that surface. So this holds for any number of regions, and where an input's bounds move too.
All else stays as it is stated: the other moment, the family, and the coefficients of correlation.
"""

import contextlib
import copy
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from alrflow.base.arrays import Array, Rng
from alrflow.errors import InputError
from alrflow.inputs.family import Family
from alrflow.inputs.marginal import Marginal
from alrflow.inputs.space import InputSpace
from alrflow.learning.fit.field import Field
from alrflow.learning.records import Plain
from alrflow.learning.what_if.surface import Surface, sampled
from alrflow.learning.what_if.tilts import Tilts, band
from alrflow.learning.what_if.tuning import DERIVING

Move = Callable[[Array], Array]


def derivatives(field: Field, confidence: float, rng: Rng) -> dict[str, Plain]:
    """By input, of those that have a mean and a standard deviation of their own."""
    if not (samples := sampled(field, rng)):
        return {}
    # The value needs a blur that is fine enough, and the tilts one that is wider than they are.
    fine = samples.surface(samples.fine_blur(), DERIVING.points_by_inputs, rng)
    wide = samples.surface(DERIVING.blur, 0, rng)
    wide = replace(wide, tilts=Tilts.near(wide.field, wide.u, rng))
    space, found = field.space, dict[str, Plain]()
    for column, name in _with_moments(space):
        mean, std = _moments(space.marginals[column])
        found[name] = {"mean": mean, "std": std}
        for key, change in (("by_mean", (std, 0.0)), ("by_std", (0.0, std))):
            moves = _moves(space, column, change)
            value, error = _measured(fine, _slopes(fine, moves)[:, 0] / std)
            own, *tilted = np.sum(wide.shares() * _slopes(wide, moves), axis=0) / std
            ends = band(value, value + np.subtract(tilted, own), confidence, error)
            found[name] |= {key: value, f"{key}_interval": ends}
    return found


def _measured(surface: Surface, slopes: Array) -> tuple[float, float]:
    """The derivative from the points' dv, and its standard error from sampling and blurring."""
    shares = surface.shares()[:, 0]
    value, sharper = float(shares @ slopes), float(surface.shares(sharper=2)[:, 0] @ slopes)
    scatter = np.linalg.norm(shares * (slopes - value / shares.sum()))
    bias = (value - sharper) * 2 / 3  # half of what its square law leaves in the value
    return value, math.hypot(scatter, bias, value * surface.cov, value * DERIVING.least_error)


def _with_moments(space: InputSpace) -> Iterator[tuple[int, str]]:
    for column, (name, marginal) in enumerate(zip(space.names, space.marginals, strict=True)):
        is_own = name not in space.conditionals and name not in space.terms
        if is_own and not marginal._discrete and 0 < _moments(marginal)[1] < math.inf:
            yield column, name


def _moments(marginal: Marginal) -> tuple[float, float]:
    """Those that a study states: before any `bounds`, `occurs` or `largest_of`."""
    if not isinstance(marginal, Family):
        return marginal.moments()
    uncut = marginal._uncut
    return (
        (uncut, 0.0)
        if isinstance(uncut, float | int)
        else (float(uncut.mean()), float(uncut.std()))
    )


def _moves(space: InputSpace, column: int, change: tuple[float, float]) -> dict[float, Move]:
    """For a step of that change of the two moments, and for one back, if the family allows it."""
    moves = {}
    for step in (DERIVING.step, -DERIVING.step):
        with contextlib.suppress(InputError):
            moves[step] = _moved(space, column, step * change[0], step * change[1])
    return moves


def _slopes(surface: Surface, moves: Mapping[float, Move]) -> Array:
    """(n, 1 + draws) dv. A point may leave a bounded input's range one way, and then the other way
    has to do."""
    total, sides = np.zeros(surface.v.shape), np.zeros((len(surface.u), 1))
    for step, move in moves.items():
        inside = np.isfinite(u := move(surface.u)).all(axis=1, keepdims=True)
        total += (surface.at(np.where(inside, u, surface.u)) - surface.v) / step
        sides += inside
    return total / np.maximum(sides, 1)


def _moved(space: InputSpace, column: int, more: float, wider: float) -> Move:
    """From points of the changed inputs' standard normal space, to those of the present one."""
    marginal, name = space.marginals[column], space.names[column]
    mean, std = _moments(marginal)
    changed: Any = _Stretched(marginal, mean, more, 1 + wider / std)
    if isinstance(marginal, Family) and marginal.name != "triangular":
        kept = {key: each for key, each in marginal if key in marginal.model_fields_set}
        changed = type(marginal)(
            **{key: each for key, each in kept.items() if key not in marginal._given},
            mean=mean + more,
            std=std + wider,
        )
    if space.independent:
        return lambda u: np.where(
            np.arange(u.shape[1]) == column,
            marginal.to_normal(changed.from_normal(u[:, [column]])),
            u,
        )
    other = copy.copy(space)
    other.marginals = [changed if i == column else each for i, each in enumerate(space.marginals)]
    if isinstance(changed, Marginal) and any(column in columns for columns, _ in space.blocks):
        other.blocks = space.restated({name: changed}).blocks  # Pearson's depend on the shapes
    return lambda u: space.to_normal(other.to_physical(u))


@dataclass(frozen=True)
class _Stretched:
    """Another distribution of the same shape, for one that is not stated by its moments."""

    marginal: Marginal
    mean: float
    more: float
    factor: float

    def from_normal(self, u: Array) -> Array:
        return self.mean + self.more + self.factor * (self.marginal.from_normal(u) - self.mean)
