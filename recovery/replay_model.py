"""What the replayer client is given, and what it hands back."""

from dataclasses import dataclass, field
from enum import Enum
from typing import TypeAlias


@dataclass(frozen=True)
class Endpoint:
    """One feed's replayer, and who we are to it."""

    feed: str
    host: str
    port: int
    sender_comp_id: str
    target_comp_id: str
    username: str | None = None
    password: str | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Connect:
    endpoint: Endpoint


@dataclass(frozen=True)
class Send:
    data: bytes = field(repr=False)  # a logon holds the password


@dataclass(frozen=True)
class Close:
    """Write what was sent so far, then hang up."""


Io: TypeAlias = Connect | Send | Close


class Outcome(Enum):
    DONE = "done"  # the replayer says that it sent the whole range
    FAILED = "failed"  # some may be missing, and another try may bring them
    REFUSED = "refused"  # another try would get the same answer


class Lack(Enum):
    """The replayer's own word that it doesn't have messages, as opposed to a failure."""

    INVALID_RANGE = "invalid range"  # it may have the start of a range that reaches too far
    NOT_HELD = "not held"  # it says so, or reports a short answer as complete


@dataclass(frozen=True)
class Replayed:
    """One FAST message, with no frame header."""

    appl_id: str
    sequence: int
    message: bytes


@dataclass(frozen=True)
class Answered:
    """The end of a request, after all of its ``Replayed``."""

    appl_id: str
    first: int
    last: int
    outcome: Outcome
    reason: str = ""  # for people; programs go by ``outcome`` and ``lack``
    lack: Lack | None = None


Result: TypeAlias = Replayed | Answered
