import json

import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import BayesianRidge, LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import alrflow as alr
from alrflow.learning.fit import signs
from alrflow.learning.fit.belief import Ability
from alrflow.learning.fit.default import Competition, Entry, Table, uncapped
from alrflow.learning.fit.features import Inputs
from alrflow.learning.fit.given import abilities_of, adapted
from alrflow.learning.fit.protocol import Training
from alrflow.learning.options import blocks_of
from alrflow.learning.tasks import compute_here
from alrflow.surrogates.default.variant import Variant
from tests.helpers import normals
from tests.learning.kit import points, snapshot

PROBLEM = alr.Problem(normals())
INPUTS = Inputs(PROBLEM.space)
SKEWED = Inputs(
    alr.Problem({"a": alr.Lognormal(mean=5, std=2), "b": alr.Uniform(lower=1, upper=3)}).space
)
U = 1.5 * np.random.default_rng(0).standard_normal((30, 2))
WAVY = 2 - U[:, 0] + np.sin(U[:, 1])
NOISY = WAVY + 0.2 * np.random.default_rng(1).standard_normal(30)
LEADER = Variant(False, "gaussian", False, False)


def fit(surrogate, g, memory=None, inputs=INPUTS, seed=1):
    return compute_here([surrogate.fit(Training("g", inputs, U, g, seed), memory or {})])[0]


def beliefs(method=None, g=WAVY, **more):
    fitting = blocks_of(method or alr.ActiveLearning()).fitting
    runs = snapshot(U, g=g[None], **more)
    return compute_here([fitting.beliefs(INPUTS, PROBLEM.limit_states, runs)])[0]


@pytest.mark.parametrize("surrogate", ["auto", "kriging"])
def test_noise_is_fitted_when_the_user_vouches_for_it(surrogate):
    said, unsaid = (
        beliefs(alr.ActiveLearning(surrogate=surrogate, noise=noise), NOISY).by_column[0]
        for noise in (True, None)
    )
    assert said.warp.invert(np.array(said.noise)) == pytest.approx(0.2, rel=0.4)
    assert unsaid.noise == 0


@pytest.mark.parametrize(
    ("noise", "runs", "tried"), [(None, 12, True), (None, 11, False), (False, 12, True)]
)
def test_otherwise_it_competes_once_there_are_runs_enough(noise, runs, tried):
    variants = Competition(noise).variants(INPUTS, LEADER, runs)
    assert any(each.noisy for each in variants) == tried


def test_the_variants_are_one_change_away_from_the_leader():
    def names(inputs, runs):
        return {str(each) for each in Competition(False).variants(inputs, LEADER, runs)}

    plain = {"normal_gaussian", "normal_matern52", "normal_gaussian_warped"}
    assert names(INPUTS, 11) == plain
    more = {"physical_gaussian", "normal_gaussian_ridges1", "normal_gaussian_noisy"}
    assert names(SKEWED, 12) == plain | more


def test_a_variant_far_behind_waits_until_the_design_has_grown():
    entries = {
        "normal_gaussian": Entry([], 0, 28),
        "normal_matern52": Entry([], 9, 28),
        "normal_gaussian_warped": Entry([], 9, 24),
    }
    due = Competition(False).due(Training("g", INPUTS, U, WAVY, 1), Table(entries, LEADER))
    assert {str(variant): restart for variant, restart in due.items()} == {
        "normal_gaussian": False,
        "normal_gaussian_warped": True,
        "normal_gaussian_ridges1": True,
        "normal_gaussian_noisy": True,
    }


def test_on_a_large_design_fresh_starts_take_turns_and_the_leader_is_always_refitted():
    u = np.random.default_rng(0).standard_normal((30_000, 2))
    entries = {str(LEADER): Entry([], 0.0, 20_000), "normal_gaussian_warped": Entry([], 9.0, 100)}
    for name in ("normal_gaussian_ridges1", "normal_gaussian_noisy"):
        entries[name] = Entry([], 9.0, 15_000)
    due = Competition(False).due(Training("g", INPUTS, u, u[:, 0], 1), Table(entries, LEADER))
    assert {str(variant): restart for variant, restart in due.items()} == {
        "normal_gaussian": False,
        "normal_matern52": True,
        "normal_gaussian_warped": True,
    }


def test_the_memory_survives_the_journal_and_one_of_another_layout_is_ignored():
    first = beliefs()
    memory = json.loads(json.dumps(first.memory[0]))
    assert memory == first.memory[0] == Table.read(memory).plain() | {"rivals": memory["rivals"]}
    assert min(entry["behind"] for entry in memory["fits"].values()) == 0
    assert len(beliefs(memory={0: memory}).memory[0]["fits"]) > len(memory["fits"])
    assert beliefs(memory={0: memory | {"layout": 2}}).memory == first.memory


def test_ties_make_the_default_less_sure():
    tied = np.r_[WAVY[:15], WAVY[:15]]
    assert fit(Competition(False), WAVY).belief.inflation == pytest.approx(1.2)
    assert fit(Competition(False), tied).belief.inflation == pytest.approx(1.2 * 2**0.5)


def test_a_cap_gives_way_to_a_plane_through_the_other_runs():
    plane = 1 - U[:, 0]
    assert uncapped(U, np.clip(plane, -0.5, 2)) == pytest.approx(plane)
    assert beliefs(g=np.minimum(plane, 2)).by_column[0].values == pytest.approx(plane)
    no_cap, on_the_way_to_failure = WAVY, np.maximum(plane, 0.5)
    too_few_others = np.minimum(plane + 9, np.sort(plane + 9)[4])
    for kept in (no_cap, on_the_way_to_failure, too_few_others):
        assert np.array_equal(uncapped(U, kept), kept)


@pytest.mark.parametrize(
    ("shape", "signs_only"),
    [
        (lambda g: g, False),
        (lambda g: g**3, False),
        (lambda g: np.abs(g) + 1, False),
        (lambda g: np.tanh(10 * g), False),
        (np.sign, True),
        (lambda g: np.maximum(g, 0), True),
        (lambda g: g + np.sign(g), True),
    ],
    ids=["smooth", "flat at zero", "all safe", "steep", "two values", "clipped", "a jump"],
)
def test_when_only_the_signs_of_g_are_learnt(shape, signs_only):
    u = np.vstack([U, points(0.99, 0, 1.01, 0.1)])
    assert signs.is_pass_or_fail(u, shape(1 - u[:, 0])) == signs_only


def test_pass_or_fail_gets_a_classifier():
    found = beliefs(g=np.sign(1 - U[:, 0])).by_column[0]
    assert found.signs_only
    assert list(found.mean(points(-1, 0, 3, 0)) > 0) == [True, False]


def test_a_lone_collapse_is_a_region_and_a_lone_skipped_run_is_chance():
    lone = points(0, 1.2 * U[:, 1].max())
    collapsed, skipped = beliefs(collapsed=lone), beliefs(skipped=lone)
    assert collapsed.skips is None and skipped.collapses is None
    assert collapsed.collapses.noise == 0 and collapsed.collapses.mean(1.5 * lone) < 0
    assert skipped.skips.noise > 0 and skipped.skips.mean(1.5 * lone) > 0


@pytest.mark.parametrize(("where", "as_collapse"), [(np.argmax, True), (np.argmin, False)])
def test_a_wild_failure_counts_as_a_collapse_only_beside_the_collapses(where, as_collapse):
    row, g = where(U[:, 1]), 9 + WAVY
    g[row] = -100
    found = beliefs(g=g, collapsed=U[U[:, 1].argmax()] + points(-1, 0.2, 1, 0.2))
    assert (found.collapses.mean(U[[row]]) < 0) == as_collapse
    assert (-100 in found.by_column[0].values) != as_collapse


@pytest.mark.parametrize(
    ("regressor", "able"),
    [
        (LinearRegression(), set()),
        (make_pipeline(StandardScaler(), BayesianRidge()), {Ability.STD}),
        (alr.Kriging(), {Ability.STD, Ability.COVARIANCE}),
        (alr.PCE(), set(Ability)),
    ],
    ids=lambda each: type(each).__name__,
)
def test_what_a_regressor_can_give(regressor, able):
    assert abilities_of(regressor) == able


@pytest.mark.parametrize("regressor", [BayesianRidge(), alr.PCE(), alr.Kriging()], ids=repr)
def test_a_regressor_is_adapted_to_the_units_of_g(regressor):
    a, b = SKEWED.space.to_physical(U).T
    g = 1e6 * (9 - a - b + 0.01 * np.sin(40 * a))
    found = fit(adapted(regressor, None), g, inputs=SKEWED).belief
    assert found.warp.invert(found.mean(U)) == pytest.approx(g, abs=3e4)
    mean, std = found.moments(0.9 * U)
    assert mean == pytest.approx(found.mean(0.9 * U))
    assert 1e2 < np.median(found.warp.invert(std)) < 3e4
    if Ability.COVARIANCE in found.model.abilities:
        assert found.covariance(0.9 * U).diagonal() == pytest.approx(std**2, rel=0.01)
    assert np.median(found.replicates(U), axis=1) == pytest.approx(found.mean(U), abs=0.02)


def test_a_pce_gets_the_polynomials_of_the_inputs():
    a, b = SKEWED.space.to_physical(U).T
    regressor = fit(adapted(alr.PCE(), None), np.log(a) + b, inputs=SKEWED).belief.model.regressor
    assert regressor.variance_ == pytest.approx(np.log(1.16) + 1 / 3)


def test_kriging_starts_from_the_lengths_of_the_step_before():
    surrogate = adapted(alr.Kriging(), None)
    first = fit(surrogate, WAVY)
    second = fit(surrogate, WAVY, first.memory).belief.model.regressor
    assert second.length_scale == list(first.belief.model.regressor.length_scale_)


def test_a_random_regressor_follows_the_seed():
    surrogate = adapted(ExtraTreesRegressor(3), None)
    first, again, other = (fit(surrogate, WAVY, seed=s).belief.mean(U / 2) for s in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_a_variant_goes_on_from_its_last_fit_without_a_restart():
    surrogate = Competition(False)
    memory = fit(surrogate, WAVY).memory
    leader = str(Table.read(memory).leader)
    memory["fits"][leader]["restarted"] = 29
    again = fit(surrogate, WAVY, memory).memory["fits"]
    assert again[leader]["restarted"] == 29
    memory["fits"][leader]["theta"][0] = -2.5
    from_elsewhere = fit(surrogate, WAVY, memory).memory["fits"]
    assert from_elsewhere[leader]["theta"] != again[leader]["theta"]


def test_a_kink_across_the_inputs_earns_a_ridge_and_more_doubt():
    g, memory = 2 - np.abs(U[:, 0] - U[:, 1]) + np.sin(3 * (U[:, 0] - U[:, 1])), {}
    for _ in range(2):
        found = fit(Competition(False), g, memory)
        memory = found.memory
    assert "ridges1" in found.belief.label
    assert found.belief.inflation == pytest.approx(1.2 + 2 * 2 / 30)


def test_what_is_simple_in_physical_values_is_learnt_in_them():
    def g(u):
        return 9 - SKEWED.space.to_physical(u).sum(axis=1)

    found = fit(Competition(False), g(U), inputs=SKEWED).belief
    assert "physical" in found.label
    assert found.warp.invert(found.mean(2 * U)) == pytest.approx(g(2 * U), abs=0.01)


@pytest.mark.parametrize(("odd_one", "noisy"), [(13, False), (18, True)], ids=["by 2.3", "by 4.5"])
def test_a_classifier_with_noise_must_lead_by_enough(odd_one, noisy):
    safe = U[:, 0] < 1
    safe[np.argsort(U[:, 0])[odd_one]] = False
    [found] = compute_here([signs.fit("g", INPUTS, U, safe)])
    assert (found.belief.noise > 0) == noisy


def test_a_wrapper_can_give_what_its_fitted_regressor_does():
    class Wrapper:
        def fit(self, X, y):
            self.predict = BayesianRidge().fit(X, y).predict

        def predict(self, X):
            raise NotImplementedError

    assert fit(adapted(Wrapper(), None), WAVY).belief.moments(U)[1].min() > 0.01


def test_a_wild_value_is_no_collapse_while_another_target_holds():
    two = alr.Problem(normals(), failure={"a": "p <= 0", "b": "q <= 0"}).limit_states
    row, g = U[:, 1].argmax(), np.array([9 + WAVY, 9 + WAVY])
    g[0, row] = -100
    runs = snapshot(U, g=g, collapsed=U[row] + points(-1, 0.2, 1, 0.2))
    [found] = compute_here([blocks_of(alr.ActiveLearning()).fitting.beliefs(INPUTS, two, runs)])
    assert found.collapses.mean(U[[row]]) > 0


def test_twins_that_noise_has_parted_are_no_jump():
    u = np.vstack([U, points(1, 0, 1 + 2e-6, 0)])
    assert not signs.is_pass_or_fail(u, np.r_[np.sign(1 - U[:, 0]) * 0.2 + 1 - U[:, 0], 0.2, -0.2])


def test_collapses_on_two_sides_are_two_mechanisms_and_on_one_side_one():
    u = 2 * np.random.default_rng(0).standard_normal((80, 2))
    one, two = (
        compute_here([signs.fit("g", INPUTS, u, safe)])[0].belief
        for safe in (u[:, 0] < 2, u.max(axis=1) < 2)
    )
    assert one.modes is None and len(two.parts) == 2
    assert sum(len(mode.runs) for mode in two.modes.modes) == (u.max(axis=1) >= 2).sum()
    assert all(mode.runs.min(axis=0).max() >= 2 for mode in two.modes.modes)
    assert list(two.mean(points(3, -3, -3, 3, 1.3, 1.3, -5, -5)) > 0) == [False, False, True, True]


def test_signs_see_skewed_inputs_both_as_scores_and_as_values():
    x = SKEWED.for_signs(U)
    assert x == pytest.approx(np.hstack([U, SKEWED.standardised(U)]), abs=3)
    assert np.abs(x[:, :2] - x[:, 2:]).max() > 0.5 and INPUTS.for_signs is INPUTS.scores


def test_a_collapse_far_out_leaves_no_doubt_at_the_origin():
    mean, std = beliefs(collapsed=points(0, 5)).collapses.moments(points(0, 0))
    assert mean > 10 * std
