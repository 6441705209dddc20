"""What a channel file says."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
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


class CancelOnDisconnect(Enum):
    NEVER = "never"
    ON_DISCONNECT = "on-disconnect"
    ON_LOGOUT = "on-logout"
    ALWAYS = "always"


SESSION_VERSIONS = {"8.4.2": 6, "8.0.0.1": 2}


@dataclass(frozen=True, kw_only=True)
class Session:
    """An order-entry session. It holds the name of the password's variable, never the password."""

    name: str
    protocol: str = "binary"
    version: int = 6
    """Binary EntryPoint's version, as on the wire."""
    addresses: tuple[tuple[str, int], ...]
    """Hosts and ports: the primary gateway's, then the backup's if there is one."""
    session_id: int = 0
    firm: int = 0
    password_env: str | None = None
    trader: str = ""
    location: str = ""
    account: int | None = None
    throttle: int | None = None
    """Business messages a second."""
    keep_alive: float = 10.0
    cancel_on_disconnect: CancelOnDisconnect = CancelOnDisconnect.NEVER
    cancel_window: float = 0.0
    max_order_size: int | None = None
    max_order_value: Decimal | None = None
    max_position: int | None = None
    max_distance: tuple[Decimal, str] | None = None
    """How far from the market a price may be, and the unit: "%" or "ticks"."""
    allows_stale: bool = False
    role: str = "orders"
    """Of a FIX session: orders, drop-copy or admin, or replay for another's ``replay``."""
    sender_comp_id: str = ""
    target_comp_id: str = ""
    new_password_env: str | None = None
    trader_password_env: str | None = None
    replay: "Session | None" = None
    """The session with B3's Message Replay gateway that serves this one."""
    place: str = ""

    def password(self) -> str:
        """The password from the environment. It is empty if the session names no variable."""
        return _password(self.password_env, self.place, "session") or ""

    def new_password(self) -> str:
        return _password(self.new_password_env, self.place, "session", "new-password-env") or ""

    def trader_password(self) -> str:
        name = self.trader_password_env
        return _password(name, self.place, "trader", "trader-password-env") or ""


def _password(
    name: str | None, place: str, owner: str, attribute: str = "password-env"
) -> str | None:
    if name is None:
        return None
    password = os.environ.get(name)
    # The variable isn't named: a password written in its place would be shown.
    variable = f"{place or owner}: the environment variable that {attribute} names"
    if not password:
        raise ConfigError(
            f"{variable} is not set, or is empty. Set it to the {owner}'s password, "
            f"or remove {attribute}."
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
    sessions: tuple[Session, ...] = ()

    def session(self, name: str) -> Session:
        for session in self.sessions:
            if session.name == name:
                return session
        choices = ", ".join(session.name for session in self.sessions)
        remedy = f"Choose from: {choices}." if choices else 'Add a <session name="...">.'
        raise ConfigError(f"{self.source} has no session {name!r}. {remedy}")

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
                password=_password(replayer.password_env, replayer.place, "replayer"),
            )
            for replayer in sorted(self.replayers, key=lambda replayer: replayer.feed.value)
            if replayer.kind is kind
        ]

    def select(self, ids: Iterable[str | int] = ()) -> "Config":
        """The same file with only these channels, in file order; all of them if there is no id."""
        if self.sessions and not self.channels:
            raise ConfigError(
                f"{self.source} has no channel, only sessions. "
                'For market data, add a <channel id="..."> with its connections.'
            )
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
