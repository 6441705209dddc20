"""One connection to the gateway: bytes in, bytes out, and whether it is closed."""

from feedhandler.sbe.layout import ENCODING_TYPE, HEADER, Values
from feedhandler.simulator.gateway import wire
from feedhandler.simulator.gateway.faults import Dice
from feedhandler.simulator.options import SECOND


class Link:
    """Take what is left to ``read`` before acting on ``closed``."""

    def __init__(self, dice: Dice, now: int) -> None:
        self.closed = False
        self.version = wire.NEWEST
        self.session_id = 0
        self.session_ver_id = 0
        self.established = False
        self.keep_alive = 0
        self.last_heard = self.last_sent = now
        self.inbox = bytearray()
        self.held_until: int | None = None
        """Until then nothing goes out, since TCP lets no frame pass another."""
        self.deaf = False
        """Whether nothing is read either, while the output is held."""
        self.page_is_held = False
        self._dice = dice
        self._held: list[bytes] = []
        self._ready: list[bytes] = []

    def take(self) -> list[bytes]:
        """What the gateway has sent since the last call, in the pieces in which it arrives."""
        pieces, self._ready = self._ready, []
        return pieces

    def read(self) -> bytes:
        return b"".join(self.take())

    def send(self, name: str, values: Values, now: int) -> None:
        if self._dice("later_version"):
            self.write(wire.as_later_version(wire.encode(name, wire.NEWEST, values)), now)
        else:
            self.write(wire.encode(name, self.version, values), now)

    def write(self, frame: bytes, now: int) -> None:
        if self.closed:
            return
        self.last_sent = now
        pieces = self._ready if self.held_until is None else self._held
        if self._dice("splits"):
            cuts = sorted(self._dice.random.sample(range(1, len(frame)), 2))
            pieces += frame[: cuts[0]], frame[cuts[0] : cuts[1]], frame[cuts[1] :]
        else:
            pieces.append(frame)

    def precede_report(self, now: int) -> None:
        """The faults that come before a report on the wire: a delay, and a bad frame."""
        if self._dice("delay_report"):
            longest = self._dice.faults.delay_length * SECOND
            self.hold(now + int(self._dice.random.random() * longest) + 1)
        if self._dice("bad_frames"):
            self.write_bad_frame(now)

    def hold(self, until: int) -> None:
        self.held_until = max(until, self.held_until or 0)

    def release(self) -> None:
        self._ready += self._held
        self._held = []
        self.held_until = None
        self.deaf = self.page_is_held = False

    def cut_short(self) -> None:
        """Lets out only the start of what is held, as a connection that breaks may."""
        held = b"".join(self._held)
        self._held = []
        if start := held[: self._dice.random.randrange(len(held) or 1)]:
            self._ready.append(start)

    def write_bad_frame(self, now: int) -> None:
        """A header with another encoding, a length too short for it, or a block past its end."""
        headers = ((16, 0xDEAD, 4), (4, ENCODING_TYPE, 4), (16, ENCODING_TYPE, 400))
        start = self._dice.random.choice(headers)
        self.write(HEADER.pack(*start, 9, 1, self.version) + bytes(4), now)
