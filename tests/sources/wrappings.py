"""What switches, taps and tunnels put around an IPv4 packet: a link type and a wrapper for each."""

import struct

from tests.sources.packets import GRE, IPV4, ethernet, gre, ip, udp

FAR = "10.0.0.2"
LABELS = b"\x00\x01\x00\x40\x00\x02\x01\x40"
VXLAN = b"\x08\0\0\0\0\0\x07\0"
ERSPAN_2 = b"\x10\x07\x00\x01" + bytes(4)
ERSPAN_3 = b"\x20\x07\x00\x01" + bytes(6)


def in_gre(inner, flags, kind):
    return ethernet(ip(gre(inner, flags, kind), FAR, GRE))


def in_udp(inner, port, to=FAR):
    return ethernet(ip(udp(inner, to, port), to))


def in_ipv6(inner, protocol):
    header = struct.pack(">IHBB32x", 6 << 28, len(inner), protocol, 64)
    return ethernet(header + inner, b"\x86\xdd")


def to_group(packet):
    return b"\x01\x00\x5e" + ethernet(packet)[3:]


def tagged(tag):
    return lambda packet: ethernet(packet, tag + IPV4)


_ON_ETHERNET = {
    "erspan I": lambda p: in_gre(ethernet(p), 0, 0x88BE),
    "erspan II": lambda p: in_gre(ERSPAN_2 + ethernet(p) + b"FCS!", 0x1000, 0x88BE),
    "erspan III": lambda p: in_gre(ERSPAN_3 + b"\0\0" + ethernet(p), 0x1000, 0x22EB),
    "erspan III subheader": lambda p: in_gre(
        ERSPAN_3 + b"\0\1" + bytes(8) + ethernet(p), 0, 0x22EB
    ),
    "erspan III of ip": lambda p: in_gre(ERSPAN_3 + b"\x08\0" + p, 0x1000, 0x22EB),
    "erspan over ipv6": lambda p: in_ipv6(gre(ERSPAN_2 + ethernet(p), 0x1000, 0x88BE), GRE),
    "vxlan": lambda p: in_udp(VXLAN + ethernet(p), 4789),
    "vxlan of linux to a group": lambda p: in_udp(VXLAN + ethernet(p), 8472, "239.1.1.1"),
    "vxlan-gpe": lambda p: in_udp(b"\x0c\0\0\1\0\0\7\0" + p, 4790),
    "vxlan over ipv6": lambda p: in_ipv6(udp(VXLAN + ethernet(p), port=4789), 17),
    "geneve": lambda p: in_udp(b"\x02\0\x65\x58\0\0\7\0" + b"\1\2\3\1abcd" + ethernet(p), 6081),
    "tzsp": lambda p: in_udp(b"\1\0\0\1\0\x29\2ab\1" + ethernet(p), 37008),
    "gre in udp": lambda p: in_udp(gre(p), 4754),
    "mpls": lambda p: ethernet(LABELS + p, b"\x88\x47"),
    "mpls pseudowire": lambda p: ethernet(LABELS + to_group(p), b"\x88\x47"),
    "mpls control word": lambda p: ethernet(LABELS + bytes(4) + to_group(p), b"\x88\x47"),
    "mpls in gre": lambda p: in_gre(LABELS + p, 0, 0x8848),
    "mpls in udp": lambda p: in_udp(LABELS + p, 6635),
    "mpls in ip": lambda p: ethernet(ip(LABELS + p, FAR, 137)),
    "ip in ip": lambda p: ethernet(ip(p, FAR, 4)),
    "ip in ipv6 with options": lambda p: in_ipv6(b"\4\0" + bytes(6) + p, 60),
    "authentication header": lambda p: ethernet(ip(b"\4\4" + bytes(22) + p, FAR, 51)),
    "etherip": lambda p: ethernet(ip(b"\x30\0" + ethernet(p), FAR, 97)),
    "old qinq": tagged(b"\x92\0\0\1\x81\0\0\2"),
    "vn-tag": tagged(b"\x89\x26" + bytes(4)),
    "port extender": tagged(b"\x89\x3f" + bytes(6)),
    "cisco metadata": tagged(b"\x89\x09\1\1\0\1\0\7"),
    "arista 64": tagged(b"\xd2\x8b\0\1\0\x10" + bytes(8)),
    "arista 48": tagged(b"\xd2\x8b\0\1\1\x20" + bytes(6)),
    "snap": tagged(b"\x05\xa0\xaa\xaa\3\0\0\0"),
    "mac in mac": lambda p: ethernet(bytes(4) + ethernet(p), b"\x88\xe7"),
    "pppoe": lambda p: ethernet(struct.pack(">4H", 0x1100, 1, len(p) + 2, 0x21) + p, b"\x88\x64"),
}
WRAPPINGS = {
    **{name: (1, wrap) for name, wrap in _ON_ETHERNET.items()},
    "cisco hdlc": (104, lambda p: b"\x0f\0" + IPV4 + p),
    "preamble": (274, lambda p: b"\x55" * 7 + b"\xd5" + ethernet(p) + bytes(4)),
    "erf": (
        197,
        lambda p: struct.pack(">8xBB3H10x", 0x82, 4, len(p) + 40, 0, len(p) + 14) + ethernet(p),
    ),
}
