"""The errors that users see, as one message and without a traceback."""

from collections.abc import Iterator
from contextlib import contextmanager


class AlrflowError(Exception):
    """The analysis cannot go on. The message says why, and what to do."""


class InputError(AlrflowError, ValueError):
    """Something that the user gave is wrong."""

    def __init__(self, message: str, *key: str) -> None:
        super().__init__(message)
        self.message = message
        self.key = key

    def __str__(self) -> str:
        return f"{'.'.join(self.key)}: {self.message}" if self.key else self.message


@contextmanager
def within(*key: str) -> Iterator[None]:
    """Put `key` in front of the key of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(error.message, *key, *error.key) from None


def disk_error(path: object, reason: object) -> AlrflowError:
    return AlrflowError(
        f"Cannot write to the disk that holds {path}: {reason}. Free some space or mend the "
        "permissions, then run the same command again. No finished run is lost."
    )
