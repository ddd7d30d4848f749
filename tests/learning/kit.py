"""Beliefs in closed form, so that a block can be tested without fitting anything."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist

import alrflow as alr
from alrflow.learning import options
from alrflow.learning.estimate.default import MixtureSampling
from alrflow.learning.estimate.protocol import Target
from alrflow.learning.fit.belief import Ability, Belief, Mode, Process, Split
from alrflow.learning.fit.beliefs import Beliefs
from alrflow.learning.fit.features import Features
from alrflow.learning.fit.modes.envelope import Envelope
from alrflow.learning.records import Forecast, Step
from alrflow.learning.snapshot import Snapshot, Streams, Trial
from alrflow.learning.stop.protocol import Situation
from alrflow.learning.tasks import compute_here, task
from alrflow.problem.conditions import Event
from alrflow.surrogates.default.warp import Warp
from tests.helpers import normals

TARGET = Target(0, "g", Event(1, (0,)))
STREAMS = Streams(seed=1, told=10, pending=0)
pf_of, beta_of = stats.norm.sf, stats.norm.isf


@dataclass(frozen=True)
class Known:
    """A process with this mean, a constant standard deviation, and a Gaussian correlation."""

    function: object
    std: float
    length: float
    abilities: frozenset = frozenset({Ability.STD, Ability.COVARIANCE})

    def mean(self, x):
        return self.function(*x.T) + np.zeros(len(x))

    def moments(self, x):
        return self.mean(x), np.full(len(x), self.std)

    def covariance(self, x):
        return self.std**2 * np.exp(-0.5 * cdist(x, x, "sqeuclidean") / self.length**2)

    def left_out(self, g, warp):
        return None


def belief(function, std=0.0, *, inputs=2, length=1e3, **more):
    features = Features(alr.Problem(normals(inputs)).space)
    return Belief(features, Known(function, std, length), Warp(1.0), "known", **more)


def with_modes(*modes, sign=1):
    """The least of these beliefs, or the greatest."""
    ran = np.zeros((1, modes[0].features.space.dimension))
    split = Split(sign, tuple(Mode(Process(each.model), 1.0, ran) for each in modes))
    return replace(
        modes[0],
        model=Envelope(split.sign, [each.process for each in split.modes], np.zeros(1)),
        modes=split,
    )


def normal_residuals(count):
    return stats.norm.ppf((np.arange(count) + 0.5) / count)


def assess(one_belief, estimation=None, streams=STREAMS):
    beliefs = task("beliefs", lambda: Beliefs({0: one_belief}, {}))
    return compute_here([(estimation or MixtureSampling()).assess(beliefs, TARGET, streams)])[0]


def points(*rows, inputs=2):
    return np.array(rows, dtype=float).reshape(-1, inputs)


def snapshot(u=((0, 0),), **more):
    u = np.array(u, dtype=float)
    usual = {
        **dict.fromkeys(("collapsed", "skipped", "pending"), u[:0]),
        "g": np.arange(1.0, len(u) + 1)[None],
        "trials": [],
        "history": {"g": []},
        "memory": {},
        "wanted": 1,
        "last": False,
    }
    return Snapshot(seed=1, told=len(u), u=u, **usual | more)


def step(beta=3.0, distance=0.5, **more):
    ends = (pf_of(beta + 0.01), pf_of(beta - 0.01))
    usual = Step(10, 0, pf_of(beta), 0.01, ends, ends, ends, "known", None, False, distance)
    return replace(usual, **more)


def trial(kind="learning", g=0.0, forecast=(-1, 0, 1)):
    return Trial(kind, {0: Forecast(*forecast)}, None if g is None else [g])


def situation(assessment, runs=None, *, skips=None, distance=0.5, tolerance=0.01):
    """At the first step that has met the rule."""
    now, rng = step(distance=distance), np.random.default_rng(0)
    return Situation("g", runs or snapshot(), assessment, skips, now, [now], tolerance, rng)


def keep_guards(monkeypatch, *names):
    """Leave the default only these of its guards, so that no other one changes the runs."""
    guards = tuple(name for name in options.DEFAULT.guards if name in names)
    monkeypatch.setattr(options, "DEFAULT", replace(options.DEFAULT, guards=guards))


def coordinates(runs):
    return np.array([list(run.inputs.values()) for run in runs])


def learnt(g, method=None, rounds=1, inputs=2):
    """A learner that has been told g for the initial design and the further rounds."""
    learner = alr.Learner(alr.Problem(normals(inputs)), method, seed=1)
    for _ in range(rounds):
        for run in learner.ask():
            learner.tell(run.id, g(*run.inputs.values()))
    return learner
