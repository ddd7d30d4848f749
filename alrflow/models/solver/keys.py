"""Finding a number, or every number of a list, in a JSON file by its path."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TextIO

from alrflow.base import limits
from alrflow.base.names import suggest
from alrflow.base.text import read_number, read_up_to
from alrflow.models.outcome import RunFailed

_EVERY = "*"
_ALL = "Add all = true to read every element"


def json_text(file: TextIO, name: str, key: str) -> str:
    value = _load(file, name)
    for part in _parts(value, key):
        if _is_every(value, part):
            raise RunFailed(f"{key!r} stands for several values in {name}. {_ALL}.")
        value = _child(value, part, name, key)
    if isinstance(value, list):
        raise RunFailed(f"{key!r} is a list in {name}. {_ALL}, or name one, as in '{key}.0'.")
    return str(value)


def json_values(file: TextIO, name: str, key: str) -> Iterator[float]:
    """The numbers in the order of the file, however deeply their lists are nested."""

    def under(value: Any, parts: list[str], path: str) -> Iterator[float]:
        while parts and not _is_every(value, parts[0]):
            value = _child(value, parts[0], name, path + ".".join(parts))
            path, parts = f"{path}{parts[0]}.", parts[1:]
        if not parts and not isinstance(value, list):
            yield _number(value, name, path[:-1])
            return
        if not value:
            raise RunFailed(f"{path[:-1] or key!r} is empty in {name}")
        rest = parts[1:]
        for step, each in _elements(value):
            if not rest and type(each) is float and math.isfinite(each):
                yield each
            else:
                yield from under(each, rest, f"{path}{step}.")

    value = _load(file, name, _without_repeats)
    try:
        yield from under(value, _parts(value, key), "")
    except RecursionError:
        raise RunFailed(f"{key!r} is nested too deeply in {name}") from None


def _load(file: TextIO, name: str, as_object: Callable[[Any], Any] | None = None) -> Any:
    text = read_up_to(file, limits.TABLE_BYTES)
    if file.read(1):
        raise RunFailed(f"{name} is over the limit of {limits.TABLE_BYTES / 1e6:,.0f} MB for JSON")
    try:
        return json.loads(text, object_pairs_hook=as_object)
    except (ValueError, RecursionError) as error:
        raise RunFailed(f"{name} is no JSON ({error})") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """The later of two equal names would silently take the place of the earlier."""
    if len(found := dict(pairs)) < len(pairs):
        [(twice, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise ValueError(f"an object has {twice!r} more than once")
    return found


def _parts(value: Any, key: str) -> list[str]:
    return [key] if isinstance(value, dict) and key in value else key.split(".")


def _is_every(value: Any, part: str) -> bool:
    if part != _EVERY:
        return False
    return isinstance(value, list) or (isinstance(value, dict) and part not in value)


def _elements(value: list[Any] | dict[str, Any]) -> Iterable[tuple[object, Any]]:
    return value.items() if isinstance(value, dict) else enumerate(value)


def _child(value: Any, part: str, name: str, key: str) -> Any:
    try:
        return value[int(part) if isinstance(value, list) else part]
    except (LookupError, TypeError, ValueError):
        hint = suggest(part, value) if isinstance(value, dict) else ""
        if isinstance(value, list) and not part.lstrip("-").isdigit():
            hint = "There is a list there: give a position from 0, or * for every element."
        raise RunFailed(f"{name} has no {part!r} on the way to {key!r}. {hint}") from None


def _number(value: Any, name: str, path: str) -> float:
    if isinstance(value, dict):
        raise RunFailed(f"{path!r} is an object in {name}. Add one of its names to the key, or *.")
    if (number := read_number(str(value))) is None:
        raise RunFailed(f"{path!r} in {name} is {json.dumps(value)[:60]}, no finite number")
    return number
