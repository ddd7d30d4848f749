"""One space for the runs of every design, so that one surrogate can learn from them all.

It has a column for each random input, and then one for each varied constant. The columns are
independent: an input keeps its own normal score, unless its distribution moves with the design or
with other inputs. That one, and each constant, has a *cover*: a normal or lognormal that reaches
over all its values. A cover is a scale for the surrogate, and no probability comes from it.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from alrflow.base.arrays import Array, Rng
from alrflow.base.expression import parse
from alrflow.errors import InputError
from alrflow.inputs.families import Lognormal, Normal
from alrflow.inputs.marginal import Marginal
from alrflow.inputs.space import InputSpace
from alrflow.problem.optimise import Designs, in_words

# The scores at which a cover meets the ends of its values. More lets the surrogate expect as much
# bending between the bounds as over more of an input's tails, and costs runs where there is none.
_REACH = 2.5
_TRIED_DESIGNS, _TRIED_POINTS = 12, 64  # to find those ends
_SMALL = 0.01  # of a constant's range: about what one standard deviation of an input is worth
_FARTHEST = 6 * _REACH  # a run so far outside the bounds would only distort the surrogate
_FAR = 8.0  # the score up to which an input must stay positive to get a lognormal cover


@dataclass(frozen=True)
class Cover:
    centre: float
    spread: float
    logarithmic: bool

    @classmethod
    def between(cls, low: float, high: float, logarithmic: bool) -> "Cover":
        low, high = np.log([low, high]) if logarithmic else (low, high)
        return cls((low + high) / 2, max(high - low, 1e-300) / (2 * _REACH), logarithmic)

    def score(self, x: Array) -> Array:
        straight = np.log(np.maximum(x, 1e-300)) if self.logarithmic else x
        return (straight - self.centre) / self.spread

    def value(self, score: Array) -> Array:
        straight = self.centre + self.spread * score
        return np.exp(straight) if self.logarithmic else straight

    def marginal(self, score: float) -> Marginal:
        """With its median moved to this score."""
        centre = self.centre + self.spread * score
        if self.logarithmic:
            return Lognormal(log_mean=centre, log_std=self.spread)
        return Normal(mean=centre, std=self.spread)


@dataclass(frozen=True)
class Span:
    """A point s (M + K,) has the physical values x (M + K,). It serves the planner in the place of
    an `InputSpace`, and holds no model and no field, so it can be sent to any worker."""

    space: InputSpace  # as stated
    designs: Designs
    covers: dict[int, Cover]  # by column
    seen: list[int]  # the columns that can move g: not a constant that only moves distributions
    # The constants that change with the design, formulas too, each with a small share of its range.
    moving: dict[str, float]

    @cached_property
    def names(self) -> list[str]:
        return [*self.space.names, *self.designs.names]

    @property
    def dimension(self) -> int:
        return len(self.names)

    def space_at(self, d: Array) -> InputSpace:
        return self.space.restated(self.designs.named(d))

    def matrix(self, points: Sequence[Mapping[str, float]]) -> Array:
        rows = [[point[name] for name in self.names] for point in points]
        return np.array(rows, dtype=float).reshape(-1, self.dimension)

    def _score(self, column: int, x: Array) -> Array:
        if column in self.covers:
            return self.covers[column].score(x)
        return self.space.marginals[column].to_normal(x).clip(-_FAR - 1, _FAR + 1)

    def to_normal(self, x: Array) -> Array:
        return np.column_stack([self._score(i, values) for i, values in enumerate(x.T)])

    def _value(self, column: int, s: Array) -> Array:
        if column not in self.covers:
            return self.space.marginals[column].from_normal(s)
        x = self.covers[column].value(s)
        if column < self.space.dimension:
            return x
        return np.array([float(f"{each:.13g}") for each in x])  # as the design was before its score

    def to_physical(self, s: Array) -> Array:
        return np.column_stack([self._value(i, scores) for i, scores in enumerate(s.T)])

    def locate(self, points: Sequence[Mapping[str, float]]) -> Array:
        """s of stored runs. A row is NaN if the run says nothing about these designs."""
        s, by_design = self.to_normal(self.matrix(points)), defaultdict(list)
        for row, point in enumerate(points):
            by_design[tuple(self.designs.row(point))].append(row)
        for d, rows in by_design.items():
            try:
                u = self.space_at(np.array(d)).locate([points[row] for row in rows])
                s[np.array(rows)[np.isnan(u[:, 0])]] = np.nan
            except (InputError, ValueError):  # far outside the bounds, the inputs may not exist
                s[rows] = np.nan
        s[~(np.abs(s[:, self.seen]) < _FARTHEST).all(axis=1)] = np.nan
        return s

    def points(self, x: Array) -> list[dict[str, float]]:
        """One dict for each row, as a run stores it."""
        inputs, found = self.space.dimension, {}
        for row in x:
            if (d := tuple(row[inputs:])) not in found:
                found[d] = self.space_at(row[inputs:])
        return [found[tuple(row[inputs:])].points(row[None, :inputs])[0] for row in x]

    def physical(self, d: Array, u: Array) -> Array:
        """x of the points u (n, M) of one design's own standard normal space."""
        return np.hstack([self.space_at(d).to_physical(u), np.tile(d, (len(u), 1))])

    def spread_over(self, u: Array, rng: Rng) -> Array:
        """x of the points u (n, M), each at a design of its own."""
        designs = self.designs.sample(len(u), rng)
        return np.vstack([self.physical(d, row[None]) for d, row in zip(designs, u, strict=True)])


def span_of(space: InputSpace, designs: Designs, read: Collection[str] | None) -> Span:
    """`read` has the inputs that the model and the conditions read, if that is known."""
    parents = {
        name: {each for text in formulas.values() for each in parse(text).names}
        for name, formulas in space.definitions.formulas.items()
    }

    def behind(names: Collection[str], through: Collection[str]) -> set[str]:
        """These, and all that those of them among `through` are made from."""
        more = {each for name in names if name in through for each in parents.get(name, ())}
        return set(names) if more <= set(names) else behind({*names, *more}, through)

    varied = set(designs.names)
    moving = [name for name in parents if behind([name], parents) & varied]
    if fields := [name for name in moving if name in space.definitions.fields]:
        raise InputError(
            f"moves the distribution of the field {fields[0]}, which must stay as it is. Have the "
            "model scale the field instead.",
            "vary",
        )
    light, inputs = space.without_fields(), space.dimension
    values, spaces = _values_over(light, designs)
    covers = {}
    for column, name in enumerate(space.names):
        if name in moving or name in space.conditionals:
            usual, far = values[:, :-2, column], values[:, -2:, column]
            logarithmic = bool(min(usual.min(), far.min()) > 0)
            covers[column] = Cover.between(usual.min(), usual.max(), logarithmic)
    ends = zip(designs.low, designs.high, designs.logarithmic.tolist(), strict=True)
    covers |= {column: Cover.between(*each) for column, each in enumerate(ends, inputs)}

    # The value of a random input says all that its parameters could.
    direct = varied if read is None else behind(read, parents.keys() - set(space.names))
    for name in designs.names:
        if name not in direct and name not in behind(read or (), parents):
            raise InputError(
                "is read by no model, condition or distribution, so it changes no Pf. Use it "
                "there, or leave it out.",
                "vary",
                name,
            )
    seen = [inputs + k for k, name in enumerate(designs.names) if name in direct]
    constants = [name for name in moving if name in space.constants]
    spreads = {n: _SMALL * np.ptp([each.constants[n] for each in spaces]).item() for n in constants}
    return Span(light, designs, covers, [*range(inputs), *seen], spreads)


def _values_over(space: InputSpace, designs: Designs) -> tuple[Array, list[InputSpace]]:
    """(designs, points, M) of the inputs at the extreme designs and some others, and the inputs
    there. The last two points lie far out. Raises unless the inputs are sound at each design."""
    rng, allowed, count = np.random.default_rng(0), designs.allowed, len(designs.names)
    middle = designs.at(np.full(count, 0.5))
    faces = [np.where(np.eye(count), end, middle) for end in (designs.low, designs.high)]
    extreme = np.vstack([designs.low, designs.high, *faces])
    tried = np.vstack([
        extreme[designs.allows(extreme)],
        allowed[[*allowed.argmin(axis=0), *allowed.argmax(axis=0)]],
        allowed[:_TRIED_DESIGNS],
    ])  # fmt: skip
    u = rng.uniform(-_REACH, _REACH, (_TRIED_POINTS, space.dimension))
    u = np.vstack([u, np.outer([-_REACH, _REACH, -_FAR, _FAR], np.ones(space.dimension))])
    found = []
    for d in np.unique(tried, axis=0):
        where = f"reaches {in_words(designs.named(d))}, where"
        try:
            there = space.restated(designs.named(d), checked=True)
        except InputError as error:
            raise InputError(f"{where} {error} Or narrow the bounds.", "vary") from None
        if odd := set(there.names) ^ set(space.names):
            message = f"{where} {min(odd)} is a constant and elsewhere not. Narrow the bounds."
            raise InputError(message, "vary")
        found.append(there)
    return np.clip([each.to_physical(u) for each in found], -1e150, 1e150), found
