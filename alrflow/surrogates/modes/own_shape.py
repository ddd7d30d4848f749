"""A mode with runs to spare may have a process of its own, tuned as a smooth response's is.

A real mode depends on a few of the inputs, and bends in fewer. The search for a grouping has no
time to tune, and takes all inputs alike.
"""

from dataclasses import dataclass, replace

from alrflow.base.arrays import Array
from alrflow.surrogates.default.candidates import condition, tune, whole_cost
from alrflow.surrogates.default.variant import Variant
from alrflow.surrogates.gaussian.prior import Prior
from alrflow.surrogates.modes.part import Part, Weighing, posterior_of, wide_size
from alrflow.surrogates.modes.tuning import MODE

_VARIANT = Variant(physical=False, kernel="matern52", warped=False, noisy=False)


@dataclass(frozen=True)
class Shaped:
    """A mode, with the better of the two priors."""

    part: Part
    prior: Prior
    cost: float
    theta: Array | None = None  # where its next tuning starts


def shaped(weigh: Weighing, part: Part, earlier: Array | None, thorough: bool) -> Shaped:
    usual = Shaped(part, weigh.prior_of(part), part.cost)
    if not weigh.is_settled(part):
        return usual
    x, y = weigh.runs.x[part.members], weigh.y[part.members]
    fit = tune(_VARIANT, x, y, earlier, None, thorough or earlier is None)
    cost = whole_cost(fit, x, y, wide_size(weigh.y, x.shape[1])) + part.bound_cost
    if cost >= part.cost:
        return replace(usual, theta=fit.theta)

    posterior, warp, _ = condition(fit, x, y)
    variance = posterior.variance * warp.size**2
    # The mean that the runs suggest, with room enough to stand for an unknown one.
    kernel = replace(posterior.kernel, constant=MODE.free_mean * (1 + part.steepness**2 / variance))
    mean = warp.size * posterior.solution.coefficients.item()
    prior = Prior(kernel, posterior.scales, mean, variance)
    if _passes_below_other_runs(weigh, part, prior):
        return replace(usual, theta=fit.theta)
    return Shaped(part, prior, cost, fit.theta)


def _passes_below_other_runs(weigh: Weighing, part: Part, prior: Prior) -> bool:
    """The cost of the bounds is that under the usual prior. A tuned process may be too sure of
    itself to bend to them, and would then overrule what those runs have given."""
    x, y = weigh.runs.x, weigh.y
    below = y - posterior_of(part, prior, x, y).mean(x)
    return bool(below.max() > MODE.broken_bound * wide_size(y, x.shape[1]))
