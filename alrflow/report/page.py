"""The HTML report: one file that needs no network."""

import json
from datetime import UTC, datetime
from pathlib import PurePath

from alrflow.campaign.state import State
from alrflow.report.checks import checks
from alrflow.report.decision import decision, sizing, what_if
from alrflow.report.design_points import design_points
from alrflow.report.estimates import figures_of, image
from alrflow.report.facts import Facts
from alrflow.report.model import model
from alrflow.report.omissions import omissions
from alrflow.report.runs import runs
from alrflow.report.summary import summary
from alrflow.result import inputs, text
from alrflow.result.figures import figure, has_timeline
from alrflow.result.html import template


def _options(state: State) -> str:
    """The method's options on one line, without those that hold whole points."""
    left_out = ("name", "around", "towards")
    options = {key: each for key, each in state.analysis["method"].items() if key not in left_out}
    if "points" in options.get("design", {}):
        options["design"] = {"points": "the user's own"}
    return ", ".join(
        f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in options.items()
    )


def report(state: State, title: str, progress: str, outdated: str = "") -> str:
    """`title` serves if the study has none. `outdated` says so, if the study has changed since."""
    facts = Facts(state)
    result, problem = facts.result, facts.problem
    return template("alrflow.report", "templates/report.html").render(
        title=problem.get("title") or title,
        progress=progress,
        outdated=outdated,
        study=state.study and (PurePath(state.study["path"]).name, state.study["sha256"]),
        summary=summary(facts),
        decision=decision(facts),
        sizing=sizing(facts),
        what_if=what_if(facts),
        checks=checks(facts),
        omissions=omissions(facts),
        has_interval=any(each.pf_interval for each in result.estimates),
        estimates=[
            (each, [*map(image, figures_of(facts, each))], design_points(facts, each))
            for each in result.estimates
        ],
        problem=problem,
        inputs=inputs.input_table(result.inputs),
        independent=inputs.are_independent(problem),
        explanations=inputs.explanations(problem),
        fits=[
            (inputs.fit_caption(name, it), inputs.fit_table(it), image(figure(result, "fit", name)))
            for name, it in problem["inputs"].items()
            if "fit" in it
        ],
        model=model(facts),
        runs=runs(facts),
        timeline=image(figure(result, "timeline")) if has_timeline(result) else None,
        method=text.method_title(result.method),
        seed=result.seed,
        options=_options(state),
        versions=state.analysis["versions"],
        campaign=state.header["id"],
        now=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
    )
