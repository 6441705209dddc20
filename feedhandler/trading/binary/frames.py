"""Cuts the gateway's stream into frames."""

from struct import Struct

from feedhandler.sbe.layout import ENCODING_TYPE, HEADER
from feedhandler.support.errors import DataError

LONGEST = 16_384  # by B3's prose; its XML says 2,048
_START = Struct("<HH")


class FrameReader:
    def __init__(self) -> None:
        self._data = b""
        self._at = 0

    def add(self, data: bytes) -> None:
        self._data, self._at = self._data[self._at :] + data, 0

    def take(self) -> bytes | None:
        """The next whole frame. Raises DataError as soon as it is plain that there is none."""
        data, at = self._data, self._at
        if len(data) - at < _START.size:
            return None
        length, encoding = _START.unpack_from(data, at)
        if encoding != ENCODING_TYPE:
            raise DataError(f"a frame's encoding type is {encoding:#06x}, not SBE's 0xeb50.")
        if not HEADER.size <= length <= LONGEST:
            raise DataError(f"a frame's length is {length}, not {HEADER.size} to {LONGEST:,}.")
        if at + length > len(data):
            return None
        self._at = at + length
        return data[at : self._at]
