"""The plot of which worker made each run, and when."""

import math

import numpy as np
from matplotlib.axes import Axes

from alrflow.base.arrays import Array
from alrflow.result.data import ResultData, Run
from alrflow.result.markers import scatter
from alrflow.result.marks import Mark, outliers, without_a_result
from alrflow.result.plots import as_label

_RUNS_SHOWN = 3000
_WORKERS_NAMED = 12
_PALE = "#a9c3e2"  # so that markers show on it


def _close_pauses(spans: Array) -> bool:
    """Move the (n, 2) starts and ends together, and say whether there was a pause. A campaign
    that was resumed a day later should not be mostly empty."""
    gaps = spans[1:, 0] - np.maximum.accumulate(spans[:-1, 1])
    pauses = gaps * (gaps > max(60.0, 5 * np.diff(spans).max()))
    spans[1:] -= np.cumsum(pauses)[:, None]
    return bool(pauses.any())


def _unit(longest: float) -> tuple[int, str]:
    for seconds, name in ((3600, "h"), (60, "min")):
        if longest > 3 * seconds:
            return seconds, name
    return 1, "s"


def _rows(runs: list[Run], spans: Array) -> tuple[Array, dict[str, float]]:
    """The row of each run, and the middle row of each worker. A worker has as many rows as it
    made runs at once."""
    free_from: dict[str, list[float]] = {}
    lanes = []
    for run, (start, end) in zip(runs, spans, strict=True):
        ends = free_from.setdefault(run.worker, [])
        lane = next((i for i, last in enumerate(ends) if last <= start), len(ends))
        ends[lane : lane + 1] = [end]
        lanes.append(lane)
    first, middle, row = {}, {}, 0.0
    for worker, ends in free_from.items():
        first[worker], middle[worker] = row, row + (len(ends) - 1) / 2
        row += len(ends) + 0.5
    return np.array([first[run.worker] for run in runs]) + lanes, middle


def timeline(axes: Axes, result: ResultData) -> None:
    timed = (run for run in result.design if run.started and run.ended)
    runs = sorted(timed, key=lambda run: run.started or 0)[-_RUNS_SHOWN:]
    spans = np.array([[run.started, run.ended] for run in runs], dtype=float)
    spans -= spans[0, 0]
    paused = _close_pauses(spans)
    seconds, unit = _unit(spans.max())
    rows, middle = _rows(runs, spans)
    widths = np.maximum(np.diff(spans).ravel(), spans.max() / 250)
    left, widths = spans[:, 0] / seconds, widths / seconds
    axes.barh(rows, widths, 0.8, left, color=_PALE, edgecolor="white", linewidth=0.2, label="run")
    odd = outliers(result)
    apart: dict[int, Mark] = {
        row: without_a_result(result, run) if run.error else "outlier"
        for row, run in enumerate(runs)
        if run.error or run.id in odd
    }
    scatter(axes, (left + widths / 2)[list(apart)], rows[list(apart)], list(apart.values()))
    named = list(middle)[:: math.ceil(len(middle) / _WORKERS_NAMED)]
    axes.set_yticks([middle[worker] for worker in named], map(as_label, named))
    axes.set_ylim(rows.max() + 1, -1)
    axes.grid(False, axis="y")
    label = f"Time [{unit}]" + ", without pauses" * paused
    axes.set(xlabel=label, ylabel="Worker", title="Runs on workers")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
