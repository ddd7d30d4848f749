"""Which plots a result has, and the figures that hold them."""

import io
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from alrflow.base.names import choose
from alrflow.errors import AlrflowError
from alrflow.result import plots
from alrflow.result.data import ResultData
from alrflow.result.design_plot import designs, has_designs
from alrflow.result.estimate import Estimate
from alrflow.result.fit_plot import fit
from alrflow.result.timeline import timeline

STYLE: Any = {
    "axes.spines.top": False, "axes.spines.right": False, "axes.grid": True, "axes.axisbelow": True,
    "axes.titlelocation": "left", "axes.titlesize": 10, "axes.titleweight": "bold",
    "font.size": 8.5, "grid.color": "#e8eaed", "legend.fontsize": 7.5, "legend.frameon": False,
    "svg.fonttype": "path", "text.usetex": False,
}  # fmt: skip
SIZE = _WIDTH, _HEIGHT = 4.8, 3.4  # of one plot, in inches


@dataclass(frozen=True)
class Kind:
    """A kind of plot of one estimate."""

    draw: Callable[[Axes, ResultData, Estimate], None]
    available: Callable[[Estimate], bool]


def _has(key: str) -> Callable[[Estimate], bool]:
    return lambda estimate: bool(estimate.details.get(key))


def _has_history(estimate: Estimate) -> bool:
    return any(0 < (step["pf"] or 0) < 1 for step in estimate.history)


def _has_path(estimate: Estimate) -> bool:
    return bool(estimate.history) and "u" in estimate.history[0]


KINDS = {
    "convergence": Kind(plots.convergence, _has_history),
    "beta": Kind(plots.beta, _has_history),
    "limit_state": Kind(plots.limit_state, _has("samples")),
    "levels": Kind(plots.levels, _has("levels")),
    "path": Kind(plots.path, _has_path),
    "lines": Kind(plots.lines, _has("line_data")),
    "leave_one_out": Kind(plots.leave_one_out, _has("leave_one_out")),
    "importance": Kind(plots.importance, _has("importance")),
    "governing": Kind(plots.governing, _has("governing")),
    "threshold": Kind(plots.threshold, _has("curve")),
}
# A kind, and whose it is: an estimate's; an input's, for a fit; or no one's.
_Panel = tuple[str, Estimate | str | None]


class Picture(Figure):
    """A figure that shows in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=110)
        return buffer.getvalue()


def kinds_of(estimate: Estimate) -> list[str]:
    return [name for name, kind in KINDS.items() if kind.available(estimate)]


def has_timeline(result: ResultData) -> bool:
    return any(run.started and run.ended for run in result.design)


def _panels(result: ResultData, estimates: tuple[Estimate, ...], kind: str | None) -> list[_Panel]:
    panels: list[_Panel] = [(each, e) for e in estimates for each in kinds_of(e)]
    panels += [("fit", name) for name, facts in result.inputs.items() if "fit" in facts]
    panels += [("design", None)] * has_designs(result)
    if has_timeline(result):
        panels.append(("timeline", None))
    chosen = [panel for panel in panels if kind in (None, panel[0])]
    if not chosen:
        available = ", ".join(dict.fromkeys(each for each, _ in panels))
        raise AlrflowError(f"This result has no such plot. It has: {available or 'none'}.")
    return chosen


def figure(result: ResultData, kind: str | None = None, name: str | None = None) -> Figure:
    """The plots of one kind or of all, for the estimate `name` or for all. A fit is an input's."""
    if kind is not None:
        kind = choose(kind, [*KINDS, "fit", "design", "timeline"], "plot")
    of_one_input = kind == "fit" and "fit" in result.inputs.get(name or "", ())
    estimates = result.estimates if name is None or of_one_input else (result[name],)
    panels: list[_Panel] = [("fit", name)] if of_one_input else _panels(result, estimates, kind)
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    with matplotlib.rc_context(STYLE):
        picture = Picture(figsize=(_WIDTH * columns, _HEIGHT * rows), layout="constrained")
        if kind == "timeline":
            picture.set_size_inches(2 * _WIDTH, 0.8 * _HEIGHT)
        for place, (each, estimate) in enumerate(panels, start=1):
            axes = picture.add_subplot(rows, columns, place)
            if estimate is None:
                (designs if each == "design" else timeline)(axes, result)
                continue
            if isinstance(estimate, str):
                fit(axes, result, estimate)
                continue
            KINDS[each].draw(axes, result, estimate)
            if len(estimates) > 1:
                axes.set_title(f"{plots.as_label(estimate.name)}: {axes.get_title('left')}")
    return picture
