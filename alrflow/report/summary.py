"""The top of the page: each answer, and whether it has converged."""

import math
from dataclasses import dataclass

from alrflow.report.facts import Facts, target_of
from alrflow.result import CONFIDENCE, Estimate, text
from alrflow.result.estimate import percent
from alrflow.result.places import where_it_fails

_MEANINGS = {
    "converged": "The method met its own criterion. What that leaves out is listed below.",
    "not_converged": "Do not rely on an estimate that has not converged, or on its interval.",
    "no_failure_found": "That gives no Pf, and at most an upper bound on it.",
}


@dataclass(frozen=True)
class Answer:
    name: str
    status: str
    verdict: str | None
    condition: str
    words: str
    remarks: list[str]


@dataclass(frozen=True)
class Summary:
    status: str  # the worst of any estimate
    meaning: str
    cost: str
    constants: str | None
    answers: list[Answer]
    warnings: list[str]


def summary(facts: Facts) -> Summary:
    result, conditions = facts.result, facts.problem["failure"] | facts.problem["system"]
    answers = [
        Answer(
            name=each.name,
            status=each.status,
            verdict=each.verdict,
            condition=conditions.get(target_of(each), ""),
            words=in_words(each, result.confidence),
            remarks=[*filter(None, [where_it_fails(each)]), *text.checks(each)],
        )
        for each in result.estimates
    ]
    meaning = _MEANINGS[result.status]
    if len({each.status for each in answers}) > 1:
        names = ", ".join(each.name for each in answers if each.status == result.status)
        meaning = f"This concerns {names}. {meaning}"
    cost, constants = text.cost(result), text.constants(result)
    return Summary(result.status, meaning, cost, constants, answers, text.warnings_of(result))


def _odds(pf: float) -> str:
    return f", or about 1 in {float(f'{1 / pf:.2g}'):,.0f}" if 1e-13 < pf < 0.2 else ""


def in_words(estimate: Estimate, confidence: float = CONFIDENCE) -> str:
    ends, settled = estimate.pf_interval, estimate.status != "not_converged"
    if estimate.pf == 0:
        if not settled:
            return "No failure was found so far, which shows nothing."
        said = "No failure was found."
        if ends and ends[1] < 1:
            said += f" The failure probability is below {ends[1]:.1e}, as far as the runs can tell."
        return said
    if math.isnan(estimate.pf):
        return "There is no estimate."
    lead = "The failure probability is" if settled else "So far the failure probability seems to be"
    said = f"{lead} {estimate.pf:.2e}{_odds(estimate.pf)} (β = {estimate.beta:.3f})."
    if ends is None:
        return f"{said}\nThe method approximates the limit state, and cannot tell its own error."
    return f"{said}\nIts {percent(confidence)} interval is {ends[0]:.2e} to {ends[1]:.2e}."
