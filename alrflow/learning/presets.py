"""The default and the published methods, each as a choice of blocks."""

import math
from dataclasses import dataclass

from alrflow.learning.fit.calibration import AsFitted, ByForecasts
from alrflow.learning.fit.protocol import Calibration
from alrflow.learning.select.design import PLAIN_DESIGN, WIDE_DESIGN, DesignRule
from alrflow.learning.stop.guards import GUARDS
from alrflow.learning.stop.tuning import STOPPING


@dataclass(frozen=True)
class Recipe:
    """The first five are the defaults of the options of that name. None leaves the choice to
    what the surrogate can give."""

    surrogate: object
    estimator: object
    learning: object
    stop: object
    successive: int | None
    design: DesignRule
    calibration: Calibration
    guards: tuple[str, ...]
    jump: float  # in tolerances: see `Streak`
    trends: bool  # whether PCE, LRA and SVR serve as the trend of a Kriging model


def _published(surrogate: str, estimator: object, learning: str, stop: str, steps: int) -> Recipe:
    return Recipe(
        surrogate={"name": surrogate, "kernel": "gaussian"},
        estimator=estimator,
        learning=learning,
        stop=stop,
        successive=steps,
        design=PLAIN_DESIGN,
        calibration=AsFitted(),
        guards=(),
        jump=math.inf,
        trends=False,
    )


DEFAULT = Recipe(
    surrogate="auto",
    estimator="auto",
    learning=None,
    stop=None,
    successive=None,
    design=WIDE_DESIGN,
    calibration=ByForecasts(),
    guards=GUARDS,
    jump=STOPPING.jump,
    trends=True,
)
_SUBSET = {"name": "subset_simulation", "proposal": "uniform"}
PRESETS = {
    "uqlab": _published("pck", _SUBSET, "u", "beta_bounds", steps=2),
    "ak_mcs": _published("kriging", "monte_carlo", "u", "nothing_to_learn", steps=1),
    "apck_mcs": _published("pck", "monte_carlo", "u", "nothing_to_learn", steps=1),
    "egra": _published("kriging", "monte_carlo", "eff", "nothing_to_learn", steps=1),
}
