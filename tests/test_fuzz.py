"""A short, seeded run of the fuzz targets."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.fuzzing import TARGETS


@st.composite
def spliced(draw, seeds):
    """A seed in which a few stretches give way to random bytes, or to a piece of some seed."""
    data, other = draw(st.sampled_from(seeds)), draw(st.sampled_from(seeds))
    pieces = st.builds(lambda at, size: other[at : at + size], st.integers(0, len(other)), st.integers(1, 20))
    for _ in range(draw(st.integers(1, 3))):
        at, size = draw(st.integers(0, len(data))), draw(st.integers(0, 4))
        data = data[:at] + draw(st.binary(max_size=4) | pieces) + data[at + size :]
    return data


@pytest.mark.parametrize("name", TARGETS)
def test_any_input_gives_a_result_or_one_of_our_errors(name):
    target, seeds = TARGETS[name]

    @settings(
        max_examples=500, derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck
    )
    @given(spliced(seeds()) | st.binary(min_size=5, max_size=20))
    def run(data):
        target(data)

    run()
