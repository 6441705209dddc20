"""What a protocol is to the desk: a codec and a session, with no I/O and no clock."""

from dataclasses import dataclass
from typing import Protocol, TypeAlias

from feedhandler.trading.model import Execution, Rejection, Reply, Row
from feedhandler.trading.requests import Request

Word: TypeAlias = Execution | Rejection | Reply


@dataclass(frozen=True)
class Connect:
    host: str
    port: int


@dataclass(frozen=True)
class Close:
    """What was sent before this still goes out, if it can."""


class Errand(Protocol):
    """A short talk on a connection of its own. It touches nothing else, so it needs no lock."""

    @property
    def address(self) -> tuple[str, int]: ...

    @property
    def ended(self) -> bool: ...

    def step(self, now: int, data: bytes) -> bytes:
        """Takes what has come, if anything, and gives what is to be sent."""

    def broke(self, reason: str) -> None: ...


@dataclass(frozen=True)
class Run:
    """Once the errand has ended, the conversation's next ``tick`` takes its result."""

    errand: Errand


Io: TypeAlias = Connect | Close | Run | bytes


class Listener(Protocol):
    """Told of things in order. Each call journals the numbers as they then stand."""

    def heard(self, word: Word | None) -> None:
        """The next business message. None is one that says nothing to us."""

    def not_applied(self, first: int, last: int) -> None:
        """The gateway never got our messages of these numbers, and never will."""

    def passed_over(self, first: int, last: int) -> None:
        """The gateway lacked some of these messages of ours, and has been told to go without."""

    def missed(self, reason: str) -> None:
        """Reports have been lost for good."""

    def began_anew(self) -> None:
        """Our numbers are about to begin again, so no answer to an earlier request will come."""

    def became_ready(self) -> None:
        """It has logged on, and has every report."""

    def failed(self, reason: str) -> None:
        """The gateway won't have us. The session has ended."""


class Codec(Protocol):
    @property
    def title(self) -> str:
        """What a refusal calls this kind of session."""

    @property
    def verbs(self) -> frozenset[str]:
        """The requests that it has."""

    def client_ids(self, do: str) -> int:
        """How many ids in a row such a request takes."""

    def encode(
        self, request: Request, about: Row | None, number: int, client_id: int, now: int
    ) -> bytes:
        """Raises Refused if the wire can't hold it. ``about`` is the row that it refers to."""


class Conversation(Protocol):
    """A session over one connection after another. What it wants done gathers in ``io``."""

    io: list[Io]

    @property
    def ready(self) -> bool:
        """Whether requests may be sent."""

    @property
    def in_step(self) -> bool:
        """Whether it has every report, as far as can be known; or had, when it logged out."""

    @property
    def ended(self) -> bool: ...

    @property
    def deadline(self) -> int | None: ...

    @property
    def trouble(self) -> str:
        """Why the last connection ended."""

    @property
    def heartbeat(self) -> bytes:
        """What could be sent, at any moment before the next bytes, to keep the session alive.

        On FIX it is the fields before MsgSeqNum, since each heartbeat takes a number.
        """

    def connected(self, now: int) -> None: ...

    def disconnected(self, now: int, reason: str) -> None: ...

    def received(self, now: int, data: bytes) -> None: ...

    def tick(self, now: int) -> None: ...

    def send(self, now: int, message: bytes) -> None: ...

    def log_out(self, now: int) -> None: ...

    def abort(self) -> None: ...
