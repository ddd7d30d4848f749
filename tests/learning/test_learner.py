import numpy as np
import pytest
from scipy.spatial.distance import pdist

import alrflow as alr
from tests.helpers import normals, standard

OFFLINE = alr.Problem(normals())


def g(run):
    return 3 - run.inputs["x1"] - 0.1 * run.inputs["x2"] ** 2


def started(method=None):
    learner = alr.Learner(OFFLINE, method, seed=1)
    for run in learner.ask():
        learner.tell(run.id, g(run))
    return learner


@pytest.mark.slow
def test_results_may_come_late_and_in_any_order():
    learner, rng = alr.Learner(OFFLINE, seed=1), np.random.default_rng(0)
    while not learner.done:
        learner.ask(max(1, 4 - len(learner.pending)))
        for index in rng.permutation(len(pending := learner.pending))[:2]:
            learner.tell(pending[index].id, {"g": g(pending[index])})
    assert learner.result().beta == pytest.approx(2.859, rel=0.01)
    assert learner.ask() == []


@pytest.mark.parametrize("learning", ["sur", "u", "eff", "cmm"])
def test_pending_points_are_kept_apart(learning):
    learner = alr.Learner(OFFLINE, alr.ActiveLearning(learning=learning, probes=False), seed=1)
    for run in learner.ask():
        learner.tell(run.id, g(run) + np.sin(run.inputs["x2"]) ** 3)
    asked = [*learner.ask(3), *learner.ask(1), *learner.ask(2)]
    assert len(learner.pending) == 6
    assert pdist([list(run.inputs.values()) for run in asked]).min() > 0.03


@pytest.mark.slow
def test_duplicates_in_the_design():
    x = np.random.default_rng(0).standard_normal((8, 2))
    x = np.vstack([x, x[:1], x[:1] + 1e-12])
    for preset in (None, "ak_mcs"):
        method = alr.ActiveLearning(preset=preset, design=alr.Design(points=x, outputs=3 - x[:, 0]))
        result = alr.run(standard("3 - x1"), method, seed=1)
        assert result.beta == pytest.approx(3, rel=0.01)
        points = np.array([list(run.inputs.values()) for run in result.design])
        assert np.count_nonzero(pdist(points) < 1e-6) == 3
        assert (result.surrogate.predict(points, return_std=True)[1] >= 0).all()


def test_telling_twice():
    learner = alr.Learner(OFFLINE, seed=1)
    run = learner.ask()[0]
    learner.tell(run.id, None)
    learner.tell(run.id, 1.5)
    learner.tell(run.id, {"g": 1.5})
    for other in (1.6, None, np.nan):
        with pytest.raises(alr.InputError, match="already has"):
            learner.tell(run.id, other)
    with pytest.raises(alr.InputError, match="No run has the id 99"):
        learner.tell(99, 1.0)
    with pytest.raises(alr.InputError, match="must be numbers"):
        learner.tell(2, "1.5")


def test_a_result_before_the_end_is_not_converged():
    assert alr.Learner(OFFLINE, seed=1).result().estimates == ()
    result = started().result()
    assert result.status == "not_converged"
    assert result.beta == pytest.approx(2.859, rel=0.1)


def test_the_initial_design_fills_whole_batches():
    assert len(alr.Learner(OFFLINE, alr.ActiveLearning(batch=5), seed=1).ask()) == 10
    assert len(started(alr.ActiveLearning(batch=5)).ask()) == 5
