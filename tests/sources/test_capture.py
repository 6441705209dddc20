"""Containers, link layers, tunnels and fragments: each form reads as the clean file does."""

import random
import struct

import pytest

from feedhandler.sources.capture import Capture, Seen, survey, survey_capture
from feedhandler.support.errors import DataError
from tests.sources.packets import (
    GRE,
    GROUP,
    IPV4,
    PORT,
    SECOND,
    START,
    TCP,
    block,
    enhanced,
    ethernet,
    fragments,
    gre,
    interface,
    ip,
    pcap,
    read,
    section,
    udp,
)

PAYLOADS = tuple(random.Random(size).randbytes(size) for size in (1, 30, 301, 1400, 64))
TIMES = [START + index * SECOND // 8 for index in range(len(PAYLOADS))]
CLEAN = [Seen(GROUP, PORT, 5, 1796, 0, TIMES[0], TIMES[-1], PAYLOADS)]
PACKETS = [(time, ethernet(ip(udp(each)))) for time, each in zip(TIMES, PAYLOADS, strict=True)]
FAR_END = {"to": "10.0.0.2", "protocol": GRE}
VLAN = b"\x81\x00\x00\x07"

LAYERS = {
    "ethernet": (1, ethernet),
    "vlan": (1, lambda packet: ethernet(packet, VLAN + IPV4)),
    "qinq": (1, lambda packet: ethernet(packet, b"\x88\xa8\x00\x09" + VLAN + IPV4)),
    "trailer": (1, lambda packet: ethernet(packet) + b"\xff" * 20),
    "declared fcs": (0x24000001, lambda packet: ethernet(packet) + b"\xff" * 4),
    "ip options": (1, lambda packet: ethernet(ip(packet[20:], options=b"\x01" * 8))),
    "cooked": (113, lambda packet: bytes(14) + IPV4 + packet),
    "cooked with vlan": (113, lambda packet: bytes(14) + VLAN + IPV4 + packet),
    "cooked v2": (276, lambda packet: IPV4 + bytes(18) + packet),
    "raw": (101, bytes),
    "raw ipv4": (228, bytes),
    "bsd loopback": (0, lambda packet: b"\x02\0\0\0" + packet),
    "openbsd loopback": (108, lambda packet: b"\0\0\0\x02" + packet),
    "gre": (1, lambda packet: ethernet(ip(gre(packet), **FAR_END))),
    "gre with key": (101, lambda packet: ip(gre(packet, 0x2000), **FAR_END)),
    "gre with all fields": (101, lambda packet: ip(gre(packet, 0xB000), **FAR_END)),
    "gre of ethernet": (101, lambda packet: ip(gre(ethernet(packet), 0x3000, 0x6558), **FAR_END)),
}


@pytest.fixture
def stored(tmp_path):
    def store(content):
        (tmp_path / "day").write_bytes(content)
        return tmp_path / "day"

    return store


def payloads_of(path):
    return [sample for seen in survey([path]) for sample in seen.samples]


def raw(packets):
    return pcap([(START, packet) for packet in packets], link=101)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("tick", [1, 1000])
def test_pcap_in_either_byte_order_and_resolution(stored, order, tick):
    assert read(stored(pcap(PACKETS, order=order, tick=tick))) == (CLEAN, [])


@pytest.mark.parametrize("name", LAYERS)
def test_link_layers_and_tunnels(stored, name):
    link, wrap = LAYERS[name]
    packets = [(time, wrap(packet[14:])) for time, packet in PACKETS]
    assert read(stored(pcap(packets, link))) == (CLEAN, [])


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("resolution", "per_second"),
    [(None, 10**6), (3, 1000), (9, SECOND), (12, 10**12), (0x94, 2**20)],
)
def test_pcapng_time_resolutions_and_offset(stored, order, resolution, per_second):
    blocks = [section(order), interface(1, resolution, START // SECOND, order)]
    for time, packet in PACKETS:
        blocks.append(enhanced((time - START) * per_second // SECOND, packet, 0, order))
    assert read(stored(b"".join(blocks))) == (CLEAN, [])


def test_pcapng_with_several_sections_interfaces_and_kinds_of_block(stored):
    first, second, third, fourth, fifth = (packet for _, packet in PACKETS)
    blocks = [
        section(),
        interface(),
        interface(link=189),  # USB
        interface(link=101, resolution=9),
        enhanced(TIMES[0], first[14:], 2),
        enhanced(START // 1000, first[14:], 1),
        block(0xBAD, bytes(300_000)),
        block(3, struct.pack("<I", len(second)) + second),
        block(
            2, struct.pack("<HH4I", 0, 7, *divmod(START // 1000, 2**32), *[len(third)] * 2) + third
        ),
        section(">"),
        interface(link=101, resolution=9, order=">"),
        enhanced(TIMES[3], fourth[14:], 0, ">"),
        enhanced(TIMES[4], fifth[14:], 0, ">"),
    ]
    assert read(stored(b"".join(blocks))) == (CLEAN, [])


@pytest.mark.parametrize(("offset", "time"), [(2**63 - 1, (2**32 - 1) * SECOND), (-(2**63), 0)])
def test_absurd_times_are_clamped(stored, offset, time):
    content = section() + interface(1, 0, offset) + enhanced(2**62, PACKETS[0][1])
    assert survey([stored(content)])[0].first_time == time


@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        (struct.pack("<3I", 6, 0, 0), "block's length"),
        (struct.pack("<3I", 6, 2**32 - 4, 0), "block's length"),
        (struct.pack("<3I", 99, 12, 16), "block's length"),
        (block(6, struct.pack("<5I", 0, 0, 0, 2**32 - 1, 0)), "packet's length"),
        (enhanced(0, b"", 1), "interface is not described"),
        (interface(resolution=127), "resolution is absurd"),
        (block(1, bytes(8) + b"\x09\0\xff\xff"), "options are damaged"),
        (enhanced(0, bytes(60))[:-9], "last packet is cut short"),
    ],
)
def test_damage_in_pcapng_keeps_what_came_before(stored, damage, fault):
    good = section() + interface(resolution=9) + b"".join(enhanced(*each) for each in PACKETS)
    seen, [message] = read(stored(good + damage))
    assert seen == CLEAN
    assert "day, packet 6: " in message
    assert fault in message


@pytest.mark.parametrize("damage", [struct.pack("<4I", 0, 0, 2**32 - 1, 0), bytes(7)])
def test_damage_in_pcap_keeps_what_came_before(stored, damage):
    seen, faults = read(stored(pcap(PACKETS) + damage))
    assert (seen, len(faults)) == (CLEAN, 1)


@pytest.mark.parametrize("content", [pcap([], 105), section() + interface(105) + enhanced(0, b"x")])
def test_an_unknown_link_type_is_named(stored, content):
    with pytest.raises(DataError, match="link type 105"):
        read(stored(content))


def test_other_protocols_are_passed_over(stored):
    nested = ip(udp(b"too deep"))
    for _ in range(50):
        nested = ip(gre(nested), **FAR_END)
    others = [
        ethernet(bytes(28), b"\x08\x06"),
        ethernet(b"\x60" + bytes(60), b"\x86\xdd"),
        ethernet(ip(udp(b"tcp"), protocol=TCP)),
        ethernet(nested),
        b"",
    ]
    assert read(stored(pcap([(0, other) for other in others] + PACKETS))) == (CLEAN, [])


@pytest.mark.parametrize("tunnelled", [False, True])
def test_fragments_out_of_order_and_repeated(stored, tunnelled):
    packets, shuffle = [], random.Random(1).shuffle
    for number, (time, packet) in enumerate(PACKETS):
        body, header = (gre(packet[14:]), FAR_END) if tunnelled else (packet[34:], {})
        pieces = fragments(body, 8, identifier=number, **header) * 2
        shuffle(pieces)
        packets += [(time, ethernet(piece).ljust(60, b"\0")) for piece in pieces]
    assert read(stored(pcap(packets))) == (CLEAN, [])


def test_fragments_of_two_datagrams_with_one_id_are_not_joined(stored):
    old, new = fragments(udp(b"a" * 40), 24), fragments(udp(b"b" * 40), 24)
    assert payloads_of(stored(raw([old[1], new[0]]))) == []
    assert payloads_of(stored(raw([*old, old[1], *new]))) == [b"a" * 40, b"b" * 40]


def test_unfinished_datagrams_are_forgotten_by_number_and_age(stored):
    head, tail = fragments(udp(bytes(40)), 24)
    flood = [ip(bytes(8), identifier=number, fragment=8000) for number in range(1, 257)]
    assert payloads_of(stored(raw([head, *flood[1:], tail]))) == [bytes(40)]
    assert payloads_of(stored(raw([head, *flood, tail]))) == []
    assert payloads_of(stored(pcap([(START, head), (START + 2 * SECOND, tail)], 101))) == []


def test_packets_cut_by_the_snap_length_are_lost_with_one_message(stored):
    with Capture([stored(pcap(PACKETS, snap=96))]) as capture:
        [seen] = survey_capture(capture)
    assert (seen.datagrams, seen.cut, seen.samples) == (5, 3, PAYLOADS[:2])
    assert (capture.cut_packets, seen.last_time) == (3, TIMES[-1])
    [message] = capture.faults
    assert "packet 3: cut to 96 bytes by the snap length, as were 2 more" in message


def test_a_snap_length_inside_the_headers_is_told_too(stored):
    seen, [message] = read(stored(pcap(PACKETS, snap=30)))
    assert (seen, "as were 4 more" in message) == ([], True)


def test_a_cut_trailer_loses_nothing(stored):
    packets = [(time, packet + bytes(2000)) for time, packet in PACKETS]
    assert read(stored(pcap(packets, snap=1500))) == (CLEAN, [])


def test_passing_ports_do_not_crowd_out_a_group(stored):
    noise = [ip(udp(b"", port=port), "10.0.0.9") for port in range(1, 5000)]
    with Capture([stored(raw(noise + [ip(udp(b"x"))] * 300))]) as capture:
        seen = survey_capture(capture)
    assert capture.destinations()[0] == (GROUP, PORT, 300)
    assert len(capture.destinations()) == len(seen) == 513
    assert (seen[-1].datagrams, len(seen[-1].samples)) == (300, 200)
