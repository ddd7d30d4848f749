"""A distribution as the user stated it, as plain data. A campaign knows an input by this."""

from typing import Any

from alrflow.base.options import Labelled, describe
from alrflow.inputs.from_scipy import OpenScipy, Truncated
from alrflow.inputs.marginal import Marginal

_SCORES = (-4, -3, -2, -1, 0, 1, 2, 3, 4)  # by which one without parameters is known


def stated(marginal: Marginal) -> tuple[str, dict[str, Any]]:
    """Its name and its parameters."""
    given = {key: each for key, each in marginal if key not in Labelled.model_fields}
    del given["characteristic"]  # like a label, it changes no probability
    shared = {key: given.pop(key) for key in Marginal.model_fields if key in given}
    if marginal.field:
        shared["field"] = marginal.field._plain()
    if isinstance(marginal, OpenScipy):
        name, given = f"scipy.{marginal.family.name}", marginal.parameters | shared
    elif isinstance(marginal, Truncated):
        name, given = _of_scipy(marginal)
        given |= shared
    else:
        name, given = marginal.name, shared | given
        if given.get("data"):
            given["data"] = given["data"].digest
    return name, describe({key: each for key, each in given.items() if each is not None})


def _of_scipy(marginal: Truncated) -> tuple[str, dict[str, Any]]:
    frozen = marginal.distribution
    family = getattr(frozen, "dist", None)
    if family is None or hasattr(family, "xk") or type(family).__name__ == "rv_histogram":
        kind = type(frozen if family is None else family).__name__
        values = Truncated(frozen).from_normal(_SCORES)
        return f"scipy.{kind}", {"values": [float(f"{each:.7g}") for each in values]}
    # By name, also those that were given by position.
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    return f"scipy.{family.name}", dict(zip(names, frozen.args, strict=False)) | frozen.kwds
