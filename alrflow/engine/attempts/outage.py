"""Telling runs that give no result because of their inputs from an outage, in which none would."""

from typing import NoReturn

from alrflow.base.names import count
from alrflow.campaign.store import Store
from alrflow.engine.attempts.repeats import Repeats
from alrflow.errors import AlrflowError
from alrflow.models.outcome import Cause, Outcome
from alrflow.models.processes.kept import run_folders
from alrflow.result import Run

# Lower counts waste fewer runs on an outage. Higher ones disturb fewer campaigns that are only
# passing through a region where runs fail.
_FIRST_FAILURES = {"skip": 5, "stop": 5, "failure": 10}  # that end it if none has worked yet
_STREAK = 20  # failures in a row that call for a control,
_STREAK_BY_CHANCE = 1e-9  # if the earlier rate of failures makes them as unlikely as this
_SURPRISES = 3  # failures in a row that call for one, if no neighbour has failed alike
_LENIENCE = 4  # the factor on those two counts after each control that works
_CONTROLS_IF_FLAKY = 6  # that must fail, in place of one, where repeats have been seen to work


class OutageWatch:
    """When in doubt it asks for a control: a run that has worked before, made once more."""

    def __init__(self, store: Store, repeats: Repeats, on_error: str) -> None:
        self._store, self._repeats, self._on_error = store, repeats, on_error
        self.done, self.failed = store.state.count("done"), store.state.count("failed")
        self.wants_control = False
        self._streak: dict[int, Run] = {}  # whose first attempts have failed since a run worked
        self._surprises = self._controls_failed = 0  # in that streak
        self._lenience = 1  # grows with each control that works
        self._seen_working = False  # since this driver started

    def worked(self) -> None:
        self._streak, self._surprises, self._controls_failed = {}, 0, 0
        self._seen_working, self.wants_control = True, False

    def first_attempt_failed(self, run: Run) -> None:
        if run.collapsed and self.done:
            return self.worked()  # the solver has, at any rate
        self._streak[run.id] = run
        streak = len(self._streak)
        if not self.done:
            if streak >= _FIRST_FAILURES["failure" if run.collapsed else self._on_error]:
                self._none_worked()
        elif streak >= _STREAK * self._lenience:
            earlier = max(self.failed + len(self._repeats.held) - streak, 0)
            rate = (earlier + 1) / (earlier + self.done + 2)  # Laplace's rule of succession
            self.wants_control |= rate**streak < _STREAK_BY_CHANCE
        return None

    def believed(self, run: Run, cause: Cause | None, surprise: bool) -> None:
        """A run has been stored without a result."""
        if run.collapsed:
            return
        if self._on_error == "stop":
            self._give_up([run], f'Run {run.id} gave no result, and on_error is "stop"')
        if cause == "machine" or (cause == "memory" and self._on_error == "failure"):
            self._give_up([run], "A fault of the machine says nothing about the structure")
        self._surprises += surprise and run.id in self._streak
        self.wants_control |= self.done > 0 and self._surprises >= _SURPRISES * self._lenience

    def too_large(self, run: Run) -> NoReturn:
        self._give_up([run], "The outputs are too large")

    @property
    def in_doubt(self) -> bool:
        """Whether an outage that began with the last few runs could have made the answer."""
        decisive = self._surprises and self._on_error == "failure"
        return bool(self.done and self._streak and (decisive or not self._seen_working))

    def control_point(self) -> dict[str, float]:
        return next(run for run in reversed(self._store.state.runs.values()) if run.outputs).inputs

    def review_control(self, outcome: Outcome) -> None:
        if not outcome.error:
            self._lenience *= _LENIENCE
            return self.worked()
        self._controls_failed += 1
        if self._controls_failed >= (_CONTROLS_IF_FLAKY if self._store.state.cured() else 1):
            runs = list(self._streak.values())
            why = f"{count(len(runs), 'run')} in a row gave no result"
            self._give_up(runs, f"{why}, and neither did one that had worked before")
        return None

    def check_some_worked(self) -> None:
        """For a first batch that is too small to fail often enough by itself."""
        if not self.done and self._on_error != "failure":
            runs = self._store.state.runs.values()
            if any(run.error for run in runs) and not any(run.collapsed for run in runs):
                self._none_worked()

    def _none_worked(self) -> NoReturn:
        stored = {run.id: run for run in self._store.state.runs.values() if run.error}
        runs = list((stored | self._streak).values())
        how = "all collapsed" if all(run.collapsed for run in runs) else "gave no result"
        self._give_up(runs, f"The first {count(len(runs), 'run')} {how}")

    def _give_up(self, runs: list[Run], why: str) -> NoReturn:
        """Raise, quoting the last error. The runs are made again when the campaign resumes."""
        last, state, folder = runs[-1], self._store.state, self._store.folder
        held = self._repeats.take_all()
        self._store.finish(held)
        ids = {*self._streak, *(run.id for run in (*runs, *held))}
        reason = f"{why}. Run {last.id}: {last.error}."
        self._store.write({"type": "stopped", "reason": reason, "ids": sorted(ids)})
        lines = [reason, *(["Its log ends:", last.log] if last.log else [])]
        if folder and (folders := run_folders(folder, state.label(last.id))):
            lines.append(f"Its folder is {folders[-1]}.")
        lines.append(
            "Mend the cause and run the same command again; `alrflow check` tries one run."
        )
        raise AlrflowError("\n".join(lines))
