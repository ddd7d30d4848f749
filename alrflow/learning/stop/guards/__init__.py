"""A guard is a reason not to stop yet, with the runs that would settle it.

Each is the function `check` of one file here. ../protocol.py says what it gets and gives.
"""

from importlib import import_module

from alrflow.learning.stop.protocol import Guard

PROBING = ("watch", "bends", "probes")  # those that the option `probes` turns on and off

# The default's guards, by their files, in the order in which their runs get places in a batch.
GUARDS = (
    *PROBING,
    "measured",
    "states",
    "twin",
    "clearance",
    "confirming",
    "follow_up",
)


def guard_named(name: str) -> Guard:
    return import_module(f"{__name__}.{name}").check
