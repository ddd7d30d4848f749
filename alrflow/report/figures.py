"""Which plots a result has, and the figures that hold them."""

import io
from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from alrflow.base.names import choose
from alrflow.errors import AlrflowError
from alrflow.report import plots
from alrflow.result import Estimate, Result

_STYLE: Any = {
    "axes.spines.top": False, "axes.spines.right": False, "axes.grid": True, "axes.axisbelow": True,
    "axes.titlelocation": "left", "axes.titlesize": 10, "axes.titleweight": "bold",
    "font.size": 8.5, "grid.color": "#e8eaed", "legend.fontsize": 7.5, "legend.frameon": False,
    "svg.fonttype": "path", "text.usetex": False,
}  # fmt: skip
_SIZE = (4.8, 3.4)


def _has(key: str) -> Callable[[Estimate], Any]:
    return lambda estimate: estimate.details.get(key)


def _has_history(estimate: Estimate) -> bool:
    return any(0 < (step["pf"] or 0) < 1 for step in estimate.history)


KINDS: dict[str, Callable[[Estimate], Any]] = {
    "convergence": _has_history,
    "beta": _has_history,
    "limit_state": _has("samples"),
    "levels": _has("levels"),
    "path": lambda estimate: estimate.history and "u" in estimate.history[0],
    "lines": _has("line_data"),
    "leave_one_out": _has("leave_one_out"),
    "importance": _has("importance"),
    "threshold": _has("curve"),
}


class _Picture(Figure):
    """A figure that shows in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=110)
        return buffer.getvalue()


def kinds_of(estimate: Estimate) -> list[str]:
    return [kind for kind, available in KINDS.items() if available(estimate)]


def has_timeline(result: Result) -> bool:
    return any(run.started and run.ended for run in result.design)


def figure(result: Result, kind: str | None = None, name: str | None = None) -> Figure:
    estimates = result.estimates if name is None else (result[name],)
    panels: list[tuple[str, Estimate | None]] = [
        (each, e) for e in estimates for each in kinds_of(e)
    ]
    panels += [("timeline", None)] * has_timeline(result)
    available = list(dict.fromkeys(each for each, _ in panels))
    if kind is not None:
        kind = choose(kind, [*KINDS, "timeline"], "plot")
        panels = [panel for panel in panels if panel[0] == kind]
    if not panels:
        raise AlrflowError(
            f"This result has no such plot. It has: {', '.join(available) or 'none'}."
        )
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = -(-len(panels) // columns)
    with matplotlib.rc_context(_STYLE):
        picture = _Picture(figsize=(_SIZE[0] * columns, _SIZE[1] * rows), layout="constrained")
        if kind == "timeline":
            picture.set_size_inches(2 * _SIZE[0], 0.8 * _SIZE[1])
        for place, (each, estimate) in enumerate(panels, start=1):
            axes = picture.add_subplot(rows, columns, place)
            getattr(plots, each)(axes, result, estimate)
            if estimate and len(estimates) > 1:
                axes.set_title(f"{plots._text(estimate.name)}: {axes.get_title('left')}")
    return picture
