"""Parses a channel file's <replayer> elements."""

import re
from collections.abc import Iterable
from ipaddress import ip_address

from feedhandler.config.model import Feed, Replayer, ReplayerKind
from feedhandler.support.xmlfile import Element, quote

_ATTRIBUTES = (
    "kind",
    "feed",
    "host",
    "port",
    "sender-comp-id",
    "target-comp-id",
    "username",
    "password-env",
)
_HOST_NAME = re.compile(r"(?![0-9.]+$)([\w-]{1,63}\.)*[\w-]{1,63}\.?", re.ASCII)


def parse_replayers(elements: Iterable[Element]) -> tuple[Replayer, ...]:
    replayers: dict[tuple[ReplayerKind, Feed], Replayer] = {}
    for element in elements:
        replayer = _replayer(element)
        first = replayers.setdefault((replayer.kind, replayer.feed), replayer)
        if first is not replayer:
            raise element.error(
                f"feed {first.feed.value} already has its {first.kind.value} replayer "
                f"({first.place}). Correct the kind or the feed, or remove one."
            )
    return tuple(replayers.values())


def _replayer(element: Element) -> Replayer:
    if element.get("password") or element.find_all("password"):
        raise element.error(
            "a password doesn't belong in this file. Put it in an environment variable, "
            'and name that in password-env="...".'
        )
    element.check_attribute_spelling(_ATTRIBUTES)
    for name in _ATTRIBUTES:
        for child in element.find_all(name):
            raise child.error(f'a replayer\'s {name} is an attribute. Write {name}="...".')
    return Replayer(
        kind=_kind(element),
        feed=_feed(element),
        host=_host(element),
        port=_port(element),
        sender_comp_id=_required(element, "sender-comp-id", "the CompID that B3 gave you"),
        target_comp_id=_required(element, "target-comp-id", "the replayer's CompID"),
        username=_optional(element, "username"),
        password_env=_password_env(element),
        place=element.place,
    )


def _optional(element: Element, name: str) -> str | None:
    text = element.get(name)
    if text and not (text.isascii() and text.isprintable()):
        raise element.error(f"{name} is {quote(text)}. Write it in printable ASCII.")
    return text


def _required(element: Element, name: str, what: str) -> str:
    text = _optional(element, name)
    if text is None:
        raise element.error(f'the replayer has no {name}. Add {name}="..." with {what}.')
    return text


def _kind(element: Element) -> ReplayerKind:
    text = element.get("kind") or ReplayerKind.RECOVERY.value
    try:
        return ReplayerKind(text.lower())
    except ValueError:
        raise element.error(f"kind is {quote(text)}. Write recovery or historical.") from None


def _feed(element: Element) -> Feed:
    text = element.get("feed") or Feed.A.value
    try:
        return Feed(text.upper())
    except ValueError:
        raise element.error(f"feed is {quote(text)}. Write A or B.") from None


def _host(element: Element) -> str:
    text = _required(element, "host", "its name or IP address")
    if _HOST_NAME.fullmatch(text):
        return text
    try:
        # Padding zeros would be octal to the resolver.
        address = ip_address(text if ":" in text else re.sub(r"\b0+(?=[0-9])", "", text))
    except ValueError:
        raise element.error(
            f"host is {quote(text)}. Write a host name or IP address alone; the port goes in port."
        ) from None
    if address.is_multicast:
        raise element.error(f"host {address} is a multicast group. Write the replayer's address.")
    return str(address)


def _port(element: Element) -> int:
    text = _required(element, "port", "its TCP port")
    if not re.fullmatch(r"[0-9]{1,10}", text) or not 1 <= int(text) <= 65535:
        raise element.error(f"port is {quote(text)}. Write a number from 1 to 65535.")
    return int(text)


def _password_env(element: Element) -> str | None:
    name = element.get("password-env")
    if name and not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        # Not quoted, since it may be the password itself.
        raise element.error(
            "password-env is not the name of an environment variable. "
            "Write the name alone, with no $, such as B3_REPLAYER_PASSWORD."
        )
    return name
