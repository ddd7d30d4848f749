"""Importance sampling."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator
from scipy.special import logsumexp

from alrflow.base.arrays import Array, Rng, squares, unit
from alrflow.base.names import suggest
from alrflow.base.options import Count
from alrflow.errors import InputError, within
from alrflow.estimators.design_points.form import FORM, first_order
from alrflow.estimators.design_points.further import has_turned
from alrflow.estimators.design_points.physical import as_normal, for_limit_state
from alrflow.estimators.design_points.regions import find_regions
from alrflow.estimators.history import Entry
from alrflow.estimators.samplers.sampler import (
    Effort,
    Mean,
    Sampler,
    conclude,
    mean_entry,
    shares_of_regions,
)
from alrflow.estimators.samplers.stand_ins import StandIns
from alrflow.estimators.system import Counted, LimitState, System, as_system
from alrflow.inputs.dependence import Correlation
from alrflow.inputs.space import InputSpace
from alrflow.result import Estimate

# A count n to points (n, M) in standard normal space, and the logarithms (n,) of their weights.
Draw = Callable[[int], tuple[Array, Array]]

_SAMPLES, _SAMPLES_WITH_TARGET = 1000, 10**7  # after FORM, where `max_runs` is not given
_FURTHER_SEARCHES = 3  # of FORM by default: each may find another region, at a search's cost
_GROWTH = 50  # a batch is at least the runs so far over this: fewer rounds, and more overshoot
_LEAST_FAILURES = 20  # before the CoV is believed: fewer stop sooner, before large weights are met
# A curved limit state may wrap round the origin, far from its design points. This share of the
# samples then looks there, at a cost in precision: in the inputs with this much of a centre's
# direction, and with at most this standard deviation, lest they be absurd.
_WIDE_SHARE, _MOVED, _WIDEST = 0.25, 0.1, 2.3


class ImportanceSampling(Sampler):
    """Importance sampling around design points, or from a density of the user's."""

    name: ClassVar[str] = "importance_sampling"

    max_runs: Count | None = None
    """The most runs, FORM's included. Usually 1,000 samples follow FORM, or up to 10⁷ with
    `target_cov`."""
    batch: Count = 100
    """The samples drawn between two looks at `target_cov`."""
    around: Any = None
    """Physical points to centre the samples on, or an earlier FORM result; or a table of those
    by limit state. One that is left out gets a FORM analysis."""
    form: FORM | None = None
    """The options of the FORM analysis that finds them otherwise. By default `search = 3`, and
    one search for each member of a system."""
    density: dict[str, Any] | None = None
    """Distributions to sample in place of the inputs' own. Inputs left out keep theirs. It may be
    a table of such by limit state."""
    density_correlation: Correlation | None = None
    """The dependence within `density`. By default it has none."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(each is not None for each in (self.around, self.form, self.density)) > 1:
            raise InputError("give only one of around, form and density.")
        return self

    def estimate(self, g: LimitState, space: InputSpace, rng: Rng) -> Estimate:
        return nested_importance(self, as_system(g).nested(), space, rng, lead=0)[0]


def nested_importance(
    options: ImportanceSampling, system: System, space: InputSpace, rng: Rng, lead: int
) -> list[Estimate]:
    """One estimate for each nested version, from the same samples. Version `lead` decides when to
    stop."""
    g = Counted(system, options.max_runs)
    proposal = _proposal(options, g, space, rng, lead)
    histories = _sample(options, g, proposal.draw, lead)
    return [conclude(options, each, proposal.details, proposal.warnings) for each in histories]


@dataclass(frozen=True)
class _Proposal:
    """Where the samples come from, and what FORM said if it was asked."""

    draw: Draw
    details: Mapping[str, object] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def _proposal(
    options: ImportanceSampling, g: Counted, space: InputSpace, rng: Rng, lead: int
) -> _Proposal:
    with within("method", "density"):
        if (density := for_limit_state(options.density, g.system, space)) is not None:
            own = _own_space(space, density, options.density_correlation)
            return _Proposal(_from_density(space, own, rng))
    with within("method", "around"):
        if (around := for_limit_state(options.around, g.system, space)) is not None:
            return _Proposal(_from_centres(as_normal(around, space), rng))
    searches = options.form or FORM(search=_FURTHER_SEARCHES * (len(g.system.columns) == 1))
    # The widest version has regions of its own, where a surrogate is unsure.
    found, *wider = (
        find_regions(searches, g.version(version), space, rng, all_round=True)
        for version in dict.fromkeys((lead, 0))
    )
    form = first_order(found, space, rng)
    # On a surrogate, samples are also candidates, and wide ones would have absurd runs made.
    curved = not wider and any(has_turned(point) for point in found.points)
    centres = [region.centre for each in (found, *wider) for region in each.regions]
    return _Proposal(
        _from_centres(np.array(centres or [found.points[0].u]), rng, guarded=curved),
        form.details | {"pf_form": form.pf},
        found.omissions,
    )


def _sample(options: ImportanceSampling, g: Counted, draw: Draw, lead: int) -> list[list[Entry]]:
    """For each version, Pf as the mean of 1[g <= 0] · weight, batch by batch."""
    effort = Effort.of(options, options.max_runs, _SAMPLES, _SAMPLES_WITH_TARGET)
    drawn, failures = g.runs if options.max_runs else 0, 0  # `max_runs` counts FORM's too
    stand_ins, means = StandIns(g.system), defaultdict[int, Mean](Mean)
    histories: defaultdict[int, list[Entry]] = defaultdict(list, {k: [] for k in range(lead + 1)})
    while drawn < effort.most:
        u, log_weights = draw(min(max(options.batch, drawn // _GROWTH), effort.most - drawn))
        drawn += len(u)
        possible = np.isfinite(log_weights)  # values that the inputs cannot take are not run
        if not possible.any():
            means[lead].add(np.zeros(len(u)))
            continue
        members = g.members(u[possible])
        values = g.system.joined(members)
        terms = np.where(np.isnan(values), np.nan, values <= 0) * np.exp(
            log_weights[possible, None]
        )
        terms = stand_ins.fill(u[possible], members, terms)
        failures += int(np.sum(values[:, lead] <= 0))
        for version, own in enumerate(terms.T):
            mean = means[version]
            mean.add(np.append(own, np.zeros(len(u) - len(own))))
            variance = mean.variance / stand_ins.share_made**2  # stand-ins repeat other runs
            histories[version].append(mean_entry(g.runs, mean.value, variance, options.confidence))
        last = histories[lead][-1]
        if effort.is_enough(drawn, last.pf, last.cov, believed=failures >= _LEAST_FAILURES):
            break
    return list(histories.values())


def _own_space(space: InputSpace, density: object, correlation: Correlation | None) -> InputSpace:
    if not isinstance(density, dict):
        raise InputError("must be a table of inputs, each with its distribution.")
    for name in density:
        if name not in space.names:
            raise InputError(f"{name!r} is no random input. {suggest(name, space.names)}")
    own = InputSpace(space.inputs | density, correlation)
    if own.names != space.names:
        raise InputError("must not hold constants. Give each input some spread.")
    return own


def _from_density(space: InputSpace, own: InputSpace, rng: Rng) -> Draw:
    def draw(count: int) -> tuple[Array, Array]:
        x = own.to_physical(rng.standard_normal((count, own.dimension)))
        return space.to_normal(x), space.log_density(x) - own.log_density(x)

    return draw


def _from_centres(centres: Array, rng: Rng, *, guarded: bool = False) -> Draw:
    """A mixture of unit normals at `centres` cₖ (K, M), with shares sₖ; and if `guarded`, of a wide
    one about the origin, with the standard deviations σ (M,) and the share s.

    The weight is 1 / (Σ sₖ exp(u·cₖ - ‖cₖ‖² / 2) + s Π exp(u² (1 - σ⁻²) / 2) / σ).
    """
    squared = squares(centres)
    shares = shares_of_regions(np.sqrt(squared))
    sigma = _wide(centres)
    if guarded:
        shares = np.append((1 - _WIDE_SHARE) * shares, _WIDE_SHARE)

    def draw(count: int) -> tuple[Array, Array]:
        chosen = rng.choice(len(shares), count, p=shares)
        noise = rng.standard_normal((count, centres.shape[1]))
        wide = chosen[:, None] == len(centres)
        u = np.where(wide, sigma * noise, centres[chosen % len(centres)] + noise)
        logs = u @ centres.T - squared / 2
        if guarded:
            logs = np.column_stack([logs, u**2 @ (1 - sigma**-2) / 2 - np.log(sigma).sum()])
        return u, -logsumexp(logs + np.log(shares), axis=1)

    return draw


def _wide(centres: Array) -> Array:
    """σ (M,) that reaches as far as the first centre, in the inputs that any centre moves."""
    moved = (np.abs(unit(centres)) > _MOVED).any(axis=0)
    reach = np.sqrt(1 + centres[0] @ centres[0] / max(moved.sum(), 1))
    return np.where(moved, min(reach, _WIDEST), 1.0)
