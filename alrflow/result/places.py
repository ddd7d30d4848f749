"""`details["governing"]` in words: where the structure fails."""

import itertools
from collections.abc import Mapping
from typing import Any

from alrflow.base.names import count
from alrflow.result.estimate import Estimate

_SHOWN = 5


def places(estimate: Estimate) -> list[tuple[str, float]]:
    """Each group of points by its largest, with the group's share of Pf. The largest come first."""
    points = estimate.details.get("governing", [])
    several_states = any(point["limit_state"] != estimate.name for point in points)
    several_outputs = len({tuple(point["outputs"]) for point in points} - {()}) > 1
    found = []
    for _, members in itertools.groupby(points, key=lambda point: point["group"]):
        group = list(members)
        words = _place(group[0], len(group) - 1, several_outputs)
        state = group[0]["limit_state"] if several_states else ""
        found.append(
            (": ".join(filter(None, (state, words))), sum(point["share"] for point in group))
        )
    return found


def _place(point: Mapping[str, Any], others: int, named: bool) -> str:
    outputs, sign = ", ".join(point["outputs"]), ", negative" if point["sign"] < 0 else ""
    alike = f", and {count(others, 'point')} like it" if others else ""
    if point["index"] is None:
        return f"{outputs}{sign}{alike}"
    where = ", ".join(f"{name} {value:.10g}" for name, value in _rounded(point["labels"]).items())
    where = where or f"index {point['index']}"
    return f"{outputs} at {where}{sign}{alike}" if named else f"{where}{sign}{alike}"


def _rounded(labels: Mapping[str, float]) -> dict[str, float]:
    """A node keeps all its digits."""
    return {k: v if v.is_integer() else float(f"{v:.5g}") for k, v in labels.items()}


def where_it_fails(estimate: Estimate) -> str | None:
    if not (found := places(estimate)):
        return None
    shown = [f"{words} ({share:.0%})" for words, share in found[:_SHOWN] if share > 0.005]
    rest = sum(share for _, share in found[len(shown) :])
    shown += [f"elsewhere ({rest:.0%})"] if rest > 0.005 else []
    roughly = ", roughly" if any(each["rough"] for each in estimate.details["governing"]) else ""
    return f"Where {estimate.name} fails{roughly}: {'; '.join(shown)}."
