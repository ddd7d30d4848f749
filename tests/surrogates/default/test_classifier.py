import numpy as np
import pytest
from scipy import stats

from alrflow.surrogates.default.classifier import SHAPES, classify

rng = np.random.default_rng(0)
X = rng.standard_normal((740, 3))[40:]
PLANE, _, QUADRATIC, SMOOTH, RAGGED, BLURRED, CHANCE = SHAPES


def test_the_classifier_finds_a_plane():
    posterior = classify(X[:200], X[:200, 1] < 0.5, PLANE).posterior
    assert np.mean((posterior.mean(X[200:]) > 0) == (X[200:, 1] < 0.5)) > 0.98


@pytest.mark.parametrize(
    ("safe", "best"),
    [
        (lambda x: x[:, 0] + x[:, 1] < 0.5, PLANE),
        (lambda x: np.hypot(x[:, 0], x[:, 1]) < 1.3, QUADRATIC),
        (lambda x: np.sin(3 * x[:, 0]) > 0, RAGGED),
        (lambda x: x[:, 0] + 0.7 * x[:, 2] < 0, BLURRED),
        (lambda x: x[:, 2] < 0.5, CHANCE),
    ],
    ids=["plane", "circle", "stripes", "blurred", "chance"],
)
def test_the_shape_that_suits_the_labels_costs_least(safe, best):
    x = X[:80]  # the classifier does not see the third input
    costs = [classify(x[:, :2], safe(x), shape).cost for shape in SHAPES]
    assert SHAPES[np.argmin(costs)] == best


@pytest.mark.parametrize("shape", [SMOOTH, BLURRED, CHANCE])
def test_a_few_labels_give_the_exact_posterior(shape):
    x, safe = X[:4], np.array([True, False, True, True])
    found = classify(x, safe, shape)
    assert found.noise**2 == pytest.approx(shape.noise)

    # Draws from the prior, and those of them that give these labels.
    prior, rng = found.posterior.kernel.gram(found.posterior.design), np.random.default_rng(0)
    draws = rng.multivariate_normal(np.full(4, found.posterior.offset), prior, 200_000)
    agree = (draws + found.noise * rng.standard_normal(draws.shape) > 0) == safe
    exact = draws[agree.all(axis=1)]
    mean, std = found.posterior.moments(x)
    assert (np.abs(mean - exact.mean(axis=0)) < 0.1 * std).all()
    assert std == pytest.approx(exact.std(axis=0), rel=0.1)
    assert found.cost == pytest.approx(-np.log(agree.all(axis=1).mean()), abs=0.15)


def test_labels_by_chance_cost_their_entropy_and_that_of_finding_their_rate():
    safe = X[:100, 2] < 0.5
    entropy = stats.bernoulli(safe.mean()).entropy()
    assert classify(X[:100, :2], safe, CHANCE).cost == pytest.approx(
        100 * entropy + np.log(2 * 100**0.5 / 1.3), rel=0.03
    )


def test_anchoring_rules_out_the_other_sign_at_the_origin():
    x, origin = 2 * X[:14], np.zeros((1, 3))
    found = classify(x, x[:, 0] < 2.5, PLANE)
    free, anchored = (
        np.divide(*each.moments(origin)) for each in (found.posterior, found.anchored())
    )
    assert 1.5 < free < 5 and anchored > 15
    assert np.array_equal(found.anchored().mean(x) > 0, found.safe)


def test_a_boundary_through_the_origin_is_not_anchored():
    found = classify(X[:60], X[:60, 0] < 0, PLANE)
    assert found.anchored() is found.posterior
