"""What the samplers share: their options, a running mean, and the verdict on what they drew."""

import math
from collections.abc import Mapping, Sequence

from scipy.special import ndtr

from alrflow.base.arrays import Array
from alrflow.estimators.history import Entry, as_history
from alrflow.estimators.intervals import lognormal_interval
from alrflow.estimators.method import OMISSIONS, UNSEEN_EVENTS, Estimator, Share
from alrflow.result import Estimate, Status

_USELESS_COV = 0.5  # without a target, a larger CoV is not converged: lower refuses more rough ones
_NO_FAILURE = "No failure was found, so Pf is not known; only its upper bound is."
_ANYTHING = (0.0, 1.0)
# The samples that regions get by their probability, and evenly. Even ones cost precision, and
# guard against a far region that is larger than it seems.
_BY_PROBABILITY, _EVENLY = 0.8, 0.2


class Sampler(Estimator):
    target_cov: Share | None = None
    """Stop once the estimate's coefficient of variation is this small."""
    confidence: Share = 0.95
    """The confidence of `pf_interval`."""


def on_target(options: Sampler, cov: float | None) -> bool:
    return options.target_cov is not None and cov is not None and cov <= options.target_cov


def shares_of_regions(betas: Array) -> Array:
    """Of the samples, for regions at these distances (K,)."""
    tails = ndtr(-betas) + 1e-300
    return _BY_PROBABILITY * tails / tails.sum() + _EVENLY / len(tails)


def conclude(
    options: Sampler,
    history: Sequence[Entry],
    details: Mapping[str, object] | None = None,
    warnings: Sequence[str] = (),
) -> Estimate:
    """The estimate of the history's last entry, with its status."""
    last = history[-1] if history else Entry(0, math.nan, None, _ANYTHING)
    status: Status = "converged"
    if any(warning in OMISSIONS for warning in warnings):
        status = "not_converged"
    elif last.pf == 0:
        status, warnings = "no_failure_found", (*warnings, _NO_FAILURE)
    elif shortfall := _shortfall(last.cov, options.target_cov):
        warning = f"Sampling ended early: {shortfall}. Allow more runs."
        status, warnings = "not_converged", (*warnings, warning)
    return Estimate(
        pf=last.pf,
        cov=last.cov,
        pf_interval=last.pf_interval,
        status=status,
        warnings=tuple(warnings),
        history=as_history(history),
        details=dict(details or {}),
    )


def _shortfall(cov: float | None, target: float | None) -> str | None:
    if cov is None:
        return "there is no estimate"
    if cov > (target or _USELESS_COV):
        wanted = f"not {target:g}" if target else "too large to rely on"
        return f"its CoV is {cov:.2g}, {wanted}"
    return None


class Mean:
    """The running mean of independent contributions to Pf. NaN is left out."""

    def __init__(self) -> None:
        self.count = 0
        self.value = 0.0
        self._squares = 0.0  # Σ (x - mean)²

    def add(self, values: Array) -> None:
        """Pool a batch (n,): its own scatter, and that of its mean about the mean so far."""
        values = values[values == values]
        if not len(values):
            return
        total = self.count + len(values)
        shift = float(values.mean()) - self.value
        self._squares += len(values) * (float(values.var()) + shift**2 * self.count / total)
        self.value += shift * len(values) / total
        self.count = total

    @property
    def variance(self) -> float:
        """Of the mean."""
        return self._squares / self.count / (self.count - 1) if self.count > 1 else math.inf


def mean_entry(runs: int, pf: float, variance: float, confidence: float) -> Entry:
    """The entry of a mean `pf` that has this variance."""
    if not math.isfinite(variance):  # too few samples for a zero to mean anything
        return Entry(runs, pf or math.nan, None, _ANYTHING)
    if pf <= 0:
        return Entry(runs, pf, None, _ANYTHING)
    cov = math.sqrt(variance) / pf
    if pf >= 1:  # nothing safe was seen
        return Entry(runs, 1.0, cov, (max(1 - UNSEEN_EVENTS / runs, 0.0), 1.0))
    return Entry(runs, pf, cov, lognormal_interval(pf, cov, confidence))
