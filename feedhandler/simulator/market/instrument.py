"""One instrument on the exchange: its book, its matching by price and time, and its state."""

from collections.abc import Iterable
from typing import Protocol

from feedhandler.fast.encoder import Fields
from feedhandler.fast.tags import (
    EntryType,
    MsgType,
    Tag,
    TradeCondition,
    TradingEvent,
    TradingStatus,
    UpdateAction,
)
from feedhandler.simulator.market.book import Order, Side, equilibrium
from feedhandler.simulator.market.listings import EXCHANGE, EXCHANGE_ID_SOURCE, Listing
from feedhandler.simulator.market.session import Session, timestamp
from feedhandler.simulator.market.statistics import Statistics
from feedhandler.simulator.market.tickets import Party
from feedhandler.simulator.market.truth import InstrumentTruth

CALLS = (TradingStatus.PRE_OPEN, TradingStatus.FINAL_CLOSING_CALL)


class Host(Protocol):
    """Whoever looks after a market's guests, the orders that came through a gateway."""

    def traded(self, price: int, size: int, buyer: Party, seller: Party) -> None: ...
    def refill(self, key: int) -> None: ...
    def busted(self, trade_id: int) -> None: ...
    def auction_ended(self) -> None: ...


class Market:
    def __init__(self, listing: Listing, session: Session, legs: "tuple[Market, ...]" = ()) -> None:
        self.listing = listing
        self.legs = legs
        self.bids = Side(EntryType.BID)
        self.offers = Side(EntryType.OFFER)
        self.statistics = Statistics(listing, session, self._publish)
        self.reference = listing.close
        """The last price, or the close before there is one."""
        self.announced = True
        """False between an intraday listing and its first SecurityStatus (§7.1)."""
        self.has_snapshot = False
        self.status_told = False
        """Whether a SecurityStatus has covered it since it last had no snapshot."""
        self.resending = False
        """From a reset that empties its book until the last order is back."""
        self.own_status: TradingStatus | None = None
        self.own_status_ends = 0
        self.call_is_over = False
        """From an auction's trades until the next state is announced."""
        self.host: Host | None = None
        self._session = session
        self._group = listing.kind.group
        self.rpt_seq = self.resets = 0

    @property
    def status(self) -> TradingStatus | None:
        return self.own_status or (self._session.phases[self._group] if self.announced else None)

    @property
    def in_auction(self) -> bool:
        return self.status in CALLS

    def opposite(self, side: Side) -> Side:
        return self.offers if side is self.bids else self.bids

    def rest(
        self, side: Side, price: int | None, size: int, firm: int, implied: bool = False
    ) -> None:
        """Puts an order in the book without matching it."""
        session = self._session
        order_id = session.order_id(implied)
        order = Order(order_id, order_id, price, size, firm, session.date, session.time)
        self.add(side, order)

    def add(self, side: Side, order: Order) -> None:
        side.add(order)
        self._publish_all(self._session.view.added(self.listing, side, order))

    def remove(self, side: Side, order: Order) -> None:
        side.remove(order)
        self._publish_all(self._session.view.removed(self.listing, side, order))

    def resize(self, side: Side, order: Order, size: int) -> None:
        before = order.size
        side.resize(order, size)
        self._publish_all(self._session.view.resized(self.listing, side, order, before))

    def cancel(self, side: Side, order: Order) -> None:
        """The market's own trader cancels an order. Like the next two, it spares a guest."""
        if order.guest is None:
            self.remove(side, order)

    def reduce(self, side: Side, order: Order, size: int) -> None:
        """The owner lowers an order's size, and keeps its place."""
        if order.guest is not None:
            return
        if self._session.view.positional:
            order.id = self._session.order_id(order.implied)
        self.resize(side, order, size)

    def cancel_side(self, side: Side) -> None:
        if side.guests:
            for order in list(side):
                self.cancel(side, order)
        elif side:
            side.clear()
            self._publish_all(self._session.view.cleared(side))

    def take(self, side: Side, size: int, firm: int, guest: int | None = None) -> None:
        """Matches an immediate-or-cancel order for ``size`` against the resting ``side``."""
        taker = Party(guest, firm)
        self._session.aggressor = self.opposite(side).type
        while fills := _fills(side, size):
            final = fills[-1][0]
            for order, filled in fills:
                assert order.price is not None, "unpriced orders leave with their auction"
                size -= filled
                ends = order is final and not (size and order.reserve)
                maker = Party(order.guest, order.firm)
                buyer, seller = (maker, taker) if side is self.bids else (taker, maker)
                last = (TradeCondition.LAST_OF_MATCH,) if ends else ()
                self.trade(order.price, filled, buyer, seller, last)
            self._consume(side, fills)
        self._session.aggressor = None

    def trade(
        self,
        price: int,
        size: int,
        buyer: Party,
        seller: Party,
        conditions: tuple[TradeCondition, ...],
    ) -> None:
        """Prints a trade, and leaves the book as it is."""
        self._trade(price, size, (buyer.firm, seller.firm), conditions)
        if self.host:
            self.host.traded(price, size, buyer, seller)

    def bust(self) -> None:
        trade_id = self.statistics.bust()
        if trade_id and self.host:
            self.host.busted(trade_id)

    def show_auction(self) -> None:
        self.statistics.show_auction(equilibrium(self.bids, self.offers, self.reference))

    def uncross(self) -> None:
        """Ends an auction: trades all that can at one price, and cancels unpriced leftovers."""
        auction = equilibrium(self.bids, self.offers, self.reference)
        opening = (TradeCondition.OPENING,) if self.statistics.last_trade is None else ()
        left = auction.size if auction else 0
        while auction and left:
            # An iceberg's refill goes to the back, so the queues are read again after each.
            size = min(sum(n for _, n in _fills(side, left)) for side in (self.bids, self.offers))
            buys, sells = _fills(self.bids, size), _fills(self.offers, size)
            for size, buyer, seller in _pair(buys, sells):
                left -= size
                last = () if left else (TradeCondition.LAST_OF_MATCH,)
                self.trade(auction.price, size, buyer, seller, opening + last)
            self._consume(self.bids, buys)
            self._consume(self.offers, sells)
        self.call_is_over = True
        if self.host:
            self.host.auction_ended()
        for side in (self.bids, self.offers):
            while side and side[0].price is None:
                self.remove(side, side[0])

    def set_status(self, status: TradingStatus | None, ends: int = 0) -> Fields:
        """Gives the instrument a state of its own, or with ``None`` its group's again."""
        self.own_status, self.own_status_ends = status, ends
        self.call_is_over = False
        self.announced = self.has_snapshot = self.status_told = True
        return self._session.status_message(
            {
                Tag.SECURITY_ID: self.listing.security_id,
                Tag.SECURITY_ID_SOURCE: EXCHANGE_ID_SOURCE,
                Tag.SECURITY_EXCHANGE: EXCHANGE,
                Tag.SECURITY_TRADING_STATUS: self.status,
                **self._standing(),
            }
        )

    def withdraw(self) -> tuple[list[Order], list[Order]]:
        """A reset takes the bids, the offers and the snapshot away, and RptSeq starts again."""
        orders = list(self.bids), list(self.offers)
        self.bids.clear()
        self.offers.clear()
        self.has_snapshot = self.status_told = False
        self.rpt_seq = 0
        self.resets += 1
        self.resending = any(orders)
        return orders

    def announce_empty(self) -> None:
        self._publish(
            {Tag.MD_UPDATE_ACTION: UpdateAction.NEW, Tag.MD_ENTRY_TYPE: EntryType.EMPTY_BOOK}
        )

    def resend(self, side: Side, orders: list[Order]) -> None:
        """Puts back one side that was withdrawn."""
        for order in orders:
            side.add(order)
        self._publish_all(self._session.view.resent(self.listing, side))

    def snapshot(self) -> Fields:
        session, view = self._session, self._session.view
        now: Fields = {Tag.MD_ENTRY_DATE: session.date, Tag.MD_ENTRY_TIME: session.time}
        rows = view.snapshot(self.listing, self.bids) + view.snapshot(self.listing, self.offers)
        state: Fields = {
            Tag.MD_ENTRY_TYPE: EntryType.TRADING_STATE,
            Tag.TRADING_SESSION_SUB_ID: f"{session.phases[self._group]:02}",
            Tag.SECURITY_TRADING_STATUS: self.own_status,
            **self._standing(),
        }
        entries = [*(row | now for row in rows), *self.statistics.entries(), state | now]
        return {
            Tag.MSG_TYPE: MsgType.SNAPSHOT,
            Tag.TRADE_DATE: session.date,
            Tag.MARKET_DEPTH: view.depth or None,
            Tag.RPT_SEQ: self.rpt_seq,
            Tag.SECURITY_ID: self.listing.security_id,
            Tag.NO_MD_ENTRIES: entries,
        }

    def truth(self) -> InstrumentTruth:
        listing, statistics, view = self.listing, self.statistics, self._session.view
        return InstrumentTruth(
            security_id=listing.security_id,
            symbol=listing.symbol,
            bids=view.rows(listing, self.bids),
            offers=view.rows(listing, self.offers),
            status=self.status,
            last_trade=statistics.last_trade,
            high=None if statistics.high is None else listing.nanos(statistics.high),
            low=None if statistics.low is None else listing.nanos(statistics.low),
            theoretical_open=listing.nanos(statistics.auction.price)
            if statistics.auction
            else None,
            has_snapshot=self.has_snapshot,
            status_told=self.status_told,
            resets=self.resets,
            resending=self.resending,
        )

    def _standing(self) -> Fields:
        if self.own_status is None:
            return {Tag.SECURITY_TRADING_EVENT: TradingEvent.REJOINS_GROUP}
        return {
            Tag.SECURITY_TRADING_EVENT: TradingEvent.LEAVES_GROUP,
            Tag.TRAD_SES_OPEN_TIME: timestamp(self.own_status_ends) if self.in_auction else None,
        }

    def _trade(
        self, price: int, size: int, firms: tuple[int, int], conditions: tuple[TradeCondition, ...]
    ) -> None:
        self.reference = price
        self.statistics.trade(price, size, firms, conditions)
        if self.legs:
            near, far = self.legs
            near.statistics.trade(far.reference + price, size, firms, (TradeCondition.LEG,))
            far.statistics.trade(far.reference, size, firms[::-1], (TradeCondition.LEG,))

    def _consume(self, side: Side, fills: list[tuple[Order, int]]) -> None:
        view = self._session.view
        removals: list[Fields] = []
        for order, filled in fills:
            if filled == order.size:
                side.remove(order)
                removals += view.removed(self.listing, side, order)
        self._publish_all(view.swept(side, removals))
        for order, filled in fills[-1:]:
            if filled < order.size:
                self.resize(side, order, order.size - filled)
            elif order.reserve and self.host and order.guest is not None:
                self.host.refill(order.guest)

    def _publish_all(self, entries: Iterable[Fields]) -> None:
        for entry in entries:
            self._publish(entry)

    def _publish(self, entry: Fields) -> None:
        session = self._session
        self.has_snapshot = not self.resending
        self.rpt_seq += 1
        entry[Tag.SECURITY_ID] = self.listing.security_id
        entry[Tag.RPT_SEQ] = self.rpt_seq
        entry[Tag.MD_ENTRY_DATE] = session.date
        entry[Tag.MD_ENTRY_TIME] = session.time
        session.entries.append(entry)


def _fills(side: Side, size: int) -> list[tuple[Order, int]]:
    """How ``size`` is shared out among a side's orders, from the best, as far as an iceberg."""
    fills = []
    for order in side:
        if not size:
            break
        filled = min(size, order.size)
        fills.append((order, filled))
        size = 0 if order.reserve else size - filled
    return fills


def _pair(
    buys: list[tuple[Order, int]], sells: list[tuple[Order, int]]
) -> list[tuple[int, Party, Party]]:
    """The size, the buyer and the seller of each trade between fills of equal total size."""
    pairs = []
    sellers = iter(sells)
    offered = 0
    for bid, wanted in buys:
        while wanted:
            if not offered:
                offer, offered = next(sellers)
            size = min(wanted, offered)
            pairs.append((size, Party(bid.guest, bid.firm), Party(offer.guest, offer.firm)))
            wanted -= size
            offered -= size
    return pairs
