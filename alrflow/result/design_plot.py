"""How an optimisation came to its design."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from alrflow.result.data import ResultData
from alrflow.result.markers import BLUE, RED


def has_designs(result: ResultData) -> bool:
    return bool(result.optimum and result.estimates and result.estimates[0].history)


def designs(axes: Axes, result: ResultData) -> None:
    steps = result.estimates[0].history
    runs, costs = np.transpose([(step["runs"], step["cost"]) for step in steps])
    axes.plot(runs, costs, "-o", color=BLUE, markersize=3, label="best on the surrogate")
    axes.plot(runs[-1], costs[-1], "*", color=RED, markersize=11, label="last design")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.set(xlabel="Number of runs", ylabel="Cost of the design", title="Convergence of the cost")
    axes.legend()
