"""Every method, by the name that a study gives it."""

from collections.abc import Mapping
from typing import Any

from alrflow.base.names import choose, fold
from alrflow.errors import within
from alrflow.estimators.design_points.form import FORM
from alrflow.estimators.design_points.sorm import SORM
from alrflow.estimators.method import Estimates
from alrflow.learning.assembly import SAMPLERS
from alrflow.learning.lookup import ALIASES, look_up
from alrflow.learning.options import ActiveLearning
from alrflow.learning.presets import PRESETS
from alrflow.methods.bayesian_line import BayesianLineSampling
from alrflow.methods.sser import SSER

METHODS: dict[str, type] = {each.name: each for each in (ActiveLearning, FORM, SORM)}
METHODS |= SAMPLERS | {each.name: each for each in (SSER, BayesianLineSampling)}


def as_method(given: object) -> ActiveLearning | Estimates:
    """A method from an object, a name, a preset's name, or a table of options."""
    if isinstance(given, ActiveLearning):
        return given
    if given is None or isinstance(given, str | Mapping):
        options: dict[str, Any] = {"name": given} if isinstance(given, str) else dict(given or {})
        name = options.pop("name", ActiveLearning.name)
        if isinstance(name, str) and fold(name) in map(fold, PRESETS):
            return ActiveLearning(preset=options.pop("preset", name), **options)
        if not isinstance(name, type):
            with within("name"):
                kind = METHODS[choose(name, METHODS, "method", ALIASES)]
            return kind(**options)
        given = {"name": name} | options
    return look_up(given, METHODS, "method", "estimate")
