"""Workers as child processes: on this machine, or under srun within an allocation.

They are plain subprocesses, not Dask's, which would run a script without a __main__ guard twice.
"""

import contextlib
import itertools
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

from alrflow.base import system
from alrflow.base.text import tail
from alrflow.errors import AlrflowError

_FALSE_STARTS = 8


class ProcessPool:
    def __init__(
        self,
        command: list[str],
        settings: dict[str, Any],
        slots: list[int],
        run_time: float | None = None,
    ) -> None:
        self.slots, self.run_time = sum(slots), run_time
        self._command, self._settings, self._sizes = command, settings, slots
        self._numbers, self._logs = (
            itertools.count(1),
            tempfile.TemporaryDirectory(prefix="alrflow-"),
        )
        self._children: dict[int, tuple[str, subprocess.Popen[bytes]]] = {}
        self._joined: set[str] = set()
        self._out_of_time: set[str] = set()
        self._false_starts = 0

    def __enter__(self) -> "ProcessPool":
        self.tend(set(), set(), 0)
        return self

    def _launch(self, slots: int) -> tuple[str, subprocess.Popen[bytes]]:
        name = f"worker-{next(self._numbers)}"
        with open(Path(self._logs.name, name), "wb") as log:
            child = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                bufsize=0,
                env=os.environ | system.thread_limits(1),
                **system.own_group(),
            )
        settings = self._settings | {"name": name, "slots": slots, "lifeline": True}
        with contextlib.suppress(OSError):
            child.stdin.write(json.dumps(settings).encode() + b"\n")  # type: ignore[union-attr]
        return name, child

    def tend(self, connected: set[str], idle: set[str], wanted: int) -> None:
        if connected - self._joined:
            self._joined, self._false_starts = self._joined | connected, 0
        for place, slots in enumerate(self._sizes):
            if place in self._children:
                name, child = self._children[place]
                if child.poll() is None:
                    continue
                _close(child)
                self._false_starts += name not in self._joined and not system.ended_from_outside(
                    child.returncode
                )
                if self._false_starts >= _FALSE_STARTS:
                    log = tail(Path(self._logs.name, name))
                    raise AlrflowError(
                        f"The workers end before they connect. The last one said:\n{log}"
                    )
            self._children[place] = self._launch(slots)

    def retire(self, name: str, needed: float) -> None:
        self._out_of_time.add(name)
        if {each for each, _ in self._children.values()} <= self._out_of_time:
            raise AlrflowError(
                f"The allocation has less than the {needed:.0f} s left that a run needs. "
                "Run the same "
                "command in a new one to resume."
            )

    def __exit__(self, *_: object) -> None:
        children = [child for _, child in self._children.values()]
        for child in children:
            _close(child)
        deadline = time.monotonic() + 5
        for child in children:
            try:
                child.wait(max(deadline - time.monotonic(), 0.01))
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()
        self._logs.cleanup()


def _close(child: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(OSError):
        child.stdin.close()  # type: ignore[union-attr]
