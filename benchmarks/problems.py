"""The benchmark problems, with their reference probabilities.

Suites: "published" (problems.json, and the frame), "tuning" (our own, which shaped the defaults),
"held_out" (our own, which did not), "hard" (too rough for the default tolerance) and "systems".
"modes:1000-1099" names the problems that a family of families.py or fields.py generates from those
seeds, and "pushover" and "time_history" need OpenSeesPy.
"""

import json
import tomllib
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path

import alrflow as alr
from benchmarks import families, fields, frame
from benchmarks.systems import SYSTEMS, SystemCase

HERE = Path(__file__).parent
RESULTS = HERE / "results"
EXAMPLES = HERE.parent / "examples"
FRAME_PF = 2.205e-4  # importance sampling at the design point, CoV 0.5%


@dataclass(frozen=True)
class Case:
    name: str
    suite: str
    inputs: dict[str, dict]
    g: str | None
    pf: float

    def problem(self, vectorized: bool = False) -> alr.Problem:
        if self.g is not None:
            return alr.Problem(self.inputs, alr.Formula(self.g))
        study = _frame()
        model = alr.Function(study["model"]["python"], root=EXAMPLES / "frame")
        if vectorized:
            model = alr.Function(frame.sway, vectorized=True)
        return alr.Problem(self.inputs, model, study["failure"], correlation=study["correlation"])


@dataclass(frozen=True)
class Simulated:
    """A model in opensees/."""

    name: str

    def problem(self) -> alr.Problem:
        return import_module(f"benchmarks.opensees.{self.name}").problem()

    @property
    def pf(self) -> float:
        return json.loads((HERE / "opensees" / "references.json").read_text())[self.name]["pf"]


def _frame() -> dict:
    return tomllib.loads((EXAMPLES / "frame" / "study.toml").read_text("utf-8"))


def _case(entry: dict) -> Case:
    inputs = {}
    for variable in entry["variables"]:
        table = {key: value for key, value in variable.items() if key not in ("name", "count")}
        numbers = range(1, variable["count"] + 1) if "count" in variable else [""]
        inputs |= {f"{variable['name']}{number}": table for number in numbers}
    suite = entry["suite"] if entry["suite"] in ("tuning", "held_out", "hard") else "published"
    return Case(entry["name"], suite, inputs, entry["g"], entry.get("pf", 0.0))


@cache
def cases() -> dict[str, Case]:
    published, own = (
        json.loads((HERE / f).read_text()) for f in ("problems.json", "own_problems.json")
    )
    frame21 = Case("frame21", "published", _frame()["inputs"], None, FRAME_PF)
    return {case.name: case for case in (*map(_case, published), frame21, *map(_case, own))}


def select(names: list[str]) -> list[Case]:
    """The cases with these names, or in these suites."""
    return [case for name in names for case in cases().values() if name in (case.name, case.suite)]


@cache
def case(name: str) -> Case | SystemCase | Simulated | families.Generated | fields.Field:
    family, _, seed = name.partition(":")
    if seed:
        return (fields if family in fields.FAMILIES else families).generate(family, int(seed))
    if name in SYSTEMS:
        return SYSTEMS[name]
    return Simulated(name) if name in ("pushover", "time_history") else cases()[name]


def names(given: str) -> list[str]:
    """Those of a suite's problems, or of a family's from a range of seeds; or the name itself."""
    family, _, seeds = given.partition(":")
    if given == "systems":
        return list(SYSTEMS)
    if not seeds:
        return [each.name for each in select([given])] or [given]
    first, _, last = seeds.partition("-")
    return [f"{family}:{seed}" for seed in range(int(first), int(last or first) + 1)]
