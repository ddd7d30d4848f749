"""Results in words and plain tables."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from alrflow.base.names import count
from alrflow.base.text import printable
from alrflow.result.data import ResultData
from alrflow.result.decision import decisions, fixed_constants
from alrflow.result.estimate import Estimate, percent
from alrflow.result.places import where_it_fails


def number(value: float | None, style: str = ".4g") -> str:
    return "-" if value is None or math.isnan(value) else format(value, style)


def interval(ends: Sequence[float] | None) -> str:
    if ends is None:
        return "none"
    return f"{ends[0]:.3e} to {ends[1]:.3e}" if ends[0] else f"below {ends[1]:.1e}"


def estimate_header(result: ResultData) -> list[str]:
    return ["Limit state", "Pf", f"{percent(result.confidence)} interval", "β", "Status"]


def estimate_row(estimate: Estimate) -> list[str]:
    unknown = estimate.pf == 0
    pf, beta = ("-", "-") if unknown else (number(estimate.pf, ".3e"), number(estimate.beta, ".3f"))
    return [
        estimate.name,
        pf,
        interval(estimate.pf_interval),
        beta,
        estimate.status.replace("_", " "),
    ]


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    cells = [list(header), *([printable(cell).replace("\n", " ") for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def method_title(name: str) -> str:
    if name in ("form", "sorm", "sser"):
        return name.upper()
    return "Monte Carlo" if name == "monte_carlo" else name.replace("_", " ").capitalize()


def cost(result: ResultData) -> str:
    collapsed = min(sum(run.collapsed for run in result.design), result.failed_runs)
    kinds = {"collapsed": collapsed, "without a result": result.failed_runs - collapsed}
    failed = ", ".join(f"{runs:,} {kind}" for kind, runs in kinds.items() if runs)
    failed = failed and f" ({failed})"
    spent = f"{count(result.runs, 'run')}{failed} in {count(result.rounds, 'round')}"
    return f"{method_title(result.method)}: {spent}, seed {result.seed}."


def constants(result: ResultData) -> str | None:
    fixed = fixed_constants(result.inputs, result.optimum.values if result.optimum else ())
    each = (f"{n} = {v:g} {result.inputs[n].get('unit', '')}".strip() for n, v in fixed.items())
    return f"Constants: {', '.join(each)}" if fixed else None


def warnings_of(result: ResultData) -> list[str]:
    """Each warning once, with its estimate's name unless it concerns them all."""
    lines = []
    for text in result.warnings:
        names = [each.name for each in result.estimates if text in each.warnings]
        lines.append(text if len(names) == len(result.estimates) else f"{', '.join(names)}: {text}")
    return lines


def drivers(estimate: Estimate) -> str | None:
    shares = sorted(
        estimate.details.get("importance", {}).items(), key=lambda item: -(item[1] or 0)
    )
    shown = [f"{name} {share:.0%}" for name, share in shares[:5] if share and share >= 0.005]
    return ", ".join(shown) + (", ..." if len(shares) > 5 else "") if shown else None


def _only_where(estimate: Estimate) -> str:
    """FORM's importance is that of one point. Active learning's is over all of them."""
    points = estimate.details.get("design_points", ())
    several = len(points) > 1 and "beta_hl" in estimate.details
    return f" at the nearest of its {len(points)} design points" if several else ""


def verification(estimate: Estimate) -> str | None:
    """The second estimate, if `verify` has given one."""
    found = estimate.details.get("verification")
    if not found or found["pf"] is None:
        return None
    verdict = {True: "agrees", False: "disagrees", None: "settles nothing yet"}[found["agrees"]]
    return (
        f"Second estimate of {estimate.name}, from {count(found['runs'], 'run')} alone: "
        f"Pf {found['pf']:.3e} ({interval(found['pf_interval'])}), which {verdict}."
    )


def ruled_out(estimate: Estimate) -> str | None:
    """How likely the runs of a converged estimate were to meet a mode that it leaves out."""
    found = estimate.details.get("ruled_out")
    if not found or estimate.status != "converged":
        return None
    # Rounded down, and never to certainty.
    chance, gentle = (min(int(100 * found[key]), 99) for key in ("chance", "chance_if_gentle"))
    article = "an" if chance in (8, 11, 18) or 80 <= chance < 90 else "a"
    whole = "the allowed Pf" if found.get("of_the_target") else "Pf"
    said = (
        f"If {estimate.name} had a further failure mode (a plane, with {found['share']:.0%} of "
        f"{whole}), these runs had {article} {chance}% chance to find it"
    )
    if gentle > chance and "failed_region" not in estimate.details:  # a collapse is never gentle
        said += (
            f"; {gentle}% if it is at most {found['steepness']:g} times as steep as the known one"
        )
    return f"{said}."


def conditions_of(estimate: Estimate) -> list[str]:
    """What the estimate is under, where that is more than the inputs as they are stated."""
    said = []
    if bound := estimate.details.get("bound"):
        values = [
            f"{name}.{key} = {value:.4g}"
            for name, own in bound["parameters"].items()
            for key, value in own.items()
        ]
        which = "greatest" if bound["side"] > 0 else "least"
        said.append(
            f"{estimate.name} is the {which} Pf of {bound['of']} within the intervals, at "
            f"{', '.join(values)}."
        )
    if before := estimate.details.get("before_measurements"):
        pf = f"{before['pf']:.3e}, β = {number(before['beta'], '.3f')} " if before["pf"] else ""
        said.append(
            f"Pf of {estimate.name} is given the measurements. Without them, the same surrogate "
            f"gives {pf}({interval(before['pf_interval'])})."
        )
    return said


def checks(estimate: Estimate) -> list[str]:
    """What the estimate is under, and what it has been checked against."""
    found = (*conditions_of(estimate), verification(estimate), ruled_out(estimate))
    return [said for said in found if said]


def prospect(outlook: Mapping[str, Any]) -> str:
    """`details["outlook"]` in words."""
    reached, runs = outlook["tolerance_reached"], outlook["runs_expected"]
    if reached is None:
        said = "The interval on β is still unbounded, so no tolerance is reached."
    elif reached <= outlook["tolerance"]:
        said = f"The interval is within the tolerance of {outlook['tolerance']:g} so far."
    else:
        said = f"The tolerance reached is {reached:.2g}, and {outlook['tolerance']:g} is asked for."
    if runs is None:
        return said
    owed = outlook["runs_to_verify"]
    end = f", with {owed:,} still to make for `verify`." if owed else "."
    if outlook["closing"] is False:
        said += f" The interval is not closing: expect to need {runs:,} runs or more{end}"
        return f"{said} A larger tolerance is the cheaper way to an end."
    return f"{said} Expect to need roughly {runs:,} runs in all{end}"


def budget_warning(outlook: Mapping[str, Any]) -> str:
    within = (outlook["tolerance_reached"] or math.inf) <= outlook["tolerance"]
    remedy = "" if within else " or the tolerance"
    remedy += ", or lower verify" if outlook["runs_to_verify"] else ""
    return (
        f"The budget of {outlook['max_runs']:,} runs will probably not be enough to converge. "
        f"{prospect(outlook)} Raise max_runs{remedy}. A campaign keeps its runs."
    )


def wrapped(text: str) -> str:
    return textwrap.fill(printable(text), 100, subsequent_indent="  ")


def summary(result: ResultData) -> str:
    parts = [
        table(estimate_header(result), [*map(estimate_row, result.estimates)])
        if result.estimates
        else "No estimate yet.",
        "",
        *([*map(wrapped, decided), ""] if (decided := decisions(result)) else []),
        cost(result),
    ]
    parts += [wrapped(text) for each in result.estimates for text in checks(each)]
    for estimate in result.estimates:
        if estimate.status == "converged" and (text := drivers(estimate)):
            parts.append(printable(f"What drives {estimate.name}{_only_where(estimate)}: {text}"))
        if estimate.status == "converged" and (text := where_it_fails(estimate)):
            parts.append(wrapped(text))
    parts += [printable(said)] if (said := constants(result)) else []
    if likely := [each.name for each in result.estimates if each.pf > 0.5]:
        parts.append(
            printable(
                f"{', '.join(likely)} fails more often than not. "
                "Is the comparison the right way round?"
            )
        )
    if any(each.pf_interval is None for each in result.estimates):
        parts.append("This method approximates the limit state, and cannot tell its own error.")
    parts += [wrapped(f"Warning: {text}") for text in warnings_of(result)]
    return "\n".join(parts)
