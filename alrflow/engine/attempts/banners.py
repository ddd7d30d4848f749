"""What runs tell of their solver goes to the journal once, and again if it changes."""

from collections.abc import Mapping

from alrflow.campaign.store import Store
from alrflow.models.outcome import Outcome

_MOST = 20  # a line that only looks like a version may differ in every run


def note_banners(store: Store, outcomes: Mapping[int, Outcome]) -> None:
    for id, outcome in outcomes.items():
        banner, known = outcome.banner, store.state.solvers
        # An attempt without a result may have been of a broken solver, and counts for nothing.
        if banner and (outcome.outputs or outcome.cause == "collapse") and len(known) < _MOST:
            seen = ((each["program"], each["version"]) for each in known)
            if (banner.program, banner.version) not in seen:
                store.write({"type": "solver", "run": id} | banner._asdict())
