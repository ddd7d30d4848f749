"""Whether the arrays of runs have lengths with which the conditions can be worked out."""

from collections.abc import Iterable, Iterator

from alrflow.base.names import count
from alrflow.base.vector import lengths_of
from alrflow.problem.limit_states import LimitStates
from alrflow.result import Run


def _judged(limit_states: LimitStates, runs: Iterable[Run]) -> Iterator[tuple[Run, str | None]]:
    """Each run that has all that the conditions read, and why it misfits if it does."""
    needed, verdicts = set(limit_states.outputs), dict[tuple[object, ...], str | None]()
    for run in runs:
        if run.outputs and run.outputs.keys() >= needed:
            if (lengths := tuple(lengths_of(run.outputs).items())) not in verdicts:
                verdicts[lengths] = limit_states.misfit(run.outputs)
            yield run, verdicts[lengths]


def any_fits(limit_states: LimitStates, runs: Iterable[Run]) -> bool:
    """Raises if there are runs to judge by and all misfit: then the condition is at fault."""
    first = None
    for run, why in _judged(limit_states, runs):
        if why is None:
            return True
        first = first or run
    if first and first.outputs:
        limit_states.check_lengths(lengths_of(first.outputs))
    return False


def misfit_warnings(limit_states: LimitStates, runs: Iterable[Run]) -> list[str]:
    if not (odd := [(run, why) for run, why in _judged(limit_states, runs) if why]):
        return []
    (run, why), others = odd[0], len(odd) - 1
    more = f" So did {count(others, 'other run')}." if others else ""
    return [f"Run {run.id} counted as having no result, since {why}{more}"]
