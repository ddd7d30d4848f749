"""Tables and a plot from the accuracy benchmark's records."""

import math
from collections import defaultdict
from pathlib import Path
from statistics import geometric_mean, median

from matplotlib.figure import Figure

from alrflow.result import beta_of
from benchmarks.problems import case


def error(record: dict) -> float:
    """On β, in per cent. An analysis without an answer has an infinite error."""
    if not 0 < (record.get("pf") or 0) < 1:
        return math.inf
    return 100 * abs(beta_of(record["pf"]) / beta_of(case(record["problem"]).pf) - 1)


def covers(record: dict) -> bool:
    low, high = record.get("pf_interval") or (1, 0)
    return low <= case(record["problem"]).pf <= high


def _grouped(records: list[dict], key: str) -> dict[str, list[dict]]:
    groups = defaultdict(list)
    for record in records:
        groups[record[key]].append(record)
    return groups


def _by_family(records: list[dict]) -> dict[str, list[dict]]:
    """The problems of a generated family share a row."""
    return _grouped([r | {"family": r["problem"].partition(":")[0]} for r in records], "family")


def _middle(records: list[dict], key: str) -> float:
    """The median; over the problems' medians, geometrically, if there are several."""
    ended = _grouped([record for record in records if key in record], "problem")
    medians = [median(record[key] for record in group) for group in ended.values()]
    return geometric_mean(medians) if medians else math.nan


def _row(label: str, records: list[dict]) -> str:
    def share(test) -> str:
        return f"{sum(map(test, records))}"

    cells = [
        label,
        str(len(records)),
        share(lambda r: error(r) <= 1),
        share(lambda r: error(r) > 3 and r["status"] == "converged"),
        share(lambda r: r["status"] != "converged"),
        share(covers),
        f"{median(map(error, records)):.2f}",
        f"{max(map(error, records)):.2f}",
        *(f"{_middle(records, key):.3g}" for key in ("runs", "rounds")),
        f"{_middle(records, 'cpu'):.1f}",
    ]
    return f"| {' | '.join(cells)} |"


def table(first: str, groups: dict[str, list[dict]]) -> str:
    head = "Analyses | β within 1% | Converged, over 3% off | Not converged | Interval covers"
    head = f"| {first} | {head} | Median error, % | Worst, % | Runs | Rounds | CPU, s |"
    return "\n".join([head, "|---" + "|--:" * 10 + "|", *(_row(*item) for item in groups.items())])


def plot(records: list[dict], path: Path) -> None:
    names, strategies = list(_by_family(records)), _grouped(records, "strategy")
    figure = Figure(figsize=(11, 1.5 + 0.36 * len(names)), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    for place, (strategy, group) in enumerate(strategies.items()):
        group = [record for record in group if "runs" in record]
        rows = [
            names.index(r["problem"].partition(":")[0])
            + 0.7 * ((place + 0.5) / len(strategies) - 0.5)
            for r in group
        ]
        errors = [min(max(error(record), 0.01), 30) for record in group]
        for axes, values in zip(
            panels, (errors, *([r[k] for r in group] for k in ("runs", "cpu"))), strict=True
        ):
            axes.semilogx(values, rows, "o", markersize=3.5, alpha=0.7, label=strategy)
    for axes, label in zip(
        panels, ("Error on β, % (cut to 0.01 and 30)", "Runs", "CPU seconds"), strict=True
    ):
        axes.set_xlabel(label)
        for row in range(0, len(names), 2):
            axes.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0)
    panels[0].axvline(1, color="0.3", linewidth=1)
    panels[0].set_yticks(range(len(names)), names)
    panels[0].set_ylim(len(names) - 0.5, -0.5)
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False
    )
    figure.savefig(path, dpi=110)


def report(records: list[dict], picture: Path) -> None:
    strategies = _grouped(records, "strategy")
    for strategy, group in strategies.items() if len(strategies) < 10 else ():
        print(f"\n{strategy}\n\n{table('Problem', _by_family(group))}")
    print(f"\n{table('Strategy', strategies)}\n")
    for key in ("longest_step", "last_step"):
        slowest = max(records, key=lambda record: record.get(key, 0))
        print(f"{key}: at most {slowest.get(key, 0):.1f} s, on {slowest['problem']}")
    warned = [record["status"] for record in records if record.get("warned_of_budget")]
    print(f"Warned of the budget: {len(warned)}, of which {warned.count('converged')} converged")
    for name, group in strategies.items():
        wrong = [r for r in group if r["status"] == "converged" and error(r) > 4 and not covers(r)]
        where = ", ".join(f"{key} ({len(each)})" for key, each in _by_family(wrong).items())
        print(f"{name}: converged, over 4% off and not covered: {where or 'none'}")
    for text in {record["error"] for record in records if "error" in record}:
        print("An analysis raised", text)
    plot(records, picture)
    print(f"The plot is {picture}")
