"""``feedhandler check CAPTURE``, and what the other commands say of files that don't fit."""

import json
import struct
from dataclasses import replace

import pytest
from click.testing import CliRunner

import feedhandler as fh
from feedhandler.cli import main
from feedhandler.config import format_config, load_config
from feedhandler.simulator import TEMPLATES, Options, Simulator, default_config
from feedhandler.sources.pcap import FILE_HEADER, PcapWriter, udp_headers
from tests.answers import mismatches


def run(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def simulate(path, config, lose=range(0)):
    options = Options(instruments=4, rate=300, loop_interval=0.2)
    simulator = Simulator(config, seed=1, options=options)
    with PcapWriter(path) as writer:
        for index, (time, connection, payload) in enumerate(simulator.run(600)):
            if index not in lose:
                writer.write(time, connection.ip, connection.port, payload)
        writer.write(time, "224.0.0.251", 5353, b"another protocol altogether")
    return path


def layout(config):
    return {
        channel.id: {(each.stream, each.feed, each.ip, each.port) for each in channel.connections}
        for channel in config.channels
    }


def draft(capture, folder, *options):
    path = folder / "draft.xml"
    path.write_text(run("check", capture, "--draft", *options).stdout)
    return path


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    # The name says XML: only the content says that it is a capture.
    return simulate(tmp_path_factory.mktemp("pregão de hoje") / "day.xml", default_config())


@pytest.mark.parametrize("options", [(), ("--templates", TEMPLATES)])
def test_three_channels_are_drafted_as_they_were_sent(capture, tmp_path, options):
    assert layout(load_config(draft(capture, tmp_path, *options))) == layout(default_config())


def test_content_decides_where_addresses_say_nothing(tmp_path):
    ports = iter([7009, 7002, 7011, 7004, 7001, 7012, 7003, 7010, 7005, 7008, 7007, 7006])
    config = default_config()
    channels = tuple(
        replace(
            channel,
            connections=tuple(
                replace(each, ip=f"239.255.0.{host}", port=next(ports))
                for host, each in enumerate(channel.connections, 1)
            ),
        )
        for channel in config.channels
    )
    config = replace(config, channels=channels)
    capture = simulate(tmp_path / "day.pcap", config)
    assert layout(load_config(draft(capture, tmp_path, "--templates", TEMPLATES))) == layout(config)


@pytest.mark.parametrize("decoded", [False, True])
@pytest.mark.parametrize(
    "name", ["late_join", "feeds_a_and_b", "sequence_reset", "positional_orders", "top_of_book"]
)
def test_a_scenario_replays_from_its_draft(shared_data, tmp_path, name, decoded):
    answer = json.loads((shared_data / f"scenarios/{name}.json").read_text())
    templates = ("--templates", shared_data / "b3/templates" / answer["templates"])
    capture = shared_data / f"scenarios/{name}.pcap.gz"
    file = draft(capture, tmp_path, *(templates if decoded else ()))
    options = () if decoded else templates
    state = run("replay", capture, "--channels", file, "--format", "json", *options).stdout
    assert mismatches(json.loads(state)["channels"], answer["channels"]) == []


def test_a_summary_tells_streams_from_other_traffic_and_counts_the_loss(tmp_path):
    capture = simulate(tmp_path / "day.pcap", default_config(), lose=range(700, 800))
    summary = json.loads(run("check", capture, "--templates", TEMPLATES, "--format", "json").stdout)
    other, *b3 = summary["destinations"]
    assert (other["port"], other["stream"], other["datagrams"]) == (5353, None, 1)
    assert [each["stream"] for each in b3] == [*["incremental"] * 2, "snapshot", "definition"] * 3
    assert all(each["lost"] for each in summary["channels"])
    assert len(summary["channels"]) == 3
    table = run("check", capture).stdout
    assert "not B3" in table
    assert "2026-11-16 10:00" in table


def test_packets_cut_by_the_snap_length_are_a_problem(tmp_path):
    packet = udp_headers("239.255.51.1", 20051, 500) + bytes(26)
    path = tmp_path / "short.pcap"
    path.write_bytes(FILE_HEADER + (struct.pack("<IIII", 1, 0, len(packet), 542) + packet) * 3)
    output = run("check", path, status=1).stdout
    assert "3 packets are cut by the snap length" in output
    assert "239.255.51.1:20051" in output


def test_a_capture_with_nothing_for_the_channels_lists_what_it_has(capture, tmp_path):
    file = tmp_path / "channels.xml"
    file.write_text(format_config(default_config(port_offset=1)))
    with pytest.raises(fh.DataError, match=r"nothing for channels 051, .*\.51\.1:20051") as error:
        fh.open(capture, file)
    export = ["export", "--out", tmp_path / "out", "--table", "trades"]
    for command in (["replay"], export, export):  # a rerun must not pass for done
        assert str(error.value) in run(*command, capture, "--channels", file, status=1).stderr


def test_old_templates_are_named_in_one_message(shared_data):
    capture = shared_data / "scenarios/late_join.pcap.gz"
    old = ("--templates", shared_data / "b3/templates/templates-PUMA-5.0.11.xml")
    channels = shared_data / "scenarios/channels.xml"
    [line] = run("replay", capture, "--channels", channels, *old, status=1).output.splitlines()
    assert "template 158 is not in" in line
    assert "too old for the feed" in line
    assert "too old for the feed" in " ".join(run("check", capture, *old, status=1).stdout.split())


KINDS = {"capture": "capture", "channels": "a channel file", "templates": "a FAST template file"}


@pytest.mark.parametrize(("slot", "given"), [(a, b) for a in KINDS for b in KINDS if a != b])
def test_the_wrong_kind_of_file_is_named_in_any_slot(capture, tmp_path, slot, given):
    files = {"capture": capture, "channels": tmp_path / "channels.xml", "templates": TEMPLATES}
    files["channels"].write_text(format_config(default_config()), encoding="utf-16")
    files[slot] = files[given]
    options = ("--channels", files["channels"], "--templates", files["templates"])
    [line] = run("replay", files["capture"], *options, status=1).output.splitlines()
    assert str(files[given]) in line
    assert f"{KINDS[given]}, not " in line
