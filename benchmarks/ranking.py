"""The 39 strategies of Moustapha, Marelli and Sudret (2022), ranked by that paper's criteria.

    python -m benchmarks.ranking

No analysis is cut off by time. Three strategies that differ in their stopping rule alone make the
same runs until one stops. So the one with both rules is run, and the others are read from it.
"""

import argparse
import itertools
from collections import defaultdict
from pathlib import Path
from statistics import median

import numpy as np
from scipy.stats import rankdata

from alrflow.base.system import cores
from alrflow.learning.stop.rules import parse_rule
from benchmarks import problems, strategies
from benchmarks.accuracy import measured
from benchmarks.accuracy_report import error

PROBLEMS = ["rp14", "rp24", "rp38", "rp53", "rp75", "four_branch", "hat", "truss23_10cm"]
# A strategy is ranked by how often it is within this factor of the best of the same problem and
# seed: the widest that the paper shows for the error, and that its slides do for the other two.
WITHIN = {"Error": 10, "Runs": 5, "Efficiency": 20}
ACCURATE = 1.0  # per cent on β. The runs of an analysis that is further off do not count
NO_CUT_OFF = 1e6  # seconds


def stopped_by(record: dict, stop: str) -> dict:
    """The record of the strategy with this rule, from that of the one with both."""
    rule, steps, met = parse_rule(strategies.STOPS[stop]), record["steps"], 0
    for count in range(1, len(steps) + 1):
        met = met + 1 if rule.distance(steps[:count]) <= 1 else 0
        if met == strategies.SUCCESSIVE:
            break
    name = record["strategy"].replace("+both", f"+{stop}")
    return {key: record[key] for key in ("problem", "seed")} | steps[count - 1] | {"strategy": name}


def scores(records: list[dict]) -> dict[str, np.ndarray]:
    """By criterion, (problems and seeds, strategies), in the records' order. Less is better."""
    trials, runs_of = defaultdict(list), defaultdict(list)
    for record in records:
        trials[record["problem"], record["seed"]].append(record)
        runs_of[record["problem"]].append(record["runs"])
    errors = np.array([[error(record) for record in trial] for trial in trials.values()])
    runs = np.array([[record["runs"] for record in trial] for trial in trials.values()])
    usual = np.array([[median(runs_of[problem])] for problem, _ in trials])
    counted = np.where(errors <= ACCURATE, runs, np.inf)
    return {"Error": errors, "Runs": counted, "Efficiency": errors * runs / usual}


def report(records: list[dict]) -> None:
    records = sorted(records, key=lambda record: record["strategy"])
    names = np.array(list(dict.fromkeys(record["strategy"] for record in records)))
    found = scores(records)
    near = {k: np.mean(v <= WITHIN[k] * v.min(axis=1)[:, None], axis=0) for k, v in found.items()}
    places = {k: rankdata(v, axis=1).mean(axis=0) for k, v in found.items()}
    ranks = {k: np.argsort(np.lexsort((places[k], -near[k]))) + 1 for k in found}
    accurate = np.mean(found["Error"] <= ACCURATE, axis=0)
    runs = np.array([np.median([r["runs"] for r in records if r["strategy"] == n]) for n in names])

    def row(label: str, which: np.ndarray) -> str:
        cells = [f"{ranks[k][which].mean():.0f} ({near[k][which].mean():.0%})" for k in found]
        cells += [f"{accurate[which].mean():.0%}", f"{runs[which].mean():.0f}"]
        return f"| {label} | {' | '.join(cells)} |"

    head = f"{' | '.join(found)} | β within 1% | Median runs |\n|---{'|--:' * 5}|"
    print(f"Rank, and how often it is near the best\n\n| Strategy | {head}")
    for name in names[np.argsort(ranks["Efficiency"])]:
        print(row(name, names == name))
    print(f"\nMeans of those\n\n| Strategies with | {head}")
    blocks = [name.split("+") if name not in strategies.DIRECT else [] for name in names]
    for place in range(4):
        for block in dict.fromkeys(each[place] for each in blocks if each):
            print(row(block, np.array([block in each for each in blocks])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", default=PROBLEMS)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--jobs", type=int, default=cores())
    parser.add_argument("--records", type=Path, default=problems.RESULTS / "ranking.jsonl")
    arguments = parser.parse_args()
    run = [name for name in strategies.paper() if name.endswith(("+both", "+fbr+stability"))]
    every = itertools.product(
        range(1, arguments.seeds + 1), arguments.problems, [*run, *strategies.DIRECT]
    )
    wanted = [(problem, name, seed) for seed, problem, name in every]
    records = measured(wanted, arguments.records, arguments.jobs, NO_CUT_OFF)
    both = [record for record in records if "steps" in record]
    report(records + [stopped_by(each, stop) for each in both for stop in ("bounds", "stability")])
    most = sorted(each["runs"] for each in records if each["strategy"] in run)[-5:]
    print(f"\nThe most runs with a surrogate, whose budget is 300: {most}")


if __name__ == "__main__":
    main()
