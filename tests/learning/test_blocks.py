import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.neural_network import MLPRegressor

import alrflow as alr
from tests.helpers import standard

PROBLEM, BETA = standard("2.5 - x1 - 0.1*x2**2"), 2.3613
SMALL = {"name": "subset_simulation", "batch": 10_000}


@pytest.mark.parametrize(
    "options",
    [
        {"preset": "uqlab", "estimator": SMALL},
        *({"preset": name} for name in ("ak_mcs", "apck_mcs", "egra")),
        *({"surrogate": name} for name in ("kriging", "pce", "lra", "svr")),
        {"surrogate": GaussianProcessRegressor()},
        {
            "surrogate": MLPRegressor(
                hidden_layer_sizes=(8,), activation="tanh", solver="lbfgs", max_iter=300
            )
        },
        *(
            {"estimator": name}
            for name in (
                "monte_carlo",
                "importance_sampling",
                "line_sampling",
                "directional_sampling",
            )
        ),
        {"preset": "uqlab", "estimator": SMALL, "surrogate": "pce", "batch": 3},
        {
            "learning": "eff",
            "batch": 4,
            "stop": "pf_bounds(0.1) & pf_stability(0.1)",
            "design": "sobol",
        },
    ],
    ids=lambda options: str(options)[:60],
)
@pytest.mark.slow
def test_combinations_of_blocks(options):
    result = alr.run(PROBLEM, alr.ActiveLearning(max_runs=100, **options), seed=1)
    assert result.status == "converged"
    assert result.beta == pytest.approx(BETA, rel=0.025)
