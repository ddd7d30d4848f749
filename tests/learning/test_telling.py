"""Arrays that are told from Python."""

import numpy as np
import pytest

import alrflow as alr
from alrflow.base import limits
from alrflow.base.vector import Vector
from tests.helpers import normals

PROBLEM = alr.Problem(normals(), failure="max(s) >= 9")
POINT = {"x1": 0.5, "x2": 0.0}


def stored(learner):
    return list(learner._planner.runs.values())


def test_the_same_again_is_harmless_and_no_other():
    learner, values = alr.Learner(PROBLEM, seed=1), np.arange(1000.0)
    id = learner.add(POINT, values)
    for again in (values.tolist(), {"s": values.reshape(10, 100)}, values * (1 + 1e-15)):
        learner.tell(id, again)
    values[5] = 5.5
    with pytest.raises(alr.InputError, match=r"has 5\.0 as value 6 of s; it cannot also have 5\.5"):
        learner.tell(id, values)
    for other in (values[1:], 999.0, None):
        with pytest.raises(alr.InputError, match="already has") as refusal:
            learner.tell(id, other)
        assert len(str(refusal.value)) < 150
    assert list(stored(learner)[0].outputs["s"]) == list(range(1000))


def test_nan_is_a_run_without_a_result():
    learner = alr.Learner(PROBLEM, seed=1)
    learner.add(POINT, [1, np.nan, 3])
    assert stored(learner)[0].error == "output 's' is nan at value 2 of 3"


@pytest.mark.parametrize(
    ("failure", "inputs", "outputs", "message"),
    [
        ("max(s) >= 9", POINT, [], "'s' is empty"),
        ("max(s) >= 9", POINT, np.ones(11), "which is the limit"),
        ("max(s) >= 9", POINT, [[1, 2], [3]], "must be numbers or arrays"),
        ("max(s) >= 9", POINT | {"x1": [1, 2]}, [1, 2], "inputs must be finite numbers"),
        ("s >= 9", POINT, [1, 2], "Say which counts"),
        ("max(s - r) >= 9", POINT, {"s": [1, 2], "r": [1, 2, 3]}, "pairs the 2 values of s"),
    ],
)
def test_what_is_refused_is_not_stored(monkeypatch, failure, inputs, outputs, message):
    monkeypatch.setattr(limits, "ARRAY_VALUES", 10)
    learner = alr.Learner(alr.Problem(normals(), failure=failure), seed=1)
    with pytest.raises(alr.InputError, match=message):
        learner.add(inputs, outputs)
    assert not stored(learner)


def designed(**design):
    return stored(alr.Learner(PROBLEM, alr.ActiveLearning(design=design), seed=1))


def test_a_design_with_known_arrays():
    done, failed = designed(points=[[0, 0], [1, 0]], outputs=np.array([[1, 2], [3, np.nan]]))
    assert list(done.outputs["s"]) == [1, 2] and "nan at value 2" in failed.error
    assert list(designed(points=[POINT | {"s": [1, 2]}])[0].outputs["s"]) == [1, 2]
    [packed] = alr.Design(points=[[0, 0]], outputs={"s": np.ones((1, 9))}).outputs["s"]
    assert isinstance(packed, Vector)
    with pytest.raises(alr.InputError, match="'s' is empty"):
        designed(points=[POINT | {"s": []}])
    with pytest.raises(alr.InputError, match="must hold finite numbers"):
        designed(points=[POINT | {"x1": [1, 2]}])
