"""The figures of a sensitivity analysis and of a screening."""

from collections.abc import Mapping, Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from alrflow.result.figures import STYLE, Picture
from alrflow.result.plots import AMBER, BLUE, GREY, RED, as_label
from alrflow.sensitivities import text
from alrflow.sensitivities.data import ScreeningData, SensitivityData

_BARS = 15
_WIDTH, _HEIGHT = 4.4, 3.6  # of one plot, in inches


def _bars(axes: Axes, names: Sequence[str], series: Mapping[str, Mapping[str, float]]) -> None:
    shown, height = names[:_BARS], 0.8 / len(series)
    for i, (label, values) in enumerate(series.items()):
        places = np.arange(len(shown)) - 0.4 + (i + 0.5) * height
        widths = [values[name] for name in shown]
        axes.barh(places, widths, height, color=(BLUE, AMBER, GREY)[i], label=label)
    axes.set_yticks(range(len(shown)), [as_label(name) for name in shown])
    axes.set_ylim(max(len(shown), 1) - 0.5, -0.5)
    axes.grid(False, axis="y")
    if len(names) > _BARS:
        axes.set_ylabel(f"The first {_BARS} of {len(names):,} inputs")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=len(series))


def _indices(axes: Axes, found: SensitivityData) -> None:
    labels = ["first order", "total"]
    if not found.independent:
        labels = ["first order: with what it shares", "total: what it alone adds"]
    _bars(axes, text.ranked(found), dict(zip(labels, (found.first, found.total), strict=True)))
    title = "Sobol' indices" + ("" if found.independent else " of dependent inputs")
    axes.set(xlabel="Share of the variance", title=title)


def _density(axes: Axes, found: SensitivityData) -> None:
    low, high = found.quantile([0.001, 0.999])
    values = np.linspace(low - 0.05 * (high - low), high + 0.05 * (high - low), 200)
    density = found.density(values)
    axes.plot(values, density, color=BLUE)
    axes.fill_between(values, density, color=BLUE, alpha=0.15, linewidth=0)
    marks = found.quantile([0.05, 0.5, 0.95])
    axes.vlines(marks, 0, found.density(marks), GREY, "dashed", label="5%, 50% and 95% quantiles")
    axes.set(xlabel=as_label(found.of), ylim=(0, None), title="Density")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16))


def _check(axes: Axes, found: SensitivityData) -> None:
    values, predicted, weights = found._checks
    axes.axline((values[0], values[0]), slope=1, color=GREY, linewidth=0.8)
    sizes = 3 + 60 * weights / weights.max()
    label = "a run; larger if it speaks for more probability"
    axes.scatter(values, predicted, sizes, BLUE, alpha=0.6, linewidths=0, label=label)
    title = f"Error {text.share(found.error)}, coverage {found.coverage:.0%}"
    axes.set(xlabel=f"{as_label(found.of)} in the run", ylabel="Predicted without it", title=title)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16))


def of_sensitivity(found: SensitivityData) -> Figure:
    with matplotlib.rc_context(STYLE):
        picture = Picture(figsize=(3 * _WIDTH, _HEIGHT), layout="constrained")
        for place, draw in enumerate((_indices, _density, _check), start=1):
            draw(axes := picture.add_subplot(1, 3, place), found)
            axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        if not found.reliable:
            picture.suptitle("Unreliable: the runs do not bear out these figures", color=RED)
    return picture


def of_screening(found: ScreeningData) -> Figure:
    with matplotlib.rc_context(STYLE):
        picture = Picture(figsize=(1.3 * _WIDTH, 1.2 * _HEIGHT), layout="constrained")
        _bars(axes := picture.add_subplot(), found.ranking, found.measures)
        axes.axvline(0, color="black", linewidth=0.8)
        unit = "Coefficient" if found.method == "sample" else f"Change in {as_label(found.of)}"
        axes.set(xlabel=unit, title=f"{text.TITLES[found.method]} of {as_label(found.of)}")
        if unmeasured := len(next(iter(found.measures.values()))) - len(found.ranking):
            picture.suptitle(f"Inputs left out for want of results: {unmeasured:,}", color=RED)
    return picture
