"""The plate with holes, through CalculiX on a local cluster, against superposed unit loads.

    python -m benchmarks.plate --seeds 1 2 3

It exits with status 1 if any beta is over 1% off.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import alrflow as alr

STUDY = Path(__file__).parent.parent / "examples" / "calculix_plate" / "study.toml"
BETA = 3.5459  # from reference.py beside the study, with a standard error of 0.0024
TOLERANCE = 0.01


def is_right(seed: int, workers: int) -> bool:
    study, start = alr.load_study(STUDY), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        result = alr.run(study.problem, study.method, seed=seed, workers=workers, directory=folder)
    error = result.beta / BETA - 1
    print(
        f"Seed {seed}: {result.status} in {result.runs} runs and "
        f"{time.perf_counter() - start:.0f} s; beta {result.beta:.4f} against {BETA}, {error:+.2%}",
        flush=True,
    )
    return abs(error) <= TOLERANCE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    if wrong := [seed for seed in options.seeds if not is_right(seed, options.workers)]:
        sys.exit(f"Over {TOLERANCE:.0%} off with the seeds {wrong}.")


if __name__ == "__main__":
    main()
