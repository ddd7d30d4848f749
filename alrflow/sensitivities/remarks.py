"""Whether the runs bear out a sensitivity analysis, and what else must be said about it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from alrflow.base.names import count
from alrflow.sensitivities.sobol import Indices
from alrflow.sensitivities.text import share

# docs/sensitivity.md has what these limits let through. Tighter ones call more sound figures
# unreliable.
_MOST_ERROR = 0.03  # of the variance
_LEAST_COVERAGE = 0.8
# A surrogate that is as good as exact on runs all around the bulk may bridge wider gaps in it.
_EXACT, _LEAST_NEAR_IF_EXACT = 1e-4, 0.5
# Of the probability and of the variance, nearest to runs without a result.
_MOST_LOST, _MOST_LOST_VARIANCE = 0.05, 0.15
_NOTED_NOISE, _MOST_NOISE = 0.01, 0.025  # the standard error that sampling leaves in an index
_MOST_KURTOSIS = 100  # beyond it, 1 in 1,000 of the values may hold a third of the variance
_LEAST_R2 = 0.7

_REMEDY = (
    "Add runs where the inputs are likely, with `alrflow screen STUDY --method sample` (in Python, "
    'give the runs of alrflow.screen(problem, "sample") too). A larger size adds more.'
)


@dataclass(frozen=True)
class Evidence:
    error: float  # the surrogate's, over the bulk, as a share of the variance
    near: float  # the share of the probability that has a run near it
    spanned: float  # and that between the outermost runs
    lost: int  # runs without a value
    lost_share: float  # of the probability, nearest to those
    lost_variance: float  # and of the variance

    @property
    def much_is_lost(self) -> bool:
        return self.lost_share > _MOST_LOST or self.lost_variance > _MOST_LOST_VARIANCE

    @property
    def coverage(self) -> float:
        return min(self.near, self.spanned)


def doubts(evidence: Evidence, noise: float, kurtosis: float) -> list[str]:
    """Each reason not to rely on the figures."""
    reasons = []
    least_near = _LEAST_NEAR_IF_EXACT if evidence.error <= _EXACT else _LEAST_COVERAGE
    if evidence.near < least_near or evidence.spanned < _LEAST_COVERAGE:
        reasons.append(
            f"the runs cover only {evidence.coverage:.0%} of the inputs' probability, as happens "
            "when they are few or were chosen for the tail"
        )
    if not evidence.error <= _MOST_ERROR:
        reasons.append(
            f"where the inputs are likely, the surrogate's error is {share(evidence.error)} of the "
            f"variance, and {_MOST_ERROR:.0%} is the most allowed"
        )
    found = (
        [f"Do not rely on these figures: {'; and '.join(reasons)}. {_REMEDY}"] if reasons else []
    )
    if evidence.much_is_lost:
        found.append(
            f"Do not rely on these figures: {evidence.lost_share:.0%} of the inputs' probability "
            f"lies nearest to the {count(evidence.lost, 'run')} without a result, and the "
            f"surrogate makes up values there, with {evidence.lost_variance:.0%} of the variance. "
            "Mend the model, or make those runs again with --retry-failed."
        )
    if kurtosis > _MOST_KURTOSIS:
        found.append(
            "Do not rely on the moments and the indices: a long tail rules the variance (the "
            f"kurtosis is {kurtosis:,.0f}), and neither runs nor samples measure that. Study a "
            'logarithm, as in --of "log(y)".'
        )
    elif noise > _MOST_NOISE:
        found.append(f"Do not rely on the indices. {_on_noise(noise)}")
    return found


def _on_noise(noise: float) -> str:
    return f"Sampling leaves an error of about {2 * noise:.2f} in them. Raise samples."


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8:,} more" if len(names) > 8 else "")


def on_dependence(names: Sequence[str]) -> str:
    return (
        f"The inputs {listed(names)} are dependent, which changes what the indices mean. First "
        "order is the share of the variance that knowing the input would remove, with all that it "
        "tells of the others. Total is the share that is left when all the others are known. So "
        "total may be below first order, neither adds up to 1, and a small total does not mean "
        "that the input can be fixed. Interactions are not defined, and SRC² is no share of the "
        "variance. The moments and quantiles allow for the dependence."
    )


def notes(evidence: Evidence, indices: Indices, r2: float) -> Iterator[str]:
    if evidence.lost and not evidence.much_is_lost:
        yield (
            f"{count(evidence.lost, 'run')} without a result had to be left out. The surrogate "
            f"fills in values there, with {evidence.lost_variance:.0%} of the variance."
        )
    if _NOTED_NOISE < indices.noise <= _MOST_NOISE:
        yield f"The indices are rough. {_on_noise(indices.noise)}"
    if indices.searched is not None:
        yield (
            f"Interactions were sought only among the {indices.searched} inputs that have the "
            'most. Lower order, or use the surrogate "pce".'
        )
    if r2 < _LEAST_R2:
        yield "A plane fits too badly for SRC to rank the inputs. Go by the Sobol' indices."
