"""The examples whose outputs are fields or histories agree with their references."""

import runpy

import numpy as np
import pytest

import alrflow as alr
from benchmarks import plate
from tests.helpers import ROOT


def script(path):
    return runpy.run_path(str(ROOT / "examples" / path))


@pytest.mark.slow
def test_the_plate_is_the_sum_of_its_unit_loads(calculix, tmp_path):
    reference, study = script("calculix_plate/reference.py"), alr.load_study(plate.STUDY)
    elements, unit = reference["unit_stresses"]()
    method = alr.MonteCarlo(max_runs=2)
    made = alr.run(study.problem, method, seed=1, workers=0, directory=tmp_path / "plate").design
    assert len(made) == 2
    for run in made:
        loads = np.array([run.inputs[name] for name in reference["LOADS"]])
        stresses = np.array([run.outputs[name] for name in ("sxx", "syy", "sxy")])
        assert stresses == pytest.approx(loads @ unit, abs=1e-3)
        assert list(run.outputs["element"]) == list(elements)
    # A hole about triples a pull.
    peaks = [unit[0, 0, elements // 1000 == hole].max() for hole in (1, 2, 3)]
    assert peaks == pytest.approx([3] * 3, rel=0.2)
    rng = np.random.default_rng(1)
    failures = sum(len(reference["failing_points"](rng, unit)) for _ in range(5))
    pf = alr.Normal(mean=0, std=1).cdf(-plate.BETA)
    assert failures == pytest.approx(5 * reference["BLOCK"] * pf, rel=0.2)


def test_the_history_has_terms_enough_for_its_covariance():
    shapes, times = map(script("history/history.py").get, ("SHAPES", "TIMES"))
    covariance = 0.25 * np.exp(-(((times[:, None] - times) / 10) ** 2))
    assert shapes @ shapes.T == pytest.approx(covariance, abs=1e-3)
