"""g of stored runs, by the conditions that the journal has."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alrflow.base.arrays import Array
from alrflow.base.vector import Vector, lengths_of
from alrflow.campaign.state import State
from alrflow.errors import AlrflowError
from alrflow.problem.conditions import Event, parse_condition, parse_system
from alrflow.problem.limit_states import LimitStates
from alrflow.result import Run

_VALUES_READ = 50_000_000  # of arrays, in all: about a second
_MAX, _MIN, _ABS = ("max", 1), ("min", 1), ("abs", 1)


def limit_states_of(state: State) -> LimitStates:
    """Its targets are the systems and the conditions in none, and not the bounds of their Pf."""
    problem, inputs = state.analysis["problem"], state.header["inputs"]
    conditions = {name: parse_condition(text) for name, text in problem["failure"].items()}
    names = list(conditions)
    systems = {name: parse_system(text, names) for name, text in problem["system"].items()}
    taken = {column for event in systems.values() for column in event.columns}
    alone = {name: Event(1, (i,)) for i, name in enumerate(names) if i not in taken}
    read = dict.fromkeys(name for each in conditions.values() for name in each.names)
    labels = problem["inputs"] | problem.get("outputs", {})
    return LimitStates(
        conditions=conditions,
        systems=problem["system"],
        targets=systems | alone,
        inputs=[name for name in read if name in inputs],
        outputs=[name for name in read if name not in inputs and name != "pi"],
        ranges={},
        on_error=problem["on_error"],
        units={name: each["unit"] for name, each in labels.items() if "unit" in each},
    )


def margins(limit_states: LimitStates, runs: Sequence[Run]) -> dict[str, Array]:
    """(runs,) by target. NaN without a result, or where arrays are lost or too many to read."""
    by_ends = {name for name in limit_states.outputs if _ends_will_do(limit_states, name)}
    g, room = np.full((len(limit_states.conditions), len(runs)), np.nan), _VALUES_READ
    plain = []
    for row, run in enumerate(runs):
        lengths = lengths_of(run.outputs or {})
        if not (arrays := lengths.keys() & set(limit_states.outputs)):
            plain.append(row)
        elif (size := sum(lengths[name] for name in arrays - by_ends)) <= room:
            room -= size
            with contextlib.suppress(AlrflowError):  # the journal alone must give a report
                g[:, [row]] = limit_states.of_runs([_shortened(run, by_ends)])
    g[:, plain] = limit_states.of_runs([runs[row] for row in plain])
    return {name: event(g) for name, event in limit_states.targets.items()}


def _ends_will_do(limit_states: LimitStates, name: str) -> bool:
    """Whether the conditions take only its max, its min or its max(abs), which the journal has."""
    programs = (each.margin.program for each in limit_states.conditions.values())
    return all(
        program[place + 1] in (_MAX, _MIN) or program[place + 1 : place + 3] == (_ABS, _MAX)
        for program in programs
        for place, step in enumerate(program)
        if step == name
    )


def _shortened(run: Run, names: set[str]) -> Run:
    outputs = dict(run.outputs or {})
    for name in names:
        if isinstance(each := outputs.get(name), Vector):
            outputs[name] = Vector.of(np.array([each.low, each.high]))
    return replace(run, outputs=outputs)
