"""The verdict and the optimum in words."""

from collections.abc import Collection, Mapping
from typing import Any

from alrflow.result.data import ResultData
from alrflow.result.estimate import Estimate, percent


def fixed_constants(inputs: Mapping[str, Any], varied: Collection[str]) -> dict[str, float]:
    """Those that all runs of an analysis share. Where some are `varied`, formulas may follow."""
    return {
        name: facts["value"]
        for name, facts in inputs.items()
        if "value" in facts and name not in varied and not (varied and "formulas" in facts)
    }


def _apart(end: float, target: float) -> str:
    """With the digits that show on which side of the target it lies."""
    digits = next((n for n in range(3, 8) if f"{end:.{n}f}" != f"{target:.{n}f}"), 3)
    return f"{end:.{digits}f}"


def _on_the_target(estimate: Estimate, confidence: float) -> str:
    target = estimate.details["target"]
    beta = target["beta"]
    said = f"{estimate.name}: the target β ≥ {beta:.4g} (Pf ≤ {target['pf']:.3g}) is "
    said += str(estimate.verdict).upper()
    if estimate.status == "not_converged":
        return f"{said}, since the analysis has not converged."
    if estimate.beta_interval is None:
        return f"{said}, since this method gives no interval. Active learning does."
    low, high = (_apart(end, beta) for end in estimate.beta_interval)
    span = f"above {low}" if high == "inf" else f"below {high}" if low == "-inf" else None
    said += f". The {percent(confidence)} interval of β is {span or f'{low} to {high}'}."
    if estimate.verdict == "undecided":
        said += " It holds the target: a narrower one, from more runs, may decide."
    return said


def design_in_words(values: Mapping[str, float], inputs: Mapping[str, Mapping[str, Any]]) -> str:
    return ", ".join(
        f"{name} = {value:.12g} {inputs.get(name, {}).get('unit', '')}".strip()
        for name, value in values.items()
    )


def on_the_optimum(result: ResultData) -> str | None:
    if not (optimum := result.optimum):
        return None
    design = f"{design_in_words(optimum.values, result.inputs)}, at a cost of {optimum.cost:.6g}"
    held = f" It is held by: {'; '.join(optimum.held_by)}." if optimum.held_by else ""
    if optimum.feasible:
        return f"The cheapest design that meets the target is {design}.{held}"
    if result.status == "not_converged":
        return f"The optimisation has not converged: do not rely on its design so far, {design}."
    will_do = "meets" if result.verdict == "missed" else "is sure to meet"
    said = f"No design was found within the bounds that {will_do} the target."
    return f"{said} The nearest is {design}.{held}"


def on_the_targets(result: ResultData) -> list[str]:
    """If some have one, the others are named too: one may have been forgotten."""
    return [
        _on_the_target(each, result.confidence) if each.verdict else f"{each.name} has NO TARGET."
        for each in (result.estimates if result.verdict else ())
    ]


def decisions(result: ResultData) -> list[str]:
    return [*filter(None, [on_the_optimum(result)]), *on_the_targets(result)]
