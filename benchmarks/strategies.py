"""The strategies that the accuracy benchmark compares. Each returns one record."""

import heapq
import itertools
import warnings

import numpy as np

import alrflow as alr
from alrflow.methods.registry import METHODS
from alrflow.models.model import recipe_of
from benchmarks.problems import Case

_SAMPLING = {
    "mc": {"name": "monte_carlo"},
    "subset": {"name": "subset_simulation", "p0": 0.25, "batch": 20_000},
    "is": {"name": "importance_sampling", "max_runs": 20_000},
}
STOPS = {"bounds": "beta_bounds", "stability": "beta_stability(0.005)"}
STOPS["both"] = " & ".join(STOPS.values())
SUCCESSIVE = 3
# The paper's two baselines without a surrogate, at their traditional sizes.
DIRECT = {
    "direct+subset": alr.SubsetSimulation(batch=1000),
    "direct+is": alr.ImportanceSampling(form={}, max_runs=1000),
}


def paper() -> dict[str, dict]:
    """The 39 strategies of Moustapha, Marelli and Sudret (2022)."""
    found = {}
    for sampler, surrogate, learning, stop in itertools.product(
        _SAMPLING, ("kriging", "pck"), ("u", "eff"), STOPS
    ):
        found[f"{surrogate}+{sampler}+{learning}+{stop}"] = {
            "surrogate": {"name": surrogate, "kernel": "gaussian"},
            "estimator": _SAMPLING[sampler],
            "learning": learning,
            "stop": STOPS[stop],
        }
    for sampler, estimator in _SAMPLING.items():
        found[f"pce+{sampler}+fbr+stability"] = {
            "surrogate": {"name": "pce", "degree": (1, 20), "q_norm": 0.8},
            "estimator": estimator,
            "learning": "fbr",
            "stop": STOPS["stability"],
        }
    return {
        name: options | {"preset": "uqlab", "successive": SUCCESSIVE, "max_runs": 300}
        for name, options in found.items()
    }


OTHERS = [name for name in METHODS if name != alr.ActiveLearning.name]
OPTIONS: dict[str, dict] = {
    "default": {},
    "cap300": {"max_runs": 300},
    "batch16": {"batch": 16, "max_runs": 300},
    "loose": {"tolerance": 0.02, "max_runs": 400},
    "batch8": {"batch": 8},
    "batch32": {"batch": 32},
    "async8": {"batch": 8, "asynchronous": True},
    **{name: {"preset": name} for name in ("uqlab", "ak_mcs", "apck_mcs", "egra")},
    **{name: {"surrogate": name} for name in ("kriging", "pck", "pce", "lra", "svr")},
    **paper(),
}


def analyse(case: Case, strategy: str, seed: int) -> dict:
    in_bulk = strategy in OTHERS and isinstance(case, Case)
    problem = case.problem(vectorized=True) if in_bulk else case.problem()
    if strategy == "pystra":
        return _pystra(problem, seed)
    if strategy in (*OTHERS, *DIRECT):
        result = alr.run(problem, DIRECT.get(strategy, strategy), seed=seed)
    elif OPTIONS[strategy].get("asynchronous"):
        result = _asynchronous(problem, alr.ActiveLearning(**OPTIONS[strategy]), seed)
    else:
        result = alr.run(problem, alr.ActiveLearning(**OPTIONS[strategy]), seed=seed)
    keys = ("status", "pf", "pf_interval", "cov", "runs", "rounds", "warnings")
    record = {key: getattr(result, key) for key in keys}
    if strategy.endswith("+both"):  # for ranking.py
        record["steps"] = [
            {k: step[k] for k in ("runs", "pf", "pf_bounds")} for step in result.history
        ]
    return record


def _outputs(problem: alr.Problem):
    from alrflow.models.processes.site import Site

    simulator, site = recipe_of(problem.model).simulator(in_process=True), Site(None)
    return lambda point: simulator.run({"": point}, site)[0].outputs


def _asynchronous(problem: alr.Problem, method: alr.ActiveLearning, seed: int) -> alr.Result:
    """Results arrive as they would with lognormal run times, on a simulated clock."""
    learner, outputs = alr.Learner(problem, method, seed=seed), _outputs(problem)
    rng, now, running = np.random.default_rng(seed), 0.0, []
    while True:
        for run in learner.ask(method.batch - len(running)):
            heapq.heappush(running, (now + rng.lognormal(0, 0.75), run.id, run.inputs))
        if learner.done:
            return learner.result()
        now, id, inputs = heapq.heappop(running)
        learner.tell(id, outputs(inputs))


def _pystra(problem: alr.Problem, seed: int) -> dict:
    """The published recipe in PySTRA. It learns in standard normal space, so it is given that."""
    import pystra
    from pystra import active_learning as al

    space, outputs, model = problem.space, _outputs(problem), pystra.StochasticModel()
    for name in space.names:
        model.add_variable(pystra.Normal(name, 0, 1))

    def g(**u):
        points = space.points(
            space.to_physical(np.column_stack([np.ravel(u[n]) for n in space.names]))
        )
        return np.array([problem.limit_states.of_values(p | outputs(p), 1)[0, 0] for p in points])

    with warnings.catch_warnings(action="ignore"):
        found = al.ActiveLearning(
            model,
            pystra.LimitState(g),
            surrogate="pc_kriging",
            learning_function="u",
            n_initial=max(10, 2 * space.dimension),
            estimator=al.SubsetSimulationEstimator(),
            stopping_criterion=al.BetaBounds(consecutive=2),
            max_iterations=1000,
            rng=seed,
        ).run()
    return {
        "status": "converged" if found.converged else "not_converged",
        "pf": found.estimate.failure_probability,
        "pf_interval": found.estimate.sampling_interval,
        "cov": found.estimate.sampling_cov,
        "runs": found.n_limit_state_evaluations,
        "rounds": len(found.history),
    }
