"""The table of runs, in parts that fit the width of a page, and no longer than can be printed."""

import math
from dataclasses import dataclass

from alrflow.base.names import count
from alrflow.report.facts import Facts, cell
from alrflow.result import Run
from alrflow.result.inputs import Table
from alrflow.result.text import method_title

_WIDTH, _GAP = 100, 1.5  # in characters: of a printed page, and between two columns
_WRAPPED = 16  # characters, beyond which a cell takes further lines
_ACROSS = 8  # about so many columns of numbers fit a page
_MOST_INPUTS, _MOST_OUTPUTS = 120, 24
_LINES, _LEAST_RUNS, _MOST_RUNS = 1000, 20, 500  # _LINES in all parts: some twenty or thirty pages
_FAILURES_SHOWN = 50
_ORDINARY = ("initial", "learning")


@dataclass(frozen=True)
class Failure:
    run: Run
    meaning: str
    inputs: str


@dataclass(frozen=True)
class Runs:
    notes: list[str]
    parts: list[Table]
    failures: list[Failure]
    failure_count: int


def runs(facts: Facts) -> Runs:
    every, read = facts.runs, facts.limit_states.outputs
    given = dict.fromkeys(name for run in every for name in run.outputs or run.refused or ())
    outputs = sorted(given, key=lambda name: name not in read)
    inputs, fixed = _inputs(facts)
    names = [*outputs[:_MOST_OUTPUTS], *inputs[:_MOST_INPUTS]]
    most = _LINES // (1 + len(names) // _ACROSS)
    shown = _chosen(facts, min(max(most, _LEAST_RUNS), _MOST_RUNS))
    parts = _parts(_columns(facts, shown, names))
    notes = _notes(facts, len(shown), len(inputs) + len(outputs) - len(names), fixed)
    failed = [run for run in every if run.error]
    failures = [_failure(facts, run, inputs) for run in failed[:_FAILURES_SHOWN]]
    return Runs(notes, parts if shown else [], failures, len(failed))


def _inputs(facts: Facts) -> tuple[list[str], list[str]]:
    """Those that need a column, and the constants that no run has otherwise."""
    marks = {f"{name}_definition" for name, each in facts.result.inputs.items() if "field" in each}
    fixed = [n for n, v in facts.constants.items() if all(r.inputs[n] == v for r in facts.runs)]
    return [name for name in facts.state.header["inputs"] if name not in {*marks, *fixed}], fixed


def _chosen(facts: Facts, most: int) -> list[Run]:
    """Some of each sort that a checker looks for, and then the first of the rest."""
    every = facts.runs
    if len(every) <= most:
        return every
    sorts = (
        [run for run in every if run.id in facts.outliers],
        [run for run in every if run.error],
        [run for run in every if facts.kinds.get(run.id, _ORDINARY[0]) not in _ORDINARY],
        [run for run in every if facts.failing.get(run.id)],
    )
    ids = [run.id for sort in sorts for run in sort[: math.ceil(most / len(sorts))]]
    ids = list(dict.fromkeys([*ids, *(run.id for run in every[:most])]))[:most]
    return [facts.state.runs[id] for id in sorted(ids)]


def _columns(facts: Facts, shown: list[Run], names: list[str]) -> list[list[str]]:
    """Each with its heading first."""
    values = [{**(run.outputs or run.refused or {}), **run.inputs} for run in shown]
    return [
        ["Run", *(str(run.id) for run in shown)],
        ["Why", *(_why(facts, run) for run in shown)],
        ["Status", *(_status(facts, run) for run in shown)],
        ["Structure", *map(facts.verdict, shown)],
        *([facts.heading(name), *(cell(each.get(name)) for each in values)] for name in names),
    ]


def _parts(columns: list[list[str]]) -> list[Table]:
    """As many columns in each as fit a page. All begin with the first."""

    def width(column: list[str]) -> float:
        return min(max(map(len, column)), _WRAPPED) + _GAP

    groups = [[columns[0]]]
    for column in columns[1:]:
        if sum(map(width, [*groups[-1], column])) > _WIDTH:
            groups.append([columns[0]])
        groups[-1].append(column)
    tables = ([*map(list, zip(*group, strict=True))] for group in groups)
    return [(header, rows) for header, *rows in tables]


def _why(facts: Facts, run: Run) -> str:
    method = facts.state.asked_by.get(run.id)
    why = facts.kinds.get(run.id) or ("told" if method is None else method_title(method))
    return why if facts.is_of_this_analysis(run) else f"{why}, other constants"


def _status(facts: Facts, run: Run) -> str:
    if run.status != "failed":
        return "done, outlier" if run.id in facts.outliers else run.status
    if run.collapsed:
        return "collapsed"
    what = "out of range" if run.refused else "no result"
    return what if facts.limit_states.means_failure(run) else f"{what}, skipped"


def _notes(facts: Facts, shown: int, columns_left_out: int, fixed: list[str]) -> list[str]:
    every, notes = facts.runs, []
    ended = sum(run.status != "pending" for run in every)
    if facts.result.runs > ended:
        notes.append(
            f"The estimate rests on {count(facts.result.runs, 'run')}. Samples that a formula or "
            "a vectorised function gives in bulk are not stored; the seed makes them again."
        )
    elif facts.result.runs < ended:
        notes.append(
            f"The estimate rests on {count(facts.result.runs, 'run')}, and not on all below."
        )
    if every:
        failing = sum(facts.verdict(run) not in ("safe", "not known") for run in every)
        notes.append(
            f"The campaign holds {count(len(every), 'run')}, and the structure fails or counts as "
            f"failed in {failing:,} of them."
        )
    if shown < len(every):
        notes.append(
            f"The table shows only {shown:,}: some of the outliers, the runs without a result, the "
            "checks and the failures, and then the first. It is no fair sample."
        )
    if columns_left_out:
        notes.append(f"It leaves out {count(columns_left_out, 'column')}.")
    if every and fixed:
        notes.append("Constants that are the same in all runs are in the table of inputs.")
    if every:
        notes.append(
            "The command “alrflow export” writes every run, with all its digits and arrays."
        )
    return notes


def _failure(facts: Facts, run: Run, inputs: list[str]) -> Failure:
    meaning = "It is left out, and says nothing about the structure."
    if facts.limit_states.means_failure(run):
        meaning = "It counts as failure of the structure."
    values = [f"{name} = {cell(run.inputs[name])}" for name in inputs[:_MOST_INPUTS]]
    return Failure(run, meaning, ", ".join(values) + ", ..." * (len(inputs) > _MOST_INPUTS))
