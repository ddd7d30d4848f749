"""Conditions over arrays, and the elements that they are taken apart into."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

import alrflow as alr
from alrflow.models.outcome import as_outputs
from alrflow.problem.elements import Place, elements_of

INPUTS = {"fy": alr.Normal(mean=5, std=1), "k": 2.0}


def states_of(condition):
    return alr.Problem(INPUTS, failure=condition).limit_states


def run_of(fy=5.0, **outputs):
    return alr.Run(1, {"fy": fy, "k": 2.0}, as_outputs(outputs))


# Each with its g, its number of elements for arrays of 4 and 3 values, and how g comes from them.
CONDITIONS = {
    "max(abs(s)) >= fy": (lambda s, t, u, fy: fy - abs(s).max(), 8, min),
    "fy <= k * max(s) + u": (lambda s, t, u, fy: fy - 2 * s.max() - u, 4, min),
    "min(fy - s * u) <= 0": (lambda s, t, u, fy: (fy - s * u).min(), 4, min),
    "min(s) >= fy": (lambda s, t, u, fy: fy - s.min(), 4, max),
    "max(s) * -2 >= fy": (lambda s, t, u, fy: fy + 2 * s.max(), 4, max),
    "max(s) + max(t) >= fy": (lambda s, t, u, fy: fy - s.max() - t.max(), 4, min),
    "max(s - min(s)) >= fy": (lambda s, t, u, fy: fy - np.ptp(s), 4, min),
    "max(max(s) / fy, max(t), abs(u)) >= 1": (
        lambda s, t, u, fy: 1 - max(s.max() / fy, t.max(), abs(u)),
        9,
        min,
    ),
    "max(min(s), u) >= fy": (lambda s, t, u, fy: fy - max(s.min(), u), 2, min),
    "abs(min(s)) >= fy": (lambda s, t, u, fy: fy - abs(s.min()), 5, min),
    "sqrt(max(abs(s))) >= fy": (lambda s, t, u, fy: fy - np.sqrt(abs(s).max()), 4, min),
    "max(abs(s) + abs(u)) >= min(fy, 4)": (
        lambda s, t, u, fy: min(fy, 4) - abs(s).max() - abs(u),
        16,
        min,
    ),
}


@pytest.mark.parametrize("condition", CONDITIONS)
@given(seed=st.integers(0, 2**32))
def test_g_is_what_numpy_gives_and_the_extreme_of_its_elements(condition, seed):
    expected, count, extreme = CONDITIONS[condition]
    rng, states = np.random.default_rng(seed), states_of(condition)
    values = {"s": rng.normal(size=4), "t": rng.normal(size=3), "u": rng.normal()}
    run = run_of(fy := rng.uniform(1, 9), **values)
    assert states.of_runs([run]).item() == pytest.approx(expected(**values, fy=fy))
    elements = elements_of(states, [run])[0]
    assert elements.count == count
    found = extreme(elements.known_in(0) + elements.responses_in(0))
    assert found == pytest.approx(expected(**values, fy=fy))


@pytest.mark.parametrize("condition", ["abs(u) >= fy", "u >= min(fy, 4)", "max(u) >= fy"])
def test_a_condition_on_one_number_has_no_elements(condition):
    assert elements_of(states_of(condition), [run_of(u=1.0)]) == {}


def test_arrays_whose_length_varies_give_g_and_no_elements():
    states, runs = states_of("max(s) >= fy"), [run_of(s=[1, 2]), run_of(s=[4, 1, 0]), run_of(s=3)]
    assert states.of_runs(runs).tolist() == [[3, 1, 2]]
    assert elements_of(states, runs) == {}


def test_each_element_knows_its_place():
    states = states_of("max(max(abs(s)) / fy, u) >= 1")
    elements = elements_of(states, [run_of(s=[1, 2], u=3)])[0]
    assert [elements.place(each) for each in range(5)] == [
        *(Place(("s",), position, sign) for sign in (1, -1) for position in (0, 1)),
        Place(("u",), None, 0),
    ]


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        ("s / k >= fy", r'each of the 4 values of s.*"max\(s / k\) >= fy"'),
        ("fy - s <= 0", r'"min\(fy - s\) <= 0"'),
        ("fy < s", r'"fy < max\(s\)"'),
        ("s >= s - k", r'"max\(s - \(s - k\)\) >= 0"'),
        ("min(s - t) <= 0", "pairs the 4 values of s with the 3 of t"),
        ("max(s, t) >= fy", "pairs the 4 values of s with the 3 of t"),
    ],
)
def test_a_condition_that_gives_no_single_g_is_refused(condition, words):
    with pytest.raises(alr.InputError, match=f"failure.g: .*{words}"):
        states_of(condition).check_lengths({"s": 4, "t": 3})


def test_a_model_s_formula_has_no_arrays_to_reduce():
    with pytest.raises(alr.InputError, match="max takes 2 or more"):
        alr.Formula("max(fy)")
