"""The options of models that start a process: Python functions and solvers."""

import itertools
from pathlib import Path
from typing import Self

from pydantic import Field, field_validator, model_validator

from alrflow.base.options import Count, Duration
from alrflow.errors import InputError
from alrflow.models.model import Model


class Program(Model):
    """What models that start a process share."""

    timeout: Duration | None = None
    """The longest that a run may take: seconds, or text such as "10m"."""
    threads: Count = 1
    """The threads that a run may use, set through `OMP_NUM_THREADS` and its kin."""
    copy_: tuple[str, ...] = Field(default=(), alias="copy")
    """Files and folders that a run needs. They travel to the workers."""
    root: Path = Field(default_factory=Path.cwd)
    """The folder that relative paths start from: the study's, or else the current one."""
    retry_on: tuple[str, ...] = ()
    """Text in the log or the error that marks passing trouble, such as "No licence". The run is
    tried again, later and with fewer at once, and counts for nothing."""
    failure_on: tuple[str, ...] = ()
    """Text in the log or the error that means that the structure has collapsed, such as "no
    equilibrium". Other runs without a result follow `on_error`."""

    @field_validator("retry_on", "failure_on", mode="before")
    @classmethod
    def _texts(cls, texts: object) -> object:
        texts = [texts] if isinstance(texts, str) else texts
        for text in texts if isinstance(texts, list | tuple) else ():
            if isinstance(text, str) and (not text.strip() or "\n" in text):
                raise InputError(f"{text!r} is no text of one line. Quote words from the log.")
        return texts

    @model_validator(mode="after")
    def _marks_differ(self) -> Self:
        for passing, collapse in itertools.product(self.retry_on, self.failure_on):
            if passing in collapse:
                raise InputError(
                    f"{collapse!r} holds {passing!r} of retry_on, so it would be tried for ever. "
                    "Make that text longer.",
                    "failure_on",
                )
        return self
