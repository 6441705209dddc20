"""The same datagrams in each file format and each wrapping, as seeds."""

import struct

from feedhandler.sources.pcap import udp_headers
from tests.sources import packets as made
from tests.sources.wrappings import WRAPPINGS

_ETHERNET, _RAW, _COOKED, _COOKED_2 = 1, 101, 113, 276
_IPV4 = b"\x08\x00"
_MACS = bytes(12)
_GRE = 47
_MORE_FRAGMENTS = 0x2000


def every_form(datagrams):
    for link, wrap in (
        (_ETHERNET, lambda ip: [_MACS + _IPV4 + ip]),
        (_ETHERNET, lambda ip: [_MACS + b"\x88\xa8\0\1\x81\0\0\2" + _IPV4 + ip + b"trailer"]),
        (_COOKED, lambda ip: [bytes(14) + _IPV4 + ip]),
        (_COOKED_2, lambda ip: [_IPV4 + bytes(18) + ip]),
        (_RAW, _fragments),
        (_RAW, lambda ip: [_packet(ip, b"\0\0" + _IPV4 + ip, _GRE)]),
        (_RAW, lambda ip: _fragments(_packet(ip, b"\xb0\0" + _IPV4 + bytes(12) + ip, _GRE))),
    ):
        packets = [
            (time, packet)
            for time, to, payload in datagrams
            for packet in wrap(udp_headers(to.ip, to.port, len(payload))[14:] + payload)
        ]
        for order in "<>":
            yield _pcap(order, link, packets)
            yield _pcapng(order, link, packets[:3]) + _pcapng("<", link, packets[3:])
    yield from _wrapped_and_summed(datagrams)


def _wrapped_and_summed(datagrams):
    summed = [
        (time, made.ip(made.udp(payload, to.ip, to.port), to.ip)) for time, to, payload in datagrams
    ]
    for link, wrap in WRAPPINGS.values():
        yield _pcap("<", link, [(time, wrap(ip)) for time, ip in summed[:3]])
    wrong = [(time, ip[:12] + bytes(4) + ip[16:]) for time, ip in summed]
    yield _pcap("<", _RAW, wrong[:1] + summed)
    yield _pcap("<", _RAW, wrong) + _pcapng(">", _RAW, wrong) + _pcap(">", _RAW, summed)
    yield made.modified_pcap([(time, made.ethernet(ip)) for time, ip in summed])


def _packet(like, body, protocol, fragment=0):
    header = struct.pack("!BBHHHBBH", 0x45, 0, 20 + len(body), 7, fragment, 1, protocol, 0)
    return header + like[12:20] + body


def _fragments(ip):
    protocol, body = ip[9], ip[20:]
    return [_packet(ip, body[16:], protocol, 2), _packet(ip, body[:16], protocol, _MORE_FRAGMENTS)]


def _pcap(order, link, packets):
    return struct.pack(order + "IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 65535, link) + b"".join(
        struct.pack(order + "IIII", *divmod(time, 10**9), len(packet), len(packet)) + packet
        for time, packet in packets
    )


def _pcapng(order, link, packets):
    def block(kind, layout, *values, tail=b""):
        body = struct.pack(order + layout, *values) + tail + bytes(-len(tail) % 4)
        size = struct.pack(order + "I", len(body) + 12)
        return struct.pack(order + "I", kind) + size + body + size

    section = block(0x0A0D0D0A, "IHHq", 0x1A2B3C4D, 1, 0, -1)
    # The options are a resolution of nanoseconds and a time offset of none.
    interface = block(1, "HHI HHB3x HHq I", link, 0, 65535, 9, 1, 9, 14, 8, 0, 0)
    enhanced = (
        block(6, "IIIII", 0, *divmod(time, 2**32), len(packet), len(packet), tail=packet)
        for time, packet in packets
    )
    simple = block(3, "I", len(packets[-1][1]), tail=packets[-1][1])
    return section + interface + b"".join(enhanced) + simple
