"""The verdict on the target, the design that was chosen, and what would change β."""

from dataclasses import dataclass

from alrflow.report.estimates import Image, image
from alrflow.report.facts import Facts
from alrflow.result import decision as words, what_if_plots
from alrflow.result.figures import figure
from alrflow.result.inputs import Table
from alrflow.result.what_if import Table as Captioned, WhatIf, tables


@dataclass(frozen=True)
class Decision:
    verdict: str
    optimum: str | None
    targets: list[str]


@dataclass(frozen=True)
class Sizing:
    stated: list[tuple[str, str]]
    values: Table
    images: list[Image]


@dataclass(frozen=True)
class Answers:
    name: str
    tables: list[Captioned]
    images: list[Image]
    warnings: tuple[str, ...]


def decision(facts: Facts) -> Decision | None:
    if "target" not in facts.problem:
        return None
    result = facts.result
    return Decision(
        verdict=result.verdict or "undecided",
        optimum=words.on_the_optimum(result),
        targets=words.on_the_targets(result) or ["The analysis has not ended."],
    )


def sizing(facts: Facts) -> Sizing | None:
    if not (asked := facts.problem.get("optimise")) or not (optimum := facts.result.optimum):
        return None
    stated = [("Minimise", asked.get("minimise") or next(iter(asked["vary"])))]
    stated += [("Subject to", each) for each in asked["constraints"]]
    rows = [
        [facts.heading(name), *(f"{each:.12g}" for each in (optimum.values[name], low, high))]
        for name, (low, high) in asked["vary"].items()
    ]
    otherwise = "Last tried" if facts.result.status == "not_converged" else "Nearest"
    header = ["Constant", "Chosen" if optimum.feasible else otherwise, "From", "To"]
    return Sizing(stated, (header, rows), [image(figure(facts.result, "design"))])


def what_if(facts: Facts) -> list[Answers]:
    """As `alrflow what-if` last gave them for this result."""
    found = []
    for each in (facts.state.result or {}).get("what_if", ()):
        panels = range(len(what_if_plots.panels(each)))
        images = [image(what_if_plots.figure([each], only)) for only in panels]
        found.append(Answers(each["name"], list(tables(WhatIf(**each))), images, each["warnings"]))
    return found
