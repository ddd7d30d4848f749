"""The process in which a Python model runs, so that a segfault or a hang costs one run.

It reads pickled requests on standard input and answers each item of a request on standard
output. The model's own prints go to a log.
"""

import os
import pickle
import sys
from dataclasses import replace
from pathlib import Path

from alrflow.base.text import tail
from alrflow.models import receipts
from alrflow.models.calling import Caller
from alrflow.models.outcome import Outcome


def main() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")

    def reply(outcome: Outcome) -> None:
        pickle.dump(outcome, replies)
        replies.flush()

    code, vectorized, home, cwd = pickle.load(requests)
    log = Path(home, "log")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for descriptor in (1, 2):
        os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND), descriptor)
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    try:
        os.chdir(cwd if os.path.isdir(cwd) else home)
        caller = Caller(code.restore(Path(home)), vectorized)
    except Exception as error:
        reply(Outcome(error=f"{type(error).__name__}: {error}"))
        return
    reply(Outcome())
    while requests.peek(1):
        kind, items, receipt = pickle.load(requests)
        for label, item in items.items():
            os.ftruncate(1, 0)
            outcome = getattr(caller, kind)(item)
            if outcome.error:
                outcome = replace(outcome, log=f"{tail(log)}\n{outcome.log}".strip())
            receipts.append(receipt, label, outcome)
            reply(outcome)
