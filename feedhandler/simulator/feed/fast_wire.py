"""The simulated market in FIX/FAST, where each of its messages goes as it is."""

import math

from feedhandler.config.model import Stream
from feedhandler.fast import framing
from feedhandler.fast.encoder import Encoder, Fields
from feedhandler.fast.tags import MsgType, Tag
from feedhandler.simulator.feed.wire import Numbered, Wire
from feedhandler.simulator.market.session import timestamp


class FastWire(Wire):
    has_replayer = has_sites = True
    longest_idle = math.inf

    def __init__(self, encoder: Encoder) -> None:
        self._encoder = encoder
        for message_type in MsgType:
            encoder.template_id(message_type)

    def incremental(self, sequence: int, message: Fields, sent: int) -> list[Numbered]:
        return [Numbered(sequence, self._encode(sequence, message, sent))]

    def frames(self, numbered: Numbered) -> list[bytes]:
        return framing.frames(*numbered)

    def loop(self, stream: Stream, turn: int, message: Fields, now: int) -> list[bytes]:
        return framing.frames(turn, self._encode(turn, message, now))

    def pack(self, frames: list[bytes]) -> list[bytes]:
        return framing.pack(frames)

    def garble(self, datagram: bytes) -> bytes:
        return framing.garble(datagram)

    def _encode(self, sequence: int, message: Fields, sent: int) -> bytes:
        message[Tag.MSG_SEQ_NUM] = sequence
        message[Tag.SENDING_TIME] = timestamp(sent)
        message[Tag.APPL_VER_ID] = "9"  # FIX 5.0 SP2. Some templates make it optional.
        return self._encoder.encode(message)
