"""What several sections need to know of a campaign, worked out once."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from alrflow.base.arrays import Array
from alrflow.base.vector import Value, Vector
from alrflow.campaign.state import State
from alrflow.learning.optimise.tuning import OPTIMISING
from alrflow.problem.limit_states import LimitStates
from alrflow.problem.optimise import size_of
from alrflow.report.margins import limit_states_of, margins
from alrflow.result import Estimate, Run, marks
from alrflow.result.decision import fixed_constants
from alrflow.result.inputs import with_unit
from alrflow.result.text import number


@dataclass(frozen=True)
class Facts:
    state: State

    @property
    def problem(self) -> dict[str, Any]:
        return self.state.analysis["problem"]

    @property
    def method(self) -> dict[str, Any]:
        return self.state.analysis["method"]

    @cached_property
    def result(self) -> marks.Judged:
        latest = self.state.latest()
        given = {each.name: getattr(latest, each.name) for each in fields(latest)}
        return marks.Judged(**given, on_error=self.problem["on_error"])

    @cached_property
    def runs(self) -> list[Run]:
        """All of the campaign, also those of earlier analyses."""
        return sorted(self.state.runs.values(), key=lambda run: run.id)

    @cached_property
    def constants(self) -> dict[str, float]:
        inputs = self.result.inputs
        return {name: each["value"] for name, each in inputs.items() if "value" in each}

    @cached_property
    def limit_states(self) -> LimitStates:
        return limit_states_of(self.state)

    @cached_property
    def margins(self) -> dict[str, Array]:
        """By target, g of each of `runs`."""
        return margins(self.limit_states, self.runs)

    @cached_property
    def failing(self) -> dict[int, list[str]]:
        """By id, the targets that a run fails. It lacks the runs whose g is not known."""
        g = np.column_stack(list(self.margins.values())).tolist()
        return {
            run.id: [name for name, each in zip(self.margins, row, strict=True) if each <= 0]
            for run, row in zip(self.runs, g, strict=True)
            if row[0] == row[0]
        }

    @cached_property
    def outliers(self) -> set[int]:
        return marks.outliers(self.result)

    @cached_property
    def kinds(self) -> dict[int, str]:
        """By id, why active learning asked for a run."""
        plans = (plan for each in self.state.plans.values() for plan in each)
        return {asked["id"]: asked["kind"] for plan in plans for asked in plan["asked"]}

    @cached_property
    def _fixed(self) -> dict[str, float]:
        return fixed_constants(self.result.inputs, self.problem.get("optimise", {}).get("vary", ()))

    def is_of_this_analysis(self, run: Run) -> bool:
        return self._fixed.items() <= run.inputs.items()

    def is_of_this_design(self, run: Run) -> bool:
        """Or of one close by."""
        chosen = self.result.optimum.values if self.result.optimum else {}
        bounds = self.problem.get("optimise", {}).get("vary", {})
        return self.is_of_this_analysis(run) and all(
            abs(run.inputs[name] - value) <= OPTIMISING.near * size_of(value, *bounds[name])
            for name, value in chosen.items()
        )

    def verdict(self, run: Run, target: str | None = None) -> str:
        """What a run says of the structure, or of one target."""
        if run.error:
            return "counts as failed" if self.limit_states.means_failure(run) else "not known"
        if (failing := self.failing.get(run.id)) is None:
            return "not known"
        if target is None and failing and len(self.margins) > 1:
            return f"fails: {', '.join(failing)}"
        return "fails" if (target in failing if target else failing) else "safe"

    def heading(self, name: str) -> str:
        """Of an input or an output."""
        labels = self.problem["inputs"].get(name) or self.problem.get("outputs", {}).get(name, {})
        return with_unit(name, labels)


def target_of(estimate: Estimate) -> str:
    """The condition or system whose Pf it estimates, or bounds."""
    return estimate.details.get("bound", {}).get("of", estimate.name)


def cell(value: Value | None) -> str:
    """An array by what the journal has of it."""
    if isinstance(value, Vector):
        return f"{value.size:,} values, {value.low:.4g} to {value.high:.4g}"
    return number(value, ".5g")
