"""`alrflow check`."""

import shutil
import tempfile
import textwrap
from pathlib import Path

import numpy as np

from alrflow.base.names import count
from alrflow.base.text import printable
from alrflow.engine.jobs import Job, perform
from alrflow.errors import AlrflowError
from alrflow.models.command import Command
from alrflow.models.formula import Formula
from alrflow.models.model import Model
from alrflow.models.site import Site
from alrflow.models.solver import RUNS
from alrflow.problem import Problem
from alrflow.report import text
from alrflow.study.files import TomlFile
from alrflow.study.load import study_of

_WHOLE_DECK = 80  # lines; of a longer deck only those that hold values are shown


def _say(*lines: str) -> None:
    print(printable("\n".join(lines)), flush=True)


def check(path: Path) -> int:
    file = TomlFile(path)
    study = study_of(file)
    problem, facts = study.problem, study.problem._summary()
    _say(
        text.table(text.INPUT_HEADER, text.input_rows(facts["inputs"])),
        *text.dependence(facts["correlation"]),
        "",
    )
    _say(*(f"Failure {name}: {each}" for name, each in facts["failure"].items()))
    _say(
        *(f"System {name}: {each}" for name, each in facts["system"].items()),
        f"Method: {text.method_title(getattr(study.method, 'name', 'own'))}",
    )
    for name, each in facts["inputs"].items():
        if each.get("parameters", {}).get("cov", 0) >= 2:
            _say(f"Warning: the cov of {name} is a ratio, not a percentage. 0.15 means 15%.")
    if problem._unused:
        _say(f"Warning: nothing uses {', '.join(problem._unused)}.")
    if problem.model is None:
        _say(
            "",
            "There is no [model]: run the points of `alrflow ask` yourself, "
            f"and `alrflow tell` {', '.join(problem._outputs)}.",
        )
    else:
        with file.blamed():
            _trial(problem, problem.model)
    _say("", "The study is ready.")
    return 0


def _trial(problem: Problem, model: Model) -> None:
    space = problem.space
    [point] = space.points(np.array([[marginal.from_normal(0) for marginal in space.marginals]]))
    if isinstance(model, Command):
        _show_decks(model, point)
        model._check_program()
    folder = Path(tempfile.mkdtemp(prefix="alrflow-check-"))
    site, outcome = Site(folder), None
    try:
        [outcome] = perform(
            model._simulator(isinstance(model, Formula)), Job((0,), {"median": point}), site
        )
    finally:
        site.close()
        if not (outcome and outcome.error and isinstance(model, Command)):
            shutil.rmtree(folder, ignore_errors=True)
    if outcome.error:
        log = f"\nIts log ends:\n{outcome.log}" if outcome.log else ""
        kept = f"\nIts folder is kept in {folder / RUNS}." if folder.exists() else ""
        raise AlrflowError(f"The run at the median failed: {outcome.error}.{log}{kept}")
    _say("", f"One run at the median took {outcome.ended - outcome.started:.2g} s:")
    _say(*(f"  {name} = {value:.7g}" for name, value in outcome.outputs.items()))
    problem._check_outputs(outcome.outputs)
    for name, [g] in zip(
        problem._conditions, problem._limit_states(point | outcome.outputs, 1), strict=True
    ):
        verdict = (
            "safe"
            if g > 0
            else "FAILS; is the comparison the right way round?"
            if g <= 0
            else "no finite value"
        )
        _say(f"  {name}: margin {g:.4g}, {verdict}")


def _show_decks(model: Command, point: dict[str, float]) -> None:
    for name, template in model._decks.items():
        lines, fixed = template.render(point).splitlines(), set(template.text.splitlines())
        shown = [
            (n, line)
            for n, line in enumerate(lines, 1)
            if len(lines) <= _WHOLE_DECK or line not in fixed
        ]
        part = (
            ""
            if len(lines) <= _WHOLE_DECK
            else f" ({count(len(lines), 'line')}; these differ from the template)"
        )
        part += f", the first {_WHOLE_DECK}" if len(shown) > _WHOLE_DECK else ""
        _say("", f"{name} at the median{part}:")
        _say(
            textwrap.indent(
                "\n".join(f"{n:>4}  {line[:200]}" for n, line in shown[:_WHOLE_DECK]), "  "
            )
        )
    _say("", f"Command: {[*model.launcher, *(word.render(point) for word in model._arguments())]}")
