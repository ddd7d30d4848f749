"""What a journal says: the runs of a campaign, and how far each analysis of them has come."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from alrflow.base.vector import Values, Vector
from alrflow.campaign import journal
from alrflow.campaign.array_file import ArrayFile
from alrflow.campaign.journal import Journal, Record
from alrflow.errors import AlrflowError, InputError
from alrflow.result import CONFIDENCE, Estimate, Optimum, Result, Run
from alrflow.result.text import budget_warning

_DETAILS = ("error", "log", "worker", "started", "ended", "collapsed", "refused", "linked")
OUTPUT_FIELDS = ("y", "refused")  # of a `run` record


@dataclass
class State:
    folder: Path | None = None  # where its arrays are
    header: Record = field(default_factory=dict)
    model: Record = field(default_factory=dict)  # the latest fingerprints
    models: list[Record] = field(default_factory=list)  # all of them, in order
    made_by: dict[int, int] = field(default_factory=dict)  # by run: its place in `models`
    concluded_by: int = -1  # the same, of the result
    solvers: list[Record] = field(default_factory=list)  # each program and version that runs showed
    analysis: Record = field(default_factory=dict)  # the latest problem, method and seed
    study: Record = field(default_factory=dict)  # the file that those came from, if any
    runs: dict[int, Run] = field(default_factory=dict)
    learned: set[int] = field(default_factory=set)  # the runs that active learning asked for
    asked_by: dict[int, str] = field(default_factory=dict)  # by run: the name of the method
    rounds: int = 0  # of active learning
    batches: int = 0  # of other methods, in the latest analysis
    plans: dict[str, list[Record]] = field(default_factory=dict)  # by the analysis's key
    reopened: Counter[int] = field(default_factory=Counter)
    repeats: dict[int, list[str]] = field(default_factory=dict)  # how earlier attempts failed
    leftovers: set[str] = field(default_factory=set)  # results of a trial, among the user's files
    stopped: Record | None = None  # why the latest analysis gave up
    result: Record | None = None  # of the latest analysis, unless runs have ended since

    @cached_property
    def arrays(self) -> ArrayFile:
        assert self.folder is not None, "a state that meets arrays must be given its folder"
        return ArrayFile(self.folder)

    def apply(self, record: Record) -> None:
        match record["type"]:
            case "campaign":
                self.header = record
            case "model":
                if record["solver"] != self.model.get("solver"):
                    self.leftovers = set()
                self.model = record
                self.models.append(record)
            case "solver":
                self.solvers.append(record)
            case "analysis":
                self.analysis, self.result, self.batches = record, None, 0
                self.study = {}
            case "study":
                self.study = record
            case "ask":
                for id, values in enumerate(record["x"], record["first"]):
                    self.runs[id] = Run(id, self._point(values))
                    self.asked_by[id] = self.analysis.get("method", {}).get("name", "")
                if plan := record.get("plan"):
                    self.learned.update(asked["id"] for asked in plan["asked"])
                    self.plans.setdefault(self.analysis.get("key", ""), []).append(plan)
                    self.rounds = record["rounds"]
                else:
                    self.batches += record["batch"]
                self.result = None if record["x"] else self.result
            case "run":
                known = self.runs.get(record["id"])
                point = known.inputs if known else self._point(record["x"])
                if self.models and (not known or known.status == "pending"):  # else read again
                    self.made_by[record["id"]] = len(self.models) - 1
                details = {key: record[key] for key in _DETAILS if key in record}
                if "refused" in details:
                    details["refused"] = self._outputs(record, "refused")
                outputs = self._outputs(record, "y")
                self.runs[record["id"]] = Run(record["id"], point, outputs, **details)
                self.result = None
            case "leftovers":
                self.leftovers.update(record["names"])
            case "stopped":
                self.stopped = record
            case "reopen":
                self.runs.update(
                    {i: Run(i, self.runs[i].inputs) for i in record["ids"] if i in self.runs}
                )
                self.reopened.update(record["ids"])
                for id, signature in record.get("repeats", {}).items():
                    self.repeats.setdefault(int(id), []).append(signature)
                for id in record["ids"] if "repeats" not in record else ():
                    self.repeats.pop(id, None)  # it starts afresh
                self.stopped = None
                self.result = None if record["ids"] else self.result
            case "result":
                self.result, self.concluded_by = record, len(self.models) - 1
            case "what_if":
                self.result = self.result and self.result | {"what_if": record["found"]}

    def _point(self, values: list[float]) -> dict[str, float]:
        return dict(zip(self.header["inputs"], values, strict=True))

    def _outputs(self, record: Record, key: str) -> Values | None:
        if not (stored := record.get(key)) or dict not in map(type, stored.values()):
            return stored
        return {
            name: self.arrays.vector(value, record["id"]) if isinstance(value, dict) else value
            for name, value in stored.items()
        }

    def label(self, id: int) -> str:
        """The name of a run's folder and receipt. It changes when the run is to be made again."""
        return f"{id}-{self.reopened[id]}" if id in self.reopened else str(id)

    @property
    def own_plans(self) -> list[Record]:
        """The planning steps of the latest analysis."""
        return self.plans.get(self.analysis["key"], [])

    @property
    def outlooks(self) -> dict[str, Record]:
        """By target, where the latest step found the present budget too small."""
        latest = next((plan for plan in reversed(self.own_plans) if plan["steps"]), {})
        budget = self.analysis["method"].get("max_runs")
        found = latest.get("outlooks", {})
        return {name: each for name, each in found.items() if each["max_runs"] == budget}

    @property
    def confidence(self) -> float:
        """The level of the latest analysis. A user's own method may mean anything by the word."""
        level = self.analysis["method"].get("confidence")
        return level if isinstance(level, float) and 0 < level < 1 else CONFIDENCE

    def count(self, status: str) -> int:
        return sum(run.status == status for run in self.runs.values())

    def cured(self) -> int:
        """The runs that gave no result at first, and one when they were repeated."""
        return sum(id in self.runs and self.runs[id].status == "done" for id in self.repeats)

    def latest(self) -> Result:
        """The stored result, or else the latest step's estimates, which are not converged."""
        shared = {"design": tuple(self.runs.values()), "inputs": self.analysis["problem"]["inputs"]}
        shared["confidence"] = self.confidence
        if self.result:
            stored = self.result["result"]
            read = {"estimates": tuple(map(_estimate, stored["estimates"]))}
            return Result(**shared | stored | read | _optimum(stored.get("optimum")))
        plans = {p["told"]: p["steps"] for p in self.own_plans if p["steps"]}
        steps = list(plans.values())
        note = "The analysis has not ended: do not rely on this estimate."
        estimates = []
        for name, step in steps[-1].items() if steps else ():
            fields = {key: step[key] for key in ("pf", "cov", "pf_interval")}
            history = [each[name] for each in steps]
            estimate = _estimate(fields | {"name": name, "warnings": [note], "history": history})
            if outlook := self.outlooks.get(name):
                warnings = (note, budget_warning(outlook))
                estimate = replace(estimate, warnings=warnings, details={"outlook": outlook})
            estimates.append(replace(estimate, status="not_converged"))
        if "optimise" in self.analysis["problem"] and steps:
            step = next(iter(steps[-1].values()))
            shared |= _optimum({"cost": step["cost"], "values": step["design"]})
        method, failed = self.analysis["method"]["name"], self.count("failed")
        return Result(
            method=method,
            seed=self.analysis["seed"],
            runs=self.count("done") + failed,
            failed_runs=failed,
            rounds=self.rounds if method == "active_learning" else self.batches,
            estimates=tuple(estimates),
            **shared,
        )


def _estimate(stored: dict[str, Any]) -> Estimate:
    fields: dict[str, Any] = stored | {"pf": math.nan if stored["pf"] is None else stored["pf"]}
    for key in ("warnings", "history", "pf_interval"):
        fields[key] = fields[key] if fields[key] is None else tuple(fields[key])
    return Estimate(**fields)


def _optimum(stored: dict[str, Any] | None) -> dict[str, Any]:
    if stored is None:
        return {}
    return {"optimum": replace(Optimum(**stored), held_by=tuple(stored.get("held_by", ())))}


def arrays_of(run: Run) -> list[Vector]:
    values = (run.outputs or run.refused or {}).values()
    return [value for value in values if isinstance(value, Vector)]


def run_record(run: Run) -> Record:
    """It repeats the inputs, so that it stands by itself if another line is lost."""
    details = {key: value for key in _DETAILS if (value := getattr(run, key))}
    outputs = {} if run.outputs is None else {"y": run.outputs}
    return {"type": "run", "id": run.id, "x": list(run.inputs.values())} | outputs | details


def read_into(state: State, source: Journal) -> State:
    """Apply the records that the state has not seen."""
    state.folder = source.path.parent
    for record in source.read():
        if not state.header and record.get("type") != "campaign":
            raise AlrflowError(f"{source.path} has lost its first line. Restore it from a backup.")
        if record.get("format", 0) > journal.FORMAT:
            raise AlrflowError(
                f"{source.path} has format {record['format']}, and this alrflow reads up to "
                f"{journal.FORMAT}. Upgrade alrflow."
            )
        state.apply(record)
    return state


def campaign_folder(path: Path) -> Path:
    """The folder that a user means by a path: a campaign's, or that beside a study file."""
    beside = path.with_suffix(".campaign") if path.name else path
    for folder in (path, beside):
        if (folder / journal.NAME).is_file():
            return folder
    raise InputError(f"{path} is no campaign: there is no {journal.NAME} in it. Check the path.")


def read(folder: Path) -> State:
    """A campaign, live or ended, without changing it."""
    state = read_into(State(), Journal(folder / journal.NAME))
    if not state.analysis:
        raise InputError(f"{folder} holds no analysis yet. Start one with `alrflow run`.")
    return state
