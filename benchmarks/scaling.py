"""Time to the answer, runs and slot use on the truss, with a simulator that sleeps.

Run times are lognormal with a log-std of 0.75. The clock runs from the first run's start to the
last planning step's end, so it leaves out the start of the cluster.
"""

import argparse
import json
import math
import random
import tempfile
import time
from pathlib import Path
from statistics import mean

from matplotlib.figure import Figure

import alrflow as alr
from alrflow.result import beta_of
from benchmarks.problems import RESULTS, cases


def sleeping(log: Path, median: float, formula: str):
    def model(**inputs):
        seconds = median * random.Random(repr(inputs)).lognormvariate(0, 0.75)
        with log.open("a") as file:
            file.write(f"{time.time()} {seconds}\n")
        time.sleep(seconds)
        return eval(formula, {"sqrt": math.sqrt}, inputs)

    return model


def measure(slots: int, asynchronous: bool, seed: int, median: float) -> dict:
    case = cases()["truss23_12cm"]
    with tempfile.TemporaryDirectory() as folder:
        log, campaign = Path(folder, "log"), Path(folder, "campaign")
        problem = alr.Problem(case.inputs, alr.Function(sleeping(log, median, case.g)))
        method = alr.ActiveLearning(asynchronous=asynchronous)
        result = alr.run(problem, method, seed=seed, workers=slots, directory=campaign)
        end = json.loads((campaign / "journal.jsonl").read_text().splitlines()[-1])["time"]
        spans = [tuple(map(float, line.split())) for line in log.read_text().splitlines()]
    seconds = end - min(start for start, _ in spans)
    busy = sum(min(length, end - start) for start, length in spans)
    return {
        "slots": slots,
        "asynchronous": asynchronous,
        "seed": seed,
        "seconds": seconds,
        "runs": len(spans),
        "use": 100 * busy / slots / seconds,
        "error": 100 * abs(result.beta / beta_of(case.pf) - 1),
    }


def report(records: list[dict]) -> None:
    figure = Figure(figsize=(10, 3), layout="constrained")
    labels = {"seconds": "Time to the answer, s", "runs": "Runs started", "use": "Slot use, %"}
    panels = dict(zip(labels, figure.subplots(1, 3), strict=True))
    print(
        "| Slots | Mode | Analyses | Time, s | Runs started | Slot use, % | Worst error on β, "
        "% |\n|--:|---|--:|--:|--:|--:|--:|"
    )
    for asynchronous, mode in ((False, "batches"), (True, "asynchronous")):
        mine = [record for record in records if record["asynchronous"] == asynchronous]
        groups = {
            n: [r for r in mine if r["slots"] == n] for n in sorted({r["slots"] for r in mine})
        }
        for slots, group in groups.items():
            means = " | ".join(f"{mean(r[key] for r in group):.0f}" for key in labels)
            print(
                f"| {slots} | {mode} | {len(group)} | {means} | "
                f"{max(r['error'] for r in group):.2f} |"
            )
        for key, axes in panels.items():
            axes.plot(
                list(groups),
                [mean(r[key] for r in group) for group in groups.values()],
                "-o",
                label=mode,
            )
            axes.set(xscale="log", xlabel="Slots", title=labels[key])
            axes.set_xticks(list(groups), list(groups))
            axes.minorticks_off()
    for axes in panels.values():
        axes.set_ylim(bottom=0)
    panels["seconds"].legend(frameon=False)
    figure.savefig(RESULTS / "scaling.png", dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slots", type=int, nargs="+", default=[1, 4, 8, 16, 64])
    parser.add_argument("--seeds", type=int, default=4, help="at 8 and 16 slots; elsewhere one")
    parser.add_argument("--median", type=float, default=3.0, help="of the run time, in seconds")
    arguments, path = parser.parse_args(), RESULTS / "scaling.jsonl"
    RESULTS.mkdir(exist_ok=True)
    path.touch()
    records = [json.loads(line) for line in path.read_text().splitlines()]
    for slots in arguments.slots:
        for seed in range(1, 1 + (arguments.seeds if slots in (8, 16) else 1)):
            for asynchronous in (False, True):
                if (slots, asynchronous, seed) not in {
                    (r["slots"], r["asynchronous"], r["seed"]) for r in records
                }:
                    records.append(measure(slots, asynchronous, seed, arguments.median))
                    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    report(records)


if __name__ == "__main__":
    main()
