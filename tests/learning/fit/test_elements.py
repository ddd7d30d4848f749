"""Learning from arrays. Each Pf here is known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import alrflow as alr
from alrflow.learning.findings import arrays
from alrflow.learning.fit.elements import least, rivalry, shortlist
from alrflow.learning.fit.elements.planes import planes_of
from alrflow.learning.fit.tuning import ELEMENTS
from alrflow.result.places import places, where_it_fails
from tests.helpers import covers, normals
from tests.learning.kit import beta_of, keep_guards, pf_of

pytestmark = pytest.mark.slow

ANGLES = np.arange(2000) * 2 * np.pi / 2000
ALONG = np.linspace(-1, 1, 400)


def problem_of(response, failure, inputs=4, **options):
    def model(**x):
        return response(np.array(list(x.values())))

    return alr.Problem(normals(inputs), alr.Function(model), failure, **options)


def after_the_design(response, failure, inputs=4, size=None, **options):
    """The result from the initial design alone."""
    method = alr.ActiveLearning(design={"size": size or inputs + 8})
    learner = alr.Learner(alr.Problem(normals(inputs), None, failure, **options), method, seed=1)
    for run in learner.ask():
        learner.tell(run.id, response(np.array(list(run.inputs.values()))))
    return learner.result()


def ring(u):
    return {"s": u[0] * np.cos(ANGLES) + u[1] * np.sin(ANGLES)}


def wheel(u):
    return (5 + u[0]) * np.exp(-(((ALONG - 0.15 * u[1]) / 0.05) ** 2))


def shares(result):
    found = {}
    for point in result.details["governing"]:
        found[point["group"]] = found.get(point["group"], 0) + point["share"]
    return list(found.values())


def test_a_ring_of_failure_takes_few_runs():
    result = alr.run(problem_of(ring, "max(s) >= 4", 3), seed=1)
    assert result.status == "converged" and result.runs <= 30
    assert covers(result, np.exp(-8)) and result.beta == pytest.approx(beta_of(np.exp(-8)), 0.005)
    assert "Where g fails: index" in str(result)


def test_the_shortlist_follows_a_field_closely():
    result = after_the_design(ring, "max(s) >= 4", inputs=3)
    angles = np.sort([ANGLES[point["index"]] for point in result.details["governing"]])
    assert np.degrees(np.diff(angles).max()) < 12 and len(angles) > 150


def test_an_element_without_a_slope_is_looked_at_again():
    u = np.random.default_rng(0).permuted(np.tile(np.linspace(-3.7, 3.7, 8), (3, 1)), axis=1).T
    u = np.vstack([u, -u])
    values = np.column_stack([3 - u[:, 0], 12 - u[:, 1] ** 2, 12 - u[:, 2]])
    assert planes_of(u, values, np.random.default_rng(0)).near.tolist() == [0, 1]


def test_what_the_elements_err_by_in_common_is_taken_out(monkeypatch):
    """Each element curves upwards, so a fit is too low wherever that one governs."""
    directions = np.random.default_rng(0).normal(size=(10, 40))
    directions /= np.linalg.norm(directions, axis=0)

    def response(u):
        return {"s": u @ directions + 0.2 * np.maximum(u @ directions - 1, 0) ** 2 + u[0] / 3}

    u = 2 * np.random.default_rng(1).normal(size=(20_000, 10))
    peaks = np.array([response(each)["s"].max() for each in u])
    on_the_limit = u[np.abs(peaks - 5) < 0.1]

    def mean_error():
        result = after_the_design(response, "max(s) >= 5", inputs=10, size=40)
        return result.surrogate.predict(on_the_limit).mean()

    shifted = mean_error()
    monkeypatch.setattr(least, "ELEMENTS", replace(ELEMENTS, worst_error=0))
    assert abs(shifted) < 0.8 * abs(mean_error())


def test_form_warns_that_a_maximum_has_several_ways_to_fail():
    result = alr.run(problem_of(lambda u: {"s": u[:2] * [1, 0.9]}, "max(s) >= 3", 2), "form")
    assert any("several ways to fail" in each for each in result.warnings)


def test_a_point_is_found_that_has_governed_no_run():
    def response(u):
        return {"s": np.append((9 + u[0] / 3.5) * (1 - ALONG**2), 0.1 + u[1:].sum() * 1.1)}

    result = after_the_design(response, "max(abs(s)) >= 10", inputs=8)
    assert all(run.outputs["s"].argmax() < 400 for run in result.design[:8])
    sides = np.array([9.9, 10.1]) / (1.1 * np.sqrt(7))
    assert result.pf == pytest.approx(pf_of(3.5) + pf_of(sides).sum(), rel=0.06)
    detail = {p["sign"]: p["share"] for p in result.details["governing"] if p["index"] == 400}
    assert [detail[1], detail[-1]] == pytest.approx(pf_of(sides) / result.pf, abs=0.05)


def test_a_capacity_among_the_inputs_is_not_learnt():
    """The stress is log-linear, and its margin to a random capacity is not."""

    def response(u):
        return {"s": np.exp(0.5 * u[:2])}

    result = after_the_design(response, "max(s) >= exp(2 + 0.3 * x3)", inputs=3)
    safe = integrate.quad(lambda z: stats.norm.pdf(z) * stats.norm.cdf(4 + 0.6 * z) ** 2, -9, 9)[0]
    assert result.pf == pytest.approx(1 - safe, rel=0.06)


def test_a_capacity_that_has_no_value_far_out():
    result = after_the_design(lambda u: {"s": u[:2]}, "max(s) >= 1.5 * sqrt(5 + x3)", inputs=3)
    u = np.random.default_rng(0).normal(size=100_000)
    assert result.pf == pytest.approx(2 * pf_of(1.5 * np.sqrt(5 + u.clip(-5))).mean(), rel=0.1)
    assert np.isfinite(result.surrogate.predict([[0, 0, -6]])).all()


def test_a_point_that_rests_on_a_strict_limit_leaves_only_signs():
    result = after_the_design(lambda u: {"s": [0, *(u[:2] - 2)]}, "max(s) > 0", inputs=2, size=40)
    assert "classifier" in result.history[-1]["surrogate"] and covers(result, 2 * pf_of(2))


def test_values_that_vary_in_their_last_digits():
    result = after_the_design(lambda u: {"s": 1e7 + u[:2]}, "max(s) >= 1e7 + 3")
    u = np.random.default_rng(0).normal(size=(500, 4))
    assert result.surrogate.predict(u) == pytest.approx(3 - u[:, :2].max(axis=1), abs=0.01)


def test_a_magnitude_is_learnt_by_its_square():
    def response(u):
        return {"s": [np.hypot(u[0], u[1]), np.hypot(u[2], u[3])]}

    result = after_the_design(response, "max(s) >= 4", size=18)
    assert "squared" in result.history[-1]["surrogate"]
    assert result.pf == pytest.approx(2 * np.exp(-8), rel=0.06)


def test_elements_that_must_all_fail():
    result = after_the_design(lambda u: {"s": u[:3]}, "min(s) >= 1.2")
    assert result.pf == pytest.approx(pf_of(1.2) ** 3, rel=0.08)
    assert "greatest of 3 elements" in result.history[-1]["surrogate"]


def test_unlike_outputs_under_one_max_get_hyperparameters_of_their_own():
    def response(u):
        return {"a": np.exp(u[0]) / np.exp(3), "b": 0.3 * (u[1] + u[2]) / np.sqrt(2)}

    result = after_the_design(response, "max(a, b) >= 1", size=16)
    assert result.pf == pytest.approx(pf_of(3) + pf_of(10 / 3), rel=0.08)
    assert " + " in result.history[-1]["surrogate"]
    assert where_it_fails(result["g"]).startswith("Where g fails: a (7")


def test_a_system_names_the_places_of_its_members():
    def response(u):
        return {"s": u[:2], "d": u[2], "node": [70, 80 + 1e-4 * u[3]]}

    failure = {"stress": "max(s) >= 3", "sag": "d >= 3"}
    result = after_the_design(response, failure, system="series")
    assert result.pf == pytest.approx(3 * pf_of(3), rel=0.06)
    assert shares(result) == pytest.approx([1 / 3] * 3, abs=0.05)
    named = sorted(name for name, _ in places(result["system"]))
    assert named == ["sag", "stress: node 70", "stress: node 80"]


def test_neighbours_form_one_place_in_the_text_and_the_plot():
    def response(u):
        peak = 1 - (ALONG - 0.02 * u[2]) ** 2
        return {"s": np.append((5 + u[0]) * peak, -5 - 0.9 * u[1]), "node": np.arange(401) + 1000}

    result = after_the_design(response, "max(abs(s)) >= 8", size=30)
    assert shares(result)[:2] == pytest.approx([0.76, 0.24], abs=0.05)
    said = where_it_fails(result["g"])
    assert (
        "Where g fails: node 1" in said
        and " points like it (7" in said
        and "; node 1400, negative (2" in said
    )
    [axes] = result.plot("governing").axes
    assert axes.get_yticklabels()[1].get_text() == "node 1400, negative"


def test_only_arrays_that_never_change_are_labels():
    def response(u):
        return {"s": u[:2], "cap": [3.1, 3], "x": [0, 1 + u[0]], "zero": [0, 0], "t": [1, 2, 3]}

    result = after_the_design(response, "min(cap - s) <= 0")
    assert [point["labels"] for point in result.details["governing"]] == [{}, {}]
    assert "index 1" in where_it_fails(result["g"])


def test_under_a_moving_peak_the_maximum_is_learnt():
    result = after_the_design(lambda u: {"s": wheel(u)}, "max(s) >= 8")
    assert "elements" not in result.history[-1]["surrogate"]
    assert result.pf == pytest.approx(pf_of(3), rel=0.1)
    assert all(point["rough"] for point in result.details["governing"])


def test_a_detail_beside_a_moving_peak_is_watched(monkeypatch):
    def response(u):
        return {"s": np.append(wheel(u), 20 * u[2:].sum() / np.sqrt(6) - 52)}

    keep_guards(monkeypatch, "watch")
    method = alr.ActiveLearning(design={"size": 16, "width": 1}, tolerance=0.03, max_runs=20)
    result = alr.run(problem_of(response, "max(s) >= 8", 8), method, seed=2)
    governed = [run.outputs["s"].argmax() == 400 for run in result.design]
    assert not any(governed[:16]) and any(governed)
    assert result.status == "not_converged"


def test_a_length_that_varies_is_warned_of():
    def response(u):
        return {"s": np.linspace(0, 5 + u[0], 20 + (u[1] > 0))}

    result = after_the_design(response, "max(s) >= 8")
    assert result.pf == pytest.approx(pf_of(3), rel=0.06) and "governing" not in result.details
    assert any("length of s varies, from 20 in run" in each for each in result.warnings)


def test_beyond_the_limit_the_maximum_is_learnt_with_a_warning(monkeypatch):
    for module in (rivalry, arrays):
        monkeypatch.setattr(module, "ELEMENTS", replace(ELEMENTS, most_values=100))
    result = after_the_design(lambda u: {"s": np.linspace(0, 5 + u[0], 20)}, "max(s) >= 8")
    assert "elements" not in result.history[-1]["surrogate"]
    assert any("20 elements in each of 12 runs" in each for each in result.warnings)


def test_elements_that_are_left_out_widen_the_interval(monkeypatch):
    few = replace(ELEMENTS, leaders=2, samples=24, most_turns=2, closest_runs=1)
    monkeypatch.setattr(shortlist, "ELEMENTS", few)
    directions = np.random.default_rng(0).normal(size=(10, 1000))
    directions /= np.linalg.norm(directions, axis=0)
    result = after_the_design(lambda u: {"s": u @ directions}, "max(s) >= 5", inputs=10)
    assert result.pf < 0.5 * 1000 * pf_of(5) < result.pf_interval[1]
    assert any("More points can govern" in each and "too much" in each for each in result.warnings)


def test_a_resumed_analysis_asks_for_the_same_points(tmp_path):
    problem, method = alr.Problem(normals(3), None, "max(s) >= 4"), alr.ActiveLearning(batch=2)
    asked = []
    for learner in (
        alr.Learner(problem, method, seed=1),
        alr.Campaign(problem, method, directory=tmp_path, seed=1),
    ):
        for _ in range(3):
            for run in (runs := learner.ask()):
                u = np.array(list(run.inputs.values()))
                learner.tell(run.id, np.append(ring(u)["s"], np.exp(u[2]) / 8))
        asked.append([run.inputs for run in runs])
    assert asked[0] == asked[1]
