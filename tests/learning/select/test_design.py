import numpy as np
import pytest
from scipy import stats

import alrflow as alr
from tests.helpers import normals, standard
from tests.learning.kit import coordinates, learnt


def design(inputs=2, **options):
    learner = alr.Learner(alr.Problem(normals(inputs)), alr.ActiveLearning(**options), seed=1)
    return coordinates(learner.ask())


@pytest.mark.parametrize(
    ("options", "size"),
    [
        ({"inputs": 5}, 13),
        ({"batch": 4}, 12),
        ({"preset": "egra"}, 10),
        ({"preset": "egra", "inputs": 12}, 24),
        ({"surrogate": "kriging", "inputs": 60}, 68),
        ({"max_runs": 9}, 6),
        ({"design": {"size": 7}}, 7),
        ({"design": {"size": 70}, "max_runs": 30}, 30),
    ],
    ids=str,
)
def test_the_size(options, size):
    assert len(design(**options)) == size


@pytest.mark.parametrize(
    ("options", "given", "width"),
    [({}, None, 2), ({"inputs": 40}, None, 2**0.5), ({"preset": "egra"}, None, 1), ({}, 0.5, 0.5)],
    ids=str,
)
def test_the_width(options, given, width):
    u = design(design={"size": 200, "width": given}, **options)
    assert np.median(np.abs(u)) / stats.norm.isf(0.25) == pytest.approx(width, rel=0.06)


def test_no_point_lies_in_the_far_tails():
    assert np.linalg.norm(design(design={"size": 500}), axis=1).max() == pytest.approx(4.5)
    assert 4 < np.abs(design(inputs=10, design={"size": 200})).max() < 6.5


@pytest.mark.parametrize(
    ("sampling", "strata", "squares"),
    [("lhs", True, False), ("sobol", True, True), ("random", False, False)],
)
def test_the_sampling(sampling, strata, squares):
    cube = stats.norm.cdf(design(design={"sampling": sampling, "size": 64, "width": 1}))
    assert (len(np.unique((64 * cube[:, 0]).astype(int))) == 64) == strata
    assert (len(np.unique((8 * cube).astype(int), axis=0)) == 64) == squares
    assert np.array_equal(design(design=sampling), design(design={"sampling": sampling}))


def test_own_points_are_run_as_given():
    rows = [{"x1": 0.1, "x2": 0.2}, {"x1": 1, "x2": -1, "g": 2}, {"x1": -2, "x2": 0.3}]
    assert sorted(design(design={"points": rows})[:, 0]) == [-2, 0.1]


@pytest.mark.parametrize("named", [False, True])
def test_own_points_with_outputs_are_not_run_again(named):
    x = np.random.default_rng(0).standard_normal((6, 2))
    own = {"points": x, "outputs": 3 - x[:, 0]}
    if named:
        own = {"points": {"x2": x[:, 1], "x1": x[:, 0]}, "outputs": {"g": own["outputs"]}}
    assert design(design=own, probes=False)[:, 0] == pytest.approx([3], abs=0.1)


def test_learning_starts_once_half_of_the_design_is_back():
    learner = alr.Learner(alr.Problem(normals()), seed=1)
    for number, run in enumerate(learner.ask()[:6], start=1):
        learner.tell(run.id, 3 - run.inputs["x1"])
        assert len(learner.ask()) == (number == 6)


def few(*x):
    return 3 - x[7] + 0.5 * x[20] + 0.2 * x[21] ** 2


def every(*x):
    return 30 - sum(x)


def sizes(g, rounds, inputs=60, **options):
    """The number of runs in each round."""
    learner = alr.Learner(alr.Problem(normals(inputs)), alr.ActiveLearning(**options), seed=1)
    counts = []
    for _ in range(rounds):
        runs = learner.ask()
        counts.append(len(runs))
        for run in runs:
            learner.tell(run.id, g(*run.inputs.values()))
    return counts


@pytest.mark.parametrize(
    ("g", "options", "expected"),
    [
        (few, {}, [30, 1]),
        (every, {}, [30, 9, 12, 16, 1]),
        (every, {"batch": 16}, [32, 16, 16, 16]),
        (lambda *x: min(few(*x), 4.3), {}, [30, 9]),
        (few, {"inputs": 25}, [33]),
        (few, {"design": {"size": 50}}, [50]),
        (few, {"preset": "egra"}, [120]),
    ],
    ids=["sparse", "dense", "batches", "plateau", "few inputs", "given size", "preset"],
)
def test_a_large_design_is_left_off_only_if_few_inputs_explain_it(g, options, expected):
    assert sizes(g, len(expected), **options) == expected


def test_the_stages_make_up_the_whole_design():
    learner, staged = alr.Learner(alr.Problem(normals(60)), seed=1), []
    while len(staged) < 68:
        for run in learner.ask():
            learner.tell(run.id, every(*run.inputs.values()))
            staged.append(run)
    assert np.array_equal(coordinates(staged), design(inputs=60, design={"size": 68}))


def test_a_stage_waits_for_its_results_unless_more_runs_are_wanted():
    learner = alr.Learner(alr.Problem(normals(60)), seed=1)
    assert [len(learner.ask()), len(learner.ask()), len(learner.ask(5))] == [30, 0, 5]


def test_the_design_goes_on_when_later_runs_belie_the_few_inputs():
    learner = learnt(few, inputs=60)
    for run, g in zip(learner.ask(4), [9, -8, 12, -10], strict=True):
        learner.tell(run.id, g)
    assert len(learner.ask()) == 39 - 34


@pytest.mark.slow
def test_a_design_that_was_left_off_gives_a_result_while_runs_are_pending():
    learner = learnt(few, inputs=60)
    learner.ask()
    assert learner.result().estimates


def test_while_g_is_constant_further_points_go_wider():
    learner = learnt(lambda x, y: 1.0, rounds=5)
    assert np.linalg.norm(coordinates(learner.ask()), axis=1).max() > 5


def test_a_constant_output():
    with pytest.raises(alr.InputError, match="The output is constant"):
        alr.run(standard("2 + 0*x1"), seed=1)


def test_too_few_runs_with_a_value():
    with pytest.raises(alr.AlrflowError, match="Only 0 of 50 runs gave a value"):
        learnt(lambda x, y: None, rounds=20)


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"points": [{"x1": 0}]}, "no values of the input 'x2'"),
        ({"points": [[0, 0], [0, 1e9]]}, "row 2 has a value that its input cannot take"),
        ({"points": [[0, 0], [0, 1]], "outputs": [1]}, "as many outputs as rows"),
    ],
)
def test_own_points_that_cannot_be(own, message):
    with pytest.raises(alr.InputError, match=f"design.points: .*{message}"):
        design(design=own)


@pytest.mark.slow
def test_a_constant_output_beside_collapses_is_something_to_learn_from():
    problem = standard("1 + 0*sqrt(1 - x1)", on_error="failure")
    assert alr.run(problem, alr.ActiveLearning(max_runs=16), seed=1).history[0]["runs"] == 10
