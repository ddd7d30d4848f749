"""What made the runs, and how they were read, from the journal alone."""

import itertools
import json
import shlex
from collections import defaultdict
from dataclasses import dataclass, field

from alrflow.base.names import count
from alrflow.campaign.journal import Record
from alrflow.report.facts import Facts
from alrflow.result.inputs import Table

Line = tuple[str, str]  # a label, and its text

# The parts of a description that make a run. The others read it, and the latest reads them all.
_MAKING = ("formulas", "function", "as_object", "command", "stdin", "env", "files")
_READER = "reads an output"
_RANGES_SHOWN = 8
_MEANINGS = {
    "skip": "It is skipped, and says nothing about the structure",
    "failure": "It counts as failure of the structure",
    "stop": "It stops the analysis",
}


@dataclass(frozen=True)
class Version:
    """The model as it was for some of the runs."""

    runs: str
    lines: list[Line]
    files: list[tuple[str, str, str]]  # the name, its role, and its checksum
    notes: list[str]


@dataclass(frozen=True)
class Model:
    notes: list[str]
    outputs: Table | None
    judging: list[Line]
    versions: list[Version] = field(default_factory=list)
    solver: list[Line] = field(default_factory=list)


def model(facts: Facts) -> Model:
    state = facts.state
    latest = state.model.get("described", {})
    outputs, judging = _outputs(facts, latest), _judging(facts, latest)
    if not state.model:
        offline = (
            "This is an offline campaign, and has no model. Its results were computed elsewhere "
            "and told to it, so nothing here shows what made them."
        )
        return Model([offline], outputs, judging)
    versions, notes = _versions(facts), []
    if len(versions) > 1:
        notes.append("Not all runs are known to have been made with the very same files.")
    if told := [run.id for run in facts.runs if run.status != "pending" and not run.worker]:
        notes.append(
            f"Told to the campaign from outside: {_ids(told)}. Nothing shows what made those."
        )
    is_a_solver = "the command" in state.model["solver"]
    return Model(notes, outputs, judging, versions, _solver(facts) if is_a_solver else [])


def _versions(facts: Facts) -> list[Version]:
    state = facts.state
    keys = [json.dumps(_making(each)) for each in state.models]
    ids: dict[str, list[int]] = defaultdict(list)
    for run in facts.runs:
        if run.worker:
            ids[keys[state.made_by[run.id]] if run.id in state.made_by else "{}"].append(run.id)
    # Bulk samples are not stored, so the result's own model may have made no stored run.
    in_bulk = state.result and facts.result.runs > sum(r.status != "pending" for r in facts.runs)
    if in_bulk or not ids:
        ids.setdefault(keys[state.concluded_by if in_bulk else -1], [])
    whose = {key: _ids(each) if each else "the samples" for key, each in ids.items()}
    return [_version(json.loads(key), whose[key] if len(ids) > 1 else "") for key in ids]


def _making(record: Record) -> Record:
    described = record.get("described", {})
    making = {key: described[key] for key in _MAKING if key in described}
    if "files" in making:
        making["files"] = [file for file in making["files"] if file["role"] != _READER]
    return making


def _ids(ids: list[int]) -> str:
    groups = itertools.groupby(enumerate(ids), key=lambda pair: pair[1] - pair[0])
    spans = [[id for _, id in group] for _, group in groups]
    words = [f"{each[0]} to {each[-1]}" if len(each) > 1 else str(each[0]) for each in spans]
    more = f", ... ({len(ids):,} in all)" if len(words) > _RANGES_SHOWN else ""
    return f"run{'s' * (len(ids) > 1)} {', '.join(words[:_RANGES_SHOWN])}{more}"


def _version(making: Record, runs: str) -> Version:
    if not making:
        note = (
            "The model and the checksums of its files were not recorded: these runs were made by "
            "an earlier release of alrflow."
        )
        return Version(runs, [], [], [note])
    lines = [(f"Formula of {name}", text) for name, text in making.get("formulas", {}).items()]
    given = {
        "Python function": making.get("function"),
        "Command": shlex.join(making.get("command", ())),
        "Standard input": making.get("stdin"),
        "Variables set (values not shown)": ", ".join(making.get("env", ())),
    }
    lines += [(label, text) for label, text in given.items() if text]
    files, notes = making.get("files", []), []
    if files:
        notes.append(
            "Each SHA-256 is of the whole file as it was when the runs started, and is what "
            "sha256sum prints. Files that the model opens without the study naming them are not "
            "listed."
        )
    if making.get("as_object"):
        notes.append(
            "The function was passed as a Python object. No checksum covers what it imports, or "
            "the values that it took from the running program."
        )
    rows = [(file["name"], file["role"], _checksum(file)) for file in files]
    return Version(runs, lines, rows, notes)


def _checksum(file: Record) -> str:
    if file["sha256"]:
        return file["sha256"]
    of = "the names and contents in it" if "folder" in file["role"] else "its content"
    return f"none; alrflow's own digest of {of} is {file['digest']}, which sha256sum does not give"


def _solver(facts: Facts) -> list[Line]:
    seen, lines = facts.state.solvers, []
    for each in seen:
        run = f"run {each['run']}"
        version = f"not known: the output of {run} has no line that names one"
        if each["line"]:
            version = f"“{each['line']}”, quoted from the output of {run} ({each['log']})"
        program = f"{each['program']}, in {run}" if each["program"] else "not known"
        lines += [("Solver's version", version), ("Program's path", program)]
    if len(seen) > 1:
        lines.append(
            ("Warning", "The runs differ in this. Each is given with the first to show it.")
        )
    return lines or [("Solver's version", "not known: no run has recorded it")]


def _outputs(facts: Facts, described: Record) -> Table | None:
    labels, ways = facts.problem.get("outputs", {}), described.get("outputs", {})
    ranges = described.get("ranges", {})
    source = "told" if not facts.state.model else "not recorded"
    source = "its formula" if "formulas" in described else source
    source = "returned by the function" if "function" in described else source
    names = [*ways, *described.get("formulas", ()), *facts.limit_states.outputs, *labels, *ranges]
    rows = [
        [
            name,
            _way(ways[name], described) if name in ways else source,
            labels.get(name, {}).get("unit", "not given"),
            _range(ranges[name]) if name in ranges else "",
            labels.get(name, {}).get("description", ""),
        ]
        for name in dict.fromkeys(names)
    ]
    header = ["Output", "Read as", "Unit", "Plausible range", "Description"]
    kept = [i for i in range(len(header)) if any(row[i] for row in rows)]
    return ([header[i] for i in kept], [[row[i] for i in kept] for row in rows]) if rows else None


def _range(ends: list[float | None]) -> str:
    low, high = (None if end is None else f"{end:g}" for end in ends)  # JSON has no infinity
    return f"{low or '-inf'} to {high or 'inf'}"


def _way(way: Record, described: Record) -> str:
    if "python" in way:
        code = [file for file in described.get("files", ()) if file["role"] == _READER]
        sums = "".join(f"\nSHA-256 of {file['name']}: {file['sha256']}" for file in code)
        return f"what {way['python']} returns for the run's folder{sums}"
    file, every = way["file"], way["all"]
    if "pattern" in way:
        return f"in {file}, {'every' if every else 'the last'} match of\n{way['pattern']}"
    if "key" in way:
        return f"in {file}, the JSON {'values' if every else 'value'} at {way['key']}"
    row = "the last row" if way["row"] == -1 else f"row {way['row']}"
    backwards = "-" in row or (isinstance(way["column"], int) and way["column"] < 0)
    said = f"in {file}, column {way['column']}, {'every row' if every else row}"
    return said + " (negative numbers count from the end)" * backwards


def _judging(facts: Facts, described: Record) -> list[Line]:
    def quoted(texts: list[str], joint: str) -> str:
        return joint.join(f"“{each}”" for each in texts) or "not set"

    stored, lines = facts.state.model, []
    if "command" in described:
        lines += [
            ("Log", described.get("log", "standard output and standard error")),
            ("It must contain", quoted(described.get("must_contain", []), " and ")),
            ("It must not contain", quoted(described.get("must_not_contain", []), " or ")),
        ]
    elif "the command" in stored.get("solver", ()):
        lines.append(("Texts that a log must or must not contain", "not recorded"))
    retry_on, failure_on = stored.get("marks", ([], []))
    if failure_on:
        lines.append(("Collapse, if the log says", quoted(failure_on, " or ")))
    if retry_on:
        lines.append(("Tried again, if the log says", quoted(retry_on, " or ")))
    if timeout := described.get("timeout"):
        lines.append(("A run has no result after", f"{timeout:g} s"))
    meaning = _MEANINGS[facts.problem["on_error"]]
    if retries := described.get("retries"):
        meaning += f", after up to {count(retries, 'further attempt')}"
    return [*lines, (f"{'Any other' if failure_on else 'A'} run without a result", f"{meaning}.")]
