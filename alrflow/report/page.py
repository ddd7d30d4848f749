"""The HTML report: one file that needs no network."""

import base64
import io
import json
import warnings
from datetime import UTC, datetime
from functools import cache
from typing import TYPE_CHECKING, Any

import jinja2

from alrflow.base.text import printable
from alrflow.report import text
from alrflow.result import Estimate, Result

if TYPE_CHECKING:
    from alrflow.campaign.state import State

_FAILURES_SHOWN = 50


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("alrflow.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"printable": printable, "number": text.number}
    return environment


def _answer(result: Result) -> dict[str, Any]:
    rows = [text.estimate_row(estimate) for estimate in result.estimates]
    return {
        "header": text.ESTIMATE_HEADER,
        "rows": rows,
        "cost": text.cost(result),
        "warnings": text.warnings_of(result),
    }


def fragment(result: Result) -> str:
    """The result for a notebook."""
    return _templates().get_template("result.html").render(_answer(result))


def _odds(pf: float) -> str:
    return f", or about 1 in {float(f'{1 / pf:.2g}'):,.0f}" if 1e-13 < pf < 0.2 else ""


def in_words(estimate: Estimate) -> str:
    ends = estimate.pf_interval
    if estimate.pf == 0:
        return "No failure was found." + (
            f" The failure probability is below {ends[1]:.1e}, as far as the runs can tell."
            if ends and ends[1] < 1
            else ""
        )
    if estimate.pf != estimate.pf:
        return "There is no estimate."
    lead = (
        "The failure probability is"
        if estimate.status == "converged"
        else "Not converged. So far the failure probability seems to be"
    )
    said = f"{lead} {estimate.pf:.2e}{_odds(estimate.pf)} (β = {estimate.beta:.3f})."
    if ends is None:
        return f"{said}\nThe method approximates the limit state, and cannot tell its own error."
    return f"{said}\nIts 95% interval is {ends[0]:.2e} to {ends[1]:.2e}."


def _image(result: Result, kind: str, name: str | None) -> dict[str, str]:
    from alrflow.report.figures import figure

    picture, buffer = figure(result, kind, name), io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # of glyphs that the font lacks
        picture.savefig(buffer, format="png", dpi=150)
    return {
        "title": picture.axes[0].get_title("left"),
        "data": base64.b64encode(buffer.getvalue()).decode(),
    }


def report(state: "State", title: str, progress: str) -> str:
    from alrflow.report.figures import has_timeline, kinds_of

    result, problem = state.latest(), state.analysis["problem"]
    conditions = problem["failure"] | problem["system"]
    sections = [
        {
            "estimate": estimate,
            "words": in_words(estimate),
            "condition": conditions.get(estimate.name, ""),
            "images": [_image(result, kind, estimate.name) for kind in kinds_of(estimate)],
            "points": estimate.details.get("design_points", [])[:6],
        }
        for estimate in result.estimates
    ]
    failed = [run for run in state.runs.values() if run.error]
    options = {
        k: v for k, v in state.analysis["method"].items() if k not in ("name", "around", "towards")
    }
    if "points" in options.get("design", {}):
        options["design"] = {"points": "the user's own"}
    return (
        _templates()
        .get_template("report.html")
        .render(
            _answer(result),
            title=title,
            progress=progress,
            sections=sections,
            problem=problem,
            timeline=_image(result, "timeline", None) if has_timeline(result) else None,
            input_header=text.INPUT_HEADER,
            inputs=text.input_rows(problem["inputs"]),
            dependence=text.dependence(problem["correlation"]),
            failed=failed[:_FAILURES_SHOWN],
            failed_count=len(failed),
            method=text.method_title(result.method),
            seed=result.seed,
            options=", ".join(
                f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in options.items()
            ),
            versions=state.analysis["versions"],
            now=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        )
    )
