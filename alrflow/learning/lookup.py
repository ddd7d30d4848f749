"""A method or a block from what a user gives: a name, a table, a class or an object."""

import inspect
from collections.abc import Mapping
from typing import Any

from alrflow.base.names import choose, suggest
from alrflow.errors import InputError
from alrflow.surrogates.regressor import Regressor, check_options

ALIASES = {
    "pc_kriging": "pck",
    "gp": "kriging",
    "bootstrap_pce": "pce",
    "mc": "monte_carlo",
    "mcs": "monte_carlo",
    "subset": "subset_simulation",
    "sus": "subset_simulation",
    "is": "importance_sampling",
    "ls": "line_sampling",
    "bls": "bayesian_line_sampling",
    "alr": "active_learning",
    "learning_function": "nothing_to_learn",
    "lf": "nothing_to_learn",
    "stop_lf": "nothing_to_learn",
}


def look_up(given: object, known: Mapping[str, type], what: str, *methods: str) -> Any:
    """An object that has `methods`. `known` holds the classes that go by a name."""
    if isinstance(given, str | type):
        given = {"name": given}
    if isinstance(given, Mapping):
        given = _built(dict(given), known, what)
    if missing := [method for method in methods if not callable(getattr(given, method, None))]:
        raise InputError(
            f"{given!r} is no {what}: it has no method {missing[0]}(). Give such an object, or one "
            f"of: {', '.join(known)}."
        )
    if isinstance(given, Regressor):
        check_options(given)
    return given


def _built(table: dict[str, object], known: Mapping[str, type], what: str) -> object:
    if "name" not in table:
        raise InputError(f"needs a key 'name'. Choose from: {', '.join(known)}.")
    name = table.pop("name")
    kind = name if isinstance(name, type) else known[choose(name, known, what, ALIASES)]
    if issubclass(kind, Regressor):  # our other classes refuse unknown keys themselves
        taken = inspect.signature(kind).parameters
        for key in table.keys() - taken.keys():
            raise InputError(f"unknown key. {suggest(key, taken)}", key)
    try:
        return kind(**table)
    except TypeError as error:
        raise InputError(f"{error}. Check the options.") from None
