"""The simulator on one host and the handler on another, with a real kernel in between."""

import json
import signal
from pathlib import Path

import pytest

from tests.answers import mismatches
from tests.loopback import eventually
from tests.network.namespaces import DEVICE, EXCHANGE_IP, two_hosts

CHANNELS = Path(__file__).parents[2] / "channels.xml"

# The simulator's replayers listen only on its host's loopback.
FORWARD_TO_REPLAYERS = """
table ip replayers {
    chain inbound {
        type nat hook prerouting priority dstnat
        tcp dport 24001-24004 dnat to 127.0.0.1
    }
}
"""

# Feed A is on ports 20xxx and B on 21xxx. @th,64,32 is a datagram's first sequence number.
LOSSES = """
table ip losses {
    counter only_a {}
    counter only_b {}
    counter both {}
    chain inbound {
        type filter hook prerouting priority filter
        udp dport 20000-20999 @th,64,32 & 0x78 == 0x10 counter name only_a drop
        udp dport 21000-21999 @th,64,32 & 0x78 == 0x30 counter name only_b drop
        udp dport 20000-21999 @th,64,32 & 0x7c == 0x50 counter name both drop
    }
}
"""


@pytest.fixture
def hosts(tmp_path):
    with two_hosts(tmp_path) as pair:
        yield pair


@pytest.fixture
def channels(tmp_path):
    """The project's channel file, as it would be on the handler's host."""
    text = CHANNELS.read_text().replace(' interface="127.0.0.1"', "")
    text = text.replace('host="127.0.0.1"', f'host="{EXCHANGE_IP}"')
    path = tmp_path / "channels.xml"
    path.write_text(text.replace('templates="', f'templates="{CHANNELS.parent}/'))
    return path


def simulate(exchange, *options):
    exchange.set(f"conf/{DEVICE}/route_localnet", 1)
    exchange.nft(FORWARD_TO_REPLAYERS)
    market = ["--instruments", 6, "--rate", 300, "--loop-interval", 0.2]
    process, log = exchange.start(
        "simulate", CHANNELS, "--interface", DEVICE, "--ttl", 1, *market, *options
    )
    eventually(lambda: "Publishing" in log.read_text())
    return process


def has_read_everything(process):
    _, *sockets = Path(f"/proc/{process.pid}/net/udp").read_text().splitlines()
    return all(int(row.split()[4].partition(":")[2], 16) == 0 for row in sockets)


@pytest.mark.parametrize("mended_by", ["replayer", "snapshots"])
def test_books_are_exact_though_the_firewall_drops_packets(hosts, channels, tmp_path, mended_by):
    exchange, handler = hosts
    truth = tmp_path / "truth.json"
    run, log = handler.start("run", channels, "--interface", DEVICE, "--format", "json")
    replayer = "--replayer" if mended_by == "replayer" else "--no-replayer"
    simulator = simulate(exchange, "--truth", truth, replayer)
    eventually(lambda: log.read_text().count("live at") >= 3)
    if mended_by == "replayer":
        eventually(lambda: "logged on" in log.read_text())

    handler.nft(LOSSES)
    eventually(lambda: min(handler.counters().values()) >= 60)
    dropped = handler.counters()
    # Nothing would tell the handler of a loss at the very end.
    handler.nft("delete table ip losses")
    simulator.send_signal(signal.SIGTERM)
    assert simulator.wait(30) == 0
    eventually(lambda: has_read_everything(run))
    run.send_signal(signal.SIGTERM)
    state = json.loads(run.communicate(timeout=30)[0])

    assert run.returncode == 0
    assert mismatches(state, json.loads(truth.read_text())) == [], (dropped, log.read_text())
    for channel in state["channels"]:
        counters = channel["counters"]
        lost_on_both = counters["replayed"] + counters["lost"]
        assert channel["state"] == "live"
        assert counters["replayed" if mended_by == "replayer" else "lost"] > 0
        assert all(counters["feeds"][feed]["missed"] > lost_on_both for feed in "AB")


def check(handler, channels, *options):
    done = handler.feedhandler("check", channels, "--channel", "051", "--format", "json", *options)
    report = json.loads(done.stdout)
    problems = {each["topic"]: each["text"] for each in report["findings"] if each["problem"]}
    assert done.returncode == bool(problems)
    return problems


def test_check_finds_that_rp_filter_drops_the_feed(hosts, channels):
    exchange, handler = hosts
    # The feed comes from a network that the handler has no route to, as B3's senders may.
    exchange.ip(f"address flush dev {DEVICE}")
    exchange.ip(f"address add 198.51.100.1/32 dev {DEVICE}")
    exchange.ip(f"address add {EXCHANGE_IP}/24 dev {DEVICE}")
    simulate(exchange, "--channel", "051")
    handler.set("conf/all/rp_filter", 0)

    handler.set(f"conf/{DEVICE}/rp_filter", 1)
    problems = check(handler, channels, "--interface", DEVICE, "--duration", 1)
    assert problems.keys() - {"replayer"} == {"silence", "rp_filter"}
    assert f"net.ipv4.conf.{DEVICE}.rp_filter=0" in problems["rp_filter"]

    handler.set(f"conf/{DEVICE}/rp_filter", 0)
    assert check(handler, channels, "--interface", DEVICE) == {}


def test_check_finds_no_route_a_dead_link_and_the_igmp_limit(hosts, channels):
    exchange, handler = hosts
    assert "--interface" in check(handler, channels, "--duration", 0.1)["join"]

    handler.ip(f"route add 239.0.0.0/8 dev {DEVICE}")
    exchange.ip(f"link set {DEVICE} down")
    assert f"{DEVICE} has no carrier" in check(handler, channels, "--duration", 1)["interface"]

    handler.set("igmp_max_memberships", 0)
    assert "igmp_max_memberships" in check(handler, channels, "--duration", 0.1)["igmp"]
