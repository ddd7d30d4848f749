import numpy as np
import pytest
from sklearn import svm
from sklearn.model_selection import PredefinedSplit, cross_val_predict

import alrflow as alr

rng = np.random.default_rng(0)
X, NEW = rng.standard_normal((40, 2)) * [1, 100], rng.standard_normal((50, 2)) * [1, 100]
Y = 50 + 10 * np.sin(2 * X[:, 0]) + 0.03 * X[:, 1]


def standardised(values, like):
    return (values - like.mean(axis=0)) / like.std(axis=0)


@pytest.mark.parametrize(
    "given",
    [
        {"C": 0.3, "epsilon": 0.03, "length_scale": 0.9},
        {"C": 0.3},
        {"epsilon": 0.3},
        {"length_scale": 0.3},
    ],
    ids=str,
)
def test_agrees_with_scikit_learn_and_keeps_what_is_given(given):
    ours = alr.SVR(**given).fit(X, Y)
    used = {"C": ours.C_, "epsilon": ours.epsilon_, "length_scale": ours.length_scale_}
    assert used | given == used
    theirs = svm.SVR(
        C=ours.C_, epsilon=ours.epsilon_, gamma=0.5 / ours.length_scale_**2, tol=ours.epsilon_ / 3
    )
    z, y = standardised(X, X), standardised(Y, Y)
    expected = theirs.fit(z, y).predict(standardised(NEW, X))
    assert standardised(ours.predict(NEW), Y) == pytest.approx(expected, abs=1e-3)
    predicted = cross_val_predict(theirs, z, y, cv=PredefinedSplit(np.arange(40) % 5))
    assert ours.cv_error_ == pytest.approx(np.mean((predicted - y) ** 2), rel=0.01)


def test_a_length_scale_that_is_not_given_moves_to_the_least_error():
    y, options = np.sin(3 * X[:, 0]), {"C": 10, "epsilon": 0.01}
    errors = {
        length: alr.SVR(length_scale=length, **options).fit(X[:, :1], y).cv_error_
        for length in (0.125, 0.25, 0.5, 1, 2, 4)
    }
    assert alr.SVR(**options).fit(X[:, :1], y).length_scale_ == min(errors, key=errors.get) < 1
