"""The simulator's own templates and channels, the same as the project's ``channels.xml``."""

import socket
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from feedhandler.config.model import (
    BookKind,
    Channel,
    Config,
    Connection,
    Encoding,
    Feed,
    Replayer,
    ReplayerKind,
    Session,
    Stream,
)

TEMPLATES = Path(__file__).with_name("templates.xml")
LOOPBACK = "127.0.0.1"

_CHANNELS = (
    (51, BookKind.ORDER, "Simulated orders"),
    (151, BookKind.PRICE, "Simulated price levels"),
    (251, BookKind.TOP, "Simulated top of book"),
)
_CONNECTIONS = (
    (Stream.INCREMENTAL, Feed.A, 20000),
    (Stream.INCREMENTAL, Feed.B, 21000),
    (Stream.SNAPSHOT, Feed.A, 22000),
    (Stream.DEFINITION, Feed.A, 23000),
)
_REPLAYERS = (
    (ReplayerKind.RECOVERY, Feed.A, 24001),
    (ReplayerKind.RECOVERY, Feed.B, 24002),
    (ReplayerKind.HISTORICAL, Feed.A, 24003),
    (ReplayerKind.HISTORICAL, Feed.B, 24004),
)


def default_config(port_offset: int = 0, free_ports: bool = False) -> Config:
    """Channels 051 (orders), 151 (prices) and 251 (top of book), the replayers and the sessions.

    All is on loopback. ``port_offset`` moves every port. ``free_ports`` takes ports that nothing
    uses just now instead, so that several simulators can run on one host.
    """
    with ExitStack() as held:

        def port(usual: int, kind: int = socket.SOCK_DGRAM) -> int:
            if not free_ports:
                return usual + port_offset
            probe = held.enter_context(socket.socket(socket.AF_INET, kind))
            probe.bind((LOOPBACK, 0))
            return int(probe.getsockname()[1])

        channels = []
        for number, book, label in _CHANNELS:
            connections = tuple(
                Connection(stream, feed, f"239.255.{number}.{host}", port(base + number), LOOPBACK)
                for host, (stream, feed, base) in enumerate(_CONNECTIONS, 1)
            )
            channels.append(Channel(f"{number:03}", connections, label, book=book))
        replayers = tuple(
            Replayer(kind, feed, LOOPBACK, port(usual, socket.SOCK_STREAM), "CLIENT", "REPLAYER")
            for kind, feed, usual in _REPLAYERS
        )
        sessions = _sessions(
            lambda *usual: tuple((LOOPBACK, port(each, socket.SOCK_STREAM)) for each in usual)
        )
    source = "The simulator's configuration"
    return Config(source, tuple(channels), TEMPLATES, replayers, sessions)


def _sessions(at: Callable[..., tuple[tuple[str, int], ...]]) -> tuple[Session, ...]:
    """``at`` gives the addresses for some usual ports."""

    def fix(name: str, role: str, sender: str, *ports: int) -> Session:
        return Session(
            name=name,
            protocol="fix",
            role=role,
            addresses=at(*ports),
            sender_comp_id=sender,
            target_comp_id="B3",
            firm=127,
            keep_alive=30.0,
        )

    binary = Session(name="binary", addresses=at(24011, 24012), session_id=100_000_001, firm=127)
    orders = replace(
        fix("fix", "orders", "CLIENT", 24013, 24014),
        replay=fix("fix-replay", "replay", "REPLAY", 24015),
    )
    return (
        *(replace(each, trader="TRADR", location="DMA", account=15) for each in (binary, orders)),
        fix("drop-copy", "drop-copy", "COPY", 24016, 24017),
        fix("admin", "admin", "ADMIN", 24018),
        replace(fix("trader", "orders", "BONDS", 24019), protocol="fix-trader", trader="TRADR"),
    )


def binary_config(port_offset: int = 0, free_ports: bool = False) -> Config:
    """Channel 051 in Binary UMDF, which has no templates and no replayer."""
    usual = default_config(port_offset, free_ports)
    return Config(usual.source, (replace(usual.channels[0], encoding=Encoding.SBE),))
