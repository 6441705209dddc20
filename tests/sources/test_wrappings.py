"""Mirror ports, tunnels and joined files read as the clean file does, or the header is named."""

import itertools
import struct

import pytest

from feedhandler.sources.capture import Capture, survey_capture
from tests.sources.packets import (
    GRE,
    SECOND,
    START,
    ethernet,
    fragments,
    gre,
    ip,
    modified_pcap,
    pcap,
    pcapng,
    udp,
)
from tests.sources.test_capture import CLEAN, PACKETS
from tests.sources.wrappings import ERSPAN_2, FAR, WRAPPINGS, in_gre


def told(tmp_path, content):
    (tmp_path / "day").write_bytes(content)
    with Capture([tmp_path / "day"]) as capture:
        return survey_capture(capture), capture.faults + capture.notices


@pytest.mark.parametrize("name", WRAPPINGS)
def test_each_wrapping_is_taken_off(tmp_path, name):
    link, wrap = WRAPPINGS[name]
    packets = [(time, wrap(packet[14:])) for time, packet in PACKETS]
    assert told(tmp_path, pcap(packets, link)) == (CLEAN, [])


@pytest.mark.parametrize("name", WRAPPINGS)
def test_a_wrapping_cut_anywhere_gives_no_datagram(tmp_path, name):
    link, wrap = WRAPPINGS[name]
    packet = wrap(PACKETS[1][1][14:])
    files = [pcap([(START, packet)], link, snap=snap) for snap in range(len(packet) - 4)]
    seen, messages = told(tmp_path, b"".join(files))
    assert [sample for each in seen for sample in each.samples] == []
    assert "snap length" in messages[0]


def test_a_mirror_whose_outer_packets_are_fragments(tmp_path):
    packets = [
        (time, ethernet(piece))
        for number, (time, packet) in enumerate(PACKETS)
        for piece in fragments(
            gre(ERSPAN_2 + packet, 0x1000, 0x88BE), 200, to=FAR, protocol=GRE, identifier=number
        )
    ]
    assert told(tmp_path, pcap(packets)) == (CLEAN, [])


@pytest.mark.parametrize("wrap", [bytes, lambda frame: in_gre(ERSPAN_2 + frame, 0x1000, 0x88BE)])
def test_packets_that_a_switch_sliced_count_as_cut(tmp_path, wrap):
    [seen], [message] = told(tmp_path, pcap([(time, wrap(each[:128])) for time, each in PACKETS]))
    assert (seen.datagrams, seen.cut, "1 more" in message) == (5, 2, True)


@pytest.mark.parametrize("port", [4754, 4789, 6081, 6635, 37008])
def test_a_feed_on_the_port_of_a_tunnel_is_no_tunnel(tmp_path, port):
    frame = struct.pack(">I3H", 0x09000001, 1, 1, 40) + bytes(40)
    [seen], messages = told(tmp_path, pcap([(START, ethernet(ip(udp(frame, port=port))))]))
    assert (seen.port, seen.samples, messages) == (port, (frame,), [])


@pytest.mark.parametrize(
    ("packet", "header"),
    [
        (ethernet(bytes(50), b"\x88\xe5"), "EtherType 0x88e5"),
        (ethernet(ip(bytes(50), FAR, 50)), "IP protocol 50"),
        (in_gre(bytes(50), 0, 0x8949), "GRE protocol 0x8949"),
        (in_gre(b"\x70" + bytes(50), 0x1000, 0x22EB), "ERSPAN version 7"),
    ],
)
def test_an_unknown_header_is_named_though_other_packets_were_read(tmp_path, packet, header):
    arp = (START, ethernet(bytes(28), b"\x08\x06"))
    seen, [message] = told(tmp_path, pcap([arp, *[(START, packet)] * 2, *PACKETS]))
    assert seen == CLEAN
    assert f"day, packet 2: skipped, as {header} can't be read (2 packets in all)" in message


def test_any_number_of_unknown_headers_makes_few_messages(tmp_path):
    noise = [(START, ethernet(bytes(50), struct.pack(">H", 0x7000 + n))) for n in range(100)]
    _, messages = told(tmp_path, pcap(noise))
    assert (len(messages), "84 packets in all" in messages[-1]) == (17, True)


def big_endian_raw(packets):
    return pcap([(time, each[14:]) for time, each in packets], 101, ">", 1000)


@pytest.mark.parametrize(
    ("first", "second"),
    list(itertools.product([pcap, big_endian_raw, modified_pcap, pcapng], repeat=2)),
)
def test_each_header_of_joined_files_sets_the_format(tmp_path, first, second):
    content = first(PACKETS[:2]) + second([]) + second(PACKETS[2:4]) + first(PACKETS[4:])
    assert told(tmp_path, content) == (CLEAN, [])


@pytest.mark.parametrize(("first", "second"), [(pcap, pcap), (pcap, pcapng), (pcapng, pcap)])
@pytest.mark.parametrize("missing", [1, 9, 30, 200])
def test_a_file_joined_to_one_that_was_cut_short(tmp_path, first, second, missing):
    seen, [message] = told(tmp_path, first(PACKETS[:3])[:-missing] + second(PACKETS[2:]))
    assert seen == CLEAN
    assert "packet 3: cut short where another file is joined on" in message


def test_a_capture_inside_a_packet_is_no_new_file(tmp_path):
    download = (START, ethernet(ip(bytes(20) + pcap(PACKETS[:1]), FAR, 6)))
    assert told(tmp_path, pcap([download, *PACKETS, download])) == (CLEAN, [])


def test_a_joined_file_of_an_unknown_link_type_is_named_and_passed(tmp_path):
    content = pcap(PACKETS[:2]) + pcap(PACKETS, 105) + pcap(PACKETS[2:])
    seen, [message] = told(tmp_path, content)
    assert (seen, "link type 105 can't be read (5 packets" in message) == (CLEAN, True)


@pytest.mark.parametrize("seconds", [0xA1B2C3D4, 0x4D3CB2A1, 0x0A0D0D0A])
def test_a_time_that_looks_like_a_magic_number_is_a_time(tmp_path, seconds):
    [seen], messages = told(tmp_path, pcap([(seconds * SECOND, PACKETS[0][1])]))
    assert (seen.first_time, messages) == (seconds * SECOND, [])
