"""Feed B's own numbering, once a Sequence Reset has been sent for one site alone (§4.2.8)."""

from collections.abc import Callable

from feedhandler.fast import framing
from feedhandler.fast.encoder import Fields
from feedhandler.fast.tags import MsgType, Tag


class BackupSite:
    def __init__(self, encode: Callable[[int, Fields], bytes]) -> None:
        self.last_seq: int | None = None
        """None while the feeds number alike."""
        self.resets_next = False
        self.on_message: Callable[[int, bytes], None] = lambda sequence, message: None
        """Given each message that differs from feed A's, and its number."""
        self._encode = encode
        self._instead: dict[bytes, list[bytes]] = {}

    @property
    def differs(self) -> bool:
        return bool(self._instead)

    def mirror(self, sequence: int, message: Fields, frames: list[bytes], alone: bool) -> None:
        """Notes B's form of one of A's messages. ``alone`` marks a reset that B doesn't have."""
        is_reset = message[Tag.MSG_TYPE] is MsgType.SEQUENCE_RESET
        if self.last_seq is None:
            if not (alone or self.resets_next):
                return
            self.last_seq = sequence - 1
        own: list[bytes] = []
        if self.resets_next:
            own += self._send({Tag.MSG_TYPE: MsgType.SEQUENCE_RESET, Tag.NEW_SEQ_NO: 1})
            self.last_seq, self.resets_next = 0, False
        if not alone:
            own += self._send(message)
            if is_reset:
                self.last_seq = None
        self._instead |= {frame: [] if index else own for index, frame in enumerate(frames)}

    def frames_for(self, frames: list[bytes]) -> list[bytes]:
        return [own for frame in frames for own in self._instead.pop(frame, [frame])]

    def _send(self, message: Fields) -> list[bytes]:
        self.last_seq = sequence = (self.last_seq or 0) + 1
        encoded = self._encode(sequence, message)
        self.on_message(sequence, encoded)
        return framing.frames(sequence, encoded)
