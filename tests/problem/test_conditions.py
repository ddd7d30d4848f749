import numpy as np
import pytest

import alrflow as alr
from alrflow.problem.conditions import parse_condition, parse_system
from tests.helpers import normals


@pytest.mark.parametrize(
    ("text", "fails"),
    [("y <= 2", [1, 1, 0]), ("y < 2", [1, 0, 0]), ("y >= 2", [0, 1, 1]), ("2 < abs(y)", [0, 0, 1])],
)
def test_conditions(text, fails):
    assert (parse_condition(text)({"y": np.array([1.0, 2, 3])}) <= 0).tolist() == fails


@pytest.mark.parametrize(
    ("text", "rule"),
    [
        ("Series", lambda a, b, c: a | b | c),
        ("parallel", lambda a, b, c: a & b & c),
        ("2-out-of-3", lambda a, b, c: 1 * a + b + c >= 2),
        ("a or b and c", lambda a, b, c: a | (b & c)),
        ("at_least(2, a, b OR c, c)", lambda a, b, c: 1 * a + (b | c) + c >= 2),
    ],
)
def test_systems(text, rule):
    g = np.random.default_rng(0).standard_normal((3, 100))
    assert ((parse_system(text, ["a", "b", "c"])(g) <= 0) == rule(*(g <= 0))).all()


def test_a_condition_on_an_unknown_output():
    with pytest.raises(alr.InputError, match=r"failure\.sag.*Did you mean 'uy'"):
        alr.Problem(normals(), alr.Formula({"uy": "x1"}), {"sag": "Uy > 1"})
