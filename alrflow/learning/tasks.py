"""Tasks of the planning graph, under names that read well in Dask's dashboard."""

import io
import itertools
import pickle
import re
import types
import uuid
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol, TypeVar

import dask

from alrflow.base.arrays import one_thread

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)
_RUN, _NUMBERS = uuid.uuid4().hex[:8], itertools.count()
_EVERYWHERE = {
    "alrflow",
    "builtins",
    "collections",
    "copyreg",
    "functools",
    "numpy",
    "scipy",
    "sklearn",
}


class Task(Protocol[T_co]):
    """A `dask.delayed` call, with the type of its result."""

    def compute(self) -> T_co: ...


class Compute(Protocol):
    """Tasks to their results: in this process, or on a cluster."""

    def __call__(self, tasks: Sequence[Task[T]], /) -> Sequence[T]: ...


def task(name: str, function: Callable[..., T], *needs: Task[object], **given: object) -> Task[T]:
    """`function(*results of needs, **given)`, delayed. Dask does not look inside `given`."""
    label = re.sub(r"\W+", "_", name)
    key = f"{label}-{_RUN}{next(_NUMBERS):08x}"
    call = partial(_run, partial(function, **given))
    return dask.delayed(call, name=key, traverse=False)(*needs, dask_key_name=key)


def lane(key: str) -> int | None:
    """For the tasks that can run side by side, a number that rises by one among siblings."""
    return int(key[-8:], 16) if key.startswith(("fit_", "sample_")) else None


def _run(function: Callable[..., T], *arguments: object) -> T:
    with one_thread():
        return function(*arguments)


def compute_here(tasks: Sequence[Task[T]]) -> Sequence[T]:
    return dask.compute(*tasks, scheduler="synchronous", optimize_graph=False)


def loads_anywhere(thing: object) -> bool:
    """Whether every worker can unpickle `thing`. One that cannot would shut down without a word."""

    class Checker(pickle.Pickler):
        def reducer_override(self, part: object) -> Any:
            named = isinstance(part, type | types.FunctionType)
            if named and str(part.__module__).partition(".")[0] not in _EVERYWHERE:
                raise pickle.PicklingError
            return NotImplemented

    try:
        Checker(io.BytesIO()).dump(thing)
    except (pickle.PicklingError, TypeError, AttributeError):
        return False
    return True
