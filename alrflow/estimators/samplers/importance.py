"""Importance sampling."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from alrflow.base.arrays import Rng
from alrflow.base.options import Count
from alrflow.errors import InputError, within
from alrflow.estimators.design_points.form import FORM, first_order
from alrflow.estimators.design_points.further import fails_away_from, has_turned
from alrflow.estimators.design_points.physical import as_normal, for_limit_state
from alrflow.estimators.design_points.regions import find_regions
from alrflow.estimators.history import Entry
from alrflow.estimators.method import BADLY_AIMED
from alrflow.estimators.samplers import densities
from alrflow.estimators.samplers.densities import Density
from alrflow.estimators.samplers.sampler import (
    Effort,
    Mean,
    Sampler,
    conclude,
    mean_entry,
)
from alrflow.estimators.samplers.stand_ins import StandIns
from alrflow.estimators.system import Counted, LimitState, Spent, System, as_system
from alrflow.inputs.dependence import Correlation
from alrflow.inputs.space import InputSpace
from alrflow.result import Estimate, Result

_SAMPLES, _SAMPLES_WITH_TARGET = 1000, 10**7  # after FORM, where `max_runs` is not given
_FURTHER_SEARCHES = 3  # of FORM by default: each may find another region, at a search's cost
_GROWTH = 50  # a batch is at least the runs so far over this: fewer rounds, and more overshoot
_LEAST_FAILURES = 20  # before the CoV is believed: fewer stop sooner, before large weights are met
# About 1 / CoV² of the samples that fail carry the weight. Where those are few, and this many times
# as many are idle, the heaviest have not been drawn yet, and the CoV does not show that.
_FEW_COUNT, _IDLE = 0.2, 50
_ON_A_BOUND = 8.0  # a normal score. Samples about it never leave the bound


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
    by limit state. FORM's centres get half of the samples if failure may lie elsewhere."""
    form: FORM | None = None
    """The options of the FORM analysis that finds them otherwise. By default `search = 3`, and
    one search for each member of a system."""
    density: dict[str, Any] | None = None
    """Distributions to sample in place of the inputs' own. Inputs left out keep theirs. It may be
    a table of such by limit state. FORM's centres are added as for `around`."""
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
    histories, failures = _sample(options, g, proposal.density, rng, lead)
    warnings = proposal.warnings
    if options.density_correlation and options.density is None:
        warnings += ("density_correlation has no effect without density.",)
    cov = (histories[lead][-1].cov if histories[lead] else None) or 0.0
    if cov > _FEW_COUNT and failures * cov**2 > _IDLE:
        warnings += (BADLY_AIMED,)
    return [conclude(options, each, proposal.details, warnings) for each in histories]


@dataclass(frozen=True)
class _Proposal:
    """Where the samples come from, and what FORM said if it was asked."""

    density: Density
    details: Mapping[str, object] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def _proposal(
    options: ImportanceSampling, g: Counted, space: InputSpace, rng: Rng, lead: int
) -> _Proposal:
    given, enough = _given(options, g.version(lead), space)
    if given and enough:
        return _Proposal(given)
    searches = options.form or FORM(search=_FURTHER_SEARCHES * (len(g.system.columns) == 1))
    found = find_regions(searches, g.version(lead), space, rng, all_round=True)
    regions, on_surrogate = found.regions, lead > 0
    if on_surrogate:  # its widest version has regions of its own, where it is unsure
        regions = regions + find_regions(searches, g.version(0), space, rng, all_round=True).regions
    form = first_order(found, space, rng)
    # On a surrogate, samples are also candidates, and wide ones would have absurd runs made.
    curved = not on_surrogate and any(has_turned(point) for point in found.points)
    centres = np.array([region.centre for region in regions] or [found.points[0].u])
    density = densities.about(centres, guarded=curved)
    return _Proposal(
        densities.halves(given, density) if given else density,
        form.details | {"pf_form": form.pf},
        found.omissions,
    )


def _given(
    options: ImportanceSampling, g: Counted, space: InputSpace
) -> tuple[Density | None, bool]:
    """The user's density, if any, and whether nothing hints at failure that it would miss."""
    alone = len(g.system.columns) == 1
    with within("method", "density"):
        if (given := for_limit_state(options.density, g.system, space)) is not None:
            own = densities.own_space(space, given, options.density_correlation)
            median = np.nan_to_num(space.to_normal(own.to_physical(np.zeros((1, own.dimension)))))
            whole = alone and densities.reaches_all(own, space)
            return densities.of_space(own, space), whole and not fails_away_from(g, median)
    with within("method", "around"):
        if (around := for_limit_state(options.around, g.system, space)) is None:
            return None, False
        centres = as_normal(around, space)
    if isinstance(around, Result | Estimate):
        whole = around.status == "converged"  # then it has been to every member
    else:
        whole = alone and np.abs(centres).max() < _ON_A_BOUND
    return densities.about(centres), whole and not fails_away_from(g, centres)


def _sample(
    options: ImportanceSampling, g: Counted, density: Density, rng: Rng, lead: int
) -> tuple[list[list[Entry]], int]:
    """For each version, Pf as the mean of 1[g <= 0] · weight, batch by batch; and how many of the
    samples fail."""
    effort = Effort.of(options, options.max_runs, _SAMPLES, _SAMPLES_WITH_TARGET)
    drawn, failures = g.runs if options.max_runs else 0, 0  # `max_runs` counts FORM's too
    stand_ins, means = StandIns(g.system), defaultdict[int, Mean](Mean)
    histories: defaultdict[int, list[Entry]] = defaultdict(list, {k: [] for k in range(lead + 1)})
    while drawn < effort.most:
        count = min(max(options.batch, drawn // _GROWTH), effort.most - drawn)
        u = density.draw(count, rng)
        u, drawn = u[~np.isnan(u[:, 0])], drawn + count  # what the inputs cannot take is not run
        if not len(u):
            means[lead].add(np.zeros(count))
            continue
        try:
            members, weights = g.members(u), np.exp(-density.log_ratio(u))
        except Spent:
            break
        values = g.system.joined(members)
        terms = np.where(np.isnan(values), np.nan, values <= 0) * weights[:, None]
        terms = stand_ins.fill(u, members, terms)
        failures += int(np.sum(values[:, lead] <= 0))
        for version, own in enumerate(terms.T):
            mean = means[version]
            mean.add(np.append(own, np.zeros(count - len(own))))
            variance = mean.variance / stand_ins.share_made**2  # stand-ins repeat other runs
            histories[version].append(mean_entry(g.runs, mean.value, variance, options.confidence))
        last = histories[lead][-1]
        if effort.is_enough(drawn, last.pf, last.cov, believed=failures >= _LEAST_FAILURES):
            break
    return list(histories.values()), failures
