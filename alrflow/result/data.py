"""The runs and the estimates of an analysis, as the text, the plots and the pages read them."""

from dataclasses import dataclass, field
from typing import Any, Literal

from alrflow.base.names import suggest
from alrflow.base.vector import Values
from alrflow.result.estimate import CONFIDENCE, Estimate, Status
from alrflow.result.verdict import Optimum, Verdict, worst


@dataclass(frozen=True, slots=True)
class Run:
    """One run of the simulator. It is pending while it has neither outputs nor an error.

    A run with an error gave no result. `collapsed` says that its log had a text of `failure_on`,
    and `refused` holds its outputs if they were outside their `range`. `linked` has the digest of
    each linked file as the run saw it. An output that is an array acts as a read-only one of
    NumPy's, and is read from the campaign's folder when it is used.
    """

    id: int
    inputs: dict[str, float]
    outputs: Values | None = None
    error: str | None = None
    log: str = ""
    worker: str = ""
    started: float | None = None
    ended: float | None = None
    collapsed: bool = False
    refused: Values | None = None
    linked: dict[str, str] | None = None

    @property
    def status(self) -> Literal["done", "failed", "pending"]:
        return "failed" if self.error else "pending" if self.outputs is None else "done"


@dataclass(frozen=True, kw_only=True, repr=False)
class ResultData:
    """All that a `Result` holds. The views take this, so that `Result` can stand above them."""

    method: str
    seed: int
    runs: int
    failed_runs: int
    rounds: int
    estimates: tuple[Estimate, ...]
    design: tuple[Run, ...] = field(default=(), compare=False)
    inputs: dict[str, dict[str, Any]] = field(default_factory=dict)
    confidence: float = CONFIDENCE  # of its intervals and bands
    optimum: Optimum | None = None

    @property
    def status(self) -> Status:
        """The worst status of any estimate."""
        found = {estimate.status for estimate in self.estimates}
        if not found or "not_converged" in found:
            return "not_converged"
        # At an optimum, some limit states are far from failure as a matter of course.
        if self.optimum and "converged" in found:
            return "converged"
        return "no_failure_found" if "no_failure_found" in found else "converged"

    @property
    def verdict(self) -> Verdict | None:
        """The worst verdict of any estimate."""
        return worst(estimate.verdict for estimate in self.estimates)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(text for each in self.estimates for text in each.warnings))

    def __getitem__(self, name: str) -> Estimate:
        by_name = {estimate.name: estimate for estimate in self.estimates}
        if name not in by_name:
            raise KeyError(f"No estimate is called {name!r}. {suggest(str(name), by_name)}")
        return by_name[name]
