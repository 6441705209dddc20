import signal
from contextlib import ExitStack

import pytest

from tests.trading.outside.floor import Floor


@pytest.fixture(autouse=True)
def _time_limit():
    before = signal.signal(signal.SIGALRM, lambda *_: pytest.fail("the test did not end"))
    signal.alarm(90)
    yield
    signal.alarm(0)
    signal.signal(signal.SIGALRM, before)


@pytest.fixture
def floor_with(tmp_path):
    with ExitStack() as stack:
        yield lambda **attributes: stack.enter_context(Floor(tmp_path, **attributes))


@pytest.fixture
def floor(floor_with):
    return floor_with()


@pytest.fixture(params=[2, 6], ids=["8.0.0.1", "8.4.2"])
def either(request, floor_with):
    return floor_with(version=request.param)
