"""The short cuts that benchmarks take give what the long way does."""

import numpy as np
import pytest

import alrflow as alr
from benchmarks import frame, ranking, strategies
from benchmarks.problems import case
from benchmarks.systems import SYSTEMS


def test_the_vectorised_frame_is_the_examples():
    runs = alr.run(case("frame21").problem(), alr.MonteCarlo(max_runs=3), seed=1).design
    inputs = {name: np.array([run.inputs[name] for run in runs]) for name in runs[0].inputs}
    assert frame.sway(**inputs)["drift"] == pytest.approx([run.outputs["drift"] for run in runs])


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_references_of_the_systems(name):
    method = alr.ImportanceSampling(target_cov=0.01, batch=20_000)
    result = alr.run(SYSTEMS[name].problem(), method, seed=1)
    assert result.pf == pytest.approx(SYSTEMS[name].pf, rel=0.035)


@pytest.mark.slow
def test_a_strategy_with_one_rule_is_read_from_that_with_both():
    def analysed(stop):
        name = f"kriging+subset+u+{stop}"
        given = {"problem": "rp75", "seed": 1, "strategy": name}
        return given | strategies.analyse(case("rp75"), name, 1)

    both = analysed("both")
    for stop in ("bounds", "stability"):
        read, run = ranking.stopped_by(both, stop), analysed(stop)
        assert all(read[key] == run[key] for key in ("strategy", "runs", "pf"))
