"""What a channel file says."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum
from pathlib import Path

from feedhandler.errors import ConfigError


def channel_key(channel_id: str | int) -> str:
    """The form in which channel ids are compared, so that ``51`` is ``051``."""
    return str(channel_id).strip().lstrip("0").casefold()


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

    def select(self, ids: Iterable[str | int] = ()) -> "Config":
        """The same file with only these channels, in file order; all of them if there is no id."""
        ids = [ids] if isinstance(ids, str) else list(ids)
        known = {channel_key(channel.id) for channel in self.channels}
        for channel_id in ids:
            if channel_key(channel_id) not in known:
                choices = ", ".join(channel.id for channel in self.channels)
                raise ConfigError(
                    f"{self.source} has no channel {channel_id!r}. Choose from: {choices}."
                )
        wanted = {channel_key(channel_id) for channel_id in ids} or known
        chosen = tuple(channel for channel in self.channels if channel_key(channel.id) in wanted)
        return replace(self, channels=chosen)
