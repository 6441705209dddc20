import pytest

from tests.simulator.gateway.fix.dictionary import Dictionary
from tests.simulator.gateway.fix.peer import Peer, open_gateway, show


@pytest.fixture(scope="session")
def dictionary(shared_data):
    return Dictionary(shared_data / "b3/fix/FIX44Entrypoint.xml")


@pytest.fixture
def gateway():
    return open_gateway()


@pytest.fixture
def logged_on(gateway, dictionary):
    """Gives a session's peer, which holds all that it reads to B3's dictionary."""

    def log_on(name, more=""):
        peer = Peer(gateway, name, None if name == "trader" else dictionary.check)
        assert show(peer.log_on(more)) == ["A"]
        return peer

    return log_on


@pytest.fixture
def peer(logged_on):
    return logged_on("fix")
