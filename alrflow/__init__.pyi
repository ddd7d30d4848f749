# For editors and type checkers, which cannot follow the lazy imports of __init__.py.
from alrflow.base.version import __version__ as __version__
from alrflow.engine.api import run as run
from alrflow.engine.offline import Campaign as Campaign
from alrflow.engine.runners.profile import Cluster as Cluster
from alrflow.engine.screening import screen as screen
from alrflow.engine.sensitivity import sensitivity as sensitivity
from alrflow.errors import AlrflowError as AlrflowError, InputError as InputError
from alrflow.estimators.design_points.form import FORM as FORM
from alrflow.estimators.design_points.sorm import SORM as SORM
from alrflow.estimators.samplers.directional import DirectionalSampling as DirectionalSampling
from alrflow.estimators.samplers.importance import ImportanceSampling as ImportanceSampling
from alrflow.estimators.samplers.line import LineSampling as LineSampling
from alrflow.estimators.samplers.monte_carlo import MonteCarlo as MonteCarlo
from alrflow.estimators.samplers.subset import SubsetSimulation as SubsetSimulation
from alrflow.inputs.dependence import Correlation as Correlation
from alrflow.inputs.discrete import Discrete as Discrete
from alrflow.inputs.extremes import (
    GEV as GEV,
    GeneralisedPareto as GeneralisedPareto,
    Gumbel as Gumbel,
    GumbelMin as GumbelMin,
    Weibull as Weibull,
)
from alrflow.inputs.families import (
    Beta as Beta,
    Exponential as Exponential,
    Gamma as Gamma,
    Lognormal as Lognormal,
    Normal as Normal,
    Triangular as Triangular,
    Uniform as Uniform,
)
from alrflow.inputs.from_scipy import Truncated as Truncated
from alrflow.inputs.random_field import RandomField as RandomField
from alrflow.learning.learner import Learner as Learner
from alrflow.learning.options import ActiveLearning as ActiveLearning
from alrflow.learning.select.design import Design as Design
from alrflow.learning.stop.rules import (
    BetaBounds as BetaBounds,
    BetaInterval as BetaInterval,
    BetaStability as BetaStability,
    NothingToLearn as NothingToLearn,
    PfBounds as PfBounds,
    PfStability as PfStability,
)
from alrflow.methods.bayesian_line import BayesianLineSampling as BayesianLineSampling
from alrflow.methods.sser import SSER as SSER
from alrflow.models.formula.formula import Formula as Formula
from alrflow.models.python.function import Function as Function
from alrflow.models.solver.command import Command as Command
from alrflow.problem.measurements import Measurement as Measurement
from alrflow.problem.optimise import Optimise as Optimise
from alrflow.problem.problem import Problem as Problem
from alrflow.problem.target import Target as Target
from alrflow.result import Estimate as Estimate, Optimum as Optimum, Result as Result, Run as Run
from alrflow.result.what_if import WhatIf as WhatIf
from alrflow.sensitivities.results import Screening as Screening, Sensitivity as Sensitivity
from alrflow.study.load import load_study as load_study
from alrflow.surrogates.kriging import Kriging as Kriging
from alrflow.surrogates.lra import LRA as LRA
from alrflow.surrogates.pce import PCE as PCE
from alrflow.surrogates.pck import PCKriging as PCKriging
from alrflow.surrogates.svr import SVR as SVR
