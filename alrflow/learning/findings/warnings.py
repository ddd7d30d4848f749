"""An estimate's doubts, in words."""

import math
from dataclasses import dataclass

from alrflow.base.names import count
from alrflow.estimators.intervals import Interval, lognormal_interval
from alrflow.learning.blocks import Setup
from alrflow.learning.estimate.assessment import Assessment
from alrflow.learning.estimate.scatter import by_long_tails
from alrflow.learning.findings.tuning import WARNING
from alrflow.learning.fit.belief import Ability
from alrflow.learning.fit.field import Field
from alrflow.learning.fit.fitting import Fitting
from alrflow.learning.records import Ending
from alrflow.learning.stop.deciding import Goal
from alrflow.learning.stop.guards import probes
from alrflow.learning.stop.stopping import Stopping
from alrflow.result import Result, beta_of
from alrflow.result.verdict import verdict_on


@dataclass(frozen=True)
class Note:
    text: str
    grave: bool = False  # whether it rules out convergence


def no_failure(bound: float) -> Note:
    text = f"No failure was found. The surrogate puts Pf below {bound:.1e}"
    return Note(f"{text}; a region that no run came near would not show in that bound.", grave=True)


def about_ending(ending: Ending, runs: int) -> list[Note]:
    if ending == "unfinished":
        why = f" after {count(runs, 'run')}"
    elif ending == "blocked":
        why = ", because the remaining doubt lies where no run can be made"
    else:
        return []
    return [Note(f"Not converged{why}: do not rely on this estimate or its interval.", grave=True)]


def about_deciding(
    goal: Goal, pf: float, interval: Interval, ending: Ending, tolerance: float
) -> list[Note]:
    """On an interval that was left wide, since it had decided the verdict."""
    beta = beta_of(pf)
    widest = max(abs(beta_of(end) - beta) for end in interval) / max(abs(beta), 1)
    if ending != "converged" or not 0 < pf < 1 or widest <= WARNING.with_sampling * tolerance:
        return []
    if verdict_on(interval, goal.allowed) == "undecided" and too_far(pf, interval[1], tolerance):
        text = "Not converged: the verdict seemed certain, but the last estimate leaves it open."
        how = "without stop_when_decided" if goal.either_way else "with a smaller tolerance"
        return [Note(f"{text} Go on {how}.", grave=True)]
    text = "Learning stopped at the verdict, so β is not known to the tolerance: use its interval."
    return [Note(text)]


def about_verdicts(result: Result, stopping: Stopping) -> list[str]:
    if probes.check in stopping.guards or "met" not in (e.verdict for e in result.estimates):
        return []
    return [
        "The verdict rests on the failure regions that the runs have met, and this method has not "
        "looked for others. Before relying on it, use the default method, or set probes = true."
    ]


def about_sampling(assessment: Assessment, tolerance: float) -> list[Note]:
    pf, cov = assessment.pf, assessment.cov
    notes = [Note(text, grave=True) for text in assessment.omissions]
    if cov and too_far(pf, lognormal_interval(pf, cov)[0], tolerance):
        text = (
            f"The sampling of the surrogate has a CoV of {cov:.2g}, which is far more than the "
            "tolerance allows. Give the estimator more samples."
        )
        notes.append(Note(text, grave=True))
    return notes


def about_noise(assessment: Assessment, setup: Setup) -> list[Note]:
    """Scatter that Pf leaves out: the user has called it noise, or has chosen a surrogate or an
    estimator that cannot count it."""
    if assessment.with_noise is None or assessment.pf == 0:
        return []
    size = max(assessment.field.value_noises.values())
    text = (
        f"The outputs {'look noisy' if setup.noise_is_known else 'scatter about the surrogate'}, "
        f"with a standard deviation of about {size:.2g} near failure. "
        "Pf is that of the smoothed response. If the scatter is real, it is "
        f"{assessment.of_failure(assessment.with_noise):.3g}; the interval covers both."
    )
    if setup.noise_is_known or not too_far(assessment.pf, assessment.with_noise, setup.tolerance):
        return [Note(text)]
    text += (
        " They differ too much to call this converged. The default surrogate and estimator count "
        "the scatter in; set noise = true to leave it out."
    )
    return [Note(text, grave=True)]


def about_chance(assessment: Assessment, runs: int, tolerance: float) -> list[Note]:
    """Of a model that draws random numbers of its own."""
    if not assessment.field.is_rough or assessment.pf == 0:
        return []
    size, of_failure = max(assessment.field.value_noises.values()), assessment.of_failure
    text = (
        "Pf includes the model's own scatter, whose standard deviation near failure is about "
        f"{size:.2g}. Without it, Pf is {of_failure(assessment.smoothed or assessment.pf):.3g}. "
        f"What the model draws less often than once in {runs:,} runs is not in Pf."
    )
    longer = min(assessment.pf * by_long_tails(assessment.field, assessment.samples), 1.0)
    if not too_far(assessment.pf, longer, tolerance / WARNING.bearable):
        return [Note(text)]
    doubt = (
        "Not converged: the model's scatter is skewed toward failure. If it goes on beyond the "
        f"worst run, Pf may be {of_failure(longer):.2g}. Make the numbers that the model draws "
        "inputs, or use monte_carlo."
    )
    return [Note(text), Note(doubt, grave=True)]


def about_roughness(assessment: Assessment, noisy: bool) -> list[Note]:
    """Scatter that Pf includes."""
    if assessment.smoothed is None or assessment.pf == 0:
        return []
    size = max(assessment.field.value_noises.values())
    smoothed = assessment.of_failure(assessment.smoothed)
    if noisy:
        text = (
            "The outputs are noisy: runs at almost the same inputs differ, with a standard "
            f"deviation of about {size:.2g} near failure. Pf includes that scatter. Without it, Pf "
            f"is {smoothed:.3g}; the interval covers both. Set noise = true to leave it out."
        )
    else:
        text = (
            f"The response is rough: near failure, g departs by about {size:.2g} from a smooth "
            "surface, in detail too fine for the runs to follow. Pf includes that roughness; the "
            f"smooth surface alone gives {smoothed:.3g}."
        )
    return [Note(text)]


def about_mechanisms(field: Field) -> list[Note]:
    """A plane takes M runs to place. From fewer signs, the classifier can put it far too far out,
    be sure of that, and so send no run to look."""
    splits = [each.modes for each in field.beliefs.values() if each.signs_only and each.modes]
    inputs = field.space.dimension
    fewest = min((len(mode.runs) for split in splits for mode in split.modes), default=inputs)
    if fewest >= inputs:
        return []
    text = (
        f"There seem to be several ways to fail abruptly, and only {count(fewest, 'run')} met one "
        f"of them: too few to place it among {inputs} inputs. It may hold more of Pf than the "
        "interval allows. If you can, give each way a smooth margin as a limit state of its own."
    )
    return [Note(text)]


def about_elements(assessment: Assessment, tolerance: float) -> list[Note]:
    factor = max(assessment.field.shortfalls, key=lambda each: abs(math.log(each)))
    if abs(factor - 1) < WARNING.felt or assessment.one_sided:
        return []
    text = (
        "More points can govern than the surrogate follows. The others may change Pf by a factor "
        f"of up to {factor:.3g}, which the interval covers."
    )
    if not too_far(assessment.pf, min(factor * assessment.pf, 1), tolerance):
        return [Note(text)]
    return [Note(f"{text} That is too much to call it converged: try sampling.", grave=True)]


def about_surrogate(fitting: Fitting) -> list[Note]:
    return [] if Ability.STD in fitting.surrogate.abilities else [Note(fitting.calibration.caveat)]


def too_far(pf: float, other: float, tolerance: float) -> bool:
    beta = beta_of(pf)
    return abs(beta_of(other) - beta) > WARNING.bearable * tolerance * max(abs(beta), 1)
