"""Parses a channel file."""

import os
import re
from collections.abc import Collection, Iterator
from enum import Enum
from ipaddress import IPv4Address
from pathlib import Path
from typing import TypeVar

from feedhandler.config.model import (
    BookKind,
    Channel,
    Config,
    Connection,
    Encoding,
    Feed,
    Stream,
    channel_key,
)
from feedhandler.config.replayers import parse_replayers
from feedhandler.config.sessions import parse_sessions
from feedhandler.support.errors import ConfigError
from feedhandler.support.xmlfile import CHANNEL_FILE, Element, likely_meant, quote, read_xml

_Code = TypeVar("_Code", bound=Enum)

_CONNECTION_PARTS = ("type", "protocol", "ip", "port", "feed", "interface")
_FEED_TYPES = "I (incremental), S (snapshot) or N (instrument definitions)"


def load_config(path: str | os.PathLike[str]) -> Config:
    """Read a channel file, or raise a ConfigError that names the line and the remedy."""
    root = read_xml(path, CHANNEL_FILE)
    root.check_attribute_spelling(("templates",))
    channels: dict[str, Channel] = {}
    lines: dict[str, int] = {}
    for element in _members(root, "channel"):
        channel = _channel(element)
        key = channel_key(channel.id)
        if key in channels:
            raise element.error(
                f"channel {channel.id} is already defined on line {lines[key]}. "
                "Remove one, or correct its id."
            )
        channels[key] = channel
        lines[key] = element.line
    sessions = parse_sessions(_members(root, "session"))
    if not channels and not sessions:
        raise root.error('there is no channel. Add a <channel id="..."> with its connections.')
    _check_addresses(channels.values())
    replayers = parse_replayers(_members(root, "replayer"))
    return Config(root.source, tuple(channels.values()), _templates_path(root), replayers, sessions)


def _templates_path(root: Element) -> Path | None:
    written = root.get("templates")
    return Path(root.source).parent / os.path.expanduser(written) if written else None


def _members(parent: Element, name: str) -> Iterator[Element]:
    """The children called ``name``, with or without a plural wrapper such as <connections>."""
    for child in parent.children:
        if child.name == name:
            yield child
        elif child.name == f"{name}s":
            yield from _members(child, name)
        elif meant := likely_meant(child.name, (name, f"{name}s")):
            raise _misspelt(child, meant)


def _misspelt(element: Element, meant: str) -> ConfigError:
    return element.error(f"<{element.spelling}> is not known. Did you mean <{meant}>?")


def _channel(element: Element) -> Channel:
    element.check_attribute_spelling(("id", "label", "appl-id", "book", "encoding"))
    channel_id = element.get("id")
    if channel_id is None or not channel_id.isprintable():
        raise element.error('the channel has no usable id. Add B3\'s number, such as id="051".')
    for misplaced in element.find_all("replayer"):
        raise misplaced.error("a replayer serves every channel. Move it out of <channel>.")
    for misplaced in element.find_all("session"):
        if misplaced.get("protocol"):
            raise misplaced.error("a session belongs to no channel. Move it out of <channel>.")
    connections: dict[tuple[Stream, Feed], Connection] = {}
    for child in _members(element, "connection"):
        if _is_tcp(child):
            continue
        connection = _connection(child)
        first = connections.setdefault((connection.stream, connection.feed), connection)
        if first is not connection:
            raise child.error(
                f"channel {channel_id} already has its {_describe(first)} ({first.place}). "
                "Correct the feed-type or the <feed>, or remove one."
            )
    if not any(stream is Stream.INCREMENTAL for stream, _ in connections):
        raise element.error(
            f"channel {channel_id} has no incremental connection. "
            'Add a <connection> with <type feed-type="I">.'
        )
    written = element.get("book")
    book = _code(BookKind, written, element, "book", "MBO, MBP or TOB") if written else None
    encoding = _encoding(element)
    if encoding is Encoding.SBE and book not in (None, BookKind.ORDER):
        raise element.error("Binary UMDF has only order books. Remove the book attribute.")
    return Channel(
        id=channel_id,
        connections=tuple(connections.values()),
        label=element.get("label") or "",
        appl_id=element.get("appl-id"),
        book=book,
        encoding=encoding,
    )


def _encoding(channel: Element) -> Encoding:
    written = channel.get("encoding") or Encoding.FAST.value
    try:
        return Encoding(written.lower())
    except ValueError:
        raise channel.error(
            f"encoding is {quote(written)}. Write fast for FIX/FAST, or sbe for Binary UMDF."
        ) from None


def _is_tcp(connection: Element) -> bool:
    """Other handlers list their replay servers among the connections."""
    protocol, _ = _setting(connection, "protocol")
    return protocol.upper().startswith("TCP")


def _connection(element: Element) -> Connection:
    element.check_attribute_spelling((*_CONNECTION_PARTS, "feed-type"))
    for child in element.children:
        meant = likely_meant(child.name, _CONNECTION_PARTS)
        if meant and not element.find_all(meant):
            raise _misspelt(child, meant)
    feed, feed_element = _setting(element, "feed")
    interface, _ = _setting(element, "interface")
    return Connection(
        stream=_stream(element),
        feed=_code(Feed, feed, feed_element, "feed", "A or B") if feed else Feed.A,
        ip=_group(element),
        port=_port(element),
        interface=interface or None,
        place=element.place,
    )


def _setting(connection: Element, name: str) -> tuple[str, Element]:
    """A value given as a child or as an attribute (empty if absent), and where it stands."""
    found = [(child.text, child) for child in connection.find_all(name)]
    if attribute := connection.get(name):
        found.insert(0, (attribute, connection))
    if len(found) > 1:
        raise found[1][1].error(f"the connection gives its {name} twice. Keep one.")
    return found[0] if found else ("", connection)


def _code(codes: type[_Code], text: str, element: Element, name: str, choices: str) -> _Code:
    try:
        return codes(text.upper())
    except ValueError:
        raise element.error(f"{name} is {quote(text)}. Write {choices}.") from None


def _stream(connection: Element) -> Stream:
    _, element = _setting(connection, "type")
    element.check_attribute_spelling(("feed-type",))
    letter = element.get("feed-type") or connection.get("feed-type")
    if letter is None:
        raise element.error(
            f'the connection has no feed-type. Add <type feed-type="..."> with {_FEED_TYPES}.'
        )
    return _code(Stream, letter, element, "feed-type", _FEED_TYPES)


def _group(connection: Element) -> str:
    text, element = _setting(connection, "ip")
    if not text:
        raise element.error("the connection has no ip. Add its multicast group in <ip>.")
    try:
        # Tables of addresses are often padded with zeros, which never mean octal there.
        address = IPv4Address(re.sub(r"\b0+(?=[0-9])", "", text))
    except ValueError:
        raise element.error(
            f"ip {quote(text)} is not an IPv4 address. Write a group alone, such as 239.255.51.1."
        ) from None
    if not address.is_multicast:
        raise element.error(
            f"ip {address} is not a multicast group. Write the stream's group, from 224.0.0.0 to "
            "239.255.255.255; this host's own address goes in the interface attribute."
        )
    return str(address)


def _port(connection: Element) -> int:
    text, element = _setting(connection, "port")
    if not text:
        raise element.error("the connection has no port. Add its UDP port in <port>.")
    if not re.fullmatch(r"[0-9]{1,10}", text) or not 1 <= int(text) <= 65535:
        raise element.error(f"port is {quote(text)}. Write a number from 1 to 65535.")
    return int(text)


def _describe(connection: Connection) -> str:
    return f"{connection.stream.name.lower()} feed {connection.feed.value}"


def _check_addresses(channels: Collection[Channel]) -> None:
    """A datagram's group and port are all that say which stream it belongs to."""
    owners: dict[tuple[str, int], tuple[Channel, Connection]] = {}
    for channel in channels:
        for connection in channel.connections:
            address = (connection.ip, connection.port)
            owner, first = owners.setdefault(address, (channel, connection))
            if first is not connection:
                raise ConfigError(
                    f"{connection.place}: {connection.ip}:{connection.port} is already the "
                    f"{_describe(first)} of channel {owner.id} ({first.place}). "
                    "Give each connection its own group or port."
                )
