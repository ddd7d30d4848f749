"""`alrflow.run`."""

import contextlib
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from alrflow.base.arrays import Array, check_seed
from alrflow.base.options import describe
from alrflow.campaign import study_file
from alrflow.campaign.store import Store
from alrflow.engine import fanout, learning
from alrflow.engine.progress import Show, published
from alrflow.engine.remarks import with_remarks
from alrflow.engine.resuming.resume import resume
from alrflow.engine.runners.opening import Placement, open_runner
from alrflow.engine.runners.profile import Cluster
from alrflow.engine.scheduler import Scheduler
from alrflow.engine.time_limit import OutOfTime, TimeLimit, cut_short
from alrflow.errors import InputError, within
from alrflow.estimators.method import Estimates, Estimator, features_known_to, traits_of
from alrflow.estimators.system import Spent, System
from alrflow.learning.estimate.given import GivenEstimator
from alrflow.learning.options import ActiveLearning, as_stored, blocks_of
from alrflow.learning.planner import Planner
from alrflow.methods.registry import as_method
from alrflow.models.model import recipe_of
from alrflow.problem import Problem
from alrflow.problem.features import check_features
from alrflow.problem.problem import summary
from alrflow.result import Result


def run(
    problem: Problem,
    method: object = None,
    *,
    seed: int | None = None,
    workers: int | None = None,
    cluster: Cluster | None = None,
    client: Any = None,
    directory: str | os.PathLike[str] | None = None,
    same_model: bool = False,
    retry_failed: bool = False,
    max_time: float | str | None = None,
) -> Result:
    """Estimate the failure probabilities of a problem.

    Args:
        problem: What to analyse.
        method: A method, its name, or a table as in a study. By default `ActiveLearning()`.
        seed: By default that of the campaign in `directory`, or else a fresh one.
        workers: Start a local cluster with this many slots. By default there is none.
        cluster: Get the workers from a batch queue.
        client: Use this `distributed.Client`, which is left open, or the scheduler at this address.
        directory: Keep the campaign in this folder, and resume what it holds.
        same_model: Keep the folder's runs although the model's code or files have changed.
        retry_failed: Make the folder's runs again that gave no result, or whose arrays are lost.
        max_time: End with the best answer so far after this wall time: seconds, or as "1h30m".
    """
    return analyse(
        problem,
        method,
        lambda progress: None,
        seed=seed,
        placement=Placement(workers, cluster, client),
        directory=directory,
        same_model=same_model,
        retry_failed=retry_failed,
        limit=TimeLimit().set_to(max_time),
    )


def analyse(
    problem: Problem,
    method: object,
    show: Show,
    *,
    seed: int | None,
    placement: Placement,
    directory: str | os.PathLike[str] | None,
    same_model: bool,
    retry_failed: bool,
    limit: TimeLimit | None = None,
    stage: Callable[[str], None] = lambda text: None,
    study: study_file.StudyFile | None = None,
) -> Result:
    method = check(problem, method)
    if problem.model is None:
        raise InputError(
            "is missing, so nothing can be run. Add one, or work offline with ask and tell.",
            "model",
        )
    placement.check()
    seed = None if seed is None else check_seed(seed)
    recipe = recipe_of(problem.model)
    if placement.on_this_machine:
        recipe.check_runs_here()
    stage("opening the campaign")
    with Store(Path(directory).absolute() if directory else None, mending=retry_failed) as store:
        store.set_inputs(list(problem.space.inputs))
        resume(store, problem.model, same_model=same_model, retry_failed=retry_failed)
        seed = begin(store, problem, method, seed)
        study_file.note(store, study)
        if placement.workers or not placement.on_this_machine:
            stage("connecting to the scheduler" if placement.client else "starting the workers")
        with open_runner(recipe, store, placement) as runner, published(store.folder, show) as both:
            scheduler = Scheduler(problem, store, runner, both, limit)
            if isinstance(method, ActiveLearning):
                result = learning.learn(Planner(problem, method, seed, runner.slots), scheduler)
            else:
                result = fanout.estimate(method, scheduler, seed)
                result = replace(result, confidence=store.state.confidence)
            result = with_remarks(_unless_by_an_outage(result, scheduler), scheduler)
            store.conclude(result)
    return result


def _unless_by_an_outage(result: Result, scheduler: Scheduler) -> Result:
    """Raises if an outage has made the result, which does not stand if there is no time to tell."""
    with contextlib.suppress(OutOfTime):
        scheduler.rule_out_an_outage()
        return result
    kept = scheduler.store.folder is not None
    estimates = (cut_short(each, scheduler.limit, kept=kept) for each in result.estimates)
    return replace(result, estimates=tuple(estimates))


def with_budget(problem: Problem, method: object, max_runs: int) -> ActiveLearning | Estimates:
    """The method as if its options had named this `max_runs`."""
    if not isinstance(method, ActiveLearning | Estimator):
        raise InputError(
            f"the method {type(method).__name__!r} is your own, and has no budget that alrflow "
            "could set. Leave this out, and limit it by its own options or by time.",
            "max_runs",
        )
    given: dict[str, Any] = {key: getattr(method, key) for key in method.model_fields_set}
    given["max_runs"] = max_runs
    return check(problem, type(method)(**given))


def check(problem: Problem, given: object) -> ActiveLearning | Estimates:
    """The method as an object, once all has been refused that can be without a run."""
    if not isinstance(problem, Problem):
        raise InputError(f"must be an alrflow.Problem, not {type(problem).__name__}.", "problem")
    with within("method"):
        method = as_method(given)
    if isinstance(method, ActiveLearning):
        Planner(problem, method, seed=0)
        estimation = blocks_of(method).estimation
        estimator = estimation.estimator if isinstance(estimation, GivenEstimator) else None
    else:
        estimator = method
        with within("method"):
            who, remedy = f"the method {traits_of(method).name!r}", "Use active learning."
            check_features(problem, features_known_to(method), who, remedy)
    if isinstance(estimator, Estimator):
        # Ours check their options against the inputs before they first ask for g.
        def refuse(u: Array) -> NoReturn:
            raise _Asked

        targets = problem.limit_states.targets
        for name, event in targets.items():
            with contextlib.suppress(_Asked, Spent):
                g = System(refuse, event, name, list(targets))
                estimator.estimate(g, problem.space, np.random.default_rng(0))
    return method


class _Asked(Exception):
    pass


def begin(
    store: Store, problem: Problem, method: ActiveLearning | Estimates, seed: int | None
) -> int:
    """Note the analysis in the campaign, and return its seed."""
    seed = check_seed(store.state.analysis.get("seed") if seed is None else seed)
    options = as_stored(method) if isinstance(method, ActiveLearning) else describe(method)
    store.set_analysis(
        summary(problem), options if isinstance(options, dict) else {"name": options}, seed
    )
    return seed
