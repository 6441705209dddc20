import pytest

from tests.simulator.gateway.client import Client


@pytest.fixture(params=[2, 6])
def client(request):
    return Client(request.param).log_on()
