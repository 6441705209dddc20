"""What a channel file says."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum
from pathlib import Path

from feedhandler.support.errors import ConfigError
from recovery.replay_model import Endpoint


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


class Encoding(Enum):
    FAST = "fast"
    SBE = "sbe"


class ReplayerKind(Enum):
    RECOVERY = "recovery"
    HISTORICAL = "historical"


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
    encoding: Encoding = Encoding.FAST


@dataclass(frozen=True)
class Replayer:
    """One feed's TCP Replayer. It holds the name of the password's variable, never the password."""

    kind: ReplayerKind
    feed: Feed
    host: str
    port: int
    sender_comp_id: str
    target_comp_id: str
    username: str | None = None
    password_env: str | None = None
    place: str = ""


def _password(replayer: Replayer) -> str | None:
    if replayer.password_env is None:
        return None
    password = os.environ.get(replayer.password_env)
    # The variable isn't named: a password written in its place would be shown.
    variable = f"{replayer.place or 'replayer'}: the environment variable that password-env names"
    if not password:
        raise ConfigError(
            f"{variable} is not set, or is empty. Set it to the replayer's password, "
            "or remove password-env."
        )
    if not password.isprintable():
        raise ConfigError(
            f"{variable} holds a line end or another control character. "
            "Set it to the password alone."
        )
    return password


@dataclass(frozen=True)
class Config:
    """A whole channel file. ``templates`` is already resolved against the file's folder."""

    source: str
    channels: tuple[Channel, ...]
    templates: Path | None = None
    replayers: tuple[Replayer, ...] = ()

    def endpoints(self, kind: ReplayerKind) -> list[Endpoint]:
        """The replayers of one kind, feed A first, with their passwords from the environment."""
        return [
            Endpoint(
                feed=replayer.feed.value,
                host=replayer.host,
                port=replayer.port,
                sender_comp_id=replayer.sender_comp_id,
                target_comp_id=replayer.target_comp_id,
                username=replayer.username,
                password=_password(replayer),
            )
            for replayer in sorted(self.replayers, key=lambda replayer: replayer.feed.value)
            if replayer.kind is kind
        ]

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
