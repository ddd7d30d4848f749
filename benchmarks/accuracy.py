"""Problems x strategies x seeds, in parallel. It resumes: finished analyses are not repeated.

    python -m benchmarks.accuracy --problems published --strategies default uqlab pystra

The strategy "pystra" needs Python 3.12 and `pip install "pystra[al]==2.0.0"`; "paper" stands for
the 39 strategies of the published benchmark, and "others" for every method but active learning.
"""

import argparse
import itertools
import json
import multiprocessing
import os
import signal
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial
from pathlib import Path
from unittest.mock import patch

from alrflow.base.system import cores, thread_limits
from alrflow.learning import planner, step
from benchmarks import problems, strategies


class CutOff(BaseException):
    """Not an Exception, so that no handler inside a method takes it."""


def _cut_off(*_: object) -> None:
    raise CutOff


def _warm_up(names: list[str]) -> None:
    """Imports are not counted as any method's time."""
    for name in {"pystra" if name == "pystra" else "default" for name in names}:
        strategies.analyse(problems.cases()["r_minus_s"], name, 0)


def _timed(function, times: list[float], *arguments):
    start = time.process_time()
    found = function(*arguments)
    times.append(time.process_time() - start)
    return found


def measure(name: str, strategy: str, seed: int, seconds: float) -> dict:
    own_seed = int(name.partition(":")[2] or 0)  # so that a family's problems share no design
    signal.signal(signal.SIGPROF, _cut_off)
    start, steps = time.process_time(), []
    timing = patch.object(step, "plan", partial(_timed, step.plan, steps))
    try:
        signal.setitimer(signal.ITIMER_PROF, seconds)
        with timing, patch.object(planner, "log") as log:
            record = strategies.analyse(problems.case(name), strategy, seed + own_seed)
        record["warned_of_budget"] = log.warning.called
    except CutOff:
        record = {"status": "cut_off"}
    except Exception as error:
        record = {"status": "error", "error": repr(error)[:300]}
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return {
        "problem": name,
        "strategy": strategy,
        "seed": seed,
        "cpu": time.process_time() - start,
        "longest_step": max(steps[:-1], default=0.0),
        "last_step": steps[-1] if steps else 0.0,  # which also works out the result
    } | record


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--problems", nargs="+", default=["published"], help="names or suites")
    parser.add_argument("--strategies", nargs="+", default=["default"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument(
        "--cpu-seconds", type=float, default=600, help="cut an analysis off after this"
    )
    parser.add_argument("--jobs", type=int, default=cores())
    parser.add_argument("--records", type=Path, default=problems.RESULTS / "accuracy.jsonl")
    arguments = parser.parse_args()
    groups = {"paper": strategies.paper(), "others": strategies.OTHERS}
    names = [name for given in arguments.strategies for name in groups.get(given, [given])]
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    cases = [name for given in arguments.problems for name in problems.names(given)]
    wanted = [(case, name, seed) for seed, name, case in itertools.product(seeds, names, cases)]
    records = measured(wanted, arguments.records, arguments.jobs, arguments.cpu_seconds)
    from benchmarks import accuracy_report

    accuracy_report.report(records, arguments.records.with_suffix(".png"))


def measured(wanted: list[tuple], path: Path, jobs: int, seconds: float) -> list[dict]:
    """The record of each (problem, strategy, seed). Those that the file lacks are added to it."""
    path.parent.mkdir(exist_ok=True)
    path.touch()

    def records() -> dict[tuple, dict]:
        lines = [json.loads(line) for line in path.read_text().splitlines()]
        return {(r["problem"], r["strategy"], r["seed"]): r for r in lines}

    done = records()
    os.environ.update(thread_limits(1))
    if todo := [key for key in wanted if key not in done]:
        spawn, names = multiprocessing.get_context("spawn"), [key[1] for key in todo]
        with ProcessPoolExecutor(jobs, spawn, _warm_up, (names,)) as pool:
            for future in as_completed([pool.submit(measure, *key, seconds) for key in todo]):
                with path.open("a") as file:
                    file.write(json.dumps(future.result()) + "\n")
    done = records()
    return [done[key] for key in wanted]


if __name__ == "__main__":
    main()
