"""An input as it was understood, as plain data for the journal and the report."""

from scipy.special import ndtri

from alrflow.base.options import describe
from alrflow.inputs.marginal import Marginal, Truncated


def summary_of(marginal: Marginal) -> dict[str, object]:
    if marginal.constant is not None:
        return {"distribution": "constant", "value": marginal.constant}
    if isinstance(marginal, Truncated):
        name, parameters = f"scipy.{marginal.distribution.dist.name}", _scipy_parameters(marginal)
    else:
        parameters = describe(marginal)
        name = parameters.pop("name")
    low, median, high = marginal.from_normal([ndtri(0.001), 0, ndtri(0.999)]).tolist()
    mean, std = marginal.moments()
    numbers = {"mean": mean, "std": std, "low": low, "median": median, "high": high}
    return {"distribution": name, "parameters": parameters, **numbers}


def _scipy_parameters(marginal: Truncated) -> dict[str, object]:
    """By name, also those that were given by position."""
    frozen = marginal.distribution
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    if marginal.bounds:
        given["bounds"] = marginal.bounds
    return describe(given)
