"""The plots of what would change an estimate."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from alrflow.errors import AlrflowError
from alrflow.result.estimate import percent
from alrflow.result.figures import SIZE, STYLE, Picture
from alrflow.result.markers import AMBER, BLUE
from alrflow.result.plots import as_label

Found = Mapping[str, Any]  # as `WhatIf.to_dict` gives it
_BARS = 12
_LEAST_RATIO = 10  # of the ends of the scale
_DEPTH = 1e-2  # a band is shown down to this share of the least Pf


def _effects(axes: Axes, found: Found) -> None:
    """A tenth of a standard deviation puts all inputs on one scale."""
    by_size = sorted(
        found["derivatives"].items(), key=lambda e: -abs(e[1]["by_mean"] * e[1]["std"])
    )
    shown = dict(by_size[:_BARS])
    for shift, moment, colour, hatch in ((-0.2, "mean", BLUE, ""), (0.2, "std", AMBER, "////")):
        key = f"by_{moment}"
        rows = [0.1 * e["std"] * np.array([e[key], *e[f"{key}_interval"]]) for e in shown.values()]
        middle, low, high = np.transpose(rows)
        places = np.arange(len(shown)) + shift
        axes.barh(places, middle, 0.4, color=colour, hatch=hatch, ec="white", label=f"its {moment}")
        axes.hlines(places, low, high, color="black", linewidth=0.8)
    axes.set_yticks(range(len(shown)), [as_label(name) for name in shown])
    axes.set(ylim=(len(shown) - 0.5, -0.5), ylabel="Input")
    axes.set_xlabel("Change of β, for a rise by a tenth of the input's std")
    axes.grid(False, axis="y")
    axes.legend()
    axes.set_title(f"What changes β of {as_label(found['name'])}")


def _fragility(axes: Axes, found: Found, name: str) -> None:
    curve = {key: np.array(values, float) for key, values in found["fragility"][name].items()}
    x, pf = curve["values"], curve["pf"]
    floor = _DEPTH * min(pf[pf > 0].min(initial=1), curve["high"].max())
    label = f"{percent(found['confidence'])} band"
    low = curve["low"].clip(min=floor)
    axes.fill_between(x, low, curve["high"].clip(min=floor), color=BLUE, alpha=0.2, label=label)
    axes.vlines(x, low, curve["high"].clip(min=floor), color=BLUE, linewidth=0.8)
    axes.plot(x[pf > 0], pf[pf > 0], "o-", color=BLUE, markersize=3, label="estimate")
    unit = f" [{found['units'][name]}]" if name in found["units"] else ""
    axes.set(yscale="log", xlabel=as_label(name + unit), ylabel=f"Pf given {as_label(name)}")
    bottom, top = axes.get_ylim()
    spare = math.sqrt(max(_LEAST_RATIO * bottom / top, 1))  # or a level curve would show its noise
    axes.set_ylim(bottom / spare, min(top * spare, 1.2))
    axes.legend()
    axes.set_title(f"Fragility of {as_label(found['name'])}")


def panels(found: Found) -> list[str | None]:
    """None for the derivatives, and the input of each curve."""
    return [*[None] * bool(found["derivatives"]), *found["fragility"]]


def figure(each: Sequence[Found], only: int | None = None) -> Figure:
    """Of several estimates; or `only` one panel of them."""
    chosen = [(found, name) for found in each for name in panels(found)]
    chosen = chosen if only is None else [chosen[only]]
    if not chosen:
        raise AlrflowError("There is nothing to plot. Ask for a fragility curve.")
    columns = min(len(chosen), 2)
    rows = math.ceil(len(chosen) / columns)
    with matplotlib.rc_context(STYLE):
        picture = Picture(figsize=(SIZE[0] * columns, SIZE[1] * rows), layout="constrained")
        for place, (found, name) in enumerate(chosen, start=1):
            axes = picture.add_subplot(rows, columns, place)
            _effects(axes, found) if name is None else _fragility(axes, found, name)
    return picture
