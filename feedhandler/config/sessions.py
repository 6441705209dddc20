"""Parses a channel file's <session> elements."""

import re
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal

from feedhandler.config import endpoints
from feedhandler.config.model import SESSION_VERSIONS, CancelOnDisconnect, Session
from feedhandler.support.xmlfile import Element, fold, likely_meant, quote

_COMMON = (
    "name",
    "protocol",
    "host",
    "port",
    "backup-host",
    "backup-port",
    "firm",
    "password-env",
    "trader",
    "location",
    "account",
    "throttle",
    "keep-alive",
    "cancel-on-disconnect",
    "cancel-window",
    "max-order-size",
    "max-order-value",
    "max-position",
    "max-distance",
    "on-stale",
)
_COMP_IDS = ("sender-comp-id", "target-comp-id")
_REPLAY = tuple(f"replay-{name}" for name in ("host", "port", *_COMP_IDS, "password-env"))
_ROLES = ("orders", "drop-copy", "admin")
_FIX_KEEP_ALIVE = 30.0
_OWN = {
    "binary": ("version", "session-id"),
    "fix": ("role", *_COMP_IDS, "new-password-env", *_REPLAY),
    "fix-trader": (*_COMP_IDS, "trader-password-env"),
}
_U32, _I64 = 2**32 - 1, 2**63 - 1
_TRADER_LENGTH, _LOCATION_LENGTH = 5, 10
_DECIMAL = re.compile(r"[0-9]{1,20}(\.[0-9]{1,9})?")


def parse_sessions(elements: Iterable[Element]) -> tuple[Session, ...]:
    sessions: dict[str, Session] = {}
    for element in elements:
        session = _session(element)
        first = sessions.setdefault(session.name, session)
        if first is not session:
            raise element.error(
                f"there is already a session named {quote(first.name)} ({first.place}). "
                "Rename one, or remove it."
            )
    return tuple(sessions.values())


def _session(element: Element) -> Session:
    for secret in ("password", "trader-password", "new-password", "replay-password", "access-key"):
        endpoints.refuse_password(element, secret)
    element.check_attribute_spelling(("protocol",))
    protocol = endpoints.required(element, "protocol", "binary, fix or fix-trader").lower()
    if protocol not in _OWN:
        raise element.error(f"protocol is {quote(protocol)}. Write binary, fix or fix-trader.")
    _check_names(element, protocol)
    is_binary = protocol == "binary"
    if is_binary:
        for name in ("session-id", "firm"):
            endpoints.required(element, name, "the number that B3 gave you")
    session = Session(
        name=endpoints.required(element, "name", "a name of your own"),
        protocol=protocol,
        version=_version(element),
        addresses=_addresses(element),
        session_id=_whole(element, "session-id", _U32) or 0,
        firm=_whole(element, "firm", _U32) or 0,
        password_env=endpoints.variable(element, "password-env", "B3_ACCESS_KEY"),
        trader=_text(element, "trader", _TRADER_LENGTH if is_binary else None),
        location=_text(element, "location", _LOCATION_LENGTH if is_binary else None),
        account=_whole(element, "account", _U32),
        throttle=_whole(element, "throttle", _U32),
        keep_alive=_seconds(
            element, "keep-alive", 1, Session.keep_alive if is_binary else _FIX_KEEP_ALIVE
        ),
        cancel_on_disconnect=_cancel_on_disconnect(element),
        cancel_window=_seconds(element, "cancel-window", 0, Session.cancel_window),
        max_order_size=_whole(element, "max-order-size", _I64),
        max_order_value=_amount(element, "max-order-value"),
        max_position=_whole(element, "max-position", _I64),
        max_distance=_distance(element),
        allows_stale=_allows_stale(element),
        place=element.place,
    )
    return session if is_binary else _with_fix(element, session)


def _with_fix(element: Element, session: Session) -> Session:
    role = (element.get("role") or Session.role).lower()
    if role not in _ROLES:
        raise element.error(f"role is {quote(role)}. Write orders, drop-copy or admin.")
    if session.keep_alive % 1:
        raise element.error("keep-alive must be whole seconds on FIX.")
    needs = {"orders": ("firm", "trader", "location"), "admin": ("firm",)}.get(role, ())
    for name in ("trader",) if session.protocol == "fix-trader" else needs:
        endpoints.required(element, name, "the one that B3 knows you by")
    sender, target = (endpoints.required(element, name, "B3's CompID") for name in _COMP_IDS)
    session = replace(
        session,
        role=role,
        sender_comp_id=sender,
        target_comp_id=target,
        new_password_env=endpoints.variable(element, "new-password-env", "B3_NEW_PASSWORD"),
        trader_password_env=endpoints.variable(
            element, "trader-password-env", "B3_TRADER_PASSWORD"
        ),
    )
    if not any(map(element.get, _REPLAY)):
        return session
    replay = Session(
        name=f"{session.name}-replay",
        protocol=session.protocol,
        role="replay",
        addresses=((endpoints.host(element, "replay-"), endpoints.port(element, "replay-")),),
        sender_comp_id=endpoints.required(element, "replay-sender-comp-id", "B3's CompID"),
        target_comp_id=endpoints.optional(element, "replay-target-comp-id") or target,
        password_env=endpoints.variable(element, "replay-password-env", "B3_REPLAY_PASSWORD"),
        firm=session.firm,
        keep_alive=session.keep_alive,
        place=session.place,
    )
    return replace(session, replay=replay)


def _check_names(element: Element, protocol: str) -> None:
    """Nothing is passed over here, as it is elsewhere in the file: it might be a limit."""
    known = (*_COMMON, *_OWN[protocol])
    spellings = {fold(name): name for name in known}
    for attribute in element.attributes:
        if attribute not in spellings:
            meant = likely_meant(attribute, known)
            remedy = f"Did you mean {meant}?" if meant else f"Choose from: {', '.join(known)}."
            raise element.error(
                f"a {protocol} session has no attribute {quote(attribute)}. {remedy}"
            )
        if element.get(attribute) is None:
            raise element.error(f"{spellings[attribute]} is empty. Give it a value, or remove it.")
    for child in element.children:
        raise child.error(
            f"<{child.spelling}> can't stand in a session. Write its settings as attributes."
        )
    if element.text:
        raise element.error("there is text inside the session. Write its settings as attributes.")


def _version(element: Element) -> int:
    text = element.get("version")
    if text and text not in SESSION_VERSIONS:
        raise element.error(f"version is {quote(text)}. Write {' or '.join(SESSION_VERSIONS)}.")
    return SESSION_VERSIONS[text] if text else Session.version


def _addresses(element: Element) -> tuple[tuple[str, int], ...]:
    host, port = endpoints.host(element), endpoints.port(element)
    has_host, has_port = element.get("backup-host"), element.get("backup-port")
    if not (has_host or has_port):
        return ((host, port),)
    return (host, port), (
        endpoints.host(element, "backup-") if has_host else host,
        endpoints.port(element, "backup-") if has_port else port,
    )


def _text(element: Element, name: str, longest: int | None) -> str:
    """``longest`` is the length of a field that the wire requires."""
    if longest is None:
        return endpoints.optional(element, name) or ""
    text = endpoints.required(element, name, f"up to {longest} characters")
    if len(text) > longest:
        raise element.error(f"{name} is {quote(text)}. Write {longest} characters at most.")
    return text


def _whole(element: Element, name: str, most: int) -> int | None:
    text = element.get(name)
    if text and not (re.fullmatch(r"[0-9]{1,20}", text) and 1 <= int(text) <= most):
        raise element.error(f"{name} is {quote(text)}. Write a whole number from 1 to {most}.")
    return int(text) if text else None


def _amount(element: Element, name: str) -> Decimal | None:
    text = element.get(name)
    if text and not (_DECIMAL.fullmatch(text) and Decimal(text) > 0):
        raise element.error(f"{name} is {quote(text)}. Write an amount above 0, such as 50000.00.")
    return Decimal(text) if text else None


def _distance(element: Element) -> tuple[Decimal, str] | None:
    if not (text := element.get("max-distance")):
        return None
    found = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]{1,9})?) *(%|ticks?)", text.lower())
    if found is None:
        raise element.error(
            f"max-distance is {quote(text)}. Write a percentage or ticks, such as 2.5% or 20 ticks."
        )
    return Decimal(found[1]), "%" if found[2] == "%" else "ticks"


def _allows_stale(element: Element) -> bool:
    text = element.get("on-stale") or "refuse"
    if text.lower() not in ("refuse", "allow"):
        raise element.error(f"on-stale is {quote(text)}. Write refuse or allow.")
    return text.lower() == "allow"


def _seconds(element: Element, name: str, least: int, default: float) -> float:
    text = element.get(name)
    if text and not (re.fullmatch(r"[0-9]+(\.[0-9]{1,3})?", text) and least <= float(text) <= 60):
        raise element.error(
            f"{name} is {quote(text)}. Write seconds from {least} to 60, with 3 decimals at most."
        )
    return float(text) if text else default


def _cancel_on_disconnect(element: Element) -> CancelOnDisconnect:
    text = element.get("cancel-on-disconnect") or CancelOnDisconnect.NEVER.value
    try:
        return CancelOnDisconnect(text.lower())
    except ValueError:
        raise element.error(
            f"cancel-on-disconnect is {quote(text)}. "
            "Write never, on-disconnect, on-logout or always."
        ) from None
