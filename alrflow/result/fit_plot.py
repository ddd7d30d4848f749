"""Measured values beside the distribution that was fitted to them."""

import numpy as np
from matplotlib.axes import Axes

from alrflow.result.data import ResultData
from alrflow.result.estimate import beta_of
from alrflow.result.inputs import with_unit
from alrflow.result.markers import AMBER, BLUE, GREY
from alrflow.result.plots import as_label

_MARKED = (0.001, 0.02, 0.16, 0.5, 0.84, 0.98, 0.999)  # probabilities


def fit(axes: Axes, result: ResultData, name: str) -> None:
    facts = result.inputs[name]
    plot = {key: np.array(values, dtype=float) for key, values in facts["fit"]["plot"].items()}
    axes.plot(plot["line_scores"], plot["line"], color=GREY, label=facts["distribution"])
    axes.plot(plot["scores"], plot["values"], "o", color=BLUE, markersize=3, label="data")
    points = [p for each in result.estimates for p in each.details.get("design_points", ())[:1]]
    for number, point in enumerate(point for point in points if name in point["x"]):
        label = None if number else "design point"
        axes.axhline(point["x"][name], color=AMBER, linestyle="--", linewidth=1.2, label=label)
    axes.set_xticks([-beta_of(each) for each in _MARKED], [f"{100 * each:g}" for each in _MARKED])
    labels = {key: as_label(text) for key, text in facts.items() if key in ("unit", "description")}
    axes.set(
        xlabel="Probability of a lower value, %",
        ylabel=with_unit(labels.get("description", as_label(name)), labels),
        title=f"The fit of {as_label(name)}",
    )
    axes.legend(loc="best")
