"""Joins every group and logs on to every replayer for a moment, and notes what happens."""

import selectors
import socket
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

from feedhandler.cli.check.decoding import (
    Decoding,
    decode_binary_sample,
    decode_sample,
    other_encoding,
)
from feedhandler.config.model import Config, Connection, Encoding, Replayer
from feedhandler.fast.model import Templates
from feedhandler.fast.tables import build_decoder
from feedhandler.sources import linux
from feedhandler.sources.interfaces import joining_interface
from feedhandler.sources.multicast import Multicast
from feedhandler.sources.tcp import TcpLink
from feedhandler.support.errors import ConfigError
from recovery.replayer import ReplayerClient
from recovery.settings import Settings

_SAMPLE_DATAGRAMS = 1000
_LEAST_SECONDS = 1.0  # so that more than one kind of message is tried
_POLL_SECONDS = 0.02
_BATCH = 64
_LARGEST_DATAGRAM = 65_536


@dataclass(frozen=True)
class StreamResult:
    """``routed``: no interface was named. ``refusal``: why the group could not be joined.

    ``other_encoding`` is that of what came, where it is not the channel's.
    """

    channel: str
    connection: Connection
    interface: str | None
    routed: bool
    refusal: str | None
    datagrams: int
    sender: str | None
    kernel_drops: int
    decoding: Decoding
    encoding: Encoding = Encoding.FAST
    other_encoding: Encoding | None = None


@dataclass(frozen=True)
class ReplayerResult:
    replayer: Replayer
    error: str | None


@dataclass(frozen=True)
class HostResult:
    """``rp_filter_drops`` counts only those during the survey."""

    interfaces: tuple[linux.Interface, ...]
    rp_filter_drops: int
    receive_buffer: int
    rmem_max: int | None
    igmp_max_memberships: int | None


@dataclass(frozen=True)
class Survey:
    seconds: float
    streams: tuple[StreamResult, ...]
    replayers: tuple[ReplayerResult, ...]
    host: HostResult


class _Sockets(Multicast):
    """The handler's own sockets, to be read from Python."""

    def __getitem__(self, connection: Connection) -> socket.socket:
        return self.sockets[connection]


class _Listener:
    def __init__(self, sockets: _Sockets, channel: str, connection: Connection) -> None:
        self.channel = channel
        self.connection = connection
        self.socket = sockets[connection]
        self.datagrams = 0
        self.sample: list[tuple[int, bytes]] = []
        self.sender: str | None = None
        self.refusal: str | None = None
        try:
            sockets.set_joined(connection, True)
        except ConfigError as error:
            self.refusal = str(error)

    @property
    def settled(self) -> bool:
        return bool(self.datagrams or self.refusal)

    def read(self) -> None:
        for _ in range(_BATCH):
            try:
                payload, (self.sender, _) = self.socket.recvfrom(
                    _LARGEST_DATAGRAM, socket.MSG_DONTWAIT
                )
            except BlockingIOError:
                return
            self.datagrams += 1
            if len(self.sample) < _SAMPLE_DATAGRAMS:
                self.sample.append((time.time_ns(), payload))


class _Logon:
    """One try at one replayer, and a logout as soon as it has worked."""

    def __init__(self, config: Config, replayer: Replayer) -> None:
        self.result = ReplayerResult(replayer, "no answer before the check ended")
        self._session: tuple[ReplayerClient, TcpLink] | None = None
        try:
            endpoints = replace(config, replayers=(replayer,)).endpoints(replayer.kind)
        except ConfigError as error:
            self.result = ReplayerResult(replayer, str(error).rstrip("."))
        else:
            client = ReplayerClient(endpoints, Settings())
            self._session = client, TcpLink(client)

    @property
    def settled(self) -> bool:
        return self._session is None

    def poll(self) -> None:
        if self._session is None:
            return
        client, link = self._session
        link.poll(0)
        if client.ready or client.last_error:
            _, _, why = client.last_error.partition("): ")  # after the replayer's name
            self.result = replace(self.result, error=None if client.ready else why)
            self.close()

    def close(self) -> None:
        if self._session:
            self._session[1].close()
        self._session = None


def survey(
    config: Config, templates: Templates | None, interface: str | None, seconds: float
) -> Survey:
    """Listens for at most ``seconds``: less once everything has answered."""
    decoder = build_decoder(templates, None) if templates else None
    encodings = {channel.id: channel.encoding for channel in config.channels}
    pairs = [(channel.id, each) for channel in config.channels for each in channel.connections]
    drops_before = linux.reverse_path_drops()
    with ExitStack() as stack:
        sockets = stack.enter_context(closing(_Sockets([each for _, each in pairs], interface)))
        listeners = [_Listener(sockets, *pair) for pair in pairs]
        logons = [stack.enter_context(closing(_Logon(config, each))) for each in config.replayers]
        taken = _listen(listeners, logons, seconds)
        drops = [sockets.counters([each.connection]).kernel_drops for each in listeners]
    streams = tuple(
        StreamResult(
            channel=each.channel,
            connection=each.connection,
            interface=joining_interface(each.connection, interface),
            routed=not (interface or each.connection.interface),
            refusal=each.refusal,
            datagrams=each.datagrams,
            sender=each.sender,
            kernel_drops=dropped,
            decoding=decode_sample(decoder, each.connection, each.sample)
            if decoder and encodings[each.channel] is Encoding.FAST
            else decode_binary_sample(each.sample),
            encoding=encodings[each.channel],
            other_encoding=other_encoding(encodings[each.channel], each.sample),
        )
        for each, dropped in zip(listeners, drops, strict=True)
    )
    names = sorted({stream.interface for stream in streams if stream.interface})
    facts = HostResult(
        interfaces=tuple(map(linux.read_interface, names)),
        rp_filter_drops=linux.reverse_path_drops() - drops_before,
        receive_buffer=sockets.granted_buffer,
        rmem_max=linux.sysctl("net/core/rmem_max"),
        igmp_max_memberships=linux.sysctl("net/ipv4/igmp_max_memberships"),
    )
    return Survey(taken, streams, tuple(logon.result for logon in logons), facts)


def _listen(listeners: Sequence[_Listener], logons: Sequence[_Logon], seconds: float) -> float:
    began = time.monotonic()
    with selectors.DefaultSelector() as selector:
        for listener in listeners:
            selector.register(listener.socket, selectors.EVENT_READ, listener)
        while True:
            for logon in logons:
                logon.poll()
            for key, _ in selector.select(_POLL_SECONDS):
                key.data.read()
            taken = time.monotonic() - began
            settled = all(x.settled for x in listeners) and all(x.settled for x in logons)
            if taken >= seconds or (settled and taken >= _LEAST_SECONDS):
                return taken
