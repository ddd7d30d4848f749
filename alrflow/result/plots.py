"""Each plot, drawn on given axes from a result's plain data, which a stored campaign has too."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from alrflow.base.text import printable
from alrflow.result import marks
from alrflow.result.data import ResultData
from alrflow.result.estimate import Estimate, beta_of, percent
from alrflow.result.inputs import coordinates
from alrflow.result.markers import AMBER, BLUE, GREY, RED, off_the_scale, scale_of, scatter
from alrflow.result.places import places

_PF = "Failure probability Pf"
_QUANTITIES = {"Pf": _PF, "β": "Generalised reliability index β = −Φ⁻¹(Pf)"}
_BARS = 15


def _numbers(values: ArrayLike) -> np.ndarray:
    return np.array(values, dtype=float)  # None, as JSON holds it, becomes NaN


def as_label(text: str) -> str:
    """A user's name as it stands: $ would start a formula."""
    text = " ".join(printable(text).split())
    return (text if len(text) <= 40 else f"{text[:39]}…").replace("$", r"\$")


def _in_units(label: str, estimate: Estimate) -> str:
    return f"{label} [{as_label(unit)}]" if (unit := estimate.details.get("unit")) else label


def _history(
    axes: Axes, result: ResultData, estimate: Estimate, of_pf: Callable[[float], float], label: str
) -> None:
    """A function of Pf over the runs, with its interval."""
    steps, logarithmic = estimate.history, label == "Pf"
    runs = [step["runs"] for step in steps]
    values = _numbers([of_pf(step["pf"] or 0) for step in steps])
    values[~np.isfinite(values) | (values == 0)] = np.nan
    style = "-o" if len(steps) < 40 else "-"
    axes.plot(runs, values, style, color=BLUE, markersize=3, label="estimate")
    intervals = [step["pf_interval"] for step in steps if step["pf_interval"]]
    ends = _numbers([[of_pf(max(end, 1e-300)) for end in each] for each in intervals])
    if len(ends) == len(steps):
        band = f"{percent(result.confidence)} interval"
        axes.fill_between(
            runs, *ends.clip(-40, 40).T, color=BLUE, alpha=0.18, linewidth=0, label=band
        )
        if len(steps) == 1:
            axes.vlines(runs, *ends.T, color=BLUE)
    if logarithmic:
        axes.set_yscale("log")
    # The early intervals are so wide that the rest would be a line, so they do not set the limits.
    shown = np.concatenate([values, ends[len(ends) // 2 :].ravel()])
    shown = shown[np.isfinite(shown) & (shown > 1e-30 if logarithmic else np.abs(shown) < 12)]
    if len(shown):
        low, high = shown.min(), shown.max()
        if logarithmic:
            axes.set_ylim(low / 1.3, high * 1.3)
        else:
            margin = max(0.1 * (high - low), 0.02)
            axes.set_ylim(low - margin, high + margin)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.set(xlabel="Number of runs", ylabel=_QUANTITIES[label], title=f"Convergence of {label}")
    axes.legend()


def convergence(axes: Axes, result: ResultData, estimate: Estimate) -> None:
    _history(axes, result, estimate, float, "Pf")


def beta(axes: Axes, result: ResultData, estimate: Estimate) -> None:
    _history(axes, result, estimate, beta_of, "β")


def found_points(estimate: Estimate) -> list[dict[str, Any]]:
    """The design points, less that of a search which found no limit state at all."""
    every = estimate.details.get("design_points", ())
    return [point for point in every if np.isfinite(_numbers(point["beta"]))]


def _standard_normal(name: str) -> str:
    return as_label(name) + (", " if len(name) < 20 else ",\n") + "standard normal"


def _plane(axes: Axes, result: ResultData, title: str, columns: Iterable[int] = (0, 1)) -> None:
    names = coordinates(result.inputs)
    labels = [_standard_normal(names[i]) for i in columns]
    axes.set(xlabel=labels[0], ylabel=labels[1], title=title)
    axes.set_aspect("equal", adjustable="box" if axes.images or "Limit" in title else "datalim")


def limit_state(axes: Axes, result: ResultData, estimate: Estimate) -> None:
    details = estimate.details
    if grid := details.get("map"):
        axis = grid["axis"]
        low, mean, high = (_numbers(grid[key]) for key in ("low", "mean", "high"))
        if (margin := np.maximum(low, -high)).min() < 0:
            axes.contourf(axis, axis, margin, [-1e9, 0], colors=[AMBER], alpha=0.3)
            axes.fill([], [], color=AMBER, alpha=0.3, linewidth=0, label="margin of uncertainty")
        if mean.min() < 0 < mean.max():
            axes.contour(axis, axis, mean, [0], colors="black", linewidths=1.2)
            axes.plot([], [], color="black", label="g = 0")
    u, g = _numbers(details["samples"]["u"]), _numbers(details["samples"]["g"])
    scatter(axes, u[:, 0], u[:, 1], marks.of_samples(result, u, g))
    if points := found_points(estimate):
        axes.plot(
            *_numbers([p["u"] for p in points]).T,
            "*",
            color=AMBER,
            markeredgecolor="black",
            markersize=11,
            label="most likely safe point" if points[0]["beta"] < 0 else "design point",
        )
    shown = f"{len(u):,} of the runs" if len(u) < result.runs else "runs"
    _plane(axes, result, f"Limit state and {shown}")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def levels(axes: Axes, result: ResultData, estimate: Estimate) -> None:
    found = estimate.details["levels"]
    for number, level in enumerate(found):
        g = np.sort(_numbers(level["g"]))
        above = found[number - 1]["probability"] if number else 1.0
        axes.semilogy(
            g,
            above * np.arange(1, len(g) + 1) / len(g),
            ".",
            markersize=3,
            label=f"level {number + 1}" if len(found) <= 8 else None,
        )
    reached = [level for level in found if level["probability"]]
    axes.plot(
        _numbers([level["threshold"] for level in reached]),
        _numbers([level["probability"] for level in reached]),
        "ko",
        markerfacecolor="white",
        label="thresholds",
    )
    axes.axvline(0, color=RED, linewidth=1)
    every = np.concatenate([_numbers(level["g"]) for level in found])
    ends = scale_of(every)
    label = _in_units("Threshold t on the margin g", estimate)
    if left_out := np.count_nonzero(np.isfinite(every) & (every != every.clip(*ends))):
        label += f"\n(samples off the scale: {left_out:,})"
    axes.set(xlabel=label, ylabel="Probability that g ≤ t", xlim=ends, title="Subset levels")
    axes.legend()


def path(axes: Axes, result: ResultData, estimate: Estimate) -> None:
    u = _numbers([step["u"] for step in estimate.history])
    if u.shape[1] == 1:
        axes.plot(u[:, 0], "-o", color=BLUE)
        label = _standard_normal(coordinates(result.inputs)[0])
        axes.set(xlabel="Iteration", ylabel=label, title="FORM's path")
        return
    columns = np.sort(np.argsort(-np.abs(u[-1]))[:2])
    axes.plot(*u[:, columns].T, "-o", color=BLUE, markersize=4, label="iterations")
    points = _numbers([point["u"] for point in estimate.details["design_points"]])
    axes.plot(
        *points[:, columns].T,
        "*",
        color=AMBER,
        markeredgecolor="black",
        markersize=12,
        label="design point" if estimate.status == "converged" else "end of the search",
    )
    axes.plot(0, 0, "+", color="black", markersize=10, label="origin")
    _plane(axes, result, "FORM's path", columns)
    axes.legend()


def lines(axes: Axes, result: ResultData, estimate: Estimate) -> None:
    data = {key: _numbers(values) for key, values in estimate.details["line_data"].items()}
    feet, lengths, directions = (data[key][-150:] for key in ("feet", "distances", "directions"))
    if feet.shape[1] == 2:
        start, end = feet, feet + lengths[:, None] * directions
        _plane(axes, result, "Lines")
    else:
        offsets = np.linalg.norm(feet, axis=1)
        start, end = np.column_stack([offsets, 0 * offsets]), np.column_stack([offsets, lengths])
        axes.set(
            xlabel="Distance of the line from the origin, standard normal",
            ylabel="Distance along the line, standard normal",
            title="Lines",
        )
    axes.plot([start[:, 0], end[:, 0]], [start[:, 1], end[:, 1]], color=GREY, linewidth=0.5)
    axes.plot(*start.T, ".", color=BLUE, markersize=4, label="feet")
    axes.plot(*end.T, "^", color=RED, markersize=3, label="crossings of g = 0")
    axes.legend()


def leave_one_out(axes: Axes, result: ResultData, estimate: Estimate) -> None:
    pairs = estimate.details["leave_one_out"]
    observed, predicted = (
        np.concatenate([_numbers(pair[key]) for pair in pairs.values()])
        for key in ("observed", "predicted")
    )
    each = [marks.of_fitted(result, _numbers(pair["observed"])) for pair in pairs.values()]
    kinds = list(itertools.chain(*each))
    usual = np.array(kinds) != "outlier"
    across, up = scale_of(observed[usual]), scale_of(predicted[usual])
    x, y = observed.clip(*across), predicted.clip(*up)
    if len(pairs) > 1:  # the shapes tell the kinds of run, and a halo the limit state
        owners = np.repeat(list(pairs), [len(own) for own in each])
        for name in pairs:
            rows, label = owners == name, f" {as_label(name)}"
            axes.plot(x[rows], y[rows], "o", markersize=9, alpha=0.3, mew=0, label=label)
    scatter(axes, x, y, kinds)
    axes.axline((0, 0), slope=1, color=GREY, linewidth=1, zorder=0)
    axes.axhline(0, color=RED, linewidth=0.6)
    axes.axvline(0, color=RED, linewidth=0.6)
    axes.xaxis.set_major_locator(MaxNLocator(6))
    axes.set(
        xlabel=_in_units("Observed margin g", estimate) + off_the_scale(observed, across),
        ylabel=_in_units("g predicted from the other runs", estimate)
        + off_the_scale(predicted, up),
        title="Leave-one-out predictions",
    )
    axes.legend()


def importance(axes: Axes, result: ResultData, estimate: Estimate) -> None:
    shares = sorted(
        ((name, share or 0) for name, share in estimate.details["importance"].items()),
        key=lambda item: -item[1],
    )
    _shares(axes, shares, "input", "Share of the importance", "Inputs that drive failure")


def governing(axes: Axes, result: ResultData, estimate: Estimate) -> None:
    rough = any(point["rough"] for point in estimate.details["governing"])
    title = "Where it fails, roughly" if rough else "Where it fails"
    _shares(axes, places(estimate), "place", "Share of Pf", title)


def _shares(axes: Axes, shares: list[tuple[str, float]], kind: str, label: str, title: str) -> None:
    shown = shares[:_BARS]
    bars = axes.barh(range(len(shown)), [100 * share for _, share in shown], 0.65, color=BLUE)
    axes.set_yticks(range(len(shown)), [as_label(name) for name, _ in shown])
    axes.bar_label(bars, fmt="%.1f", padding=2, fontsize=7)
    axes.invert_yaxis()
    axes.margins(x=0.12)
    axes.grid(False, axis="y")
    rest = (
        f" (the other {len(shares) - _BARS} {kind}s: {sum(s for _, s in shares[_BARS:]):.0%})"
        if len(shares) > _BARS
        else ""
    )
    axes.set(xlabel=f"{label}, %{rest}", ylabel=kind.capitalize(), title=title)


def threshold(axes: Axes, result: ResultData, estimate: Estimate) -> None:
    curve = {key: _numbers(values) for key, values in estimate.details["curve"].items()}
    axes.semilogy(curve["threshold"], curve["pf"], color=BLUE, label="estimate")
    limits = axes.get_ylim()
    axes.fill_between(
        curve["threshold"],
        curve["low"].clip(1e-300),
        curve["high"],
        color=BLUE,
        alpha=0.18,
        linewidth=0,
        label=f"{percent(result.confidence)} band",
    )
    axes.plot(curve["given"], estimate.pf, "o", color=RED, label="this study")
    axes.xaxis.set_major_locator(MaxNLocator(6))
    # Only a report knows the condition, and so whose limit it is.
    of = as_label(estimate.details.get("limit_on", estimate.name))
    label = _in_units(f"Threshold of {of}", estimate)
    axes.set(xlabel=label, ylabel=_PF, ylim=limits, title="Pf over the threshold")
    axes.legend()
