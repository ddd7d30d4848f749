"""What an estimate keeps of its last step, and the questions that it can then answer."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from alrflow.base.arrays import one_thread
from alrflow.errors import AlrflowError, InputError, within
from alrflow.inputs.space import InputSpace
from alrflow.learning.estimate.protocol import Target
from alrflow.learning.fit.beliefs import Beliefs
from alrflow.learning.fit.features import Inputs
from alrflow.learning.fit.fitting import Fitting
from alrflow.learning.records import Plain
from alrflow.learning.snapshot import Purpose, Snapshot
from alrflow.learning.tasks import compute_here
from alrflow.learning.what_if import fragility as curves
from alrflow.learning.what_if.derivatives import derivatives
from alrflow.learning.what_if.design_values import design_values
from alrflow.learning.what_if.tuning import FRAGILITY
from alrflow.problem.limit_states import LimitStates
from alrflow.result import Estimate
from alrflow.result.what_if import WhatIf

_MOST_VALUES = 100  # of one curve


@dataclass(frozen=True)
class LastStep:
    target: Target
    beliefs: Beliefs
    snapshot: Snapshot
    limit_states: LimitStates
    fitting: Fitting | None  # if the snapshot has all that the beliefs were fitted to

    def __call__(self, estimate: Estimate, fragility: object, characteristic: object) -> WhatIf:
        target, field = self.target, self.beliefs.field(self.target.event)
        if target.side or target.measured:
            raise AlrflowError(
                "What-if questions cannot allow for intervals or measurements. Ask them of a study "
                "without those."
            )
        space, rng = field.space, self.snapshot.streams.fresh(Purpose.WHAT_IF, target.number)
        with within("characteristic"):
            quantiles = _quantiles(space, characteristic)
        points = estimate.details.get("design_points", [])
        u = np.reshape([each["u"] for each in points], (-1, space.dimension))
        with within("fragility"), one_thread():
            asked = {
                name: curves.usual_values(space, name, u, rng) if values is None else values
                for name, values in _curves(space, fragility).items()
            }
            refit = self._refitted if self.fitting else None
            found = {
                name: curves.fragility(self.beliefs, target, name, values, self.snapshot, refit)
                for name, values in asked.items()
            }
        with one_thread():
            slopes = derivatives(field, target.confidence, rng) if 0 < estimate.pf < 1 else {}
            values = {}
            if points and estimate.pf < 0.5:
                main = u[np.argmax([each["share"] for each in points])]
                values = design_values(field, main, quantiles, target.confidence, rng)
        labels = space.definitions.labels
        return WhatIf(
            name=estimate.name,
            reliable=estimate.status == "converged",
            confidence=target.confidence,
            derivatives=slopes,
            design_values=values,
            fragility=found,
            units={name: each["unit"] for name, each in labels.items() if "unit" in each},
            warnings=tuple(_doubts(estimate, space, slopes, found)),
        )

    def _refitted(self, other: InputSpace) -> Beliefs:
        assert self.fitting is not None
        space, runs = self.beliefs.field(self.target.event).space, self.snapshot
        u, collapsed, skipped = (
            other.to_normal(space.to_physical(each))
            for each in (runs.u, runs.collapsed, runs.skipped)
        )
        runs, beliefs = replace(runs, u=u, collapsed=collapsed, skipped=skipped), self.beliefs
        for _ in range(FRAGILITY.refits):  # each tries the variants next to the one before
            runs = replace(runs, memory=beliefs.memory)
            [beliefs] = compute_here([self.fitting.beliefs(Inputs(other), self.limit_states, runs)])
        return beliefs


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _quantiles(space: InputSpace, given: object) -> dict[str, float]:
    if not isinstance(given, Mapping | None):
        raise InputError('must be a probability for each input, as in {"R": 0.05}.')
    each = zip(space.names, space.marginals, strict=True)
    found = {name: own.characteristic for name, own in each if own.characteristic}
    for name, probability in (given or {}).items():
        curves.check_input(space, name)
        if name not in space.names:
            raise InputError(f"{name} follows from other inputs. Give those a quantile.")
        if not (_is_number(probability) and 0 < probability < 1):
            raise InputError(f"must lie between 0 and 1, not {probability!r}.", name)
        found[name] = float(probability)
    return found


def _curves(space: InputSpace, given: object) -> dict[str, list[float] | None]:
    """By input: the values asked for, if any."""
    if isinstance(given, str | list | tuple) and all(isinstance(each, str) for each in given):
        given = dict.fromkeys([given] if isinstance(given, str) else given)
    if not isinstance(given, Mapping | None):
        raise InputError('must name inputs, as "h", ["h", "Q"] or {"h": [0, 2, 4]} do.')
    found: dict[str, list[float] | None] = {}
    for name, values in (given or {}).items():
        curves.check_input(space, name)
        listed = list(values) if isinstance(values, list | tuple | range | np.ndarray) else [values]
        if values is not None and not (
            0 < len(listed) <= _MOST_VALUES and all(map(_is_number, listed))
        ):
            raise InputError(f"must have 1 to {_MOST_VALUES} finite numbers.", name)
        found[name] = None if values is None else sorted(set(map(float, listed)))
    return found


def _doubts(
    estimate: Estimate, space: InputSpace, slopes: Plain, found: Mapping[str, Plain]
) -> Iterator[str]:
    if estimate.status == "not_converged":
        yield "The analysis has not converged: do not rely on these figures or their bands."
    if not slopes and estimate.pf in (0, 1):
        yield "The surrogate has no limit state within reach, so β has no derivatives."
    elif left := [n for n in space.names if n not in slopes and n not in space.terms]:
        yield (
            f"There are no derivatives for {', '.join(left)}: that takes a continuous input whose "
            "mean and standard deviation are numbers."
        )
    if len(points := estimate.details.get("design_points", ())) > 1:
        share = max(each["share"] for each in points)
        yield (
            f"There are {len(points)} design points. The design values are those of the one with "
            f"{share:.0%} of Pf, and factors from it do not guard against the others."
        )
    for name, curve in found.items():
        rows = zip(curve["values"], curve["low"], curve["high"], strict=True)
        if wide := [f"{x:g}" for x, low, high in rows if high > FRAGILITY.wide**2 * low + 1e-12]:
            yield f"The runs say little of {name} = {', '.join(wide)}: mind the band there."
