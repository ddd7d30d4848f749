"""Sensitivities in words and plain tables."""

import textwrap

from alrflow.base.names import count
from alrflow.base.text import printable
from alrflow.result.text import number, table
from alrflow.sensitivities.data import LEVELS, ScreeningData, SensitivityData

_INTERACTIONS = 10  # that are printed
TITLES = {"morris": "Morris screening", "cotter": "Cotter screening", "sample": "Sample"}
_KEYS = {
    "morris": "An effect is the change in {of} for one standard deviation of the input. mu_star is "
    "its mean size and mu its mean. sigma, its scatter, shows curvature or interaction.",
    "cotter": "odd and even are the contrasts in {of} between the inputs' 5% and 95% quantiles, "
    "and cotter is the sum of their sizes. Effects that cancel between those ends are missed.",
    "sample": "src is the standardised regression coefficient, and spearman the rank correlation "
    "with {of}. Both miss an effect that is not monotonic.",
}


def _wrapped(text: str) -> str:
    return textwrap.fill(printable(text), 100, subsequent_indent="  ", break_on_hyphens=False)


def share(value: float) -> str:
    if value >= 1.005:
        return "over 100%"
    return (
        "under 0.01%"
        if 0 <= value < 1e-4
        else f"{value:.0%}"
        if value >= 0.1
        else f"{100 * value:.2g}%"
    )


def _index(value: float) -> str:
    return f"{round(value, 3) + 0.0:.3f}"  # without the sign of a negative zero


def ranked(found: SensitivityData) -> list[str]:
    return sorted(found.total, key=lambda name: -max(found.total[name], found.first[name]))


def of_sensitivity(found: SensitivityData) -> str:
    verdict = "" if found.reliable else ": UNRELIABLE, see below"
    rows = [
        [name, *(_index(each[name]) for each in (found.first, found.total, found.src))]
        for name in ranked(found)
    ]
    parts = [printable(f"Sensitivity of {found.of}{verdict}"), ""]
    parts += [table(("Input", "First order", "Total", "SRC"), rows), ""]
    if groups := [[" × ".join(g), _index(index)] for g, index in found.interactions.items()]:
        left = len(groups) - _INTERACTIONS
        more = [[f"{left:,} smaller ones", ""]] if left > 0 else []
        parts += [table(("Interaction", "Index"), groups[:_INTERACTIONS] + more), ""]
    moments = [
        f"{found.mean:.5g}",
        number(found.std),
        _index(found.skewness),
        _index(found.kurtosis),
    ]
    parts += [table(("Mean", "Std", "Skewness", "Kurtosis"), [moments]), ""]
    quantiles = ["", *(f"{each:.5g}" for each in found.quantile(LEVELS))]
    parts += [table(("Quantile", *(f"{level:.0%}" for level in LEVELS)), [quantiles]), ""]
    how = "from its coefficients" if found._exact else "by sampling it"
    said = [
        f"{found.surrogate} fitted to {count(found.runs, 'run')}; indices {how}. Where the inputs "
        f"are likely, its error is {share(found.error)} of the variance. The runs cover "
        f"{found.coverage:.0%} of the inputs' probability.",
        f"SRC is the standardised regression coefficient. Its plane explains {found.r2:.0%} of the "
        "variance.",
        *(f"Warning: {text}" for text in found.warnings),
    ]
    return "\n".join([*parts, *map(_wrapped, said)])


def of_screening(found: ScreeningData) -> str:
    names = dict.fromkeys([*found.ranking, *next(iter(found.measures.values()))])
    rows = [[name, *(number(each[name]) for each in found.measures.values())] for name in names]
    failed = f" ({found.failed_runs:,} without a result)" if found.failed_runs else ""
    seed = "" if found.method == "cotter" else f", seed {found.seed}"
    title = f"{TITLES[found.method]} of {found.of}: {count(found.runs, 'run')}{failed}{seed}."
    said = [_KEYS[found.method].format(of=found.of), *(f"Warning: {w}" for w in found.warnings)]
    shown = table(("Input", *found.measures), rows)
    return "\n".join([printable(title), "", shown, "", *map(_wrapped, said)])
