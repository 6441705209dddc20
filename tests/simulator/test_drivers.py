import gzip
import json
import socket
import struct
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner

from feedhandler.cli.simulate import simulate
from feedhandler.config import load_config
from feedhandler.fast.framing import HEADER
from feedhandler.simulator import Options, Publisher, Simulator, default_config, write_capture
from feedhandler.simulator.defaults import LOOPBACK
from feedhandler.support.errors import UsageError


def packets(data):
    assert data[:4] == bytes.fromhex("4d3cb2a1")
    at = 24
    while at < len(data):
        seconds, nanos, size, _ = struct.unpack_from("<IIII", data, at)
        packet = data[at + 16 : at + 16 + size]
        at += 16 + size
        assert sum(struct.unpack("!10H", packet[14:34])) % 0xFFFF == 0
        port, length = struct.unpack_from("!HH", packet, 36)
        assert length == size - 34
        yield seconds * 10**9 + nanos, socket.inet_ntoa(packet[30:34]), port, packet[42:]


def test_a_capture_holds_every_datagram(tmp_path):
    write_capture(tmp_path / "day.pcap.gz", 200, seed=3)
    assert list(packets(gzip.decompress((tmp_path / "day.pcap.gz").read_bytes()))) == [
        (time_ns, connection.ip, connection.port, payload)
        for time_ns, connection, payload in Simulator(seed=3).run(200)
    ]


def test_a_capture_in_a_missing_folder_is_refused(tmp_path):
    with pytest.raises(UsageError, match="No such file"):
        write_capture(tmp_path / "absent" / "day.pcap", 1)


def test_the_command_writes_the_truth(tmp_path):
    capture, truth = tmp_path / "day.pcap", tmp_path / "truth.json"
    arguments = ["--pcap", capture, "--truth", truth, "--messages", 100, "--channel", "151"]
    result = CliRunner().invoke(simulate, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    same_day = write_capture(tmp_path / "again.pcap", 100, channels=["151"])
    assert json.loads(truth.read_text()) == same_day.truth_json()
    assert capture.read_bytes() == (tmp_path / "again.pcap").read_bytes()


def test_an_unknown_channel_is_refused():
    with pytest.raises(UsageError, match="Choose from 051, 151, 251"):
        Simulator(channels=["7"])


def test_the_projects_channel_file_is_the_default_configuration():
    def unplaced(channel):
        connections = tuple(replace(each, place="") for each in channel.connections)
        return replace(channel, connections=connections)

    config = load_config(Path(__file__).parents[2] / "channels.xml")
    assert tuple(map(unplaced, config.channels)) == default_config().channels
    assert config.templates.read_bytes() == default_config().templates.read_bytes()


def test_loopback_multicast_delivers_the_feed():
    config = default_config(free_ports=True)
    simulator = Simulator(config, options=Options(rate=200, loop_interval=0.1), channels=["051"])
    channel, feed_a = simulator.channels["051"], config.channels[0].connections[0]
    first = channel.last_seq + 1
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
        receiver.bind((feed_a.ip, feed_a.port))
        membership = socket.inet_aton(feed_a.ip) + socket.inet_aton(LOOPBACK)
        receiver.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        receiver.settimeout(5)
        with Publisher(simulator) as publisher:
            publisher.run(0.1)
            publisher.finish()
        numbers = []
        while channel.last_seq not in numbers:
            numbers.append(HEADER.unpack_from(receiver.recv(2048))[0])
    assert numbers[0] == first
    assert numbers == sorted(numbers)
