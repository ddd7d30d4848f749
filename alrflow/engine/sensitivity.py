"""`alrflow.sensitivity`. It gathers runs that have been made, and makes and changes nothing."""

import os
from collections.abc import Sequence
from pathlib import Path

from alrflow.campaign import journal, state
from alrflow.engine.attempts.as_run import within_range
from alrflow.engine.resuming.fingerprints import Fingerprints, differences
from alrflow.engine.resuming.resume import changed_parts
from alrflow.engine.screening import FOLDER
from alrflow.errors import InputError
from alrflow.models.model import recipe_of
from alrflow.models.processes import linked
from alrflow.problem import Problem
from alrflow.problem.features import IMPORTANCE, Feature, check_features
from alrflow.result import Result, Run
from alrflow.sensitivities.analysis import Settings, analyse
from alrflow.sensitivities.results import Screening, Sensitivity

Source = Result | Screening | Run | str | os.PathLike[str]


def sensitivity(
    problem: Problem,
    runs: Source | Sequence[Source],
    *,
    of: str | None = None,
    surrogate: object = None,
    order: int = 2,
    samples: int = 16384,
    seed: int = 0,
    same_model: bool = False,
) -> Sensitivity:
    """Sobol' indices, regression coefficients and a distribution, from runs already made.

    Args:
        problem: What the runs were made for. Its distributions may have changed since.
        runs: A `Result`, a `Screening`, a campaign's folder or a `Run`; or a list of these.
        of: An output, a limit state or a formula. It is needed if the problem has
            several limit states.
        surrogate: "pce", "kriging", "pck", "lra", "svr" or a regressor, to fit to the runs. By
            default the best of a PCE, one of the logarithm, and Kriging.
        order: The most inputs in an interaction.
        samples: The points on the surrogate for each index that is found by sampling.
        seed: That of those points, and of the cross-validation.
        same_model: Use a folder's runs although the model's code or files have changed.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"must be an alrflow.Problem, not {type(problem).__name__}.", "problem")
    known = {Feature.STEPS, Feature.CHANCE, Feature.DESIGNS}  # of the constants as they are stated
    check_features(problem, known, "Sobol' indices", IMPORTANCE)
    settings = Settings(of=of, surrogate=surrogate, order=order, samples=samples, seed=seed)
    sources = runs if isinstance(runs, list | tuple) else [runs]
    made = [run for source in sources for run in _runs_of(source, problem, same_model)]
    return analyse(problem, [within_range(r, problem.limit_states.ranges) for r in made], settings)


def _runs_of(source: object, problem: Problem, same_model: bool) -> Sequence[Run]:
    if isinstance(source, Run):
        return [source]
    if isinstance(source, Result | Screening):
        return source.design
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"must be a result, a screening or a campaign's folder, not {type(source).__name__}.",
            "runs",
        )
    path = Path(source)
    folders = [each for each in (path, path / FOLDER) if (each / journal.NAME).is_file()]
    if not folders:
        raise InputError(
            f"{path} holds no campaign, so there are no runs. Check the path, or make some with "
            "`alrflow run` or `alrflow screen`."
        )
    return [run for folder in folders for run in _stored(folder, problem, same_model)]


def _stored(folder: Path, problem: Problem, same_model: bool) -> list[Run]:
    stored = state.read(folder)
    if problem.model and stored.model and not same_model:
        recipe, before = recipe_of(problem.model), Fingerprints.from_record(stored.model)
        linked.remember(before.linked.values())
        now = Fingerprints.of(recipe)
        if changed := changed_parts(before, now, recipe):
            raise InputError(
                f"The model has changed since the runs in {folder} were made: "
                f"{', '.join(changed)}. Put it back; or, if the change cannot alter any result, "
                "use the runs with --same-model (in Python, same_model=True)."
            )
        if changed := differences(before.reading, now.reading):
            command = "screen" if folder.name == FOLDER else "run"
            raise InputError(
                f"The runs in {folder} were read in another way: {', '.join(changed)}. "
                f"`alrflow {command}` reads them again; --same-model takes them as they are."
            )
    return list(stored.runs.values())
