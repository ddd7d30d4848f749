import numpy as np
import pytest
from scipy import stats

from alrflow.surrogates.default.classifier import SHAPES, classify

rng = np.random.default_rng(0)
X = rng.standard_normal((740, 3))[40:]
BLURRED, CHANCE = 4, 5


def test_the_classifier_finds_a_plane():
    posterior = classify(X[:200], X[:200, 1] < 0.5, shape=0).posterior
    assert np.mean((posterior.mean(X[200:]) > 0) == (X[200:, 1] < 0.5)) > 0.98


@pytest.mark.parametrize(
    ("safe", "best"),
    [
        (lambda x: x[:, 0] + x[:, 1] < 0.5, 0),
        (lambda x: np.hypot(x[:, 0], x[:, 1]) < 1.3, 1),
        (lambda x: np.sin(3 * x[:, 0]) > 0, 3),
        (lambda x: x[:, 0] + 0.7 * x[:, 2] < 0, BLURRED),
        (lambda x: x[:, 2] < 0.5, CHANCE),
    ],
    ids=["plane", "circle", "stripes", "blurred", "chance"],
)
def test_the_shape_that_suits_the_labels_costs_least(safe, best):
    x = X[:80]  # the classifier does not see the third input
    costs = [classify(x[:, :2], safe(x), shape).cost for shape in range(len(SHAPES))]
    assert np.argmin(costs) == best


@pytest.mark.parametrize("shape", [2, BLURRED, CHANCE])
def test_a_few_labels_give_the_exact_posterior(shape):
    x, safe = X[:4], np.array([True, False, True, True])
    found = classify(x, safe, shape)
    assert found.noise**2 == pytest.approx(SHAPES[shape].noise)

    # Draws from the prior, and those of them that give these labels.
    prior, rng = found.posterior.kernel.gram(found.posterior.design), np.random.default_rng(0)
    draws = rng.multivariate_normal(np.zeros(4), prior, 200_000)
    agree = (draws + found.noise * rng.standard_normal(draws.shape) > 0) == safe
    exact = draws[agree.all(axis=1)]
    mean, std = found.posterior.moments(x)
    assert (np.abs(mean - exact.mean(axis=0)) < 0.1 * std).all()
    assert std == pytest.approx(exact.std(axis=0), rel=0.1)


def test_labels_by_chance_cost_their_entropy():
    safe = X[:100, 2] < 0.5
    entropy = stats.bernoulli(safe.mean()).entropy()
    assert classify(X[:100, :2], safe, CHANCE).cost == pytest.approx(100 * entropy, rel=0.03)


def test_normalising_changes_the_unit_alone():
    x = X[:40]
    found = classify(x, x[:, 0] < 0.5, BLURRED)
    before = np.array(found.posterior.moments(X))
    scaled = found.normalised()
    assert np.std(scaled.posterior.mean(x)) + scaled.noise == pytest.approx(1)
    np.testing.assert_allclose(scaled.posterior.moments(X), before * scaled.noise / found.noise)
    assert scaled.cost == found.cost
    assert np.array_equal(found.posterior.moments(X), before)
