"""What the journal notes of a model, to tell later whether and how it has changed."""

from dataclasses import dataclass
from typing import Self

from alrflow.campaign.journal import Record
from alrflow.models.causes import Marks
from alrflow.models.processes.linked import Version
from alrflow.models.recipe import Recipe
from alrflow.models.solver.command import CommandRecipe

Digests = dict[str, str]  # by the name under which a message knows each part


@dataclass(frozen=True)
class Fingerprints:
    solver: Digests  # a change here makes the stored runs wrong
    reading: Digests  # a change here calls for reading their folders again
    linked: dict[str, Version]  # of files that are read in place, so as not to read them again
    marks: Marks  # a change here calls for sorting the runs again
    unjudged: int | None = None  # runs with a result whose logs were gone when `failure_on` grew
    of_first_release: bool = False

    @classmethod
    def of(cls, recipe: Recipe) -> Self:
        if isinstance(recipe, CommandRecipe):
            linked, reading = recipe.versions(), recipe.reading_fingerprint()
        else:
            linked, reading = {}, {}
        return cls(recipe.fingerprint(), reading, linked, recipe.marks)

    @classmethod
    def from_record(cls, record: Record) -> Self:
        retry_on, failure_on = record.get("marks", ((), ()))
        return cls(
            solver=record["solver"],
            reading=record["reading"],
            linked={name: Version(*each) for name, each in record.get("linked", {}).items()},
            marks=Marks(tuple(retry_on), tuple(failure_on)),
            unjudged=record.get("unjudged"),
            of_first_release="linked" not in record,
        )

    def to_record(self) -> Record:
        linked = {name: list(each) for name, each in self.linked.items()}
        record: Record = {"type": "model", "reading": self.reading, "linked": linked}
        if self.marks:
            record["marks"] = [list(self.marks.retry_on), list(self.marks.failure_on)]
        record["solver"] = self.solver
        if self.unjudged is not None:
            record["unjudged"] = self.unjudged
        return record


def differences(before: Digests, now: Digests) -> list[str]:
    return [part for part in before | now if before.get(part) != now.get(part)]
