"""Orders, fills and positions as tables."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Generic, TypeVar, overload

import numpy as np

from books.units import NO_PRICE, PRICE_SCALE
from feedhandler.research.columns import Column, Columns, Plain, Price, Text, Times
from feedhandler.research.table import Table
from feedhandler.trading.model import Id, Position, Row, Trade, real_id

_Item = TypeVar("_Item")


class Rows(Table, Generic[_Item]):
    """A list of objects, which is also a table of them.

    It is no ``Sequence``, since polars would then take the objects for one column.
    """

    _ROWS_SHOWN = 50

    def __init__(self, items: list[_Item], columns: Callable[[], Columns]) -> None:
        super().__init__(lambda: iter([columns()]))
        self._items = items

    @overload
    def __getitem__(self, index: int) -> _Item: ...

    @overload
    def __getitem__(self, index: slice) -> list[_Item]: ...

    def __getitem__(self, index: int | slice) -> _Item | list[_Item]:
        return self._items[index]

    def __iter__(self) -> Iterator[_Item]:
        return iter(self._items)

    def __reversed__(self) -> Iterator[_Item]:
        return reversed(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rows | list) and self._items == list(other)

    def __repr__(self) -> str:
        return repr(self._items)


def order_columns(rows: Sequence[Row]) -> Columns:
    return {
        "id": Text([row.id for row in rows]),
        "symbol": Text([row.symbol for row in rows]),
        "security_id": _ids(real_id(row.security_id) for row in rows),
        "side": Text([row.side for row in rows]),
        "state": Text([str(row.state) for row in rows]),
        "type": Text([row.terms.get("type", "limit") for row in rows]),
        "validity": Text([row.terms.get("validity", "day") for row in rows]),
        "price": _prices(row.terms.get("price") for row in rows),
        "size": _sizes(row.terms["size"] for row in rows),
        "filled": _sizes(row.filled for row in rows),
        "left": _sizes(row.left for row in rows),
        "public_id": _ids(row.public_id for row in rows),
        "reason": Text([row.reason for row in rows]),
    }


def fills_table(trades: Sequence[Trade]) -> Table:
    def read() -> Iterator[Columns]:
        firms = np.array([trade.counterparty or 0 for trade in trades], "u4")
        yield {
            "ts_event": Times(np.array([trade.time for trade in trades], "i8")),
            "id": Text([trade.id for trade in trades]),
            "symbol": Text([trade.symbol for trade in trades]),
            "security_id": _ids(real_id(trade.security_id) for trade in trades),
            "side": Text([trade.side for trade in trades]),
            "price": _prices(trade.price for trade in trades),
            "size": _sizes(trade.size for trade in trades),
            "trade_id": _ids(trade.trade_id for trade in trades),
            "aggressor": Plain(np.array([trade.aggressor for trade in trades], "?")),
            "counterparty": Plain(firms, firms == 0),
            "leg": Plain(np.array([trade.leg for trade in trades], "?")),
        }

    return Table(read)


def position_columns(positions: Sequence[Position]) -> Columns:
    amounts = ("average_price", "realised_profit", "open_profit", "mark")
    return {
        "symbol": Text([each.symbol for each in positions]),
        "security_id": _ids(each.security_id for each in positions),
        "size": _sizes(each.size for each in positions),
        "unknown": Plain(np.array([each.unknown for each in positions], "?")),
        **{name: _prices(getattr(each, name) for each in positions) for name in amounts},
    }


def _sizes(sizes: Iterable[int]) -> Column:
    """One that no exchange would take, and that doesn't fit, is null."""
    given = list(sizes)
    fits = np.array([abs(size) < 2**63 for size in given], "?")
    return Plain(np.array([size * (abs(size) < 2**63) for size in given], "i8"), ~fits)


def _ids(ids: Iterable[Id | None]) -> Column:
    """Numbers, unless FIX has given one as text."""
    given = list(ids)
    if any(isinstance(each, str) for each in given):
        return Text([None if each is None else str(each) for each in given])
    absent = np.array([each is None for each in given], "?")
    return Plain(np.array([each or 0 for each in given], "u8"), absent)


def _prices(prices: Iterable[Decimal | str | None]) -> Column:
    scaled = (NO_PRICE if each is None else round(Decimal(each) * PRICE_SCALE) for each in prices)
    return Price(np.array([each if abs(each) < NO_PRICE else NO_PRICE for each in scaled], "i8"))
