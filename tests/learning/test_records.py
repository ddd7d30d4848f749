import json
import math

from hypothesis import example, given, strategies as st

from alrflow.base.text import plain
from alrflow.learning.records import Asked, Forecast, Record
from tests.learning.kit import step

names = st.sampled_from(["g", "probe", "Träger"])
numbers = st.floats(-1e9, 1e9)
forecasts = st.dictionaries(st.integers(0, 20), st.builds(Forecast, numbers, numbers, numbers))
steps = st.builds(
    step,
    beta=st.floats(-5, 8),
    distance=st.floats(0, math.inf),
    learnt=st.integers(0, 99),
    blocked=st.booleans(),
    learning=st.none() | numbers,
    pf_bounds=st.tuples(numbers, numbers),
    surrogate_interval=st.tuples(numbers, numbers),
)
records = st.builds(
    Record,
    told=st.integers(0, 999),
    steps=st.dictionaries(names, steps, max_size=2),
    memory=st.dictionaries(st.integers(-2, 20), st.just({"layout": 1}), max_size=2),
    asked=st.lists(st.builds(Asked, st.integers(1, 999), names, forecasts), max_size=3),
)


def through_the_journal(record):
    return Record.read(json.loads(json.dumps(plain(record.plain()), allow_nan=False)))


@given(records)
@example(Record(1, {"g": step(distance=math.inf)}, {}, []))
def test_a_record_comes_back_from_the_journal_as_it_was(record):
    assert through_the_journal(record) == record


def test_a_forecast_that_is_not_finite_is_dropped():
    asked = [Asked(1, "learning", {0: Forecast(-math.inf, 0, 1)}), Asked(2, "initial", None)]
    found = through_the_journal(Record(0, {}, {}, asked))
    assert [each.forecasts for each in found.asked] == [{}, {}]
