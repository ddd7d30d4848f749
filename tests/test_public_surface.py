"""A program written against a release keeps working. To add to the surface, run
`python -m tests.test_public_surface`; no line of public_surface.txt may change or go."""

import dataclasses
import inspect
import re
from pathlib import Path

import typer

import alrflow as alr
from alrflow.base.expression import FUNCTIONS
from alrflow.base.options import Options
from alrflow.cli.commands import app
from alrflow.inputs.conversion import FAMILIES
from alrflow.inputs.dependence import PairCopula
from alrflow.learning.assembly import SURROGATES
from alrflow.learning.presets import PRESETS
from alrflow.learning.select.functions import FUNCTIONS as LEARNING_FUNCTIONS
from alrflow.learning.select.protocol import Candidates
from alrflow.learning.stop.rules import RULES
from alrflow.methods.registry import METHODS
from alrflow.models.solver.readers import Output
from alrflow.result.figures import KINDS
from alrflow.study.load import KEYS, Study
from tests.helpers import ROOT, cli, sizing, standard

PINNED = Path(__file__).with_name("public_surface.txt")


def parameters(owner, function):
    found = [
        each for each in inspect.signature(function).parameters.values() if each.name != "self"
    ]
    for place, each in enumerate(found):
        if each.kind is not each.VAR_KEYWORD:
            how = "keyword" if each.kind is each.KEYWORD_ONLY else f"position {place}"
            yield f"{owner}({each.name}: {how}{', required' * (each.default is each.empty)})"


def members(thing):
    name = thing.__name__
    if not isinstance(thing, type):
        yield from parameters(name, thing)
        return
    if issubclass(thing, Options):
        yield from (
            f"{name}({f.alias or key}: option{', required' * f.is_required()})"
            for key, f in thing.model_fields.items()
        )
    if dataclasses.is_dataclass(thing):
        yield from (f"{name}.{f.name}" for f in dataclasses.fields(thing) if f.name[0] != "_")
    elif not issubclass(thing, Exception):
        yield from parameters(name, thing.__init__)
    ours = [vars(base) for base in thing.__mro__ if base.__module__.startswith("alrflow")]
    for key, member in {k: v for each in ours for k, v in each.items()}.items():
        if not key.startswith(("_", "model_", "set_")) and (
            inspect.isfunction(member) or isinstance(member, property)
        ):
            yield f"{name}.{key}"
            yield from parameters(f"{name}.{key}", member) if inspect.isfunction(member) else ()


def surface():
    yield from (f"alrflow.{name}" for name in alr.__all__)
    for thing in [
        *(getattr(alr, n) for n in alr.__all__ if n[0] != "_"),
        Output,
        PairCopula,
        Study,
        Candidates,
    ]:
        yield from members(thing)
    names = {
        "study key": KEYS,
        "distribution": FAMILIES,
        "method": METHODS,
        "preset": PRESETS,
        "surrogate": SURROGATES,
        "learning": LEARNING_FUNCTIONS,
        "stop": RULES,
        "formula": FUNCTIONS,
        "plot": [*KINDS, "fit", "design", "timeline"],
    }
    yield from (f"{kind} {name}" for kind, each in names.items() for name in each)
    for name, command in typer.main.get_command(app).commands.items():
        yield from (
            f"alrflow {name} {flag}"
            for parameter in command.params
            for flag in parameter.opts
            if flag[0] == "-"
        )
        yield f"alrflow {name}"
    status = cli("status", ROOT / "tests/fixtures/format-1.campaign", "--json").json
    yield from (
        f"json {key}" for key in [*status, *(f"estimates.{key}" for key in status["estimates"][0])]
    )
    for method in METHODS:
        result = alr.run(standard("2.5 - x1"), method, seed=1)
        yield from (f"{method} details {key}" for key in result.details)
        yield from (f"{method} history {key}" for key in result.history[-1])
    losing = standard("2.5 - x1 + 0*sqrt(1 - x2)")
    found = alr.run(losing, alr.ActiveLearning(max_runs=12), seed=1).details
    yield from (f"active_learning details ruled_out.{key}" for key in found["ruled_out"])
    yield from (f"active_learning details {key}" for key in found if key.startswith("failed_"))
    box = alr.Problem({"x": alr.Normal(mean=[0, 1], std=1)}, alr.Formula("3 - x"))
    tested = standard("2.5 - x1", measurements={"m": {"of": "x1", "value": 1, "std": 1}})
    for name, problem in (("bound", box), ("before_measurements", tested)):
        found = alr.run(problem, alr.ActiveLearning(max_runs=10), seed=1).estimates[0].details
        yield from (f"active_learning details {name}.{key}" for key in found[name])
    short = alr.run(standard("2.5 - x1"), alr.ActiveLearning(verify=10, max_runs=10), seed=1)
    for name in ("verification", "outlook"):
        yield f"active_learning details {name}"
        yield from (f"json estimates.{name}.{key}" for key in short.to_dict()["estimates"][0][name])
    sized = alr.run(sizing("z - x1"), alr.ActiveLearning(max_runs=11), seed=1)
    found = sized.to_dict()
    yield from (f"json {key}" for key in (*found, *(f"optimum.{k}" for k in found["optimum"])))
    yield from (f"json estimates.{key}" for key in found["estimates"][0])
    yield from (f"json estimates.target.{key}" for key in found["estimates"][0]["target"])
    yield from (f"optimise history {key}" for key in ("design", "cost") if sized.history[-1][key])
    answers = sized.what_if(fragility={"x1": [1]}, characteristic={"x1": 0.9}).to_dict()
    for name in ("derivatives", "design_values", "fragility"):
        yield from (f"what_if {name}.{key}" for key in answers[name]["x1"])


def test_the_public_surface_is_the_pinned_one():
    assert sorted(set(surface())) == PINNED.read_text().splitlines()


def test_the_stub_for_editors_has_every_name():
    stub = (ROOT / "alrflow/__init__.pyi").read_text()
    assert sorted(re.findall(r" as (\w+)", stub)) == sorted(alr.__all__)


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted(set(surface()))))
