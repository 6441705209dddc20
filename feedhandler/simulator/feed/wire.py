"""The seam between a simulated channel and its encoding.

The market tells of itself in FIX's tags. A wire turns that into frames, the pieces that a network
keeps or loses whole: FAST's frames, or Binary UMDF's packets.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

from feedhandler.config.model import Stream
from feedhandler.fast.encoder import Fields


class Numbered(NamedTuple):
    """What has one number on the incremental stream. The number is 0 if it uses none up."""

    sequence: int
    encoded: bytes


class Wire(ABC):
    has_replayer: bool
    has_sites: bool
    """Whether the numbers of one feed alone can begin again."""
    longest_idle: float
    """The most seconds between heartbeats."""

    def partway(self, last: int) -> range:
        """The numbers at which the latest message, which ends at ``last``, has changed only some
        of its orders. It has changed them all as of the range's ``stop``."""
        return range(last, last)

    @abstractmethod
    def incremental(self, sequence: int, message: Fields, sent: int) -> list[Numbered]:
        """One message of the market, numbered from ``sequence``, and said to leave at ``sent``."""

    @abstractmethod
    def frames(self, numbered: Numbered) -> list[bytes]: ...

    @abstractmethod
    def loop(self, stream: Stream, turn: int, message: Fields, now: int) -> list[bytes]:
        """The frames that leave at this turn of a loop, whose first is 1."""

    @abstractmethod
    def pack(self, frames: list[bytes]) -> list[bytes]:
        """The datagrams for frames that leave together."""

    @abstractmethod
    def garble(self, datagram: bytes) -> bytes:
        """The datagram, made undecodable."""
