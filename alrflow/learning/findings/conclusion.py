"""The estimate that a target ends with."""

from collections.abc import Sequence
from dataclasses import replace

from alrflow.learning.blocks import Setup
from alrflow.learning.estimate.assessment import Assessment
from alrflow.learning.estimate.protocol import Precision, Target
from alrflow.learning.findings import warnings
from alrflow.learning.findings.curve import pinned
from alrflow.learning.findings.details import explain
from alrflow.learning.findings.failed_regions import Region, together
from alrflow.learning.findings.outlook import still_to_check
from alrflow.learning.findings.review import Opinion
from alrflow.learning.findings.ruled_out import ruled_out
from alrflow.learning.findings.surrogate import surrogate_of
from alrflow.learning.findings.updating import update
from alrflow.learning.findings.verification import verification
from alrflow.learning.findings.warnings import Note
from alrflow.learning.snapshot import Purpose, Snapshot
from alrflow.learning.stop.interval import is_noisy, reported_interval
from alrflow.learning.stop.stopping import Standing
from alrflow.learning.tasks import Compute, task
from alrflow.result import Estimate, Status


def conclude(
    target: Target,
    rough: Assessment,
    standing: Standing,
    regions: Sequence[Region],
    setup: Setup,
    snapshot: Snapshot,
    compute: Compute,
    opinion: Opinion | None = None,
) -> Estimate:
    """A `standing` without an ending is that of an unfinished target."""
    step, ending = standing.step, standing.ending or "unfinished"
    precision, streams = Precision(setup.tolerance, ending == "converged"), snapshot.streams
    assessment = setup.blocks.estimation.refined(rough, target, precision, streams, compute)
    pf, cov = assessment.of_failure(assessment.pf), _cov_of_failure(assessment)
    updated = update(target, assessment, setup.tolerance, snapshot, compute)
    low, high = updated.widened(pf, reported_interval(assessment, snapshot))
    if pf == 0:  # failure could hide where runs give no result
        high = max([high, *(region.interval[1] for region in regions)])
    objections = opinion.notes(pf, (low, high), ending) if opinion else []
    if opinion:
        low, high = opinion.covering((low, high))

    nothing_found = ending == "one_sided" and pf == 0 and not objections
    goal = setup.goals.get(target.name)
    notes = [
        *(warnings.about_deciding(goal, pf, (low, high), ending, setup.tolerance) if goal else []),
        *([warnings.no_failure(high)] if nothing_found else []),
        *warnings.about_ending(ending, snapshot.told),
        *objections,
        *(still_to_check(step, standing.objections) if ending == "unfinished" else []),
        *_about_the_estimate(assessment, regions, setup, snapshot),
        *updated.notes,
    ]
    details: dict[str, object] = {"pf_bounds": list(assessment.range_of_failure(assessment.bounds))}
    if verifying := setup.blocks.stopping.verifying:
        found, doubts = verification(target, verifying.runs, pf, (low, high), ending, snapshot)
        details["verification"], notes = found, [*notes, *doubts]
    status: Status = "not_converged" if any(note.grave for note in notes) else "converged"

    details |= together(regions) | _ruled_out(target, assessment, snapshot) | updated.details
    if target.side:
        of, _ = setup.limit_states.bounds[target.name]
        details["bound"] = {"of": of, "side": target.side, "parameters": assessment.law.parameters}
    given = {"assessment": rough, "limit_states": setup.limit_states, "runs": snapshot.ended}
    rng = streams.fresh(Purpose.EXPLAIN, target.number)
    [more] = compute([task(f"explain_{target.name}", explain, rng=rng, **given)])
    if isinstance(curve := more.get("curve"), dict):
        more["curve"] = pinned(curve, pf, (low, high))

    steps = [*snapshot.history[target.name], replace(step, pf=pf, cov=cov, pf_interval=(low, high))]
    return Estimate(
        name=target.name,
        status="no_failure_found" if nothing_found else status,
        pf=pf,
        cov=cov,
        pf_interval=(low, high),
        warnings=tuple(note.text for note in notes),
        details=details | more,
        history=tuple(each.plain() for each in steps),
        surrogate=surrogate_of(assessment.field, list(setup.limit_states.conditions)),
    )


def _about_the_estimate(
    assessment: Assessment, regions: Sequence[Region], setup: Setup, snapshot: Snapshot
) -> list[Note]:
    if snapshot.stochastic:
        scatter = warnings.about_chance(assessment, len(snapshot.u), setup.tolerance)
    else:
        scatter = warnings.about_roughness(assessment, is_noisy(assessment.field, snapshot))
    return [
        *warnings.about_sampling(assessment, setup.tolerance),
        *warnings.about_noise(assessment, setup),
        *scatter,
        *(region.note(assessment.samples, setup) for region in regions),
        *warnings.about_elements(assessment, setup.tolerance),
        *warnings.about_mechanisms(assessment.field),
        *warnings.about_surrogate(setup.blocks.fitting),
    ]


def _ruled_out(target: Target, assessment: Assessment, snapshot: Snapshot) -> dict[str, object]:
    if assessment.one_sided or assessment.field.sign < 0 or not assessment.law.as_stated:
        return {}
    rng = snapshot.streams.fresh(Purpose.RULE_OUT, target.number)
    chances = ruled_out(assessment, snapshot.u, rng)
    return {"ruled_out": chances} if chances else {}


def _cov_of_failure(assessment: Assessment) -> float | None:
    if assessment.field.sign > 0:
        return assessment.cov
    standard_error = (assessment.cov or 0.0) * assessment.pf
    return standard_error / max(1 - assessment.pf, 1e-300)
