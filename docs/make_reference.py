"""Write reference.md from the declarations of the options: python docs/make_reference.py"""

import inspect
import json
import re
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import alrflow as alr
from alrflow.base.options import Options
from alrflow.inputs.dependence import PairCopula
from alrflow.learning.select.functions import FUNCTIONS
from alrflow.models.solver.readers import Output

SECTIONS: dict[str, list[Any]] = {
    "Functions and problems": ["run", "load_study", "Problem", "Learner", "Campaign"],
    "Inputs": [
        *[
            "Normal",
            "Lognormal",
            "Uniform",
            "Gumbel",
            "GumbelMin",
            "Weibull",
            "Gamma",
            "Exponential",
            "Beta",
        ],
        *["Triangular", "GEV", "GeneralisedPareto", "Discrete", "Truncated", "RandomField"],
        *["Correlation", PairCopula, "Measurement"],
    ],
    "Models": ["Formula", "Function", "Command", Output],
    "Decisions": ["Target", "Optimise", "Optimum", "WhatIf"],
    "Active learning": ["ActiveLearning", "Design", *FUNCTIONS.values()],
    "Stopping rules": [
        "BetaInterval",
        "BetaBounds",
        "PfBounds",
        "BetaStability",
        "PfStability",
        "NothingToLearn",
    ],
    "Surrogates": ["Kriging", "PCE", "PCKriging", "LRA", "SVR"],
    "Other methods": [
        *["FORM", "SORM", "MonteCarlo", "ImportanceSampling", "SubsetSimulation", "LineSampling"],
        *["DirectionalSampling", "SSER", "BayesianLineSampling"],
    ],
    "Sensitivity": ["sensitivity", "Sensitivity", "screen", "Screening"],
    "Cluster profiles": ["Cluster"],
}
WITH_METHODS = (alr.Problem, alr.Learner, alr.Campaign, alr.PCE)
INTRO = """\
# Reference

Every option, under the name that it has in a study and in Python, where it is keyword-only. This
page is written by `docs/make_reference.py`. For the commands, see `alrflow COMMAND --help`.
"""


def _line(text: str | None) -> str:
    return " ".join((text or "").split()).replace("|", r"\|")


def _default(value: Any) -> str:
    if value is None or isinstance(value, Options) or value in ((), {}):
        return ""
    return f"`{json.dumps(value)}`"


def options(thing: Any) -> dict[str, tuple[str, str]]:
    """Each option's default and meaning."""
    if isinstance(thing, type) and issubclass(thing, Options):
        rows = {}
        for name, field in thing.model_fields.items():
            kinds = [field.annotation, *get_args(field.annotation)]
            choices = [
                each for kind in kinds if get_origin(kind) is Literal for each in get_args(kind)
            ]
            meaning = _line(field.description) + (
                f" One of {', '.join(f'`{c}`' for c in choices)}." if choices else ""
            )
            default = (
                "required"
                if field.is_required()
                else ""
                if field.default_factory
                else _default(field.default)
            )
            rows[field.alias or name] = default, meaning
        return rows
    arguments = inspect.getdoc(thing).partition("Args:")[2].partition("\n\n")[0]
    said = dict(re.findall(r"^    (\w+): (.*(?:\n        .*)*)", arguments, re.MULTILINE))
    return {
        name: (
            "required" if each.default is each.empty else _default(each.default),
            _line(said[name]),
        )
        for name, each in inspect.signature(thing).parameters.items()
        if said
    }


def _entry(thing: Any, shown: dict[tuple, str]) -> list[str]:
    text = inspect.getdoc(thing)
    summary = re.split("Args:|Attributes:", text)[0]
    name = f' (`"{thing.name}"`)' if isinstance(getattr(thing, "name", None), str) else ""
    lines = [f"### {thing.__name__}{name}", "", summary.strip(), ""]
    rows, shared = [], {}
    for key, (default, meaning) in options(thing).items():
        if (owner := shown.setdefault((key, default, meaning), thing.__name__)) == thing.__name__:
            rows.append(f"| `{key}` | {default} | {meaning} |")
        else:
            shared.setdefault(owner, []).append(f"`{key}`")
    lines += ["| Option | Default | Meaning |", "|---|---|---|", *rows, ""] if rows else []
    lines += [f"As for {owner}: {', '.join(keys)}.\n" for owner, keys in shared.items()]
    fitted = re.findall(r"^    (.+?): (.*)", text.partition("Attributes:")[2], re.MULTILINE)
    lines += [f"- `{'`, `'.join(keys.split(', '))}`: {text}" for keys, text in fitted]
    members = vars(thing).items() if thing in WITH_METHODS else ()
    if thing in (alr.Sensitivity, alr.Screening, alr.WhatIf):
        members = (vars(thing.__base__) | vars(thing)).items()
        members = [(key, member) for key, member in members if inspect.isfunction(member)]
    for key, member in (
        (k, m) for k, m in members if not k.startswith(("_", "set_")) and m.__doc__
    ):
        taken = (
            ""
            if isinstance(member, property)
            else f"({', '.join(list(inspect.signature(member).parameters)[1:])})"
        )
        lines.append(f"- `{key}{taken}`: {_line(member.__doc__)}")
    return [*lines, ""]


def page() -> str:
    lines = [INTRO]
    for title, things in SECTIONS.items():
        shown: dict[tuple, str] = {}
        lines.append(f"## {title}\n")
        for thing in things:
            lines += _entry(getattr(alr, thing) if isinstance(thing, str) else thing, shown)
    return re.sub(r"\n{3,}", "\n\n", "\n".join(lines)).strip() + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page(), "utf-8")
