"""Requests and events as lines of JSON, for ``feedhandler trade``."""

import json
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from feedhandler.trading import values
from feedhandler.trading.errors import Refused
from feedhandler.trading.model import Position, Report
from feedhandler.trading.requests import VERBS
from feedhandler.trading.session import Session

LONGEST = 1 << 16
_NEED_AN_ID = ("new", "cross", "offer_forward", "accept_forward", "exercise", "allocate")
_verb = values.choice(*VERBS)


def ask(session: Session, line: bytes, number: int, is_late: bool) -> None:
    """A line that can't be sent becomes a refused report, as does one that ``is_late``."""
    given: dict[str, Any] = {}
    try:
        if not line.strip():
            return
        given = _parse(line)
        if is_late:
            raise Refused("the session ended before it was sent.")
        named = given.get("id")
        do = _verb("do", given.get("do"))
        rest = {name: value for name, value in given.items() if name != "do"}
        if do == "cancel_all":
            if unknown := rest.keys() - {"id"}:
                raise Refused(f"cancel_all has no {values.shown(min(unknown))}. See mass_cancel.")
            session._cancel_all(number)
        elif named is None and do in _NEED_AN_ID:
            raise Refused("id is missing. It is what keeps this from being sent twice.")
        else:
            session._ask(do, rest, number)
    except Refused as error:
        named = given.get("id")
        row_id = named if isinstance(named, str) else None
        session._tell(Report("refused", row_id, reason=str(error), line=number))


def _parse(line: bytes) -> dict[str, Any]:
    if len(line) > LONGEST:
        raise Refused(f"the line is longer than {LONGEST:,} bytes.")
    try:
        text = line.decode("utf-8-sig")
        given = json.loads(text, parse_float=Decimal, object_pairs_hook=_once_each)
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise Refused(f"the line is not JSON: {error}.") from None
    if not isinstance(given, dict):
        raise Refused('the line is not a JSON object, such as {"do": "cancel", "id": "a1"}.')
    return given


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise Refused("the line gives a key twice.")
    return found


def event_of(report: Report) -> dict[str, Any]:
    event: dict[str, Any] = {"event": report.event}
    if report.id is not None:
        event["id"] = report.id
    if report.event == "order":
        names = "state", "size", "filled", "left", "price", "public_id"
        event |= {name: getattr(report, name) for name in (*names, "symbol", "security_id", "side")}
        event |= {"origin": report.origin} if report.origin else {}
    elif fill := report.fill:
        event |= {"trade_id": fill.trade_id} | vars(fill) | {"time": fill.time.isoformat()}
    elif answer := report.answer:
        event |= {"kind": answer.kind, "state": answer.state, "details": answer.details}
    elif report.event == "refused":
        event["line"] = report.line
    if event.get("price") is not None:
        event["price"] = f"{event['price']:f}"
    if report.reason is not None:
        event["reason"] = report.reason
    return event


def final_of(
    orders: Iterable[Report], positions: Iterable[Position], complete: bool
) -> dict[str, Any]:
    rows = [
        {"symbol": each.symbol, "security_id": each.security_id, "size": each.size}
        | ({"unknown": True} if each.unknown else {})
        for each in positions
        if each.size or each.unknown
    ]
    final = {"event": "final", "orders": list(map(event_of, orders)), "positions": rows}
    return final if complete else final | {"unknown": True}
