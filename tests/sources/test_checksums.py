"""A datagram that fails its UDP checksum is lost, unless the capture's sums mean nothing."""

import socket

import pytest

from feedhandler.sources.capture import Capture, survey_capture
from tests.sources.packets import GROUP, SOURCE, START, UDP, ethernet, ip, pcap, pcapng, udp
from tests.sources.wrappings import WRAPPINGS

PAYLOADS = [bytes([number]) * number for number in range(1, 41)]


def sound(payload, port=1):
    return ip(udp(payload, port=port))


def with_sum(packet, checksum):
    return packet[:26] + checksum.to_bytes(2) + packet[28:]


def absent(payload):
    return with_sum(sound(payload), 0)


def offloaded(payload):
    addresses = int.from_bytes(socket.inet_aton(SOURCE) + socket.inet_aton(GROUP))
    return with_sum(sound(payload), (addresses + UDP + 8 + len(payload)) % 0xFFFF)


def translated(payload, port=1):
    packet = sound(payload, port)
    return packet[:12] + socket.inet_aton("192.0.2.1") + packet[16:]


def scrambled(payload):
    return with_sum(sound(payload), 1 + len(payload) * 997)


def damaged(payload):
    return sound(payload)[:-1] + b"\xff"


@pytest.fixture(params=["pcap", "pcapng", "erspan", "small reads"])
def kept(request, tmp_path, monkeypatch):
    if request.param == "small reads":
        monkeypatch.setattr("feedhandler.sources.chain._READ_SIZE", 7)
    wrap = WRAPPINGS["erspan II"][1] if request.param == "erspan" else ethernet
    container = pcapng if request.param == "pcapng" else pcap

    def read(*files, tail=b""):
        parts = (container([(START, wrap(each)) for each in packets]) for packets in files)
        (tmp_path / "day").write_bytes(b"".join(parts) + tail)
        with Capture([tmp_path / "day"]) as capture:
            payloads = [sample for seen in survey_capture(capture) for sample in seen.samples]
        assert len(capture.notices) == bool(capture.damaged_packets)
        return payloads, capture.damaged_packets

    return read


@pytest.mark.parametrize("form", [sound, absent])
@pytest.mark.parametrize("lost", [{0}, {17}, {39}, set(range(30)), set(range(5, 40))])
def test_damaged_datagrams_are_lost_and_counted(kept, form, lost):
    packets = [(damaged if n in lost else form)(each) for n, each in enumerate(PAYLOADS)]
    assert kept(packets) == ([each for n, each in enumerate(PAYLOADS) if n not in lost], len(lost))


@pytest.mark.parametrize("form", [sound, absent, offloaded, translated, scrambled])
@pytest.mark.parametrize("count", [1, 40])
def test_sums_that_say_nothing_lose_nothing(kept, form, count):
    assert kept(map(form, PAYLOADS[:count])) == (PAYLOADS[:count], 0)


def test_a_rewritten_sum_that_is_right_by_luck_changes_nothing(kept):
    packets = [(sound if len(each) == 9 else scrambled)(each) for each in PAYLOADS]
    assert kept(packets) == (PAYLOADS, 0)


def test_one_feed_may_be_rewritten_and_the_other_not(kept):
    packets = [packet for each in PAYLOADS for packet in (sound(each), translated(each, 2))]
    assert kept([*packets, damaged(b"x")]) == (PAYLOADS * 2, 1)


def test_a_lone_datagram_is_judged_by_the_other_destinations(kept):
    frame = b"\0\0\0\1\0\1\0\1\0\1x"
    assert kept([damaged(frame), sound(b"y", 2)]) == ([b"y"], 1)


def test_each_joined_file_is_judged_by_itself(kept):
    assert kept(map(sound, PAYLOADS), map(translated, PAYLOADS)) == (PAYLOADS * 2, 0)


def test_a_file_that_ends_badly_keeps_the_datagrams_in_doubt(kept):
    assert kept(map(translated, PAYLOADS), tail=b"cut") == (PAYLOADS, 0)
