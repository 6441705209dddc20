"""Parses a channel file's <replayer> elements."""

from collections.abc import Iterable

from feedhandler.config import endpoints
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
    endpoints.refuse_password(element)
    element.check_attribute_spelling(_ATTRIBUTES)
    for name in _ATTRIBUTES:
        for child in element.find_all(name):
            raise child.error(f'a replayer\'s {name} is an attribute. Write {name}="...".')
    return Replayer(
        kind=_kind(element),
        feed=_feed(element),
        host=endpoints.host(element),
        port=endpoints.port(element),
        sender_comp_id=endpoints.required(element, "sender-comp-id", "the CompID that B3 gave you"),
        target_comp_id=endpoints.required(element, "target-comp-id", "the replayer's CompID"),
        username=endpoints.optional(element, "username"),
        password_env=endpoints.variable(element, "password-env", "B3_REPLAYER_PASSWORD"),
        place=element.place,
    )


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
