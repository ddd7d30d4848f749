"""The result that users hold."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

from alrflow.base.text import plain
from alrflow.errors import AlrflowError
from alrflow.result.data import ResultData
from alrflow.result.estimate import CONFIDENCE, Estimate, beta_of
from alrflow.result.inputs import beyond_the_data, doubts
from alrflow.result.text import summary
from alrflow.result.what_if import WhatIf

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The details that an estimate shows there, if it has them.
_IN_JSON = ("verification", "outlook", "bound", "before_measurements", "target")


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(ResultData):
    """The estimates of an analysis, and what they cost."""

    def _only(self, wanted: str) -> Estimate:
        """The one estimate, for which the result stands when it is asked for `wanted`."""
        if not self.estimates:
            raise AlrflowError("There is no estimate yet: too few runs have ended.")
        if len(self.estimates) > 1:
            names = [estimate.name for estimate in self.estimates]
            raise AlrflowError(
                f"This result has the estimates {names}. Pick one: result[{names[0]!r}].{wanted}"
            )
        return self.estimates[0]

    @property
    def pf(self) -> float:
        return self._only("pf").pf

    @property
    def beta(self) -> float:
        return self._only("beta").beta

    @property
    def cov(self) -> float | None:
        return self._only("cov").cov

    @property
    def pf_interval(self) -> tuple[float, float] | None:
        return self._only("pf_interval").pf_interval

    @property
    def beta_interval(self) -> tuple[float, float] | None:
        return self._only("beta_interval").beta_interval

    @property
    def history(self) -> tuple[dict[str, Any], ...]:
        return self._only("history").history

    @property
    def details(self) -> dict[str, Any]:
        return self._only("details").details

    @property
    def surrogate(self) -> Any:
        return self._only("surrogate").surrogate

    def what_if(self, *, fragility: Any = None, characteristic: Any = None) -> WhatIf:
        """As `Estimate.what_if`."""
        return self._only("what_if()").what_if(fragility=fragility, characteristic=characteristic)

    def to_dict(self) -> dict[str, Any]:
        """The object that `alrflow run --json` prints. What is not finite is None."""
        estimates = [
            {
                "name": each.name,
                "status": each.status,
                "pf": each.pf,
                "beta": each.beta,
                "cov": each.cov,
                "pf_interval": each.pf_interval,
                "warnings": each.warnings,
            }
            | {key: each.details[key] for key in _IN_JSON if key in each.details}
            | ({"verdict": each.verdict} if each.verdict else {})
            for each in self.estimates
        ]
        return plain(
            {
                "method": self.method,
                "seed": self.seed,
                "runs": self.runs,
                "failed_runs": self.failed_runs,
                "rounds": self.rounds,
                "estimates": estimates,
            }
            | ({} if self.confidence == CONFIDENCE else {"confidence": self.confidence})
            | ({"verdict": self.verdict} if self.verdict else {})
            | ({"optimum": asdict(self.optimum)} if self.optimum else {})
        )

    def plot(self, kind: str | None = None, *, name: str | None = None) -> "Figure":
        """One figure of `kind`, or all that suit the method side by side."""
        from alrflow.result.figures import figure  # matplotlib is slow to import

        return figure(self, kind, name)

    def __repr__(self) -> str:
        return summary(self)

    def _repr_html_(self) -> str:
        from alrflow.result.html import fragment  # and so is jinja2

        return fragment(self)


def with_warnings(result: Result, notes: Sequence[str]) -> Result:
    """The result with `notes` added to the warnings of each of its estimates."""
    estimates = (replace(each, warnings=(*each.warnings, *notes)) for each in result.estimates)
    return replace(result, estimates=tuple(estimates))


def with_targets(result: Result, allowed: Mapping[str, float]) -> Result:
    """With the Pf that is `allowed` to each estimate, which gives it a verdict."""
    targets = {name: {"pf": pf, "beta": round(beta_of(pf), 10)} for name, pf in allowed.items()}
    estimates = (
        replace(each, details=each.details | {"target": targets[each.name]})
        if each.name in targets
        else each
        for each in result.estimates
    )
    result = replace(result, estimates=tuple(estimates))
    if not result.optimum:
        return result
    feasible = result.verdict == "met" and result.status != "not_converged"
    return replace(result, optimum=replace(result.optimum, feasible=feasible))


def with_doubts_about_inputs(result: Result) -> Result:
    estimates = (
        replace(each, warnings=(*each.warnings, *beyond_the_data(result.inputs, each)))
        for each in result.estimates
    )
    return with_warnings(replace(result, estimates=tuple(estimates)), doubts(result.inputs))
