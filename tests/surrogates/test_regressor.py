"""What holds for every named surrogate."""

import numpy as np
import pytest
from sklearn.utils.estimator_checks import check_estimator

import alrflow as alr
from alrflow.surrogates.regressor import check_options, refitted

rng = np.random.default_rng(0)
X, NEW = rng.standard_normal((60, 4)), rng.standard_normal((300, 4))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "surrogate",
    [
        alr.Kriging(),
        alr.PCE(degree=(1, 2), bootstrap=10),
        alr.PCKriging(degree=1),
        alr.LRA(rank=(1, 2), degree=1),
        alr.SVR(C=10, epsilon=0.1),
    ],
    ids=lambda each: type(each).__name__,
)
@pytest.mark.slow
def test_scikit_learns_estimator_checks(surrogate):
    results = check_estimator(surrogate, on_fail=None)
    assert len(results) > 30
    assert not [(r["check_name"], r["exception"]) for r in results if r["status"] == "failed"]


@pytest.mark.parametrize(
    "surrogate", [alr.PCKriging(), alr.PCKriging(mode="optimal"), alr.LRA(), alr.SVR()], ids=repr
)
@pytest.mark.slow
def test_accuracy_at_any_scale(surrogate):
    def f(x):
        return 1e9 * np.exp(0.3 * x[:, 0]) * (2 + 0.5 * x[:, 1])

    units = np.array([1e11, 1e-7, 1, 1])
    assert surrogate.fit(X * units, f(X)).score(NEW * units, f(NEW)) > 0.995


@pytest.mark.parametrize(
    ("surrogate", "has_left_out", "has_kriging"),
    [
        (alr.Kriging(noise=0.1), True, True),
        (alr.PCKriging(degree=1, noise=0.1), True, True),
        (alr.PCE(degree=1, bootstrap=2), True, False),
        (alr.LRA(rank=1, degree=1), False, False),
        (alr.SVR(C=1, epsilon=0.1, length_scale=1), False, False),
    ],
    ids=["Kriging", "PCKriging", "PCE", "LRA", "SVR"],
)
def test_what_the_predictor_tells_the_learner(surrogate, has_left_out, has_kriging):
    predictor = surrogate.fit(X, np.sin(X[:, 0])).predictor_
    assert np.array_equal(predictor.mean(NEW), surrogate.predict(NEW))
    assert np.shape(predictor.left_out) == ((60,) if has_left_out else ())
    assert np.shape(predictor.length_scales) == ((4,) if has_kriging else ())
    assert (predictor.noise_std > 0) == has_kriging


@pytest.mark.parametrize(
    ("surrogate", "key"),
    [
        (alr.Kriging(estimation="fixed"), "length_scale"),
        (alr.Kriging(length_scale=[1, 0]), "length_scale"),
        (alr.Kriging(trend="cubic"), "trend"),
        (alr.Kriging(variance=0), "variance"),
        (alr.Kriging(noise=-1), "noise"),
        (alr.Kriging(nugget=2), "nugget"),
        (alr.PCKriging(kernel="cubic"), "kernel"),
        (alr.PCKriging(mode="best"), "mode"),
        (alr.PCKriging(q_norm=2), "q_norm"),
        (alr.PCE(degree=(3, 2)), "degree"),
        (alr.PCE(bootstrap=0), "bootstrap"),
        (alr.LRA(rank=1.5), "rank"),
        (alr.SVR(C=-1), "C"),
    ],
    ids=repr,
)
def test_a_bad_option_is_named_before_any_fit(surrogate, key):
    with pytest.raises(alr.InputError, match=f"^{key}: "):
        check_options(surrogate)


@pytest.mark.parametrize(
    ("kind", "key", "value"),
    [
        (alr.SVR, "C", [1, 2]),
        (alr.SVR, "epsilon", "0.1"),
        (alr.Kriging, "variance", [1, 2]),
        (alr.Kriging, "noise", [0, 0]),
        (alr.PCKriging, "nugget", [0.1]),
        (alr.LRA, "inputs", 3),
        (alr.PCE, "random_state", "one"),
    ],
)
def test_an_option_of_the_wrong_kind_is_refused_before_any_run(kind, key, value):
    with pytest.raises(alr.InputError, match=f"surrogate.{key}: must be"):
        alr.ActiveLearning(surrogate=kind(**{key: value}))


@pytest.mark.parametrize(
    ("kind", "given"),
    [(alr.LRA, {"rank": 1, "degree": 2}), (alr.SVR, {"C": 10, "epsilon": 0.1, "length_scale": 2})],
)
def test_a_refit_with_all_options_given_spares_the_cross_validation(kind, given):
    x = np.random.default_rng(0).standard_normal((30, 2))
    fitted, quickly = kind(**given).fit(x, x[:, 0] + 3), refitted(kind(), given, x, x[:, 0] + 3)
    assert quickly.predict(x) == pytest.approx(fitted.predict(x))
    assert quickly.cv_error_ == np.inf
    assert fitted.cv_error_ < 0.2
