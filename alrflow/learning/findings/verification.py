"""What the runs that verify an estimate say of it."""

from alrflow.base.names import count
from alrflow.estimators.intervals import Interval
from alrflow.learning.estimate.protocol import Target
from alrflow.learning.findings.warnings import Note
from alrflow.learning.records import Ending, Plain
from alrflow.learning.snapshot import Snapshot
from alrflow.learning.stop.second import Second, outdated, second_estimate, series_of
from alrflow.result.text import interval

# An agreement is called weak if the second interval spans more than this factor. Less would warn
# of every series of twenty runs.
_WIDE = 5.0


def verification(
    target: Target, wanted: int, pf: float, claimed: Interval, ending: Ending, snapshot: Snapshot
) -> tuple[Plain, list[Note]]:
    """`details["verification"]`, whose `agrees` is None without a verdict, and the warnings."""
    series = series_of(target, snapshot)
    latest = series[-1] if series else []
    ended = sum(not trial.pending for trial in latest)
    whole = ended >= max(wanted, len(latest))
    second = second_estimate(series, target.event, claimed, target.confidence)
    agrees = second.agrees(claimed) if second and whole else None
    stale = agrees and outdated(latest, claimed)
    details = {
        "pf": second.pf if second else None,
        "pf_interval": list(second.interval) if second else None,
        "cov": second.cov if second else None,
        "runs": second.runs if second else ended,
        "agrees": None if stale else agrees,
    }
    if stale:
        text = (
            "Not verified: the runs that were to verify Pf have changed the surrogate's a great "
            "deal, so it may still be on its way. Do not rely on it."
        )
        return details, [Note(text, grave=True)]
    if second and whole:
        return details, _verdict(second, pf, claimed)
    if whole:
        text = (
            f"Not verified: {sum(trial.skipped for trial in latest):,} of the {ended:,} runs that "
            "were to verify Pf gave no result. Mend the cause, and make them again."
        )
        return details, [Note(text, grave=True)]
    if ending == "one_sided":
        return details, [Note("Not verified: no limit state was found to draw the runs around.")]
    made = f"only {ended:,}" if ended else "none"
    text = f"Not verified: {made} of the {count(wanted, 'run')} that `verify` asks for were made."
    if len(series) > 1:
        text += " They follow an earlier series, which did not confirm the surrogate."
    return details, [Note(text, grave=True)]


def _verdict(second: Second, pf: float, claimed: Interval) -> list[Note]:
    if not second.agrees(claimed):
        text = (
            f"The verification disagrees: {count(second.runs, 'run')} give Pf = {second.pf:.3e} "
            f"({interval(second.interval)}), and the surrogate gives {pf:.3e} "
            f"({interval(claimed)}). Do not rely on the surrogate's: try another surrogate, or a "
            "sampling method."
        )
        return [Note(text, grave=True)]
    low, high = second.allowed if second.pf <= 0.5 else sorted(1 - end for end in second.allowed)
    if high > _WIDE * low:
        text = (
            f"The verification's interval, {interval(second.interval)}, is too wide to confirm "
            "much. Raise `verify` to narrow it."
        )
        return [Note(text)]
    return []
