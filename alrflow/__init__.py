"""Failure probabilities from few simulator runs.

Names are imported on first use, so that the command line and solver supervisors start quickly.
"""

from alrflow.base.version import __version__

_HOMES = {
    "errors": "AlrflowError InputError",
    "result": "Estimate Optimum Result Run",
    "result.what_if": "WhatIf",
    "problem": "Problem",
    "inputs.families": "Beta Exponential Gamma Lognormal Normal Triangular Uniform",
    "inputs.extremes": "GEV GeneralisedPareto Gumbel GumbelMin Weibull",
    "inputs.discrete": "Discrete",
    "inputs.from_scipy": "Truncated",
    "inputs.random_field": "RandomField",
    "problem.measurements": "Measurement",
    "problem.target": "Target",
    "problem.optimise": "Optimise",
    "inputs.dependence": "Correlation",
    "models.formula.formula": "Formula",
    "models.python.function": "Function",
    "models.solver.command": "Command",
    "surrogates.kriging": "Kriging",
    "surrogates.pce": "PCE",
    "surrogates.pck": "PCKriging",
    "surrogates.lra": "LRA",
    "surrogates.svr": "SVR",
    "estimators.design_points.form": "FORM",
    "estimators.design_points.sorm": "SORM",
    "estimators.samplers.monte_carlo": "MonteCarlo",
    "estimators.samplers.importance": "ImportanceSampling",
    "estimators.samplers.subset": "SubsetSimulation",
    "estimators.samplers.line": "LineSampling",
    "estimators.samplers.directional": "DirectionalSampling",
    "learning.options": "ActiveLearning",
    "learning.select.design": "Design",
    "learning.learner": "Learner",
    "learning.stop.rules": "BetaBounds BetaInterval BetaStability NothingToLearn PfBounds "
    "PfStability",
    "methods.sser": "SSER",
    "methods.bayesian_line": "BayesianLineSampling",
    "engine.api": "run",
    "engine.sensitivity": "sensitivity",
    "engine.screening": "screen",
    "sensitivities.results": "Screening Sensitivity",
    "engine.offline": "Campaign",
    "engine.runners.profile": "Cluster",
    "study.load": "load_study",
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names.split()}
__all__ = [*sorted(_HOME_OF), "__version__"]


def __getattr__(name: str) -> object:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'alrflow' has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module(f"alrflow.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
