"""Runs as points in a plot. Each kind has a shape of its own, so that none needs its colour."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from alrflow.base.arrays import Array
from alrflow.result.marks import Mark

BLUE, RED, GREY, AMBER = "#2563a8", "#c8372d", "#7a828c", "#d99a1c"

_HOLLOW = {"color": "black", "markerfacecolor": "white", "zorder": 3}
STYLES: dict[Mark, dict[str, Any]] = {
    "safe": {"marker": "o", "markersize": 4, "color": BLUE, "markerfacecolor": "none"},
    "structure fails": {"marker": "^", "markersize": 4.8, "color": RED},
    "collapsed": {"marker": "X", "markersize": 6.5, "color": "black", "markeredgewidth": 0},
    "skipped": {"marker": "s", "markersize": 5.5, **_HOLLOW},
    "no result": {"marker": "p", "markersize": 6.5, **_HOLLOW},
    "outlier": {"marker": "D", "markersize": 7, **_HOLLOW, "fillstyle": "left"}
    | {"markerfacecoloralt": "black"},
}
_CROWD = 300  # points of one kind, from which they are drawn smaller
_FEW, _GAP = 0.1, 3.0  # a share of the values may lie off the scale, if so many ranges away
_LABELLED = 3  # of the values off the scale. More would cover each other


def scatter(axes: Axes, x: Array, y: Array, marks: Sequence[Mark]) -> None:
    kinds = np.array(marks, dtype=str)
    for mark, style in STYLES.items():
        if (rows := kinds == mark).any():
            size = style["markersize"] * (0.5 if rows.sum() > _CROWD else 1)
            own: dict[str, Any] = {"markeredgewidth": 0.8} | style | {"markersize": size}
            axes.plot(x[rows], y[rows], linestyle="none", label=mark, **own)


def scale_of(values: Array) -> tuple[float, float]:
    """Ends that take in zero, and all values but a few that a wide gap parts from the rest."""
    rising = np.sort(values[np.isfinite(values)])
    if not len(rising):
        return -1.0, 1.0
    few = int(_FEW * len(rising))
    low, high = min(rising[few], 0.0), max(rising[-few - 1], 0.0)
    for value in sorted([*rising[:few], *rising[len(rising) - few :]], key=abs):
        reach = _GAP * (high - low) or np.inf
        if low - reach <= value <= high + reach:
            low, high = min(low, value), max(high, value)
    margin = 0.08 * (high - low) or 1.0
    return float(low - margin), float(high + margin)


def off_the_scale(values: Array, ends: tuple[float, float]) -> str:
    """What an axis's label must add about the values that are drawn at its ends."""
    far = values[(values < ends[0]) | (values > ends[1])]
    if not len(far):
        return ""
    listed = ", ".join(f"{each:.3g}" for each in far) if len(far) <= _LABELLED else ""
    return f"\n(drawn at the edge: {listed or f'{len(far):,} runs'})"
