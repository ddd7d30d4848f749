"""The interval that an estimate is reported with, and that a verification is held against."""

from alrflow.estimators.intervals import Interval, total_interval
from alrflow.learning.estimate.assessment import Assessment


def reported_interval(assessment: Assessment) -> Interval:
    """The errors of the surrogate and of the sampling; and what holds if noise is real."""
    cov = assessment.cov and assessment.cov * assessment.caution
    low, high = total_interval(assessment.pf, assessment.interval, cov)
    if assessment.pf == 0:
        high = max(high, assessment.unseen)
    elif noisy := assessment.with_noise:
        noisy_low, noisy_high = total_interval(noisy, (noisy, noisy), assessment.cov)
        low, high = min(low, noisy_low), max(high, noisy_high)
    return assessment.range_of_failure((low, high))
