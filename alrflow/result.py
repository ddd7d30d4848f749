"""What an analysis returns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Literal

from alrflow.base.names import suggest
from alrflow.base.text import plain
from alrflow.errors import AlrflowError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Status = Literal["converged", "not_converged", "no_failure_found"]
Z95 = 1.959963984540054


def beta_of(pf: float) -> float:
    """The generalised reliability index, -Φ⁻¹(Pf)."""
    if math.isnan(pf):
        return pf
    return math.inf if pf <= 0 else -math.inf if pf >= 1 else 0.0 - NormalDist().inv_cdf(pf)


def pf_of(beta: float) -> float:
    return 0.5 * math.erfc(beta / math.sqrt(2))


@dataclass(frozen=True, slots=True)
class Run:
    """One run of the simulator. It is pending while it has neither outputs nor an error.

    A run with an error gave no result. `collapsed` says that its log had a text of `failure_on`,
    and `refused` holds its outputs if they were outside their `range`. `linked` has the digest of
    each linked file as the run saw it.
    """

    id: int
    inputs: dict[str, float]
    outputs: dict[str, float] | None = None
    error: str | None = None
    log: str = ""
    worker: str = ""
    started: float | None = None
    ended: float | None = None
    collapsed: bool = False
    refused: dict[str, float] | None = None
    linked: dict[str, str] | None = None

    @property
    def status(self) -> Literal["done", "failed", "pending"]:
        return "failed" if self.error else "pending" if self.outputs is None else "done"


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """The failure probability of one limit state or system."""

    pf: float
    pf_interval: tuple[float, float] | None = None
    cov: float | None = None
    status: Status = "converged"
    name: str = "g"
    warnings: tuple[str, ...] = ()
    history: tuple[dict[str, Any], ...] = field(default=(), repr=False)
    details: dict[str, Any] = field(default_factory=dict, repr=False)
    surrogate: Any = field(default=None, repr=False, compare=False)

    @property
    def beta(self) -> float:
        return beta_of(self.pf)

    @property
    def beta_interval(self) -> tuple[float, float] | None:
        if self.pf_interval is None:
            return None
        return beta_of(self.pf_interval[1]), beta_of(self.pf_interval[0])


def _of_the_estimate(name: str) -> Any:
    def get(result: Result) -> Any:
        if len(result.estimates) != 1:
            names = [estimate.name for estimate in result.estimates]
            if not names:
                raise AlrflowError("There is no estimate yet: too few runs have ended.")
            raise AlrflowError(
                f"This result has the estimates {names}. Pick one: result[{names[0]!r}].{name}"
            )
        return getattr(result.estimates[0], name)

    return property(get)


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """The estimates of an analysis, and what they cost."""

    method: str
    seed: int
    runs: int
    failed_runs: int
    rounds: int
    estimates: tuple[Estimate, ...]
    design: tuple[Run, ...] = field(default=(), compare=False)
    inputs: dict[str, dict[str, Any]] = field(default_factory=dict)

    pf = _of_the_estimate("pf")
    beta = _of_the_estimate("beta")
    cov = _of_the_estimate("cov")
    pf_interval = _of_the_estimate("pf_interval")
    beta_interval = _of_the_estimate("beta_interval")
    history = _of_the_estimate("history")
    details = _of_the_estimate("details")
    surrogate = _of_the_estimate("surrogate")

    @property
    def status(self) -> Status:
        """The worst status of any estimate."""
        found = {estimate.status for estimate in self.estimates}
        if not found or "not_converged" in found:
            return "not_converged"
        return "no_failure_found" if "no_failure_found" in found else "converged"

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(text for each in self.estimates for text in each.warnings))

    def __getitem__(self, name: str) -> Estimate:
        by_name = {estimate.name: estimate for estimate in self.estimates}
        if name not in by_name:
            raise KeyError(f"No estimate is called {name!r}. {suggest(str(name), by_name)}")
        return by_name[name]

    def to_dict(self) -> dict[str, Any]:
        """The object that `alrflow run --json` prints. What is not finite is None."""
        keys = ("name", "status", "pf", "beta", "cov", "pf_interval", "warnings")
        head = ("method", "seed", "runs", "failed_runs", "rounds")
        estimates = [{key: getattr(each, key) for key in keys} for each in self.estimates]
        return plain({key: getattr(self, key) for key in head} | {"estimates": estimates})

    def plot(self, kind: str | None = None, *, name: str | None = None) -> Figure:
        """One figure of `kind`, or all that suit the method side by side."""
        from alrflow.report.figures import figure

        return figure(self, kind, name)

    def __repr__(self) -> str:
        from alrflow.report.text import summary

        return summary(self)

    def _repr_html_(self) -> str:
        from alrflow.report.page import fragment

        return fragment(self)


def with_warnings(result: Result, notes: Sequence[str]) -> Result:
    """The result with `notes` added to the warnings of each of its estimates."""
    estimates = (replace(each, warnings=(*each.warnings, *notes)) for each in result.estimates)
    return replace(result, estimates=tuple(estimates))
