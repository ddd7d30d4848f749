"""The outcome of an attempt, as the `Run` that is stored."""

from dataclasses import replace

from alrflow.models.outcome import Outcome
from alrflow.models.ranges import Ranges, outside
from alrflow.result import Run


def finished(run: Run, outcome: Outcome, worker: str) -> Run:
    return Run(
        run.id,
        run.inputs,
        outcome.outputs,
        outcome.error,
        outcome.log,
        worker,
        outcome.started,
        outcome.ended,
        collapsed=outcome.cause == "collapse",
        linked=outcome.linked,
    )


def within_range(run: Run, ranges: Ranges) -> Run:
    """A run as the ranges judge it. Refused outputs are kept, since a range may be widened."""
    outputs = run.outputs or run.refused
    if outputs and (why := outside(outputs, ranges)):
        return replace(run, outputs=None, error=why, refused=outputs)
    return replace(run, outputs=outputs, error=None, refused=None) if run.refused else run
