"""What a worker and a supervisor say to each other, each as a line of JSON."""

from typing import Literal, Required, TypedDict


class Order(TypedDict, total=False):
    """A command to start. That of a Python model has only the first two keys."""

    command: Required[list[str]]
    env: Required[dict[str, str]]
    folder: str  # the run's
    stdin: str | None
    timeout: float | None
    stamp: str | None  # of the run's inputs
    linked: dict[str, tuple[str, str, str]]  # each watched file's path, signature and digest


class Ending(TypedDict, total=False):
    """How the command ended. It is also the receipt in a run's folder, so its keys must stay."""

    status: int  # the exit status
    started: float
    ended: float
    problem: str  # in words, if the status does not tell
    killed: bool  # from outside, so that the attempt does not count
    touched: str  # a watched file that changed meanwhile
    linked: dict[str, str]  # the digest of each watched file
    disk: Literal["full", "nearly full"]
    stamp: str | None  # the order's
    ready: bool  # whether the supervisor waits for another order
