"""Runs out to tables, and results back in."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from alrflow.base.names import suggest
from alrflow.base.text import printable
from alrflow.campaign.tables import Table, read_table
from alrflow.errors import InputError
from alrflow.result import Run

if TYPE_CHECKING:
    from alrflow.problem import Problem

_WORKED = ("", "done", "ok", "success", "successful", "finished", "completed", "converged")
_FAILED = ("failed", "fail", "error", "crashed", "timeout", "diverged", "not converged")
_WAITING = ("pending", "running", "queued")
_COARSEST = 0.02  # of an input's spread: rounding beyond this makes another point of it


def _cell(value: Any) -> Any:
    """Text must stay text in a spreadsheet, which takes some first characters for a formula."""
    if isinstance(value, str):
        value = printable(value).replace("\n", " ")
        return f"'{value}" if re.match(r"\s*[=+\-@]|\t", value) else value
    return value


def as_csv(header: Sequence[str], rows: Iterable[Sequence[Any]], decimal_comma: bool) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=";" if decimal_comma else ",", lineterminator="\n")
    for row in (header, *rows):
        writer.writerow(
            repr(each).replace(".", ",")
            if decimal_comma and isinstance(each, float)
            else _cell(each)
            for each in row
        )
    return text.getvalue()


def points_csv(inputs: Sequence[str], runs: Iterable[Run], decimal_comma: bool = False) -> str:
    return as_csv(
        ["id", *inputs],
        ([run.id, *(run.inputs[name] for name in inputs)] for run in runs),
        decimal_comma,
    )


def runs_csv(inputs: Sequence[str], runs: Sequence[Run], decimal_comma: bool = False) -> str:
    outputs = list(dict.fromkeys(name for run in runs for name in run.outputs or ()))
    taken = {name.casefold() for name in (*inputs, *outputs)}
    notes = [
        f"run_{n}" if n in taken else n for n in ("status", "error", "worker", "started", "seconds")
    ]

    def row(run: Run) -> list[Any]:
        start = run.started and datetime.fromtimestamp(run.started, UTC).isoformat(
            timespec="seconds"
        )
        seconds = round(run.ended - run.started, 3) if run.started and run.ended else None
        values = [*(run.inputs[n] for n in inputs), *((run.outputs or {}).get(n) for n in outputs)]
        return [run.id, *values, run.status, run.error, run.worker, start, seconds]

    return as_csv(["id", *inputs, *outputs, *notes], map(row, runs), decimal_comma)


def write_table(path: Path, text: str) -> None:
    try:
        if path.suffix.lower() == ".xlsx":
            raise InputError(
                f"{path}: tables are written as CSV, which Excel opens. Name a .csv file."
            )
        # Excel needs the mark to take anything but ASCII for UTF-8.
        path.write_text(text, "ascii" if text.isascii() else "utf-8-sig", newline="")
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}). Name another file."
        ) from None


def read_points(path: Path, problem: "Problem") -> list[dict[str, float]]:
    """Rows of inputs, with the outputs where they are all given."""
    table = read_table(path, [*problem.space.inputs, *problem._outputs])
    rows = []
    for line, cells in table.rows:
        outputs = {name: table.number(line, cells, name) for name in problem._outputs}
        given = {name: v for name, v in outputs.items() if v is not None and not math.isnan(v)}
        rows.append(
            _inputs(table, line, cells, problem) | (given if len(given) == len(outputs) else {})
        )
    return rows


def read_results(
    path: Path, problem: "Problem", runs: Mapping[int, Run], overrule: bool = False
) -> tuple[list[Run], int]:
    """The runs that a table adds or completes, and how many of its rows had no result yet.

    A row names its run by `id`. Without one, it is matched by its inputs, or else it is new.
    """
    from alrflow.learning.telling import told

    inputs = list(problem.space.inputs)
    outputs = list(
        dict.fromkeys(
            [*problem._outputs, *((problem.model and problem.model._output_names()) or ())]
        )
    )
    table = read_table(path, dict.fromkeys(["id", *inputs, *outputs, "status", "run_status"]))
    status = "run_status" if "status" in (*inputs, *outputs) else "status"
    for name in problem._outputs:
        if name not in table.columns:
            hint = suggest(name, table.others) if table.others else ""
            raise InputError(
                f"{path} has no column for the output {name!r}. Add or rename one. {hint}"
            )
    known, changed, waiting = dict(runs), dict[int, Run](), 0
    first_id, new_ids = max(runs, default=0) + 1, dict[tuple[float, ...], int]()
    matcher = _Matcher(table, problem, list(runs.values()))
    for line, cells in table.rows:
        values = {name: table.number(line, cells, name) for name in outputs}
        word = table.text(cells, status).casefold()
        if word not in (*_WORKED, *_FAILED, *_WAITING):
            raise table.error(
                line, f"the status {word!r} is not understood. Write done, failed or pending."
            )
        failed = word in _FAILED
        failed |= any(value is not None and math.isnan(value) for value in values.values())
        empty = [name for name in problem._outputs if values[name] is None]
        if word in _WAITING or (not failed and len(empty) == len(problem._outputs)):
            waiting += 1
            continue
        if empty and not failed:
            raise table.error(line, f"{empty[0]} is empty, and other outputs are not. Fill it in.")
        run = _run_of(table, line, cells, matcher, runs)
        if run is None:
            point = _inputs(table, line, cells, problem)
            run = Run(new_ids.setdefault(tuple(point.values()), first_id + len(new_ids)), point)
        before = known.get(run.id, run)
        if before.outputs and not failed:  # what a spreadsheet has rounded is still the same result
            for name, value in values.items():
                old = before.outputs.get(name)
                if value is not None and old is not None:
                    slack = min(0.51 * table.rounding(line, cells, name), 1e-3 * abs(old))
                    values[name] = old if abs(value - old) <= slack else value
        before = Run(run.id, run.inputs) if overrule and run.id not in changed else before
        try:
            after = told(
                before,
                problem,
                None if failed else {k: v for k, v in values.items() if v is not None},
            )
        except InputError as error:
            raise table.error(
                line,
                f"{error} Correct the row; or, if the stored result is the wrong one, "
                "use --replace.",
            ) from None
        if after != known.get(run.id):
            known[run.id] = changed[run.id] = after if after.error else replace(after, log="")
    return list(changed.values()), waiting


def _inputs(table: Table, line: int, cells: list[str], problem: "Problem") -> dict[str, float]:
    from alrflow.learning.telling import whole_point

    point = {}
    for name in problem.space.inputs:
        value, constant = table.number(line, cells, name), problem.space.constants.get(name)
        if constant is not None and (value is None or math.isclose(value, constant, rel_tol=1e-3)):
            value = constant
        if value is None:
            hint = (
                "Fill it in" if name in table.columns else "Add a column for it, or one for the id"
            )
            raise table.error(line, f"there is no value of the input {name!r}. {hint}.")
        point[name] = value
    try:
        return whole_point(problem, point)
    except InputError as error:
        raise table.error(line, str(error)) from None


class _Matcher:
    """Finds the runs whose inputs a row shows, rounded or not."""

    def __init__(self, table: Table, problem: "Problem", runs: list[Run]) -> None:
        import numpy as np

        self.table, self.runs, space = table, runs, problem.space
        self.names = [name for name in space.inputs if name in table.columns]
        self.complete = set(space.names) <= set(self.names)
        self.x = np.array([[run.inputs[n] for n in self.names] for run in runs]).reshape(
            len(runs), len(self.names)
        )
        self.spreads = {
            name: float(np.ptp(space.inputs[name].from_normal([-1, 1]))) / 2 for name in self.names
        }

    def _shown(self, line: int, cells: list[str]) -> Iterable[tuple[str, float, float]]:
        for name in self.names:
            value = self.table.number(line, cells, name)
            if value is not None and not math.isnan(value):
                digit = self.table.rounding(line, cells, name)
                yield name, value, max(0.51 * digit, 1e-14 * abs(value), 1e-3 * self.spreads[name])

    def mismatch(self, line: int, cells: list[str], run: Run) -> str | None:
        for name, value, slack in self._shown(line, cells):
            if abs(value - run.inputs[name]) > max(
                slack, _COARSEST * self.spreads[name], 6e-4 * abs(value)
            ):
                return f"{name} is {value:g} here, and {run.inputs[name]:g} in run {run.id}"
        return None

    def find(self, line: int, cells: list[str]) -> Run | None:
        import numpy as np

        shown = list(self._shown(line, cells))
        if not self.complete or len(shown) < len(self.names) or not self.runs:
            return None
        values = np.array([value for _, value, _ in shown])
        slacks = [
            min(s, max(_COARSEST * self.spreads[n], 6e-4 * abs(v))) + 1e-300 for n, v, s in shown
        ]
        gaps = np.max(np.abs(self.x - values) / slacks, axis=1)
        best = int(np.argmin(gaps))
        # Only a pending run is recognised through coarse rounding: a near neighbour is a new run.
        digits = [0.51 * self.table.rounding(line, cells, n) + 1e-14 * abs(v) for n, v, _ in shown]
        exact = np.all(np.abs(self.x[best] - values) <= digits)
        return (
            self.runs[best]
            if gaps[best] <= 1 and (exact or self.runs[best].status == "pending")
            else None
        )


def _run_of(
    table: Table, line: int, cells: list[str], matcher: _Matcher, runs: Mapping[int, Run]
) -> Run | None:
    id = table.number(line, cells, "id")
    if id is None:
        return matcher.find(line, cells)
    if math.isnan(id) or not id.is_integer():
        raise table.error(line, f"the id {table.text(cells, 'id')!r} is no whole number.")
    run = runs.get(int(id))
    if run is None:
        if matcher.complete:  # another campaign's export: its ids mean nothing here
            return matcher.find(line, cells)
        raise table.error(
            line, f"no run has the id {id:.0f}. Use the ids that `alrflow ask` wrote."
        )
    if difference := matcher.mismatch(line, cells, run):
        raise table.error(
            line,
            f"{difference}. Were the rows sorted apart from their ids? To import other runs by "
            "their inputs, remove the id column.",
        )
    return run
