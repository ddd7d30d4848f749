"""What was done before the analysis stopped. It tells what runs were for, and never that they
passed a check: the journal knows only that the analysis went on, or did not."""

import json
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from alrflow.base.names import count
from alrflow.learning.assembly import SAMPLERS, SURROGATES
from alrflow.learning.optimise.tuning import OPTIMISING
from alrflow.learning.presets import PRESETS
from alrflow.learning.stop.tuning import DECIDING, STOPPING
from alrflow.report.facts import Facts
from alrflow.result import Estimate, Run
from alrflow.result.inputs import Table

# By the first word of a run's kind.
_PURPOSES = {
    "initial": "the first design, spread over the inputs",
    "learning": "to improve or confirm the predicted limit state",
    "probe": "to look far out for a failure mode that the surrogate does not suspect",
    "watch": "where an element of an array seemed to fail, though g was predicted safe",
    "bend": "beside a probe that failed abruptly, to tell a known failure region from a new one",
    "twin": "next to an earlier run, to tell noise from roughness",
    "state": "in states of discrete inputs that could matter",
    "clearance": "to show that a limit state lies well beyond its target",
    "measured": "where measured outputs had to be known better",
    "verify": "for a second estimate that does not rest on the surrogate",
    "rival": "at a cheaper design that might have met the target",
}
_HEADER = ["Kind", "Purpose", "Asked for", "Safe", "Structure fails", "Not known"]


@dataclass(frozen=True)
class Checks:
    rule: list[str]
    outcomes: list[str]  # one for each estimate
    runs: Table | None  # by their kind
    notes: list[str]


def checks(facts: Facts) -> Checks:
    estimates = facts.result.estimates
    if facts.result.method != "active_learning":
        return Checks([_criterion(facts.method)], [*map(_outcome, estimates)], None, [])
    by_kind: dict[str, list[Run]] = defaultdict(list)
    for plan in facts.state.own_plans:
        for asked in plan["asked"]:
            if run := facts.state.runs.get(asked["id"]):
                by_kind[asked["kind"]].append(run)
    rows = [_row(facts, kind, runs) for kind, runs in by_kind.items()]
    return Checks(
        rule=[_rule(facts.method), *_at_a_verdict(facts.problem), _guards(facts.method)],
        outcomes=[*map(_outcome, estimates)],
        runs=(_HEADER, rows) if rows else None,
        notes=_notes(facts, by_kind),
    )


def _row(facts: Facts, kind: str, runs: list[Run]) -> list[str]:
    verdicts = [facts.verdict(run) for run in runs]
    safe, unknown = verdicts.count("safe"), verdicts.count("not known")
    counts = (len(runs), safe, len(runs) - safe - unknown, unknown)
    return [kind, _PURPOSES.get(kind.partition(" ")[0], ""), *(f"{each:,}" for each in counts)]


def _notes(facts: Facts, by_kind: dict[str, list[Run]]) -> list[str]:
    notes = []
    if "probe" not in by_kind:
        notes.append("This analysis made no probe for a failure mode that it does not suspect.")
    if not any("verification" in each.details for each in facts.result.estimates):
        notes.append(
            "There is no second estimate from runs alone, which the option verify would give."
        )
    if others := len(facts.runs) - sum(map(len, by_kind.values())):
        notes.append(
            f"The campaign also has {count(others, 'run')} that this analysis did not ask for. "
            "Those that it used are counted among its runs."
        )
    return notes


def _as_given(option: object) -> str:
    return option if isinstance(option, str) else json.dumps(option, ensure_ascii=False)


def _rule(method: dict[str, Any]) -> str:
    preset, tolerance = PRESETS.get(method.get("preset", "")), method["tolerance"]
    surrogate, steps = method.get("surrogate"), method.get("successive")
    name = surrogate.get("name") if isinstance(surrogate, dict) else surrogate
    # What a surrogate can tell of its error decides the rule, and the journal does not have that.
    usual = name is None or (not preset and isinstance(surrogate, str) and name in SURROGATES)
    if "stop" in method:
        rule = _as_given(method["stop"])
    elif not usual and name != "auto":
        rule = f"the default for the surrogate {_as_given(name)}"
    elif preset:
        rule = f"{preset.stop}, that of the preset {method['preset']}"
    else:
        rule = (
            "the interval of the surrogate's error must lie within β ± tolerance · max(|β|, 1) "
            "(beta_interval)"
        )
        steps = steps or STOPPING.steps
    steps = steps or (preset and preset.successive)
    streak = f", at {steps} steps in a row" if steps and steps > 1 else ""
    scope = ", for any rule on β without a threshold of its own" * bool(preset or "stop" in method)
    return (
        f"Stopping rule: {rule}{streak}. The tolerance is {tolerance:g}{scope}. The budget is "
        f"{count(method['max_runs'], 'run')}."
    )


def _at_a_verdict(problem: dict[str, Any]) -> list[str]:
    clear = f"once its interval, {DECIDING.caution:g} times as wide, would still"
    if "optimise" in problem:
        return [
            f"A limit state also meets the rule {clear} meet its target. Only runs within "
            f"{OPTIMISING.near:.0%} of a design count as its checks, and less where β is steep. "
            "The table has those of all designs."
        ]
    stops = problem.get("target", {}).get("stops")
    return [f"The rule is also met {clear} decide the verdict."] if stops else []


def _guards(method: dict[str, Any]) -> str:
    if "preset" in method:
        added = ", but for the probes that this study turns on" if method.get("probes") else ""
        return f"A preset stops on its rule alone, and has no guards{added}."
    off = " This study turns the probes off." if method.get("probes") is False else ""
    return (
        "Once the rule is met, guards may ask for further runs. Each has a limited number, so "
        f"they lessen the risk of a wrong answer and do not remove it.{off}"
    )


def _criterion(method: dict[str, Any]) -> str:
    name, target = method["name"], method.get("target_cov")
    if name in ("form", "sorm"):
        return (
            "Criterion: each search for a design point must converge, and the method must have "
            "seen no sign of a failure region that it leaves out. No sampling checks its Pf."
        )
    if name == "sser":
        rule = f"the replicates' 95% range of β, over β, must be below {method['tolerance']:g}"
        return (
            f"Criterion: {_as_given(method.get('stop', rule))}, at "
            f"{count(method['successive'], 'step')} in a row, and further runs must find nothing "
            "that the replicates rule out."
        )
    if name not in (*SAMPLERS, "bayesian_line_sampling"):
        return "The method is the user's own, and so is its criterion."
    if target:
        return f"Criterion: the coefficient of variation of Pf must be at most {target:g}."
    return (
        "Criterion: no target_cov was set. With a size given, any coefficient of variation up to "
        "0.5 counts as converged. Without one, sampling goes on until β is known to about ±2.5%."
    )


def _outcome(estimate: Estimate) -> str:
    said = f"{estimate.name}: {estimate.status.replace('_', ' ')}."
    distance = estimate.history[-1].get("distance") if estimate.history else None
    if estimate.status == "not_converged":
        return f"{said} No check can be taken as passed; the warnings say why."
    if estimate.status == "no_failure_found":
        return f"{said} No limit state was found, so none was checked."
    if isinstance(distance, float) and distance <= 1:
        share = f"{distance:.0%}" if distance >= 0.01 else "under 1%"
        said += f" At the last step it used {share} of what the rule allows."
    if estimate.cov:
        said += f" The coefficient of variation is {estimate.cov:.2g}."
    return said
