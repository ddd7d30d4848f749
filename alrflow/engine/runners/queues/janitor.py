"""Cancels a driver's jobs when the driver ends, however it ends.

Each line of standard input is "+id" or "-id". When that closes, the jobs left are cancelled with
the command in the arguments.
"""

import signal
import subprocess
import sys


def main() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a job's end signals all its processes at once
    jobs: set[str] = set()
    for line in sys.stdin:
        (jobs.add if line.startswith("+") else jobs.discard)(line[1:].strip())
    if jobs:
        subprocess.run([*sys.argv[1:], *sorted(jobs)], check=False, timeout=120)
