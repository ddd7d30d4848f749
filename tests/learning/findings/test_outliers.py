import numpy as np
import pytest

import alrflow as alr
from alrflow.learning.findings import outliers
from tests.helpers import normals


@pytest.mark.parametrize(
    ("least", "odd", "named"),
    [(-1, 60, True), (-1, -60, True), (-1, 20, False), (1, 45, False), (1, 1e3, True)],
    ids=["above", "below", "a small gap", "a long tail of positive values", "beyond even that"],
)
def test_a_value_that_a_wide_gap_parts_from_the_rest(least, odd, named):
    values = [odd, *np.linspace(least, 10, 15)]
    x = np.random.default_rng(0).standard_normal((16, 2))
    runs = [
        alr.Run(id, {"x1": a, "x2": b}, {"g": g})
        for id, ((a, b), g) in enumerate(zip(x, values, strict=True), start=1)
    ]
    found = outliers.warnings(alr.Problem(normals()), runs)
    assert [f"g is {odd:g} in run 1," in text for text in found] == [True] * named
