"""Files that tcpdump, editcap and mergecap really wrote."""

import os
import shutil
import socket
import subprocess

import pytest

from feedhandler.sources.capture import survey
from tests.engine.recording.runs import eventful, recorded, replayed, state
from tests.sources.packets import pcap, read
from tests.sources.test_capture import CLEAN, PACKETS, PAYLOADS


def tool(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def run(name, *arguments):
    subprocess.run([tool(name), *arguments], check=True, timeout=60)


@pytest.mark.parametrize(
    "options", ["-i lo", "-i any --time-stamp-precision=nano", "-i any -y LINUX_SLL"]
)
def test_tcpdump_on_loopback(tmp_path, options):
    if os.geteuid() != 0:
        pytest.skip("tcpdump needs root")
    with socket.socket(type=socket.SOCK_DGRAM) as own, (tmp_path / "day").open("wb") as file:
        own.bind(("127.0.0.1", 0))
        only_ours = f"udp and dst host 127.0.0.1 and dst port {own.getsockname()[1]}"
        command = [tool("tcpdump"), *options.split(), "-p", "--immediate-mode", "-s", "2000"]
        command += ["-c", str(len(PAYLOADS)), "-w", "-", only_ours]
        with subprocess.Popen(command, stdout=file, stderr=subprocess.PIPE, text=True) as tcpdump:
            try:
                assert any("listening on" in line for line in tcpdump.stderr)
                for payload in PAYLOADS:
                    own.sendto(payload, own.getsockname())
                assert tcpdump.wait(30) == 0
            finally:
                tcpdump.kill()
    [seen] = survey([tmp_path / "day"])
    assert seen.samples == PAYLOADS


@pytest.mark.parametrize(
    "options", ["-F pcap", "-F modpcap", "-F pcapng -a 2:remark", "-C 14 -L -T rawip"]
)
def test_editcap_conversions(tmp_path, options):
    (tmp_path / "in").write_bytes(pcap(PACKETS))
    run("editcap", *options.split(), tmp_path / "in", tmp_path / "out")
    assert read(tmp_path / "out") == (CLEAN, [])


def test_editcap_with_a_small_snap_length(tmp_path):
    (tmp_path / "in").write_bytes(pcap(PACKETS))
    run("editcap", "-s", "96", tmp_path / "in", tmp_path / "out")
    [seen], [message] = read(tmp_path / "out")
    assert (seen.cut, "snap length" in message) == (3, True)


def test_mergecap_of_two_link_types_and_resolutions(tmp_path):
    (tmp_path / "a").write_bytes(pcap(PACKETS[::2], tick=1000))
    (tmp_path / "b").write_bytes(pcap([(time, each[14:]) for time, each in PACKETS[1::2]], 101))
    run("mergecap", "-w", tmp_path / "out", tmp_path / "a", tmp_path / "b")
    assert read(tmp_path / "out") == (CLEAN, [])


def test_a_recording_survives_conversion_to_pcapng(tmp_path):
    (tmp_path / "converted").mkdir()
    with recorded(tmp_path / "run", rotate_bytes=1500) as story:
        eventful(story)
    files = list((tmp_path / "run").glob("*.pcap"))
    assert len(files) > 1
    for file in files:
        run("editcap", "-F", "pcapng", file, tmp_path / "converted" / f"{file.name}ng")
    engine, events = replayed([tmp_path / "converted"])
    assert events.tobytes() == story.heard().tobytes()
    assert state(engine) == state(story.engine)
