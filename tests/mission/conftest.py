import time

import pytest


@pytest.fixture
def in_berlin():
    """The computer's clocks go forward at 02:00 on 28 March 2027, and back at 03:00 on 31 October."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()
