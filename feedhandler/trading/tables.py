"""Fills as a table."""

from collections.abc import Iterator, Sequence

import numpy as np

from books.units import PRICE_SCALE
from feedhandler.research.columns import Array, Columns, Plain, Price, Text, Times
from feedhandler.research.table import Table
from feedhandler.trading.model import Trade
from feedhandler.trading.reports import fill_of


def fills_table(trades: Sequence[Trade]) -> Table:
    def column(name: str, kind: str) -> Array:
        return np.array([getattr(trade, name) or 0 for trade in trades], kind)

    def read() -> Iterator[Columns]:
        prices = [int(fill_of(trade).price * PRICE_SCALE) for trade in trades]
        firms = column("counterparty", "u4")
        instruments = np.array([max(trade.security_id, 0) for trade in trades], "u8")
        trade_ids = [trade.trade_id for trade in trades]
        are_numbers = all(isinstance(each, int) for each in trade_ids)
        yield {
            "ts_event": Times(column("time", "i8")),
            "id": Text([trade.id for trade in trades]),
            "symbol": Text([trade.symbol for trade in trades]),
            "security_id": Plain(instruments, instruments == 0),
            "side": Text([trade.side for trade in trades]),
            "price": Price(np.array(prices, "i8")),
            "size": Plain(column("size", "i8")),
            "trade_id": Plain(column("trade_id", "u8"))
            if are_numbers
            else Text(list(map(str, trade_ids))),
            "aggressor": Plain(column("aggressor", "?")),
            "counterparty": Plain(firms, firms == 0),
            "leg": Plain(column("leg", "?")),
        }

    return Table(read)
