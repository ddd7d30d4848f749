"""Telling runs that fail because of their inputs from runs that fail because something broke."""

import uuid
from typing import NoReturn

from alrflow.base.names import count
from alrflow.campaign.store import Store
from alrflow.engine.jobs import Job, Runner
from alrflow.errors import AlrflowError
from alrflow.models.outcome import Outcome
from alrflow.models.solver import run_folders
from alrflow.result import Run

CONTROL = (0,)  # in place of the ids of the control run, which is not stored
_FIRST_FAILURES = {"skip": 5, "failure": 10}
_STREAK = 20


class OutageWatch:
    def __init__(self, store: Store, runner: Runner, on_error: str) -> None:
        self._store, self._runner, self._on_error = store, runner, on_error
        self.done, self.failed = store.state.count("done"), store.state.count("failed")
        self.suspects: list[Run] = []  # failures in a row, while the control run is under way
        self._streak: list[Run] = []
        self._longest_allowed = _STREAK

    def review(self, run: Run) -> None:
        if not run.error:
            self.done, self._streak = self.done + 1, []
            return
        self.failed += 1
        self._streak.append(run)
        streak, earlier = len(self._streak), self.failed - len(self._streak)
        by_chance = ((earlier + 1) / (earlier + self.done + 2)) ** streak
        if self._on_error == "stop":
            self._give_up([run], f'Run {run.id} failed, and on_error is "stop"')
        elif not self.done:
            if streak >= _FIRST_FAILURES[self._on_error]:
                self._none_worked()
        elif streak >= self._longest_allowed and by_chance < 1e-9 and not self.suspects:
            # A licence may have gone, or the runs may all lie where the solver cannot cope.
            # Repeating one that worked tells which.
            worked = next(run for run in reversed(self._store.state.runs.values()) if run.outputs)
            self.suspects = self._streak
            self._runner.start(Job(CONTROL, {f"control-{uuid.uuid4().hex[:8]}": worked.inputs}))

    def review_control(self, outcome: Outcome) -> None:
        suspects, self.suspects, self._streak = self.suspects, [], []
        self._longest_allowed *= 4
        if outcome.error:
            why = f"{len(suspects)} runs in a row failed, and so did one that had worked before"
            self._give_up(suspects, why)

    def check_some_worked(self) -> None:
        """For a first batch that is too small to fail often enough by itself."""
        if self.failed and not self.done and self._on_error != "failure":
            self._none_worked()

    def _none_worked(self) -> NoReturn:
        failed = [run for run in self._store.state.runs.values() if run.error]
        self._give_up(failed, f"The first {count(len(failed), 'run')} all failed")

    def _give_up(self, runs: list[Run], why: str) -> NoReturn:
        """Raise, quoting the last failure. The runs are made again when the campaign resumes."""
        last, state, folder = runs[-1], self._store.state, self._store.folder
        since = runs[0].ended
        later = [r for r in state.runs.values() if r.error and since and (r.ended or 0) >= since]
        reason, ids = f"{why}. Run {last.id}: {last.error}.", {run.id for run in (*runs, *later)}
        self._store.write({"type": "stopped", "reason": reason, "ids": sorted(ids)})
        lines = [reason, *(["Its log ends:", last.log] if last.log else [])]
        if folder and (folders := list(run_folders(folder, state.label(last.id)))):
            lines.append(f"Its folder is {folders[-1]}.")
        lines.append(
            "Mend the cause and run the same command again; `alrflow check` tries one run."
        )
        raise AlrflowError("\n".join(lines))
