"""Rows and trades from the journal's JSON. A right checksum doesn't show that we wrote the line."""

from decimal import Decimal, InvalidOperation
from itertools import starmap
from types import NoneType
from typing import Any

from feedhandler.trading.model import Flight, OrderState, Row, Trade

_INT, _STR, _BOOL, _LIST, _DICT = (int,), (str,), (bool,), (list,), (dict,)
_ANY_INT, _ANY_STR = (int, NoneType), (str, NoneType)
_ID, _ANY_ID = (int, str), (int, str, NoneType)
_NAMING = (_STR, _STR, _ANY_STR, _INT, _ANY_INT, _ANY_STR)
_ROW = (*_NAMING, _STR, _DICT, _INT, _LIST, _INT, _INT, _ANY_ID, _ANY_ID, _ANY_STR, _LIST)
_FLIGHT = (_STR, _INT, _INT, (dict, NoneType), _INT)
_TRADE = (
    _STR,
    _ANY_STR,
    _INT,
    _STR,
    _INT,
    _STR,
    _ID,
    _INT,
    _BOOL,
    _ANY_INT,
    _BOOL,
    _BOOL,
    _ANY_STR,
)
_STATES = frozenset(OrderState)


def row_from(fields: Any) -> Row:
    """Raises ValueError, TypeError or KeyError if they are not a row's."""
    row = Row(*_typed(fields, _ROW))
    flights = tuple(Flight(*_typed(each, _FLIGHT)) for each in row.flights)
    sides = tuple((each[0], each[1]) for each in row.sides if _typed(each, (_INT, _INT)))
    if row.is_order:
        _require(row.state in _STATES and len(sides) == 2 * (row.kind == "cross"))
        _check_terms(row.terms)
    for flight in flights:
        if flight.terms:
            _check_terms(flight.terms)
    return row._replace(flights=flights, sides=sides)


def trade_from(fields: Any) -> Trade:
    trade = Trade(*_typed(Trade(*fields), _TRADE))
    _require(_is_price(trade.price) and 0 <= trade.time < 2**63)
    return trade


def facts_from(fields: Any) -> dict[str, Any]:
    facts = dict(fields)
    for name in ("version", "proposed"):
        _require(type(facts.get(name)) in _ANY_INT and 0 <= (facts.get(name) or 0) < 2**64)
    _require(type(facts.get("sent_ids", "any")) is list or facts.get("sent_ids", "any") == "any")
    return facts


def numbers_from(text: str) -> tuple[int, int, int]:
    next_out, next_in, client_id = map(int, text.split())
    _require(0 < next_out < 2**32 and 0 < next_in <= 2**32 and 0 <= client_id < 2**64)
    return next_out, next_in, client_id


def _check_terms(terms: dict[str, Any]) -> None:
    _require(type(terms["size"]) is int and _is_price(terms.get("price", "0")))


def _is_price(text: Any) -> bool:
    try:
        return isinstance(text, str) and Decimal(text).is_finite()
    except InvalidOperation:
        return False


def _typed(fields: Any, kinds: tuple[tuple[type, ...], ...]) -> Any:
    _require(all(starmap(isinstance, zip(fields, kinds, strict=True))))
    return fields


def _require(holds: object) -> None:
    if not holds:
        raise ValueError
