"""The plots, as images within the page."""

import base64
import io
import re
import warnings
from dataclasses import dataclass, replace

from matplotlib.figure import Figure

from alrflow.report.facts import Facts, target_of
from alrflow.report.run_plot import run_plot
from alrflow.result import Estimate
from alrflow.result.figures import figure, kinds_of


@dataclass(frozen=True)
class Image:
    title: str
    data: str  # a PNG in base 64


def image(picture: Figure) -> Image:
    buffer = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # of glyphs that the font lacks
        picture.savefig(buffer, format="png", dpi=150)
    return Image(picture.axes[0].get_title("left"), base64.b64encode(buffer.getvalue()).decode())


def figures_of(facts: Facts, estimate: Estimate) -> list[Figure]:
    target = target_of(estimate)
    estimate = replace(estimate, details=estimate.details | _labels(facts, target))
    result = replace(facts.result, estimates=(estimate,))
    found = [figure(result, kind, estimate.name) for kind in kinds_of(estimate)]
    return [*found, *filter(None, [run_plot(facts, target, estimate.details.get("unit"))])]


def _labels(facts: Facts, target: str) -> dict[str, str]:
    """For the axes, what the conditions tell and a result does not."""
    limit_states, labels = facts.limit_states, {}
    every = list(limit_states.conditions.values())
    conditions = [every[column] for column in limit_states.targets[target].columns]
    unit, *others = {limit_states.unit_of(each) for each in conditions}
    if unit and not others:
        labels["unit"] = unit
    if len(conditions) == 1:
        [condition] = conditions
        sides = [side.strip() for side in re.split("<=|>=|[<>≤≥]", condition.text)]
        if condition.low.names and condition.high.names:
            labels["limit_on"] = "the margin g"
        elif len(sides) == 2:  # else it has comparisons within
            left = condition.low if re.search("[>≥]", condition.text) else condition.high
            labels["limit_on"] = sides[0 if left.names else 1]
    return labels
