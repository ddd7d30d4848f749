"""What an analysis is made of. The default and the presets differ in these blocks alone."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from alrflow.learning.estimate.protocol import Estimation
from alrflow.learning.fit.features import Inputs
from alrflow.learning.fit.fitting import Fitting
from alrflow.learning.select.design import DesignRule
from alrflow.learning.select.selection import Selection
from alrflow.learning.stop.deciding import Goal
from alrflow.learning.stop.stopping import Stopping
from alrflow.problem.limit_states import LimitStates
from alrflow.problem.remarks import Advice


@dataclass(frozen=True)
class Review:
    """The second opinion at the end: see findings/review.py."""

    fitting: Fitting
    tolerance: float


@dataclass(frozen=True)
class Blocks:
    design: DesignRule
    fitting: Fitting
    estimation: Estimation
    selection: Selection
    stopping: Stopping
    confidence: float
    review: Review | None


@dataclass(frozen=True)
class Setup:
    """What stays the same throughout an analysis. It has no model, so workers can load it."""

    inputs: Inputs
    limit_states: LimitStates
    blocks: Blocks
    tolerance: float
    noise_is_known: bool  # the user has said that the outputs are noisy
    any_error_collapses: bool
    advice: Advice  # on runs that were skipped
    goals: Mapping[str, Goal] = field(default_factory=dict)  # of the targets that a verdict may end
