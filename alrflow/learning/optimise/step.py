"""One planning step of an optimisation. Like any other, it is a function of its snapshot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from alrflow.base.arrays import Array, Rng, one_thread
from alrflow.base.names import count
from alrflow.learning import step
from alrflow.learning.blocks import Setup
from alrflow.learning.estimate.protocol import Precision, targets_of
from alrflow.learning.fit.beliefs import Beliefs
from alrflow.learning.fit.features import Inputs
from alrflow.learning.optimise import rivals
from alrflow.learning.optimise.margins import Demand, Landscape, SampledMargins
from alrflow.learning.optimise.rivals import Rival, rival_of
from alrflow.learning.optimise.search import chosen, reach_of
from alrflow.learning.optimise.section import Section, View
from alrflow.learning.optimise.trimming import trimmed
from alrflow.learning.records import Batch, Plain, Plan
from alrflow.learning.snapshot import Purpose, Snapshot
from alrflow.learning.stop.interval import reported_interval
from alrflow.learning.stop.tuning import STOPPING
from alrflow.learning.tasks import Compute, Task, task
from alrflow.problem.optimise import Designs, in_words
from alrflow.problem.span import Span
from alrflow.result import Estimate, Optimum, beta_of

_HOLDING = 3  # tolerances, within which a limit state holds the design
_ON_A_CONSTRAINT = 1e-3  # the share of each constant by which a design may lie inside one


@dataclass(frozen=True)
class _AtDesign:
    """What the four blocks are given at one design."""

    section: Section
    setup: Setup
    snapshot: Snapshot
    beliefs: Task[Beliefs]

    @classmethod
    def of(
        cls, beliefs: Beliefs, view: View, setup: Setup, snapshot: Snapshot, reach: Array, d: Array
    ) -> "_AtDesign":
        section = Section.at(view, d, reach)
        cut = task("cut", section.of_beliefs, beliefs=beliefs)
        return cls(
            section, replace(setup, inputs=Inputs(section.space)), section.of_runs(snapshot), cut
        )


def plan(setup: Setup, span: Span, snapshot: Snapshot, compute: Compute) -> Plan:
    designs, streams = span.designs, snapshot.streams

    # Block 1, over the inputs and the design; and the design that is best by it.
    start, beliefs = _fitting(setup, span, snapshot)
    given = {"start": start, "demands": _demands(setup), "rng": streams.fresh(Purpose.SEARCH)}
    [(d, margins, reach)] = compute([task("search_designs", _search, beliefs, **given)])
    at = partial(_AtDesign.of, margins.landscape.beliefs, start.view, setup, snapshot, reach)

    # Blocks 2 to 4, at that design.
    here = at(d)
    decision = step.decided(here.setup, here.snapshot, here.beliefs, compute)
    planned = _in_the_span(decision if isinstance(decision, Plan) else decision.plan, span, d)

    # One more guard: might a cheaper design do?
    made, rival = snapshot.trials_of(rivals.KIND), None
    nearly = STOPPING.nearly if snapshot.wanted > 1 else 1
    is_due = all(each.distance <= nearly for each in planned.steps.values())
    is_waiting = any(each.pending for each in made)
    if is_due and (snapshot.last or not is_waiting):
        given = {"designs": designs, "d": d, "margins": margins}
        [rival] = compute([task("rival", rival_of, rng=streams.fresh(Purpose.RIVAL), **given)])
    is_open = is_waiting or (rival is not None and len(made) < rivals.most_runs(designs))
    if isinstance(decision, Plan) or (is_open and not snapshot.last):
        return _with_rival(planned, rival, span, snapshot) if rival and is_open else planned

    # The optimisation has ended.
    if all(each.ending in ("converged", "one_sided") for each in decision.standings):
        names = [each.name for each in margins.landscape.demands]
        with one_thread():
            d = trimmed(designs, d, reach, margins, lambda d: _least_betas(at(d), names, compute))
        here = at(d)
        decision = _moved(decision, here, compute)
    ended = _concluded(decision, here, planned, compute)
    if rival and ended.estimates:
        doubted = (_doubted(each, designs, rival, len(made), is_open) for each in ended.estimates)
        return replace(ended, estimates=tuple(doubted))
    return ended


def plan_at(setup: Setup, span: Span, d: Array, snapshot: Snapshot, compute: Compute) -> Plan:
    """A last step at a design that has been chosen already."""
    start, fitting = _fitting(setup, span, snapshot)
    here = _AtDesign.of(compute([fitting])[0], start.view, setup, snapshot, 0 * d, d)
    decision = step.decided(here.setup, here.snapshot, here.beliefs, compute)
    assert isinstance(decision, step.End)
    return _concluded(decision, here, _in_the_span(decision.plan, span, d), compute)


def _fitting(setup: Setup, span: Span, snapshot: Snapshot) -> tuple[Section, Task[Beliefs]]:
    """The design of the step before, and the fit about that."""
    designs, earlier = span.designs, next(iter(snapshot.history.values()))
    before = designs.row(earlier[-1].notes["design"]) if earlier else designs.rounded(designs.start)
    view, fitting = View.about(span, before), setup.blocks.fitting
    beliefs = fitting.beliefs(Inputs(view.space), setup.limit_states, view.of_runs(snapshot))
    return Section.at(view, before), beliefs


def _concluded(end: step.End, here: _AtDesign, planned: Plan, compute: Compute) -> Plan:
    designs, d = here.section.view.span.designs, here.section.d
    found = step.concluded(end, here.setup, here.snapshot, compute).estimates or ()
    estimates, notes = tuple(_of_the_design(each, here) for each in found), _notes(designs, d)
    held_by = _held_by(designs, d, estimates, _demands(here.setup))
    optimum = Optimum(cost=notes["cost"], values=notes["design"], held_by=held_by)
    return replace(planned, estimates=estimates, optimum=optimum)


def _demands(setup: Setup) -> list[Demand]:
    betas = {name: beta_of(goal.allowed) for name, goal in setup.goals.items()}
    events = setup.limit_states.targets
    return [Demand(n, events[n], beta, setup.tolerance * max(beta, 1)) for n, beta in betas.items()]


def _search(
    beliefs: Beliefs, start: Section, demands: Sequence[Demand], rng: Rng
) -> tuple[Array, SampledMargins, Array]:
    designs = start.view.span.designs
    found, margins = chosen(designs, Landscape(beliefs, start, demands), start.d, rng)
    return found.d, margins, reach_of(designs, margins, found.d)


def _notes(designs: Designs, d: Array) -> Plain:
    return {"design": designs.named(d), "cost": float(f"{float(designs.cost(d)):.12g}")}


def _in_the_span(planned: Plan, span: Span, d: Array) -> Plan:
    """With its points and its steps at the design d."""
    x, notes = span.physical(d, planned.batch.u), _notes(span.designs, d)
    steps = {name: replace(each, notes=each.notes | notes) for name, each in planned.steps.items()}
    return replace(planned, batch=Batch(span.to_normal(x), planned.batch.kinds, x), steps=steps)


def _with_rival(planned: Plan, rival: Rival, span: Span, snapshot: Snapshot) -> Plan:
    """Its runs come first, in up to half of the places: if it wins, the guards start afresh."""
    batch, wanted = planned.batch, snapshot.wanted
    assert batch.x is not None
    first = span.physical(rival.d, rival.u[: max(min(wanted, 1), wanted // 2)])
    others = wanted - len(first)
    x, kinds = np.vstack([first, batch.x[:others]]), [rivals.KIND] * len(first)
    return replace(
        planned,
        batch=Batch(span.to_normal(x), [*kinds, *batch.kinds[:others]], x),
        forecasts=[*({} for _ in first), *planned.forecasts[:others]],
    )


def _moved(end: step.End, there: _AtDesign, compute: Compute) -> step.End:
    """The same ending, with the estimates of a design close by."""
    assessing = step.assessing(there.setup, there.snapshot, there.beliefs)
    [beliefs], assessments = compute([there.beliefs]), compute(assessing)
    return replace(end, assessments=tuple(assessments), beliefs=beliefs)


def _least_betas(there: _AtDesign, names: Sequence[str], compute: Compute) -> Array:
    """The low end of each one's interval of β, as the conclusion at this design will have it."""
    setup, blocks = there.setup, there.setup.blocks
    targets, found = targets_of(setup.limit_states, blocks.confidence), {}
    rough = compute(step.assessing(there.setup, there.snapshot, there.beliefs))
    for target, each in zip(targets, rough, strict=True):
        precision, streams = Precision(setup.tolerance, converged=True), there.snapshot.streams
        refined = blocks.estimation.refined(each, target, precision, streams, compute)
        found[target.name] = beta_of(reported_interval(refined, there.snapshot)[1])
    return np.array([found[name] for name in names]).clip(-40, 40)


def _of_the_design(estimate: Estimate, here: _AtDesign) -> Estimate:
    runs, details = here.snapshot, estimate.details
    if runs.dimension == 2:  # for the picture
        g = here.setup.limit_states.targets[estimate.name](runs.g)
        g = np.append(g, [np.nan] * (len(runs.ended) - len(g)))
        details = details | {"samples": {"u": runs.ended, "g": g}}
    last = estimate.history[-1] | _notes(here.section.view.span.designs, here.section.d)
    return replace(
        estimate,
        details=details,
        history=(*estimate.history[:-1], last),
        _last_step=replace(estimate._last_step, fitting=None),  # it has but a few of the runs
    )


def _doubted(estimate: Estimate, designs: Designs, rival: Rival, runs: int, cut: bool) -> Estimate:
    """A rival that is left says nothing against this design's own estimates."""
    why = "before the analysis had to end" if cut else f"in {count(runs, 'run')}"
    text = (
        f"A better design could not be ruled out {why}: {in_words(designs.named(rival.d))}, at a "
        f"cost of {float(designs.cost(rival.d)):.6g}. Narrower bounds around it would settle that."
    )
    return replace(estimate, warnings=(*estimate.warnings, text))


def _held_by(
    designs: Designs, d: Array, estimates: Sequence[Estimate], demands: Sequence[Demand]
) -> tuple[str, ...]:
    least = {each.name: (each.beta_interval or (each.beta,))[0] for each in estimates}
    held = [e.name for e in demands if least[e.name] < e.beta + _HOLDING * e.tolerance]
    steps = np.diag(_ON_A_CONSTRAINT * designs.size_of(d))
    broken = designs.slack(np.vstack([d + steps, d - steps])).min(axis=1) < 0
    held += [text for text, is_on in zip(designs.constraints, broken, strict=True) if is_on]
    for side, bounds in (("lower", designs.low), ("upper", designs.high)):
        held += [f"the {side} bound of {designs.names[i]}" for i in np.flatnonzero(d == bounds)]
    return tuple(held)
