"""`alrflow check`."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from alrflow.base.names import count
from alrflow.base.vector import Vector, lengths_of
from alrflow.cli.terminal import say
from alrflow.engine.runners.profile import Cluster
from alrflow.engine.runners.runner import RunJob, perform
from alrflow.errors import AlrflowError, InputError, disk_error
from alrflow.models.copies import write_all
from alrflow.models.model import recipe_of
from alrflow.models.outcome import Outcome, Point
from alrflow.models.processes.kept import RUNS, new_run_folder
from alrflow.models.processes.site import Site
from alrflow.models.python.files import reach
from alrflow.models.ranges import outside
from alrflow.models.recipe import Recipe
from alrflow.models.solver.command import Command, CommandRecipe
from alrflow.models.solver.decks.templates import Template
from alrflow.problem import Problem
from alrflow.problem.problem import for_the_model, output_labels, summary
from alrflow.problem.remarks import likely_slips
from alrflow.result import Run, beta_of, inputs, text
from alrflow.study.files import TomlFile
from alrflow.study.load import load_profile, study_of

_WHOLE_DECK = 80  # lines; of a longer deck only those that hold inputs are shown
_EACH = 3  # such lines for each input, if they too are many
_GROUPS = 40  # of inputs that are moved together to find them: each costs a rendering


def check(path: Path | None, profile: Path | None) -> int:
    cluster = load_profile(profile) if profile else None
    if path:
        _check_study(path, cluster)
    elif cluster:
        echo = Command(["echo", "{{ x }}"], outputs={"x": {"column": 1}})
        _good_run_there(cluster, recipe_of(echo), {"x": 1.0}, Path.cwd())
        say("", "The cluster is ready. To try a solver on it, name the study too.")
    else:
        raise InputError("Name a study to check, or a profile with --cluster, or both.")
    return 0


def _check_study(path: Path, cluster: Cluster | None) -> None:
    file = TomlFile(path)
    study = study_of(file)
    problem, facts = study.problem, summary(study.problem)
    say(text.table(*inputs.input_table(facts["inputs"])), *inputs.explanations(facts), "")
    for name, each in facts["inputs"].items():
        if "fit" in each:
            say(inputs.fit_caption(name, each), text.table(*inputs.fit_table(each)))
            say(inputs.fit_reach(name, each), "")
    say(*(f"Failure {name}: {each}" for name, each in facts["failure"].items()))
    say(
        *(f"System {name}: {each}" for name, each in facts["system"].items()),
        *_what_is_asked(problem),
        f"Method: {text.method_title(getattr(study.method, 'name', 'own'))}",
    )
    doubts = [*likely_slips(problem, harmless_too=True), *inputs.doubts(facts["inputs"])]
    say(*(f"Warning: {each}" for each in doubts))
    if problem.model is None and cluster:
        raise InputError(f"{path} has no [model] to run on a cluster. Add one, or name no study.")
    if problem.model is None:
        say(
            "",
            "There is no [model]: run the points of `alrflow ask` yourself, "
            f"and `alrflow tell` {', '.join(problem.limit_states.outputs)}.",
        )
    else:
        with file.blamed():
            _trial(problem, recipe_of(problem.model), cluster, path.parent)
    say("", "The study and the cluster are ready." if cluster else "The study is ready.")


def _what_is_asked(problem: Problem) -> Iterator[str]:
    for name, allowed in problem.requirement.allowed.items():
        yield f"Target of {name}: β ≥ {beta_of(allowed):.4g}, or Pf ≤ {allowed:.3g}"
    if allowed_to := problem.requirement.allowed:
        without = (name for name in problem.limit_states.targets if name not in allowed_to)
        yield from (f"{name} has no target." for name in without)
    if problem.span:
        stated = problem.span.designs.stated
        bounds = (f"{low:g} <= {name} <= {high:g}" for name, (low, high) in stated.vary.items())
        cost = stated.minimise or next(iter(stated.vary))
        yield f"Minimise {cost}, where {', '.join([*bounds, *stated.constraints])}"


def _trial(problem: Problem, recipe: Recipe, cluster: Cluster | None, beside: Path) -> None:
    """Make one run at the median, and show what comes of it."""
    space = problem.space
    [point] = space.points(np.array([[marginal.from_normal(0) for marginal in space.marginals]]))
    if isinstance(recipe, CommandRecipe):
        _show_decks(recipe, for_the_model(problem, point))
    if cluster:
        outcome = _good_run_there(cluster, recipe, for_the_model(problem, point), beside)
    else:
        recipe.check_runs_here()
        outcome = _good_run(recipe, for_the_model(problem, point))
    outputs, limit_states = outcome.outputs or {}, problem.limit_states
    seconds = (outcome.ended or 0) - (outcome.started or 0)
    say("", f"One run at the median took {seconds:.2g} s:")
    labels = output_labels(problem)
    say(*(f"  {name} = {_shown(value, labels.get(name, {}))}" for name, value in outputs.items()))
    limit_states.check_outputs(outputs)
    limit_states.check_ranges(outputs)
    limit_states.check_lengths(lengths_of(outputs))
    margins = limit_states.of_runs([Run(0, point, outputs)])
    for name, [g] in zip(limit_states.rows, margins, strict=True):
        if name in limit_states.conditions:
            say(f"  {name}: margin {g:.4g}, {_verdict(g)}")
        else:
            say(f"  {name}: {abs(g):.4g} {'above' if g > 0 else 'below'} the measured value")


def _shown(value: float | Vector, labels: dict[str, str]) -> str:
    words = f" {labels['unit']}" if "unit" in labels else ""
    words += f" ({labels['description']})" if "description" in labels else ""
    if isinstance(value, Vector):
        return f"{value.size:,} values from {value.low:.7g} to {value.high:.7g}{words}"
    return f"{value:.7g}{words}"


def _good_run(recipe: Recipe, point: Point) -> Outcome:
    """Raises if the run gives no result, and then keeps its folder."""
    folder = Path(tempfile.mkdtemp(prefix="alrflow-check-"))
    site, outcome = Site(folder), None
    try:
        simulator = recipe.simulator(in_process=not recipe.users_code)
        [outcome] = perform(simulator, RunJob((0,), {"median": point}), site)
        outcome = _within_ranges(outcome, recipe)
    finally:
        site.close()
        if not (outcome and outcome.error and (folder / RUNS).exists()):
            shutil.rmtree(folder, ignore_errors=True)
    return _accepted(outcome, folder)


def _good_run_there(cluster: Cluster, recipe: Recipe, point: Point, beside: Path) -> Outcome:
    """Likewise. The folder is also kept for the logs of a job that fails."""
    from alrflow.cli.cluster_check import run_there  # Dask is slow to import

    try:
        folder = Path(tempfile.mkdtemp(prefix="alrflow-check-", dir=beside)).absolute()
    except OSError as error:
        raise disk_error(beside, error.strerror) from None
    outcome = None
    try:
        outcome = _within_ranges(run_there(cluster, recipe, point, folder), recipe)
    finally:
        if outcome is None and any(log.stat().st_size for log in folder.glob("logs/*")):
            say(f"The job's log is kept in {folder / 'logs'}.")
        elif not (outcome and outcome.error):
            shutil.rmtree(folder, ignore_errors=True)
    if outcome.error and outcome.files:
        write_all(new_run_folder(folder, "median"), outcome.files)
    say(f"Output read: {', '.join(_accepted(outcome, folder).outputs or ())}")
    return outcome


def _within_ranges(outcome: Outcome, recipe: Recipe) -> Outcome:
    why = outside(outcome.outputs or {}, recipe.ranges)
    return replace(outcome, error=why) if why else outcome


def _accepted(outcome: Outcome, folder: Path) -> Outcome:
    if outcome.reached:
        say(f"Warning: {reach.warning(outcome.reached)}")
    if outcome.error:
        log = f"\nIts log ends:\n{outcome.log}" if outcome.log else ""
        kept = f"\nIts folder is kept in {folder / RUNS}." if (folder / RUNS).exists() else ""
        how = "has no outputs" if outcome.cause == "collapse" else "gave no result"
        waits = " `alrflow run` would wait, and try again." if outcome.cause == "passing" else ""
        raise AlrflowError(f"The run at the median {how}: {outcome.error}.{waits}{log}{kept}")
    return outcome


def _verdict(g: float) -> str:
    if g > 0:
        return "safe"
    if g <= 0:
        return "THE STRUCTURE FAILS; is the comparison the right way round?"
    return "no finite value"


def _show_decks(recipe: CommandRecipe, point: dict[str, float]) -> None:
    for name, template in recipe.files.decks.items():
        lines, part = template.render(point).splitlines(), ""
        shown = list(range(len(lines)))
        if len(lines) > _WHOLE_DECK:
            held = _lines_with_inputs(template, point, lines)
            every = sorted({number for each in held for number in each})
            shown = (
                every if len(every) <= _WHOLE_DECK else sorted({n for e in held for n in e[:_EACH]})
            )
            some = f"; the first {_EACH} for each input" if shown != every else ""
            part = f" ({count(len(lines), 'line')}, of which {len(every):,} hold inputs{some})"
        say("", f"{name} at the median{part}:")
        say(*(f"  {number + 1:>4}  {lines[number][:200]}" for number in shown))
    words = [word.render(point) for word in recipe.files.arguments()]
    say("", f"Command: {[*recipe.options.launcher, *words]}")


def _lines_with_inputs(
    template: Template, point: dict[str, float], lines: list[str]
) -> list[list[int]]:
    """For each input, or each group of very many, the lines that change when it does."""
    used = template.inputs_used(point)
    names, found = [name for name in point if name in used], []
    for group in (names[first::_GROUPS] for first in range(min(_GROUPS, len(names)))):
        for factor, step in ((1.0371, 0.0137), (1, 1)):  # a count takes only a whole step
            moved = {
                n: factor * point[n] + (step if factor == 1 or not np.any(point[n]) else 0)
                for n in group
            }
            with contextlib.suppress(InputError):
                other = template.render(point | moved).splitlines()
                if len(other) == len(lines):
                    found.append([n for n, line in enumerate(lines) if line != other[n]])
                else:
                    known = set(other)
                    found.append([n for n, line in enumerate(lines) if line not in known])
                if found[-1]:
                    break
    return found
