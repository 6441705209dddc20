"""What a channel file says."""

from dataclasses import dataclass
from enum import Enum
from pathlib import Path


class Stream(Enum):
    """A channel's three multicast streams, by their ``feed-type`` letter."""

    INCREMENTAL = "I"
    SNAPSHOT = "S"
    DEFINITION = "N"


class Feed(Enum):
    A = "A"
    B = "B"


class BookKind(Enum):
    ORDER = "MBO"
    PRICE = "MBP"
    TOP = "TOB"


@dataclass(frozen=True)
class Connection:
    """One multicast group and port. ``place`` is its file and line, for messages."""

    stream: Stream
    feed: Feed
    ip: str
    port: int
    interface: str | None = None
    place: str = ""


@dataclass(frozen=True)
class Channel:
    id: str
    connections: tuple[Connection, ...]
    label: str = ""
    appl_id: str | None = None
    book: BookKind | None = None


@dataclass(frozen=True)
class Config:
    """A whole channel file. ``templates`` is already resolved against the file's folder."""

    source: str
    channels: tuple[Channel, ...]
    templates: Path | None = None
