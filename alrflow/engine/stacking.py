"""g of very many runs. Those whose arrays are equally long are worked out together."""

from collections.abc import Sequence

import numpy as np

from alrflow.base.arrays import Array
from alrflow.base.vector import DTYPE, Value, Vector
from alrflow.problem.limit_states import LimitStates
from alrflow.result import Run

_STACKED_VALUES = 1_000_000  # in memory at once: 8 MB


def margins(limit_states: LimitStates, runs: Sequence[Run]) -> Array:
    """As `LimitStates.of_runs`, which takes runs with arrays one by one."""
    if not any(each.reduces for each in limit_states.conditions.values()):
        return limit_states.of_runs(runs)
    names, g = limit_states.outputs, np.full((len(limit_states.conditions), len(runs)), np.nan)
    read = [[(run.outputs or {}).get(name, np.nan) for name in names] for run in runs]
    alike: dict[tuple[int, ...], list[int]] = {}
    for index, (run, values) in enumerate(zip(runs, read, strict=True)):
        if run.outputs is not None:
            lengths = tuple(each.size if isinstance(each, Vector) else 1 for each in values)
            alike.setdefault(lengths, []).append(index)
    for lengths, indices in alike.items():
        if limit_states.misfit(dict(zip(names, read[indices[0]], strict=True))):
            continue
        step = max(_STACKED_VALUES // (sum(lengths) or 1), 1)
        for part in (indices[start : start + step] for start in range(0, len(indices), step)):
            columns = {k: np.array([runs[i].inputs[k] for i in part]) for k in limit_states.inputs}
            columns |= {name: _stack([read[i][k] for i in part]) for k, name in enumerate(names)}
            g[:, part] = limit_states.of_values(columns, len(part))
    return g


def _stack(values: list[Value]) -> Array:
    if arrays := [each.data() for each in values if isinstance(each, Vector)]:
        return np.frombuffer(b"".join(arrays), DTYPE).reshape(len(values), -1)
    return np.array(values)
