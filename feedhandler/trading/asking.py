"""From the values that a call or a line of JSON gives, to a request."""

from collections.abc import Callable
from typing import Any, TypeAlias

from feedhandler.live.base_feed import BaseFeed
from feedhandler.support.errors import UsageError
from feedhandler.trading import terms, values
from feedhandler.trading.errors import Refused
from feedhandler.trading.requests import Listed, Request, names_an_instrument, read_typed

Finder: TypeAlias = Callable[[dict[str, Any]], Listed]


def request_of(
    do: str, given: dict[str, Any], find: Finder, make_id: Callable[[], str], line: int | None
) -> Request:
    """``given`` is used up."""
    named = given.pop("id", None)
    if named is None and do in ("modify", "cancel"):
        raise Refused("id is missing.")
    listed = side = None
    if names_an_instrument(do):
        naming = {name: given.pop(name, None) for name in Listed._fields}
        if do != "accept_forward" or any(naming.values()):
            listed = find(naming)
    if do == "new":
        side = values.side("side", given.pop("side", None))
        read = terms.read_terms(given, terms.ORDER)
    elif do == "modify":
        read = terms.read_terms(given, terms.ORDER)
        if not read:
            raise Refused("nothing is to be modified. Give a size, a price or another term.")
    elif do == "cancel":
        if given:
            raise Refused(f"a cancel has only an id, and no {values.shown(next(iter(given)))}.")
        read = {}
    elif do == "cross":
        read = terms.read_terms(given, terms.CROSS)
    else:
        read = read_typed(do, given)
        if do == "mass_cancel" and ("symbol" in read or "security_id" in read):
            naming = {name: read.pop(name, None) for name in ("symbol", "security_id")}
            listed = find(naming | {"segment": read["segment"]})
    row_id = make_id() if named is None else values.own_id("id", named)
    return Request(do, row_id, read, listed, side, line)


def listed_by(feed: BaseFeed | None, naming: dict[str, Any], needs_segment: bool = True) -> Listed:
    """An instrument that is named only in part, with the rest from its definition."""
    symbol, security_id, segment = naming["symbol"], naming["security_id"], naming["segment"]
    if feed is None or (symbol is None and security_id is None):
        missing = [name for name in ("security_id", "segment") if naming[name] is None]
        raise Refused(f"{' and '.join(missing)} must be given, from the instrument's definition.")
    try:
        key = symbol if security_id is None else values.whole("security_id", security_id)
        found = feed.instrument(key)
    except UsageError as error:
        raise Refused(str(error)) from None
    if None not in (symbol, security_id) and found.symbol not in (symbol, None):
        raise Refused(f"security_id {found.security_id} is {found.symbol}, and not {symbol}.")
    if segment is None:
        segment = feed._rules(feed._directory().find(found.security_id, found.channel)).segment
        if segment is None and needs_segment:
            raise Refused(
                f"segment must be given, since the feed has none for {found.symbol or key}."
            )
    return Listed(
        found.symbol or symbol, found.security_id, segment and values.whole("segment", segment)
    )
