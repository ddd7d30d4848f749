"""A marginal from what a user gives for an input."""

from collections.abc import Mapping
from numbers import Real as Number
from typing import cast

from scipy import stats

from alrflow.base.names import choose, suggest
from alrflow.errors import InputError, within
from alrflow.inputs.families import FAMILIES, Normal
from alrflow.inputs.marginal import Marginal, Truncated

_ALIASES = {
    "gaussian": "normal",
    "gauss": "normal",
    "gumbel_max": "gumbel",
    "log_gaussian": "lognormal",
}


def as_marginal(given: object) -> Marginal:
    """A marginal from a number, a frozen scipy distribution or a table as in a study file."""
    if isinstance(given, Marginal):
        return given
    if isinstance(given, Number) and not isinstance(given, bool):
        if not -1e308 < (value := cast(float, given)) < 1e308:
            raise InputError(f"a constant must be finite, not {given}.")
        return Normal(mean=value, std=0)
    if isinstance(given, str | bool | list):
        raise InputError(
            f"must be a number or a distribution, not {given!r}. For example: "
            '{ distribution = "normal", mean = 5, std = 0.8 }'
        )
    if not isinstance(given, Mapping):
        return Truncated(given)
    parameters = dict(given)
    name = parameters.pop("distribution", None)
    if name is None:
        raise InputError(f"needs a key 'distribution'. Choose from: {', '.join(FAMILIES)}.")
    if isinstance(name, str) and name.startswith("scipy."):
        return _from_scipy(name.rpartition(".")[2], parameters)
    with within("distribution"):
        family = FAMILIES[choose(name, FAMILIES, "distribution", _ALIASES)]
    return family(**parameters)


def _from_scipy(name: str, parameters: dict[str, object]) -> Marginal:
    known = {
        key: each for key, each in vars(stats).items() if isinstance(each, stats.rv_continuous)
    }
    with within("distribution"):
        family = known[choose(name, known, "continuous scipy distribution")]
    bounds = parameters.pop("bounds", None)
    shapes = (family.shapes or "").replace(",", " ").split()
    for key, value in parameters.items():
        if key not in (keys := [*shapes, "loc", "scale", "bounds"]):
            raise InputError(f"unknown key. {suggest(key, keys)}", key)
        if isinstance(value, bool) or not isinstance(value, Number):
            raise InputError(f"must be a number, not {value!r}.", key)
    if missing := [key for key in shapes if key not in parameters]:
        raise InputError("is missing. Add it.", missing[0])
    return Truncated(family(**parameters), bounds=bounds)
