"""Knows the files that are mistaken for captures, and what to do about each."""

import re

TELLING_BYTES = 512

_UNPACK = "Unpack it first"
_CONVERT = "Convert it with editcap -F pcapng"
_KINDS = (
    (rb".{257}ustar", "a tar archive", _UNPACK),
    (rb"PK\x03\x04", "a zip inside an archive", _UNPACK),
    (rb"7z\xbc\xaf\x27\x1c", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a rar archive", _UNPACK),
    (rb"\x02\x21\x4c\x18", "in lz4's legacy format", _UNPACK),
    (rb"\x89LZO", "compressed with lzop", _UNPACK),
    (rb"LZIP", "compressed with lzip", _UNPACK),
    (rb"\x5d\x00\x00", "compressed with lzma", _UNPACK),
    (rb"\x1f\x9d", "packed with compress", _UNPACK),
    (rb"\xff\x06\x00\x00(sNaPpY|S2sTwO)", "compressed with snappy", _UNPACK),
    (rb"snoop\0\0\0", "a snoop capture", _CONVERT),
    (rb"GMBU|RTSS", "a Network Monitor capture", _CONVERT),
    (rb"XCP\0|TRSNIFF data", "a Sniffer capture", _CONVERT),
    (rb"\x7fver", "an OmniPeek capture", _CONVERT),
    (rb"ObserverPktBuffer", "an Observer capture", _CONVERT),
)


def stranger(start: bytes) -> str | None:
    """What a file that starts so is and what to do, such as "a tar archive. Unpack it first"."""
    for magic, kind, advice in _KINDS:
        if re.match(magic, start, re.DOTALL):
            return f"{kind}. {advice}"
    return None
