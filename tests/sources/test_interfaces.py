import socket

import netifaces
import pytest

from feedhandler.sources.interfaces import resolve_interface
from feedhandler.support.errors import ConfigError


@pytest.fixture
def host(monkeypatch):
    addresses = {
        "feed0": {netifaces.AF_INET: [{"addr": "192.0.2.1"}, {"addr": "192.0.2.9"}]},
        "spare0": {},
    }
    monkeypatch.setattr(netifaces, "interfaces", lambda: list(addresses))
    monkeypatch.setattr(netifaces, "ifaddresses", addresses.get)


def test_the_real_loopback_is_found_by_name_and_by_address():
    assert resolve_interface(socket.if_indextoname(1)) == "127.0.0.1"
    assert resolve_interface(" 127.0.0.1 ") == "127.0.0.1"


def test_a_name_gives_the_first_address_and_a_second_address_is_kept(host):
    assert resolve_interface("feed0") == "192.0.2.1"
    assert resolve_interface("192.0.2.9") == "192.0.2.9"


@pytest.mark.parametrize("missing", ["feed1", "192.0.2.3"])
def test_a_missing_interface_lists_those_that_exist(host, missing):
    with pytest.raises(ConfigError) as refusal:
        resolve_interface(missing, "channels.xml, line 5")
    assert str(refusal.value) == (
        f"channels.xml, line 5: this host has no interface '{missing}'. Choose a name or an "
        "address from: feed0 (192.0.2.1, 192.0.2.9), spare0 (no IPv4 address)."
    )


def test_an_interface_with_no_address_is_told_apart_from_a_missing_one(host):
    with pytest.raises(ConfigError, match=r"^interface 'spare0' has no IPv4 address"):
        resolve_interface("spare0")
