"""What is so on the simulated exchange, for checking a handler against. Prices are in 1e-9."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from feedhandler.fast.tags import EntryType, StreamId, TradeCondition, TradingStatus


class OrderRow(NamedTuple):
    price: int | None
    size: int
    order_id: int


class LevelRow(NamedTuple):
    price: int | None
    size: int
    orders: int


class Ahead(NamedTuple):
    """What has priority over an order, at its own price and at better ones."""

    orders: int
    size: int


class LastTrade(NamedTuple):
    price: int
    size: int


@dataclass(frozen=True)
class Trade:
    """A trade, or with ``bust`` the undoing of the earlier one with the same ids."""

    sequence: int
    time_ns: int
    security_id: int
    trade_id: int
    price: int
    size: int
    buyer: int
    seller: int
    conditions: tuple[TradeCondition, ...] = ()
    stream: StreamId = StreamId.ELECTRONIC
    bust: bool = False
    aggressor: EntryType | None = None
    """The side of the order that took liquidity. Auctions, legs and reported trades have none."""


@dataclass(frozen=True)
class InstrumentTruth:
    """One instrument as the channel shows it, with rows from the best."""

    security_id: int
    symbol: str
    bids: tuple[OrderRow | LevelRow, ...]
    offers: tuple[OrderRow | LevelRow, ...]
    status: TradingStatus | None
    last_trade: LastTrade | None
    high: int | None
    low: int | None
    theoretical_open: int | None
    has_snapshot: bool
    """False until the instrument's first activity. Until then no loop tells its status."""
    status_told: bool
    """False while a handler that found it in no snapshot may have heard no status for it since."""
    resets: int
    """How often a Book Reset or a Channel Reset has begun its RptSeq again."""
    resending: bool = False
    """Whether a reset has taken orders from these rows that are still to be sent again."""

    def to_json(self) -> dict[str, Any]:
        """The form that ``feedhandler replay --format json`` prints."""
        trade = self.last_trade
        return {
            "security_id": self.security_id,
            "symbol": self.symbol,
            "stale": False,
            **({"status": self.status} if self.status_told else {}),
            "bids": [_row(row) for row in self.bids],
            "offers": [_row(row) for row in self.offers],
            "last_trade": None if trade is None else _row(trade),
            "high": _text(self.high),
            "low": _text(self.low),
            "theoretical_open": _text(self.theoretical_open),
        }


def _row(row: OrderRow | LevelRow | LastTrade) -> dict[str, Any]:
    return row._asdict() | {"price": _text(row.price)}


def _text(price: int | None) -> str | None:
    return None if price is None else f"{Decimal(price).scaleb(-9).normalize():f}"
