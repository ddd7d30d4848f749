import pytest

import alrflow as alr
from tests.helpers import normals
from tests.learning.kit import pf_of

TWO = {"a": "x1 >= 3", "b": "x2 >= 3"}


def allowed(target, inputs=None, **options):
    problem = alr.Problem(inputs or normals(), alr.Formula("x1"), TWO, target=target, **options)
    return problem.requirement.allowed


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ({"beta": 3}, {"a": pf_of(3), "b": pf_of(3)}),
        (alr.Target(pf=1e-4), {"a": 1e-4, "b": 1e-4}),
        ({"beta": {"b": 2}}, {"b": pf_of(2)}),
        ({"beta": {"a": 3}, "pf": {"b": 0.05}}, {"a": pf_of(3), "b": 0.05}),
        ({"a": {"beta": 3}, "b": {"pf": 0.05}}, {"a": pf_of(3), "b": 0.05}),
    ],
)
def test_each_way_to_state_a_target(target, expected):
    assert allowed(target) == pytest.approx(expected)


def test_both_bounds_of_an_imprecise_pf_have_its_target():
    inputs = normals() | {"x1": alr.Normal(mean=[0, 1], std=1)}
    assert allowed({"pf": {"a": 0.01}}, inputs) == {"a_lower": 0.01, "a_upper": 0.01}


@pytest.mark.parametrize(
    ("target", "said"),
    [
        ({}, "target: needs beta or pf"),
        (3.8, "target: must be a table"),
        ({"beta": 3, "pf": 1e-3}, "both beta and pf"),
        ({"beta": {"a": 3}, "pf": {"a": 1e-3}}, "both beta and pf"),
        ({"beta": 3, "a": {"beta": 2}}, "target.a: cannot go with one beta for all"),
        ({"beta": {"a": 3}, "a": {"beta": 2}}, "twice"),
        ({"beta": -3}, "target.beta: must be greater than 0"),
        ({"beta": 1e-4}, "target.beta: is 0.0001, which looks like a probability"),
        ({"beta": {"a": True}}, "target.beta.a: must be a number"),
        ({"pf": 3.8}, "target.pf: must be less than 0.5"),
        ({"beta": {"c": 3}}, "target.beta.c: is no limit state or system"),
        ({"bta": 3}, "beta"),
        ({"a": {}}, "target.a: needs one of beta and pf"),
    ],
)
def test_what_is_refused(target, said):
    with pytest.raises(alr.InputError, match=said):
        allowed(target)


def test_a_member_of_a_system_has_no_target_of_its_own():
    with pytest.raises(alr.InputError, match="Give the system the target"):
        allowed({"beta": {"a": 3}}, system="series")
