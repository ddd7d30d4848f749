"""Importance sampling."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator
from scipy.special import logsumexp, ndtr

from alrflow.base.arrays import Array, Rng, squares
from alrflow.base.names import suggest
from alrflow.base.options import Count
from alrflow.errors import InputError, within
from alrflow.estimators.design_points.form import FORM, find_design_points, first_order
from alrflow.estimators.design_points.physical import as_normal
from alrflow.estimators.history import Entry
from alrflow.estimators.method import Counted, LimitState
from alrflow.estimators.samplers.sampler import Mean, Sampler, conclude, mean_entry, on_target
from alrflow.inputs.dependence import Correlation
from alrflow.inputs.space import InputSpace
from alrflow.result import Estimate

# A count n to points (n, M) in standard normal space, and the logarithms (n,) of their weights.
Draw = Callable[[int], tuple[Array, Array]]

_SAMPLES, _SAMPLES_WITH_TARGET = 1000, 10**7  # after FORM, where `max_runs` is not given
_FURTHER_SEARCHES = 3  # of FORM by default: each may find another region, at a search's cost
_GROWTH = 50  # a batch is at least the runs so far over this: fewer rounds, and more overshoot
_LEAST_FAILURES = 20  # before the CoV is believed: fewer stop sooner, before large weights are met
# The samples that centres get by their probability, and evenly. Even ones cost precision, and
# guard against a far centre whose region is larger than it seems.
_BY_PROBABILITY, _EVENLY = 0.8, 0.2


class ImportanceSampling(Sampler):
    """Importance sampling around design points, or from a density of the user's."""

    name: ClassVar[str] = "importance_sampling"

    max_runs: Count | None = None
    """The most runs, FORM's included. By default 1,000 samples follow FORM, or up to 10⁷ with
    `target_cov`."""
    batch: Count = 100
    """The samples drawn between two looks at `target_cov`."""
    around: Any = None
    """Physical points to centre the samples on, or an earlier FORM result."""
    form: FORM | None = None
    """The options of the FORM analysis that finds them otherwise. By default `search = 3`."""
    density: dict[str, Any] | None = None
    """Distributions to sample in place of the inputs' own. Inputs left out keep theirs."""
    density_correlation: Correlation | None = None
    """The dependence within `density`. By default it has none."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(each is not None for each in (self.around, self.form, self.density)) > 1:
            raise InputError("give only one of around, form and density.")
        return self

    def estimate(self, g: LimitState, space: InputSpace, rng: Rng) -> Estimate:
        counted = Counted(g, self.max_runs)
        proposal = _proposal(self, counted, space, rng)
        history = _sample(self, counted, proposal.draw)
        return conclude(self, history, proposal.details, proposal.warnings)


@dataclass(frozen=True)
class _Proposal:
    """Where the samples come from, and what FORM said if it was asked."""

    draw: Draw
    details: Mapping[str, object] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def _proposal(options: ImportanceSampling, g: Counted, space: InputSpace, rng: Rng) -> _Proposal:
    if options.density is not None:
        with within("method", "density"):
            own = _own_space(space, options.density, options.density_correlation)
        return _Proposal(_from_density(space, own, rng))
    if options.around is not None:
        with within("method", "around"):
            return _Proposal(_from_centres(as_normal(options.around, space), rng))
    found = find_design_points(options.form or FORM(search=_FURTHER_SEARCHES), g, space, rng)
    form = first_order(found, space, rng)
    # Where the origin fails, it is the best centre itself.
    centres = np.array([point.u * (not point.beta < 0) for point in found.points])
    return _Proposal(
        _from_centres(centres, rng), form.details | {"pf_form": form.pf}, form.warnings
    )


def _sample(options: ImportanceSampling, g: Counted, draw: Draw) -> list[Entry]:
    """Pf as the mean of 1[g <= 0] · weight, batch by batch."""
    total = options.max_runs or g.runs + (_SAMPLES_WITH_TARGET if options.target_cov else _SAMPLES)
    drawn = g.runs  # FORM's count too
    mean, failing = Mean(), Mean()
    history = []
    while drawn < total:
        u, log_weights = draw(min(max(options.batch, drawn // _GROWTH), total - drawn))
        drawn += len(u)
        possible = np.isfinite(log_weights)  # values that the inputs cannot take are not run
        values = np.ones(len(u))
        values[possible] = g(u[possible])
        mean.add(np.where(np.isnan(values), np.nan, (values <= 0) * np.exp(log_weights)))
        failing.add(1.0 * (values <= 0))
        history.append(mean_entry(g.runs, mean.value, mean.variance, options.confidence))
        failures = failing.value * failing.count
        if failures >= _LEAST_FAILURES and on_target(options, history[-1].cov):
            break
    return history


def _own_space(
    space: InputSpace, density: dict[str, object], correlation: Correlation | None
) -> InputSpace:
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


def _from_centres(centres: Array, rng: Rng) -> Draw:
    """A mixture of unit normals at `centres` cₖ (K, M), with shares sₖ.

    The weight φ(u) / Σ sₖ φ(u - cₖ) is 1 / Σ sₖ exp(u·cₖ - ‖cₖ‖² / 2).
    """
    squared = squares(centres)
    tails = ndtr(-np.sqrt(squared)) + 1e-300
    shares = _BY_PROBABILITY * tails / tails.sum() + _EVENLY / len(tails)

    def draw(count: int) -> tuple[Array, Array]:
        u = centres[rng.choice(len(shares), count, p=shares)]
        u += rng.standard_normal(u.shape)
        return u, -logsumexp(u @ centres.T - squared / 2 + np.log(shares), axis=1)

    return draw
