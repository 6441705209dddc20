"""Packets and capture files, written from their specifications."""

import socket
import struct

from feedhandler.sources.capture import Capture, survey_capture

GROUP, PORT, SOURCE = "239.255.0.1", 30001, "10.0.0.1"
SECOND = 10**9
START = 1_790_000_000 * SECOND
UDP, GRE, TCP = 17, 47, 6
IPV4 = b"\x08\x00"


def udp(payload, group=GROUP, port=PORT):
    size = 8 + len(payload)
    addresses = socket.inet_aton(SOURCE) + socket.inet_aton(group)
    summed = addresses + struct.pack(">5H", UDP, size, 4000, port, size) + payload
    checksum = 0xFFFF - int.from_bytes(summed + bytes(len(payload) % 2)) % 0xFFFF
    return struct.pack(">4H", 4000, port, size, checksum) + payload


def ip(body, to=GROUP, protocol=UDP, identifier=0, fragment=0, options=b""):
    size = 20 + len(options)
    fields = (0x40 | size // 4, 0, size + len(body), identifier, fragment, 1, protocol, 0)
    addresses = socket.inet_aton(SOURCE) + socket.inet_aton(to)
    return struct.pack(">BBHHHBBH", *fields) + addresses + options + body


def fragments(body, size, **header):
    return [
        ip(body[at : at + size], fragment=at // 8 | (at + size < len(body)) << 13, **header)
        for at in range(0, len(body), size)
    ]


def ethernet(packet, kind=IPV4):
    return bytes(12) + kind + packet


def gre(inner, flags=0, kind=0x0800):
    return struct.pack(">HH", flags, kind) + bytes(4 * flags.bit_count()) + inner


def pcap(packets, link=1, order="<", tick=1, snap=1 << 18):
    magic = 0xA1B23C4D if tick == 1 else 0xA1B2C3D4
    parts = [struct.pack(f"{order}IHHIIII", magic, 2, 4, 0, 0, snap, link)]
    for time, packet in packets:
        fields = (time // SECOND, time % SECOND // tick, len(packet[:snap]), len(packet))
        parts += [struct.pack(f"{order}4I", *fields), packet[:snap]]
    return b"".join(parts)


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    size = struct.pack(f"{order}I", len(body) + 12)
    return struct.pack(f"{order}I", kind) + size + body + size


def section(order="<"):
    return block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1), order)


def interface(link=1, resolution=None, offset=None, order="<"):
    body = struct.pack(f"{order}HHIHH4s", link, 0, 0, 2, 3, b"eth")
    if resolution is not None:
        body += struct.pack(f"{order}HHB3x", 9, 1, resolution)
    if offset is not None:
        body += struct.pack(f"{order}HHq", 14, 8, offset)
    return block(1, body + bytes(4), order)


def enhanced(ticks, packet, index=0, order="<"):
    fields = (index, ticks >> 32, ticks & 0xFFFFFFFF, len(packet), len(packet))
    return block(6, struct.pack(f"{order}5I", *fields) + packet, order)


def modified_pcap(packets):
    records = (pcap([each], tick=1000)[24:] for each in packets)
    header = b"\x34\xcd" + pcap([], tick=1000)[2:24]
    return header + b"".join(record[:16] + bytes(8) + record[16:] for record in records)


def pcapng(packets):
    return section() + interface(resolution=9) + b"".join(enhanced(*each) for each in packets)


def read(*paths):
    """What each destination got, and the faults."""
    with Capture(paths) as capture:
        return survey_capture(capture), capture.faults
