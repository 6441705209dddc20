"""One instrument's trades and statistics (§10), kept as the entries that a snapshot repeats."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from feedhandler.fast.encoder import Fields
from feedhandler.fast.model import Scaled
from feedhandler.fast.tags import (
    EntryType,
    OpenCloseFlag,
    PriceBandType,
    PriceLimitType,
    SettlPriceType,
    StreamId,
    Tag,
    TradeCondition,
    UpdateAction,
)
from feedhandler.simulator.market.book import Equilibrium
from feedhandler.simulator.market.listings import Kind, Listing
from feedhandler.simulator.market.session import Session
from feedhandler.simulator.market.truth import LastTrade, Trade

_RESET = frozenset(
    {
        EntryType.TRADE,
        EntryType.INDEX_VALUE,
        EntryType.OPEN,
        EntryType.HIGH,
        EntryType.LOW,
        EntryType.VWAP,
        EntryType.VOLUME,
    }
)
_THEORETICAL = (EntryType.OPEN, OpenCloseFlag.THEORETICAL)
_TRADES_PER_VOLUME_ENTRY = 12
_TRADE_ID_STEP = 10
_REMEMBERED_TRADES = 8
AUCTION_BAND_PERCENT = 10


class Print(NamedTuple):
    price: int
    trade: Trade
    entry: Fields
    period: int
    """How many resets of the statistics came before it."""


class Statistics:
    def __init__(self, listing: Listing, session: Session, publish: Callable[[Fields], None]):
        self._listing = listing
        self._session = session
        self._publish = publish
        self._held: dict[tuple[EntryType, object], Fields] = {}
        self._recent: deque[Print] = deque(maxlen=_REMEMBERED_TRADES)
        self._may_bust = False
        self._period = 0
        self._trade_id = 0
        self._index_sequence = 0
        self._count = self._volume = self._turnover = 0
        self.high: int | None = None
        self.low: int | None = None
        self.auction: Equilibrium | None = None
        self.hard_limits: tuple[int, int] | None = None
        """The lowest and highest price of an order, while they are published."""

    @property
    def latest(self) -> Print:
        return self._recent[-1]

    @property
    def last_trade(self) -> LastTrade | None:
        if not self._recent:
            return None
        trade = self._recent[-1].trade
        return LastTrade(trade.price, trade.size)

    @property
    def totals(self) -> tuple[int, int]:
        """The number of trades, and their volume."""
        return self._count, self._volume

    def held(self, type: EntryType, variant: object = None) -> Fields | None:
        return self._held.get((type, variant))

    def entries(self) -> list[Fields]:
        return list(self._held.values())

    def trade(
        self,
        price: int,
        size: int,
        firms: tuple[int, int],
        conditions: tuple[TradeCondition, ...] = (),
        stream: StreamId = StreamId.ELECTRONIC,
    ) -> None:
        """Prints a trade between a buyer and a seller. Leg and forward trades move no statistic."""
        listing, session = self._listing, self._session
        self._trade_id += _TRADE_ID_STEP
        ids = (session.sequence, session.now, listing.security_id, self._trade_id)
        aggressor = None if TradeCondition.LEG in conditions else session.aggressor
        trade = Trade(
            *ids, listing.nanos(price), size, *firms, conditions, stream, False, aggressor
        )
        session.trades.append(trade)
        counts = stream is StreamId.ELECTRONIC and TradeCondition.LEG not in conditions
        self._volume += size if counts else 0
        entry: Fields = {
            Tag.MD_UPDATE_ACTION: UpdateAction.NEW,
            Tag.MD_ENTRY_TYPE: EntryType.TRADE,
            Tag.MD_STREAM_ID: stream,
            Tag.MD_ENTRY_PX: listing.scaled(price),
            Tag.MD_ENTRY_SIZE: size,
            Tag.MD_INSERT_DATE: session.date,
            Tag.MD_INSERT_TIME: session.time,
            Tag.NET_CHG_PREV_DAY: listing.scaled(price - listing.close),
            Tag.TRADE_VOLUME: self._volume,
            Tag.TRADE_CONDITION: " ".join(conditions) or None,
            Tag.TRADE_ID: self._trade_id,
            Tag.MD_ENTRY_BUYER: trade.buyer,
            Tag.MD_ENTRY_SELLER: trade.seller,
        }
        if stream is StreamId.FORWARD:
            entry |= {Tag.SELLER_DAYS: 30, Tag.MD_ENTRY_INTEREST_RATE: Scaled(112, -4)}
        self._publish(entry)
        if TradeCondition.LEG not in conditions:
            self._held[EntryType.TRADE, stream] = entry
        if counts:
            self._may_bust = bool(self._recent)
            self._recent.append(Print(price, trade, entry, self._period))
            self._count += 1
            self._turnover += price * size
            self._extend_range(price)
            self._totals()

    def bust(self) -> int | None:
        """Undoes the last trade, if the range allows it, and gives its id."""
        if not self._may_bust:
            return None
        before, last = self._recent[-2], self._recent[-1]
        if last.price != before.price and last.price in (self.high, self.low):
            return None
        self.undo(last)
        return last.trade.trade_id

    def can_undo(self, printed: Print) -> bool:
        return list(self._recent) != [printed]

    def undo(self, printed: Print) -> None:
        """Deletes a trade and restates the last that stands (§10.1). The range stays as it is."""
        self._may_bust = False
        if printed in self._recent:
            self._recent.remove(printed)
        session = self._session
        bust = replace(printed.trade, sequence=session.sequence, time_ns=session.now, bust=True)
        session.trades.append(bust)
        self._publish(printed.entry | {Tag.MD_UPDATE_ACTION: UpdateAction.DELETE})
        if printed.period != self._period:
            return
        last = self.latest
        self._publish(
            {
                Tag.MD_UPDATE_ACTION: UpdateAction.NEW,
                Tag.MD_ENTRY_TYPE: EntryType.TRADE,
                Tag.MD_STREAM_ID: StreamId.ELECTRONIC,
                Tag.MD_ENTRY_PX: self._listing.scaled(last.price),
                Tag.MD_ENTRY_SIZE: last.trade.size,
                Tag.TRADE_CONDITION: TradeCondition.EXCHANGE_LAST,
            }
        )
        self._held[EntryType.TRADE, StreamId.ELECTRONIC] = last.entry
        self._count -= 1
        self._volume -= printed.trade.size
        self._turnover -= printed.price * printed.trade.size
        self._totals()

    def index_value(self, value: int) -> None:
        self._index_sequence += 1
        self._price(EntryType.INDEX_VALUE, value, {Tag.INDEX_SEQ: self._index_sequence})

    def show_auction(self, auction: Equilibrium | None) -> None:
        """Publishes the theoretical open and the imbalance where they have changed."""
        if auction == self.auction:
            return
        self.auction = auction
        flag: Fields = {Tag.OPEN_CLOSE_SETTL_FLAG: OpenCloseFlag.THEORETICAL}
        if auction is None:
            self._delete(*_THEORETICAL, flag)
        else:
            price = self._listing.scaled(auction.price)
            self._set(
                *_THEORETICAL, flag | {Tag.MD_ENTRY_PX: price, Tag.MD_ENTRY_SIZE: auction.size}
            )
        if auction is None or not auction.surplus:
            self._delete(EntryType.IMBALANCE, None, {})
        else:
            side = (
                TradeCondition.MORE_BUYERS if auction.surplus > 0 else TradeCondition.MORE_SELLERS
            )
            fields: Fields = {Tag.MD_ENTRY_SIZE: abs(auction.surplus), Tag.TRADE_CONDITION: side}
            self._set(EntryType.IMBALANCE, None, fields)

    def forget_auction(self) -> None:
        """The end of a group's pre-open clears these with no entry to say so (§10.7)."""
        self.auction = None
        self._held.pop(_THEORETICAL, None)
        self._held.pop((EntryType.IMBALANCE, None), None)

    def start_day(self) -> None:
        listing = self._listing
        self._close(listing.close, OpenCloseFlag.PREVIOUS_DAY)
        if listing.kind is Kind.INDEX:
            return
        width = max(abs(listing.close) // 2 // listing.tick, 1000) * listing.tick
        self.hard_limits = listing.close - width, listing.close + width
        low, high = map(listing.scaled, self.hard_limits)
        self._band(PriceBandType.HARD_LIMIT, PriceLimitType.PRICE, low, high)
        low, high = Scaled(-AUCTION_BAND_PERCENT, 0), Scaled(AUCTION_BAND_PERCENT, 0)
        self._band(PriceBandType.AUCTION, PriceLimitType.PERCENTAGE, low, high)
        if listing.kind is Kind.FUTURE:
            self.settle(listing.close, OpenCloseFlag.PREVIOUS_DAY, SettlPriceType.FINAL)
        elif listing.kind is Kind.SHARE:
            self._set(EntryType.QUANTITY_BAND, None, {Tag.MAX_TRADE_VOL: listing.largest_order})

    def end_day(self, price: int) -> None:
        self._close(price, OpenCloseFlag.DAILY)
        if self._listing.kind is Kind.FUTURE:
            self.settle(price, OpenCloseFlag.SESSION, SettlPriceType.FINAL)

    def settle(self, price: int, day: OpenCloseFlag, type: SettlPriceType) -> None:
        """Publishes a future's settlement price and its open interest."""
        fields: Fields = {
            Tag.MD_ENTRY_PX: self._listing.scaled(price),
            Tag.OPEN_CLOSE_SETTL_FLAG: day,
            Tag.SETTL_PRICE_TYPE: type,
        }
        self._set(EntryType.SETTLEMENT, (day, type), fields)
        self._set(EntryType.OPEN_INTEREST, None, {Tag.MD_ENTRY_SIZE: 250_000 + self._volume // 4})

    def reset(self) -> None:
        """Forgets what a statistics reset clears (§11.3)."""
        self._held = {key: entry for key, entry in self._held.items() if key[0] not in _RESET}
        self._recent.clear()
        self._may_bust = False
        self._period += 1
        self._count = self._volume = self._turnover = 0
        self.high = self.low = None

    def clear(self) -> None:
        """A Channel Reset empties them all (§4.2.9)."""
        self.reset()
        self._held.clear()
        self.auction = self.hard_limits = None

    def _extend_range(self, price: int) -> None:
        if self.high is None:
            self._price(EntryType.OPEN, price, {Tag.OPEN_CLOSE_SETTL_FLAG: OpenCloseFlag.DAILY})
        if self.high is None or price > self.high:
            self.high = price
            self._price(EntryType.HIGH, price, {})
        if self.low is None or price < self.low:
            self.low = price
            self._price(EntryType.LOW, price, {})

    def _totals(self) -> None:
        vwap = Scaled(self._turnover * 10 // self._volume, self._listing.exponent - 1)
        fields: Fields = {Tag.MD_ENTRY_PX: vwap, Tag.MD_STREAM_ID: StreamId.ELECTRONIC}
        self._set(EntryType.VWAP, None, fields)
        if self._count % _TRADES_PER_VOLUME_ENTRY == 0:
            totals: Fields = {
                Tag.MD_ENTRY_SIZE: self._count,
                Tag.TRADE_VOLUME: self._volume,
                Tag.CURRENCY: "BRL",
            }
            self._price(EntryType.VOLUME, abs(self._turnover), totals)

    def _close(self, price: int, flag: OpenCloseFlag) -> None:
        self._price(EntryType.CLOSE, price, {Tag.OPEN_CLOSE_SETTL_FLAG: flag})

    def _band(self, band: PriceBandType, unit: PriceLimitType, low: Scaled, high: Scaled) -> None:
        fields: Fields = {
            Tag.PRICE_BAND_TYPE: band,
            Tag.PRICE_LIMIT_TYPE: unit,
            Tag.LOW_LIMIT_PRICE: low,
            Tag.HIGH_LIMIT_PRICE: high,
        }
        self._set(EntryType.PRICE_BAND, band, fields)

    def _price(self, type: EntryType, price: int, fields: Fields) -> None:
        is_index = self._listing.kind is Kind.INDEX
        fields[Tag.MD_STREAM_ID] = StreamId.INDEX if is_index else StreamId.ELECTRONIC
        fields[Tag.MD_ENTRY_PX] = self._listing.scaled(price)
        self._set(type, fields.get(Tag.OPEN_CLOSE_SETTL_FLAG), fields)

    def _set(self, type: EntryType, variant: object, entry: Fields) -> None:
        entry[Tag.MD_UPDATE_ACTION] = UpdateAction.NEW
        entry[Tag.MD_ENTRY_TYPE] = type
        self._held[type, variant] = entry
        self._publish(entry)

    def _delete(self, type: EntryType, variant: object, entry: Fields) -> None:
        if self._held.pop((type, variant), None):
            entry[Tag.MD_UPDATE_ACTION] = UpdateAction.DELETE
            entry[Tag.MD_ENTRY_TYPE] = type
            self._publish(entry)
