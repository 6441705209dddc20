"""From the values that a call or a line of JSON gives, to a request."""

from collections.abc import Callable
from typing import Any, TypeAlias

from feedhandler.trading import terms, values
from feedhandler.trading.errors import Refused
from feedhandler.trading.requests import TYPED, Listed, Request, names_an_instrument, read_typed

Finder: TypeAlias = Callable[[dict[str, Any]], Listed]

VERBS = ("new", "modify", "cancel", "cross", "cancel_all", *TYPED)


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
    row_id = make_id() if named is None else values.own_id("id", named)
    return Request(do, row_id, read, listed, side, line)
