"""study.toml to a problem and a method, and a profile to a cluster."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from alrflow.base.arrays import check_seed
from alrflow.base.names import fold, suggest
from alrflow.campaign.exchange import read_points
from alrflow.engine.api import check
from alrflow.engine.runners.profile import Cluster
from alrflow.errors import InputError, within
from alrflow.estimators.method import Estimates
from alrflow.learning.options import ActiveLearning
from alrflow.models.copies import resolve
from alrflow.models.formula.formula import Formula
from alrflow.models.model import Model
from alrflow.models.python import sources
from alrflow.models.python.function import Function
from alrflow.models.solver.command import Command
from alrflow.problem import Problem
from alrflow.study.files import TomlFile

KEYS = (
    "seed", "inputs", "correlation", "model", "failure", "system", "measurements", "method",
    "on_error", "title", "target", "optimise",
)  # fmt: skip
MODELS: dict[str, type[Model]] = {"formula": Formula, "python": Function, "command": Command}
_BLOCKS = ("surrogate", "estimator", "learning", "stop")
_SSER_BLOCKS = ("refinement", "partitioning", "enrichment", "integration")


@dataclass(frozen=True)
class Study:
    problem: Problem
    method: ActiveLearning | Estimates
    seed: int | None


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read a study file. What it returns has a `problem`, a `method` and a `seed`."""
    return study_of(TomlFile(Path(path)))


def study_of(file: TomlFile) -> Study:
    root = file.path.absolute().parent
    with file.blamed():
        table = {}
        for key, value in file.table.items():
            if fold(key) not in map(fold, KEYS) or key.lower() in table:
                raise InputError(f"unknown key. {suggest(key, KEYS)}", key)
            table[next(known for known in KEYS if fold(known) == fold(key))] = value
        for key in ("inputs", "correlation", "model", "failure", "measurements", "method"):
            if not isinstance(table.get(key, {}), dict):
                raise InputError(f"must be a table: put its keys under a line [{key}].", key)
        with within("model"):
            model = _model(table["model"], root) if "model" in table else None
        apart = ("seed", "inputs", "model", "failure", "method")
        more = {key: table.get(key) for key in KEYS if key not in apart}
        inputs = {name: _files_under(root, each) for name, each in table.get("inputs", {}).items()}
        problem = Problem(inputs, model, table.get("failure"), **more)
        with within("method"):
            method = _method(table.get("method", {}), problem, root)
        checked = check(problem, method)
        return Study(problem, checked, check_seed(table["seed"]) if "seed" in table else None)


def _files_under(root: Path, given: object, key: str = "") -> object:
    """An input, with the files of its data and its points found from the study's folder."""
    if isinstance(given, dict):
        return {name: _files_under(root, each, name) for name, each in given.items()}
    return resolve(root, given) if isinstance(given, str) and key in ("file", "points") else given


def _model(table: dict[str, Any], root: Path) -> Model:
    kinds = [key for key in MODELS if key in table]
    if len(kinds) != 1:
        known = {
            field.alias or key
            for kind in MODELS.values()
            for key, field in kind.model_fields.items()
        }
        for key in table.keys() - known:
            raise InputError(f"unknown key. {suggest(key, sorted(known))}", key)
        raise InputError("needs exactly one of formula, python and command.")
    if kinds == ["formula"]:
        return Formula(**table)
    table = table | {"root": resolve(root, str(table.get("root", ".")))}
    return MODELS[kinds[0]](**table)


def _method(table: dict[str, Any], problem: Problem, root: Path) -> dict[str, Any]:
    options = _own_name(table, root)
    for key in (*_BLOCKS, *_SSER_BLOCKS):
        if key in options:
            with within(key):
                options[key] = _own_code(options[key], root)
    design = options.get("design")
    if isinstance(design, dict) and isinstance(design.get("points"), str):
        with within("design", "points"):
            options["design"] = design | {
                "points": read_points(resolve(root, design["points"]), problem)
            }
    return options


def _own_code(given: object, root: Path) -> object:
    """A block with "file.py:Name" replaced by what it names."""
    if isinstance(given, list):
        return [_own_code(each, root) for each in given]
    if isinstance(given, dict):
        return _own_name(given, root)
    return sources.load(*sources.split_spec(given, root)) if sources.is_spec(given) else given


def _own_name(table: dict[str, Any], root: Path) -> dict[str, Any]:
    """A copy of a table, whose `name` is loaded if it is "file.py:Name"."""
    if sources.is_spec(name := table.get("name")):
        return table | {"name": _own_code(name, root)}
    return dict(table)


def load_profile(path: Path) -> Cluster:
    file = TomlFile(path)
    with file.blamed():
        return Cluster(**file.table)
