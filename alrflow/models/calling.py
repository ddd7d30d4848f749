"""How a user's function is called, in this process or in a child."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from alrflow.models.outcome import Outcome, RunFailed, attempt, named


def parameters(function: Callable[..., Any]) -> list[inspect.Parameter] | None:
    """The parameters that inputs can fill, or None if the function takes any keyword."""
    try:
        found = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return None
    if any(each.kind is each.VAR_KEYWORD for each in found):
        return None
    return [each for each in found if each.kind is not each.VAR_POSITIONAL]


class Caller:
    def __init__(self, function: Callable[..., Any], vectorized: bool) -> None:
        accepted = parameters(function)
        self.function, self.vectorized = function, vectorized
        self.accepted = None if accepted is None else {each.name for each in accepted}

    def _call(self, values: Mapping[str, Any]) -> Any:
        wanted = values if self.accepted is None else self.accepted
        return self.function(**{name: value for name, value in values.items() if name in wanted})

    def point(self, point: Mapping[str, float]) -> Outcome:
        if self.vectorized:
            import numpy as np

            return attempt(lambda: self._call({k: np.array([v]) for k, v in point.items()}))
        return attempt(lambda: self._call(point))

    def bulk(self, columns: Mapping[str, Any]) -> Outcome:
        import numpy as np

        size = len(next(iter(columns.values())))

        def arrays(returned: Any) -> dict[str, Any]:
            outputs = {k: np.asarray(v, dtype=float).ravel() for k, v in named(returned).items()}
            for name, values in outputs.items():
                if len(values) != size:
                    raise RunFailed(f"output {name!r} has {len(values)} values for {size} points")
            return outputs

        # Copies, because the function may work in place.
        return attempt(lambda: self._call({k: v.copy() for k, v in columns.items()}), arrays)

    def folder(self, folder: Any) -> Outcome:
        return attempt(lambda: self.function(folder))
