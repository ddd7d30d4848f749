"""The designs to choose from: the constants that may vary, what they cost, and what they allow."""

import ast
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import field_validator

from alrflow.base.arrays import Array, Rng
from alrflow.base.expression import Expression, Instruction, compile_tree, parse, syntax_tree
from alrflow.base.names import suggest
from alrflow.base.options import Options, Real
from alrflow.errors import InputError, within
from alrflow.inputs.designs import unit_design
from alrflow.inputs.space import InputSpace

MOST_VARIED = 20
# A design's values have so many digits or more, and are then exactly those that are printed.
_DIGITS, _LAST_DIGIT = 5, 1e-11
_LEAST_SIZE = 0.01  # of its range, for a constant that may be zero
_TRIED = 2**14  # designs, to find some that the constraints allow
_WIDEST_RATIO = 1000  # of positive bounds, up to which a constant is searched on a log scale
_TYING = 'To tie one constant to another, write it as a formula among the inputs: h = "2 * b".'


class Optimise(Options):
    """Find the cheapest values of some constants at which the target is met."""

    vary: dict[str, tuple[Real, Real]]
    """The constants of `inputs` that are to be chosen, each with its [low, high]."""
    minimise: str | None = None
    """The cost, as a formula of constants. With one constant to vary, that is the default."""
    constraints: tuple[str, ...] = ()
    """Comparisons of constants that a design must satisfy, such as "h <= b". No run breaks one."""

    @field_validator("vary", mode="before")
    @classmethod
    def _in_pairs(cls, given: object) -> object:
        for name, bounds in given.items() if isinstance(given, Mapping) else ():
            if isinstance(bounds, str | Mapping) or np.shape(np.array(bounds, object)) != (2,):
                raise InputError(f"must be [low, high], not {bounds!r:.60}.", str(name))
        return given

    @field_validator("constraints", mode="before")
    @classmethod
    def _listed(cls, given: object) -> object:
        return [given] if isinstance(given, str) else given


@dataclass(frozen=True)
class Designs:
    """A design is a row d (K,) of the varied constants. Its place t runs from 0 to 1 between their
    bounds."""

    stated: Optimise
    names: list[str]
    low: Array
    high: Array
    start: Array  # as the inputs state them, or the nearest within the bounds
    objective: Expression  # these read the varied constants alone
    constraints: dict[str, Expression]  # by their text; zero or more where they are satisfied

    @cached_property
    def logarithmic(self) -> Array:
        return (self.low > 0) & (self.high <= _WIDEST_RATIO * self.low)

    def _straight(self, d: Array) -> Array:
        return np.where(self.logarithmic, np.log(np.maximum(d, 1e-300)), d)

    def place_of(self, d: Array) -> Array:
        low, high = self._straight(self.low), self._straight(self.high)
        return (self._straight(d) - low) / (high - low)

    def at(self, t: Array) -> Array:
        straight = (1 - t) * self._straight(self.low) + t * self._straight(self.high)
        d = np.where(self.logarithmic, np.exp(straight * self.logarithmic), straight)
        return np.select([t <= 0, t >= 1], [self.low, self.high], d).clip(self.low, self.high)

    def size_of(self, d: Array) -> Array:
        return size_of(d, self.low, self.high)

    def named(self, d: Array) -> dict[str, float]:
        return dict(zip(self.names, d.tolist(), strict=True))

    def row(self, values: Mapping[str, float]) -> Array:
        return np.array([values[name] for name in self.names], float)

    def _values(self, formula: Expression, d: Array) -> Array:
        values = formula(dict(zip(self.names, np.moveaxis(d, -1, 0), strict=True)))
        return np.broadcast_to(values, d.shape[:-1])

    def cost(self, d: Array) -> Array:
        return self._values(self.objective, d)

    def slack(self, d: Array) -> Array:
        """(constraints, ...)"""
        each = [self._values(formula, d) for formula in self.constraints.values()]
        return np.reshape(each, (len(each), *d.shape[:-1]))

    def allows(self, d: Array) -> Array:
        inside = ((self.low <= d) & (d <= self.high)).all(axis=-1)
        for text, slack in zip(self.constraints, self.slack(d), strict=True):
            inside &= slack >= 0 if re.search("[<>]=|[≤≥]", text) else slack > 0
        return np.asarray(inside)

    @cached_property
    def allowed(self) -> Array:
        """(_, K) designs that are spread over all that is allowed."""
        t = unit_design("sobol", _TRIED, len(self.names), np.random.default_rng(0))
        d = np.vstack([self.at(t), self.start])
        return d[self.allows(d)]

    def sample(self, count: int, rng: Rng) -> Array:
        """(count, K) allowed designs: a Latin hypercube, with others for those that are not."""
        d = self.at(unit_design("lhs", count, len(self.names), rng))
        d = np.where(self.allows(d)[:, None], d, rng.choice(self.allowed, count))
        return np.array([self.rounded(each) for each in d])

    def change(self, d: Array, step: float) -> Array:
        """(K,) of each constant, by a small step of its place."""
        span = self._straight(self.high) - self._straight(self.low)
        return step * span * np.where(self.logarithmic, d, 1)

    def rounded(self, d: Array, finest: float = 1.0) -> Array:
        """An allowed design beside this one, with few digits, though enough to tell places apart
        that differ by the `finest`. A search ends on a constraint only to within its precision,
        and so possibly beyond it."""
        d = d.clip(self.low, self.high)
        last = np.minimum(self.size_of(d) * 10.0 ** (1 - _DIGITS), self.change(d, finest))
        places = -np.floor(np.log10(np.maximum(last, _LAST_DIGIT * np.abs(d)))).astype(int)
        rng, inside = np.random.default_rng(0), self.allowed
        nearest = inside[np.abs(self.place_of(inside) - self.place_of(d)).max(axis=1).argmin()]
        steps = rng.integers(-1, 2, (64, len(d))) * 10.0**-places
        steps = steps[np.argsort(np.count_nonzero(steps, axis=1), kind="stable")]
        inward = np.geomspace(1e-4, 1, 20)[:, None] * (nearest - d)
        for step in (0 * d, *steps, *inward):
            short = np.array(
                [round(*each) for each in zip((d + step).tolist(), places.tolist(), strict=True)]
            )
            on_a_bound = (step == 0) & ((d == self.low) | (d == self.high))
            if self.allows(short := np.where(on_a_bound, d, short + 0.0)):
                return short
        return nearest


def size_of(value: Array | float, low: Array | float, high: Array | float) -> Array:
    """What a change of a constant between these bounds is small or large against: its value,
    unless it is a position that may lie either side of zero."""
    least = np.select([low * high > 0, low * high == 0], [0.0, _LEAST_SIZE], 1.0) * (high - low)
    return np.clip(np.abs(value), least, high - low)


def designs_of(given: Optimise, space: InputSpace) -> Designs:
    names = list(given.vary)
    with within("vary"):
        if not 1 <= len(names) <= MOST_VARIED:
            raise InputError(f"must name 1 to {MOST_VARIED} constants, as in {{ b = [0.2, 0.5] }}.")
        for name, (low, high) in given.vary.items():
            with within(name):
                _check_varied(name, low, high, space)
    with within("minimise"):
        if given.minimise is None and len(names) > 1:
            raise InputError("is missing. With several constants to vary, give their cost.")
        objective = _of_the_design(parse(given.minimise or names[0]), names, space)
    constraints = {}
    for text in given.constraints:
        with within("constraints"):
            constraints[text] = _of_the_design(_slack(text), names, space)
    lows, highs = np.array(list(given.vary.values())).T
    start = np.clip([space.constants[name] for name in names], lows, highs)
    designs = Designs(given, names, lows, highs, start, objective, constraints)
    if len(designs.allowed) < 2:
        raise InputError(
            "leave no room within the bounds. Check them, or narrow the bounds. " + _TYING,
            "constraints",
        )
    tried = np.vstack([designs.allowed, lows, highs])
    tried = tried[designs.allows(tried)]
    if len(faulty := tried[~np.isfinite(designs.cost(tried))]):
        message = f"has no finite value at {in_words(designs.named(faulty[0]))}."
        raise InputError(f"{message} Mend it, or the bounds.", "minimise")
    return designs


def in_words(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in values.items())


def _check_varied(name: str, low: float, high: float, space: InputSpace) -> None:
    found = space.definitions
    free = [each for each in found.stated if each in space.constants and not found.formulas[each]]
    if name not in found.stated:
        hint = suggest(name, free) if free else ""
        raise InputError(f"is no input. Add it to the inputs as a constant. {hint}".strip())
    if name not in space.constants:
        raise InputError(
            f'is random. Add a constant for its mean, as in mean = "{name}_mean", and vary that.'
        )
    if name not in free:
        raise InputError("is a formula. Vary the constants that it reads.")
    if not low < high:
        raise InputError("must be [low, high], with low below high.")
    if not high - low > 1e-9 * abs(high) or not np.isfinite(high - low):
        raise InputError("has bounds too close or too far apart to compute with. Change them.")


def _slack(text: str) -> Expression:
    tree, words = syntax_tree(re.sub("(?<![<>=!])=(?!=)", "==", text))  # to be refused below
    match tree:
        case ast.Compare(
            left=left, ops=[ast.Lt() | ast.LtE() | ast.Gt() | ast.GtE() as op], comparators=[right]
        ):
            more, less = (left, right) if isinstance(op, ast.Gt | ast.GtE) else (right, left)
            return compile_tree(ast.BinOp(more, ast.Sub(), less), words)
    raise InputError(
        f'must each be one comparison with <= or >=, such as "h <= b", not {text!r}. {_TYING}'
    )


def _of_the_design(formula: Expression, varied: Sequence[str], space: InputSpace) -> Expression:
    """With the other constants put in, and those that are formulas written out."""
    found = space.definitions
    formula.check_names(found.stated, "input, and only constants may stand here")

    def written_out(expression: Expression) -> list[Instruction]:
        program: list[Instruction] = []
        for step in expression.program:
            if not isinstance(step, str) or step in varied or step not in found.stated:
                program.append(step)
            elif step not in space.constants:
                raise InputError(
                    f"{step} is random, and only constants may stand here. Write its mean as a "
                    "number, or as a constant that both read."
                )
            elif text := found.formulas[step].get("value"):
                program += written_out(parse(text))
            else:
                program.append(space.constants[step])
        return program

    whole = Expression(tuple(written_out(formula)))
    if not set(whole.names) & set(varied):
        raise InputError(f"reads none of the constants that vary: {', '.join(varied)}.")
    return whole
