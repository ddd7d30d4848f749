"""Runs at given points, each of which is made once however often it is asked for."""

import hashlib
from collections.abc import Iterable, Mapping

from alrflow.campaign.store import Store
from alrflow.result import Run


class Asking:
    def __init__(self, store: Store) -> None:
        self._store, self._names = store, store.state.header["inputs"]
        self._known = {self._key(run.inputs): id for id, run in store.state.runs.items()}
        self._next_id = store.next_id

    def ids(self, points: Iterable[dict[str, float]]) -> list[int]:
        """Of each point's run. Those that the journal lacks are noted there."""
        ids, new = [], []
        for point in points:
            ids.append(self._known.setdefault(self._key(point), self._next_id))
            if ids[-1] == self._next_id:
                new.append(Run(self._next_id, point))
                self._next_id += 1
        if new:
            self._store.ask(new, batch=1)
        return ids

    def _key(self, point: Mapping[str, float]) -> bytes:
        # To twelve digits: a machine that resumes a campaign may round the last ones otherwise.
        text = "%.11e," * len(self._names) % tuple(point[name] for name in self._names)
        return hashlib.blake2b(text.encode(), digest_size=12).digest()
