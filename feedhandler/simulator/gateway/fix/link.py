"""One connection to a FIX gateway."""

from collections import deque
from dataclasses import dataclass

from feedhandler.simulator.gateway.faults import Dice
from feedhandler.simulator.gateway.fix.tags import Tag, Type
from feedhandler.simulator.gateway.link import Link
from feedhandler.simulator.gateway.session import Outcome
from recovery.fix.codec import Decoder, Garbled, Message, encode

_LONGEST_MESSAGE = 1 << 16


@dataclass(slots=True)
class FixReceived:
    """A message that arrived whole. The outcome of one that is ``HELD`` changes later."""

    number: int
    type: str
    message: Message
    time_ns: int
    outcome: Outcome = Outcome.HELD


class FixLink(Link):
    def __init__(self, dice: Dice, now: int, name: str) -> None:
        super().__init__(dice, now)
        self.name = name
        """The session whose address was called, and after a Logon the one that it named."""
        self.decoder = Decoder(_LONGEST_MESSAGE)
        self.unread: deque[Message | Garbled] = deque()
        self.behind_gap: dict[int, FixReceived | None] = {}
        """By number. None stands for a message that was acted on as it came."""
        self.asked_to = 0
        self.asked_at = now
        self.tested_at: int | None = None
        self.is_resending = False
        """Whether the answer to a ResendRequest has yet to leave."""
        self.traders: set[bytes] = set()

    def take(self) -> list[bytes]:
        self.is_resending &= self.held_until is not None
        return super().take()

    def write_bad_frame(self, now: int) -> None:
        """Noise, a wrong CheckSum or a wrong BodyLength. None of them takes a number."""
        sound = encode(Type.HEARTBEAT, [(Tag.TEST_REQ_ID, "GARBLED")])
        noise = b"\x00garbled\x01\xff"
        choices = (noise, sound.replace(b"GAR", b"WAR"), sound.replace(b"GAR", b"GARGAR"))
        self.write(self._dice.random.choice(choices), now)
