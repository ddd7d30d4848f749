"""Results read in from tables."""

import logging
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from alrflow.base.names import count, suggest
from alrflow.base.vector import Vector
from alrflow.campaign.array_cells import OutputCells
from alrflow.campaign.export import SAME_RESULT, STATUS_WORDS, note_names
from alrflow.campaign.long_form import folded
from alrflow.campaign.matching import Matcher, inputs_of
from alrflow.errors import InputError
from alrflow.learning.telling import told
from alrflow.models.causes import COLLAPSED
from alrflow.models.model import recipe_of
from alrflow.problem import Problem
from alrflow.problem.problem import space_of_runs
from alrflow.result import Run
from alrflow.tables.cells import is_no_value
from alrflow.tables.lists import is_array
from alrflow.tables.saved import read_tables
from alrflow.tables.table import Table

_LISTED = 8  # things that a message names before it counts the rest


@dataclass
class Told:
    """What a file of results comes to."""

    runs: dict[int, Run] = field(default_factory=dict)  # that it adds or completes
    waiting: int = 0  # rows without a result yet
    replaced: int = 0  # results that were there before
    account: list[str] = field(default_factory=list)  # of what was read and what was left out
    warnings: list[str] = field(default_factory=list)


def read_points(path: Path, problem: Problem) -> list[dict[str, Any]]:
    """Rows of inputs, with the outputs where they are all given."""
    states = problem.limit_states
    wanted = [*states.inputs, *states.fields, *states.outputs]
    tables, _ = read_tables(path, wanted, space_of_runs(problem).names)
    rows, needed, arrays = [], problem.limit_states.outputs, OutputCells(path, lazy=False)
    for table in tables:
        table, further = _with_arrays(table, problem, needed, (), arrays)
        for line, cells in table.rows:
            names = [*needed, *(further if _has_outputs(table, cells, problem, "") else ())]
            outputs = {name: arrays.output(table, line, cells, name) for name in names}
            given = {name: v for name, v in outputs.items() if v is not None and not _has_gap(v)}
            point = inputs_of(table, line, cells, problem)
            rows.append(point | (given if given.keys() >= set(needed) else {}))
        for text in table.warnings:
            logging.getLogger("alrflow").warning("Warning: %s", text)
    return rows


def _with_arrays(
    table: Table,
    problem: Problem,
    outputs: Collection[str],
    known: Collection[str],
    arrays: OutputCells,
) -> tuple[Table, list[str]]:
    """The table with one row a run, and the further columns of it that hold arrays."""
    conditions = problem.limit_states.rows.values()
    reduced = {name for each in conditions if each.reduces for name in each.names}
    key = ["id"] if "id" in table.columns else space_of_runs(problem).names
    notes = note_names([*problem.space.inputs, *outputs, *known])
    # What an export says of a run is neither a label nor an array, whatever it looks like.
    about = {name: i for name, i in table.spare.items() if name in notes}
    narrow = replace(table, spare={k: i for k, i in table.spare.items() if k not in about})
    narrow = folded(narrow, key, outputs, reduced)
    ended = [row for row in narrow.rows if _has_outputs(narrow, row[1], problem, notes[0])]
    further = arrays.further_arrays(replace(narrow, rows=ended), known, files=bool(reduced))
    return replace(narrow, spare=table.spare).reading(further), list(further.values())


def _has_outputs(table: Table, cells: list[str], problem: Problem, status: str) -> bool:
    texts = [table.text(cells, name) for name in problem.limit_states.outputs]
    done = table.text(cells, status).casefold() in STATUS_WORDS["done"]
    return done and all(texts) and not any(map(is_no_value, texts))


def _has_gap(value: Any) -> bool:
    """Whether an output is or holds something in place of a number."""
    if isinstance(value, float):
        return not math.isfinite(value)
    return not isinstance(value, Vector) and not np.isfinite(value).all()


def output_names(problem: Problem) -> list[str]:
    declared = (problem.model and recipe_of(problem.model).output_names()) or ()
    return list(dict.fromkeys([*problem.limit_states.outputs, *declared]))


def read_results(
    path: Path, problem: Problem, runs: Mapping[int, Run], overrule: bool = False
) -> Told:
    """A row names its run by `id`. Without one, it is matched by its inputs, or else it is new."""
    reader = _Reader(problem, runs, overrule, OutputCells(path, lazy=True))
    wanted = ["id", *problem.space.inputs, *reader.outputs, "status", "run_status"]
    wanted += problem.limit_states.fields  # as `ask` wrote them, and no outputs
    if reader.failure_on:
        wanted.append(reader.error_column)
    tables, passed = read_tables(path, dict.fromkeys(wanted), problem.limit_states.outputs)
    inputs = set(space_of_runs(problem).names)
    if named := [each for each in tables if "id" in each.columns or inputs <= set(each.columns)]:
        passed += [f"{t.origin}, which has no id" for t in tables if t not in named]
        tables = named
    for table in tables:
        for name in problem.limit_states.outputs:
            if name not in table.columns:
                hint = suggest(name, table.others) if table.others else ""
                raise InputError(
                    f"{table.origin} has no column for the output {name!r}. "
                    f"Add or rename one. {hint}"
                )
        try:
            reader.read(table)
        except InputError as error:
            raise InputError(f"{error}{_left_out(passed)}") from None
    reader.found.account += [_left_out(passed).strip()] if passed else []
    return reader.found


def _is_rounded(table: Table, cells: list[str], name: str, new: object, old: object) -> bool:
    """What a spreadsheet has rounded is still the same result. It leaves lists and files alone."""
    if (
        not isinstance(new, float)
        or not isinstance(old, float | int)
        or is_array(table.text(cells, name))
    ):
        return False
    return abs(new - old) <= min(table.rounding(cells, name), SAME_RESULT * abs(old))


def _left_out(parts: list[str]) -> str:
    return f" Left out: {_listed(parts, '; ')}." if parts else ""


def _listed(parts: list[str], separator: str = ", ") -> str:
    more = [f"and {len(parts) - _LISTED:,} more"] if len(parts) > _LISTED else []
    return separator.join([*parts[:_LISTED], *more])


class _Reader:
    def __init__(
        self, problem: Problem, runs: Mapping[int, Run], overrule: bool, arrays: OutputCells
    ) -> None:
        self.found, self.outputs = Told(), output_names(problem)
        self._problem, self._runs, self._overrule = problem, runs, overrule
        self._arrays = arrays
        self._known = {name for run in runs.values() for name in run.outputs or ()}
        taken = {*problem.space.inputs, *self.outputs}
        self._status_column = "run_status" if "status" in taken else "status"
        self.error_column = "run_error" if "error" in taken else "error"
        self.failure_on = recipe_of(problem.model).marks.failure_on if problem.model else ()
        self._new_ids: dict[tuple[float, ...], int] = {}
        self._first_id = max(runs, default=0) + 1
        self._sources: dict[int, str] = {}  # where in this file each run's result stood

    def read(self, table: Table) -> None:
        rows = len(table.rows)
        table, further = _with_arrays(table, self._problem, self.outputs, self._known, self._arrays)
        matcher, blank = Matcher(table, self._problem, self._runs), []
        for line, cells in table.rows:
            if not self._read_row(table, line, cells, matcher, further):
                blank.append((line, "no result yet"))
        read = count(len(table.rows) - len(blank), "row")
        if rows > len(table.rows):
            read = f"{count(len(table.rows) - len(blank), 'run')} from {count(rows, 'row')}"
        mark = ", with decimal commas" if table.decimal == "," else ""
        lines = [f"line {line} ({what})" for line, what in sorted([*table.left_out, *blank])]
        unread = [f"the column {name!r}" for name in table.others]
        self.found.account.append(
            f"Read {read} of {table.origin}: {_listed(list(table.columns))}{mark}."
            + _left_out([_listed(each) for each in (unread, lines) if each])
        )
        self.found.waiting += len(blank)
        remedy = "If that is wrong, mend it and tell it again with --replace."
        self.found.warnings += [f"{text} {remedy}" for text in table.warnings]

    def _read_row(
        self, table: Table, line: int, cells: list[str], matcher: Matcher, further: list[str]
    ) -> bool:
        """Whether the row had a result."""
        word = table.text(cells, self._status_column).casefold()
        # A run that has not ended well may not have written the file that its row names.
        ended_well = word in STATUS_WORDS["done"]
        names = [n for n in self.outputs if ended_well or not self._arrays.lacks(table, cells, n)]
        values = {name: self._arrays.output(table, line, cells, name) for name in names}
        if not any(word in words for words in STATUS_WORDS.values()):
            raise table.error(
                line,
                f"the status {word!r} is not understood. Write done, pending, failed (for a run "
                "that gave no result) or collapsed.",
            )
        given = {name: value for name, value in values.items() if value is not None}
        gaps = {name: value for name, value in given.items() if _has_gap(value)}
        failed = word in STATUS_WORDS["failed"] or bool(gaps)
        empty = [name for name in self._problem.limit_states.outputs if name not in given]
        none = len(empty) == len(self._problem.limit_states.outputs)
        if word in STATUS_WORDS["pending"] or (none and not failed):
            if re.search(r"\d", table.text(cells, "id")):
                table.number(line, cells, "id")  # which refuses 3 12.68, typed without its comma
            return False
        if empty and not failed:
            raise table.error(line, f"{empty[0]} is empty, and other outputs are not. Fill it in.")
        run = matcher.run_of(line, cells)
        if run is None:
            point = inputs_of(table, line, cells, self._problem)
            id = self._first_id + len(self._new_ids)
            run = Run(self._new_ids.setdefault(tuple(point.values()), id), point)
        known = self.found.runs.get(run.id, run)
        for name in further if not failed else ():
            if (value := self._arrays.output(table, line, cells, name)) is not None:
                given[name] = value
        for name, old in (known.outputs or {}).items() if not failed else ():
            if _is_rounded(table, cells, name, given.get(name), old):
                given[name] = old
        source = self._sources.get(run.id)
        before = Run(run.id, run.inputs) if self._overrule and not source else known
        try:
            after = told(before, self._problem, (gaps or None) if failed else given)
        except InputError as error:
            remedy = "Correct the row; or, if the stored result is the wrong one, use --replace."
            remedy = f"Those are from {source}. Remove one of the two." if source else remedy
            raise table.error(line, f"{error} {remedy}" if before.outputs else str(error)) from None
        reason = table.text(cells, self.error_column)
        if failed and any(text in reason for text in self.failure_on):
            after = replace(after, error=reason, collapsed=True)
        if word == "collapsed":
            after = replace(after, error=f"{COLLAPSED}, as it was told", collapsed=True)
        elif failed and not empty and not gaps:
            self.found.warnings.append(
                f"{table.origin}, line {line}: the status {word!r} says that the run gave no "
                "result, so its values were left out. If it is the structure that failed, write "
                "done or collapsed, and tell it again."
            )
        self.found.replaced += bool(known.outputs) and after != known
        self._sources.setdefault(run.id, f"{table.origin}, line {line}")
        if after != known or run.id not in self._runs:
            self.found.runs[run.id] = after
        return True
