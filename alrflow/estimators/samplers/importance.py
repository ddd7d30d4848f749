"""Importance sampling."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator
from scipy.special import logsumexp, ndtr

from alrflow.base.arrays import Array, Rng, squares
from alrflow.base.names import suggest
from alrflow.base.options import Count
from alrflow.errors import InputError, within
from alrflow.estimators.design_points.form import FORM, as_normal, first_order
from alrflow.estimators.method import Counted, LimitState, Mean, Sampler, mean_entry
from alrflow.inputs.dependence import Correlation
from alrflow.inputs.space import InputSpace
from alrflow.result import Estimate

Draw = Callable[[int], tuple[Array, Array]]  # points in standard normal space, and log weights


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
        counted, details, warnings = Counted(g, self.max_runs), {}, list[str]()
        if self.density is not None:
            with within("method", "density"):
                draw = self._from_density(space, rng)
        elif self.around is not None:
            with within("method", "around"):
                draw = _from_centres(as_normal(self.around, space), rng)
        else:
            points, warnings = (self.form or FORM(search=3))._design_points(counted, space, rng)
            form = first_order(points, space, rng, warnings)
            details, warnings = form.details | {"pf_form": form.pf}, list(form.warnings)
            # Where the origin fails, it is the best centre itself.
            draw = _from_centres(np.array([p.u * (not p.beta < 0) for p in points]), rng)
        total = self.max_runs or counted.runs + (10**7 if self.target_cov else 1000)
        mean, failing, history, drawn = Mean(), Mean(), [], counted.runs
        while drawn < total:
            u, log_weights = draw(min(max(self.batch, drawn // 50), total - drawn))
            possible, values = np.isfinite(log_weights), np.ones(len(u))
            values[possible] = counted(u[possible])
            drawn += len(u)
            mean.add(np.where(np.isnan(values), np.nan, (values <= 0) * np.exp(log_weights)))
            failing.add(1.0 * (values <= 0))
            history.append(mean_entry(counted.runs, mean.value, mean.variance, self.confidence))
            if failing.value * failing.count >= 20 and self._reached(history[-1]["cov"]):
                break
        return self._conclude(history, details, *warnings)

    def _from_density(self, space: InputSpace, rng: Rng) -> Draw:
        for name in self.density or {}:
            if name not in space.names:
                raise InputError(f"{name!r} is no random input. {suggest(name, space.names)}")
        own = InputSpace(space.inputs | (self.density or {}), self.density_correlation)
        if own.names != space.names:
            raise InputError("must not hold constants. Give each input some spread.")

        def draw(count: int) -> tuple[Array, Array]:
            x = own.to_physical(rng.standard_normal((count, own.dimension)))
            return space.to_normal(x), space.log_density(x) - own.log_density(x)

        return draw


def _from_centres(centres: Array, rng: Rng) -> Draw:
    norms = squares(centres)
    shares = ndtr(-np.sqrt(norms)) + 1e-300
    shares = 0.8 * shares / shares.sum() + 0.2 / len(shares)

    def draw(count: int) -> tuple[Array, Array]:
        u = centres[rng.choice(len(shares), count, p=shares)]
        u += rng.standard_normal(u.shape)
        return u, -logsumexp(u @ centres.T - norms / 2 + np.log(shares), axis=1)

    return draw
