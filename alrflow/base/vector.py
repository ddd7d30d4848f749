"""An output that is an array. It is loaded only when its values are wanted, and so is NumPy."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from alrflow.base.arrays import Array

DTYPE = "<f8"  # of its bytes, on any machine


def digest_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def _as_an_array(method: str) -> Callable[..., Any]:
    return lambda self, *arguments: getattr(self.values(), method)(*arguments)


class Vector:
    """Two or more finite numbers, which act as a read-only NumPy array does.

    Unlike arrays, two are equal if all their values are, so that runs can be compared. `source` is
    their bytes, or a function that fetches them.
    """

    __slots__ = ("digest", "high", "low", "size", "source")

    def __init__(
        self, size: int, low: float, high: float, digest: str, source: bytes | Callable[[], bytes]
    ) -> None:
        self.size, self.low, self.high, self.digest, self.source = size, low, high, digest, source

    @classmethod
    def of(cls, values: "Array") -> "Vector":
        data = values.astype(DTYPE, copy=False).tobytes()
        return cls(values.size, float(values.min()), float(values.max()), digest_of(data), data)

    def data(self) -> bytes:
        return self.source if isinstance(self.source, bytes) else self.source()

    def values(self) -> "Array":
        import numpy as np

        return np.frombuffer(self.data(), DTYPE)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> "Array":
        return self.values().astype(dtype or float, copy=bool(copy))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.values(), name)

    def __len__(self) -> int:
        return self.size

    def __iter__(self) -> Iterator[float]:
        return iter(self.values().tolist())

    def __eq__(self, other: object) -> bool:
        return self.digest == other.digest if isinstance(other, Vector) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.digest)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Vector, (self.size, self.low, self.high, self.digest, self.data())

    def __repr__(self) -> str:
        return f"<{self.size:,} values from {self.low:.7g} to {self.high:.7g}>"

    __getitem__, __abs__, __neg__ = map(_as_an_array, ("__getitem__", "__abs__", "__neg__"))
    __add__, __sub__, __mul__ = map(_as_an_array, ("__add__", "__sub__", "__mul__"))
    __radd__, __rsub__, __rmul__ = map(_as_an_array, ("__radd__", "__rsub__", "__rmul__"))
    __truediv__, __rtruediv__ = map(_as_an_array, ("__truediv__", "__rtruediv__"))
    __pow__, __lt__, __le__ = map(_as_an_array, ("__pow__", "__lt__", "__le__"))
    __gt__, __ge__ = map(_as_an_array, ("__gt__", "__ge__"))


Value = float | Vector  # of one output in one run
Values = dict[str, Value]  # all outputs of a run, by name


def ends_of(value: Value) -> tuple[float, float]:
    """The least and the greatest number in it."""
    return (value.low, value.high) if isinstance(value, Vector) else (value, value)


def lengths_of(outputs: Mapping[str, Value]) -> dict[str, int]:
    """Of those that are arrays."""
    return {name: value.size for name, value in outputs.items() if isinstance(value, Vector)}
