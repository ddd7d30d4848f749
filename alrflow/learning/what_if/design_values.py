"""Each input's value at the design point, and its partial factor on a characteristic quantile."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from scipy.special import ndtri

from alrflow.base.arrays import Array, Rng
from alrflow.inputs.designs import normal_design
from alrflow.inputs.space import InputSpace
from alrflow.learning.estimate.geometry import value_and_gradient
from alrflow.learning.findings.design_points import likeliest_failure
from alrflow.learning.fit.field import Field
from alrflow.learning.records import Plain
from alrflow.learning.what_if.tilts import Tilts, band

_SAMPLES = 2**15  # for a quantile of an input whose parameters are random
_LEAST_ERROR = 2e-3  # of the search, in an input's spread
_STEP = 0.1  # of an input's spread, to see which way it harms
_FELT = 0.01  # the change of β by one spread, below which that way may be the surrogate's error


def design_values(
    field: Field, u: Array, characteristic: Mapping[str, float], confidence: float, rng: Rng
) -> dict[str, Plain]:
    """At the design point u (M,), by input. `characteristic` has probabilities."""
    space, tilts = field.space, Tilts.near(field, u[None], rng)

    def tilted(points: Array, draw: int) -> Array:
        each = zip(field.parts, tilts(points), strict=True)
        return field.of([part.belief.mean(points) + added[:, draw] for part, added in each])

    draws = range(tilts.planes[0].shape[1])
    others = [likeliest_failure(partial(tilted, draw=each), space, u) for each in draws]
    x, found = space.to_physical(np.vstack([u, *others])), {}
    for column, name in enumerate(space.names):
        if name in space.terms:
            continue
        value, error = float(x[0, column]), _LEAST_ERROR * space.spread_of(name)
        ends = band(value, x[1:, column], confidence, error)
        found[name] = {"value": value, "value_interval": ends}
        if name in characteristic:
            usual = _quantile(space, column, characteristic[name], rng)
            role = _role(field, u, column, usual or value)
            stated = {"characteristic": characteristic[name], "characteristic_value": usual}
            found[name] |= stated | {"role": role} | _factor(value, ends, usual, role)
    return found


def _quantile(space: InputSpace, column: int, probability: float, rng: Rng) -> float:
    if space.names[column] not in space.conditionals:
        return float(space.marginals[column].from_normal(ndtri(probability)))
    x = space.to_physical(normal_design("sobol", _SAMPLES, space.dimension, rng), quickly=True)
    return float(np.quantile(x[:, column], probability))


def _role(field: Field, u: Array, column: int, usual: float) -> str:
    """By whether more of this input alone, in size, brings failure nearer. Where no such step can
    be made, that is told by the side of its median on which it lies."""
    space = field.space
    beside = np.tile(space.to_physical(u[None]), (2, 1))
    beside[:, column] += np.array([-_STEP, _STEP]) * space.spread_of(space.names[column])
    if np.isnan(points := space.to_normal(beside)).any():
        harm = space.scores(u[None])[0, column] / max(np.linalg.norm(u), 1e-9)
    else:
        slope = np.linalg.norm(value_and_gradient(field.mean, u[None])[1]) + 1e-300
        harm = -np.diff(field.mean(points)).item() / (2 * _STEP * slope)
    return "none" if abs(harm) < _FELT else "load" if harm * usual > 0 else "resistance"


def _factor(value: float, ends: list[float], usual: float, role: str) -> Plain:
    """A load is multiplied by it, and a resistance divided. Across zero there is none."""
    if role == "none" or not min(each * usual for each in (value, *ends)) > 0:
        return {"factor": None, "factor_interval": None}
    factor, *others = (each / usual if role == "load" else usual / each for each in (value, *ends))
    return {"factor": factor, "factor_interval": sorted(others)}
