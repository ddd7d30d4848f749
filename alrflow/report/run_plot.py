"""The margin g of every run: the one plot of all runs that any number of inputs allows."""

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from alrflow.report.facts import Facts
from alrflow.result.figures import SIZE, STYLE
from alrflow.result.markers import GREY, RED, off_the_scale, scale_of, scatter
from alrflow.result.marks import Mark, without_a_result
from alrflow.result.plots import as_label

_STRIP = 0.14  # of the scale: how far below it the runs without a result stand


def run_plot(facts: Facts, target: str, unit: str | None) -> Figure | None:
    every = facts.margins[target]
    rows = [
        row
        for row, run in enumerate(facts.runs)
        if facts.is_of_this_analysis(run) and (run.error or run.id in facts.failing)
    ]
    if not rows:
        return None
    runs, g = [facts.runs[row] for row in rows], every[rows]
    kinds: list[Mark] = ["safe" if each > 0 else "structure fails" for each in g]
    for row, run in enumerate(runs):
        if run.error or run.id in facts.outliers:
            kinds[row] = without_a_result(facts.result, run) if run.error else "outlier"
    low, high = ends = scale_of(g[np.array(kinds) != "outlier"])
    strip = low - _STRIP * (high - low)
    label = "Margin g" + (f" [{as_label(unit)}]" if unit else "") + ", failure at g ≤ 0"
    with matplotlib.rc_context(STYLE):
        picture = Figure(figsize=SIZE, layout="constrained")
        axes = picture.add_subplot()
        ids = np.array([run.id for run in runs])
        half = _STRIP * (high - low) / 2
        # In two rows, or many of one kind would hide the other.
        within = strip + np.where(np.array(kinds) == "collapsed", -half, half) / 2
        scatter(axes, ids, np.where(np.isnan(g), within, g.clip(*ends)), kinds)
        axes.axhline(0, color=RED, linewidth=0.6)
        if np.isnan(g).any():
            axes.axhspan(strip - half, strip + half, color=GREY, alpha=0.2, linewidth=0)
            ticks = [each for each in axes.get_yticks() if low <= each <= high]
            axes.set_yticks([strip, *ticks], ["no g", *(f"{each:g}" for each in ticks)])
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        label += off_the_scale(g, ends)
        axes.set(xlabel="Number of the run", ylabel=label, title="Margin of each run")
        picture.legend(loc="outside lower center", ncols=5, columnspacing=0.8, handletextpad=0)
    return picture
