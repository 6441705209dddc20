"""What the state machine is told, and what it asks for."""

from dataclasses import dataclass
from enum import Enum, IntEnum
from typing import TypeAlias


class ChannelState(IntEnum):
    """Where a channel stands. Whatever it is, each book says for itself whether it is stale."""

    WAITING = 0
    SYNCHRONISING = 1
    LIVE = 2
    GAP = 3
    REPLAYING = 4
    RECOVERING = 5
    SILENT = 6


class GapKind(Enum):
    START = 0  # the first messages, while a slower feed may yet bring earlier ones
    HOLE = 1
    RESET = 2  # up to a Sequence Reset, so of unknown length and beyond the replayer


@dataclass(frozen=True)
class Gap:
    """The first run of missing messages. ``last`` is known only for a hole."""

    kind: GapKind
    first: int
    last: int
    since: int

    @property
    def size(self) -> int:
        return self.last - self.first + 1 if self.kind is GapKind.HOLE else 0


@dataclass(frozen=True)
class Observation:
    """A channel as the core holds it at time ``now``."""

    now: int
    started: bool
    last_progress: int
    gap: Gap | None
    silent: bool
    needs_snapshots: bool
    needs_definitions: bool
    stale_books: int
    applied: int
    lost: int
    resets: int
    auditing: bool = False


@dataclass(frozen=True)
class Opened:
    gap: Gap


@dataclass(frozen=True)
class Filled:
    gap: Gap


@dataclass(frozen=True)
class Request:
    first: int
    last: int


@dataclass(frozen=True)
class Cancel:
    """The request under way is no longer needed."""


@dataclass(frozen=True)
class GiveUp:
    gap: Gap
    reason: str


@dataclass(frozen=True)
class MarkSilent:
    pass


@dataclass(frozen=True)
class Audit:
    """Hold every valid book against one loop of snapshots."""


@dataclass(frozen=True)
class Listen:
    """Be in, or out of, the groups of the two loops."""

    snapshots: bool
    definitions: bool


@dataclass(frozen=True)
class Entered:
    state: ChannelState


Action: TypeAlias = (
    Opened | Filled | Request | Cancel | GiveUp | MarkSilent | Audit | Listen | Entered
)
