"""What the samplers share: their options, a running mean, and the verdict on what they drew."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from scipy.special import ndtr

from alrflow.base.arrays import Array
from alrflow.estimators.history import Entry, as_history
from alrflow.estimators.intervals import lognormal_interval
from alrflow.estimators.method import OMISSIONS, UNSEEN_EVENTS, Estimator, Share
from alrflow.result import Estimate, Status, beta_of

_USELESS_COV = 0.5  # without a target, a larger CoV is not converged: lower refuses more rough ones
# If the user sets no size: the share of β that a 95% interval is to stay within, and the most
# times the usual size to draw for it. A wider one is now and then over 4% off, and misses.
_USUAL_PRECISION, _MOST_TIMES = 0.025, 30
_SURE_COV = 0.18  # a larger one rests on so few samples that it may itself be far too small
_NO_FAILURE = "No failure was found, so Pf is not known; only its upper bound is."
_ANYTHING = (0.0, 1.0)
# The samples that regions get by their probability, and evenly. Even ones cost precision, and
# guard against a far region that is larger than it seems.
_BY_PROBABILITY, _EVENLY = 0.8, 0.2


class Sampler(Estimator):
    _sizes: ClassVar[tuple[str, ...]] = ("max_runs",)  # the options that say how much to sample

    target_cov: Share | None = None
    """Stop once the estimate's coefficient of variation is this small. Without it or a size, the
    usual size is drawn, and then up to 30 times that until β is known to about ±2.5%."""
    confidence: Share = 0.95
    """The confidence of `pf_interval`."""


@dataclass(frozen=True)
class Effort:
    """How much to sample, in the sampler's own unit: runs, lines, directions or repeats."""

    options: Sampler
    usual: int
    most: int

    @classmethod
    def of(cls, options: Sampler, given: int | None, usual: int, with_target: int) -> "Effort":
        unbidden = usual if _is_sized(options) else _MOST_TIMES * usual
        return cls(options, usual, given or (with_target if options.target_cov else unbidden))

    def is_enough(self, drawn: int, pf: float, cov: float | None, *, believed: bool = True) -> bool:
        """`believed` says whether the samples are enough for their CoV to mean something."""
        target = self.options.target_cov
        if _is_sized(self.options):
            return believed and target is not None and cov is not None and cov <= target
        return drawn >= self.usual and (cov is None or _is_precise(pf, cov))


def _is_sized(options: Sampler) -> bool:
    given = options.model_fields_set.intersection(options._sizes)
    return bool(options.target_cov) or any(getattr(options, key) for key in given)


def _is_precise(pf: float, cov: float) -> bool:
    if pf >= 1:
        return True
    beta, highest = beta_of(pf), beta_of(lognormal_interval(pf, cov)[0])
    return cov <= _SURE_COV and highest - beta <= _USUAL_PRECISION * max(abs(beta), 1)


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
    if last.pf == 0:
        status, warnings = "no_failure_found", (*warnings, _NO_FAILURE)
    elif shortfall := _shortfall(options, last):
        warning = f"Sampling ended early: {shortfall}. Allow more runs."
        status, warnings = "not_converged", (*warnings, warning)
    elif any(warning in OMISSIONS for warning in warnings):
        status = "not_converged"
    return Estimate(
        pf=last.pf,
        cov=last.cov,
        pf_interval=last.pf_interval,
        status=status,
        warnings=tuple(warnings),
        history=as_history(history),
        details=dict(details or {}),
    )


def _shortfall(options: Sampler, last: Entry) -> str | None:
    cov, target = last.cov, options.target_cov
    if cov is None:
        return "there is no estimate"
    if cov > (target or _USELESS_COV) or not (_is_sized(options) or _is_precise(last.pf, cov)):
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
