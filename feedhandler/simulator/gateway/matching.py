"""The gateway's own books, for what no channel publishes, with a house trader who quotes."""

from collections.abc import Iterator
from functools import cache

from feedhandler.simulator.gateway.book import Book
from feedhandler.simulator.gateway.orders import HOUSE, Listener, Order, State
from feedhandler.simulator.gateway.wire import OrdType, Restated, Validity, Why, codes
from feedhandler.simulator.market.listings import Kind, Listing, listing

STOPS = (OrdType.STOP_LOSS, OrdType.STOP_LIMIT)
AT_MARKET = (OrdType.MARKET, OrdType.MARKET_WITH_LEFTOVER_AS_LIMIT)
HIDDEN = (OrdType.RLP, OrdType.PEGGED_MIDPOINT)
AT_ONCE = (Validity.IMMEDIATE_OR_CANCEL, Validity.FILL_OR_KILL)
FOR_AUCTION = (Validity.AT_THE_CLOSE, Validity.GOOD_FOR_AUCTION)
_SelfTrade = codes("SelfTradePreventionInstruction")
_RETAIL = codes("RoutingInstruction").RETAIL_LIQUIDITY_TAKER
_HOUSE_LEVELS, _HOUSE_LOTS = 5, 10
PROTECTION_TICKS = 10
_CENT = 100


def on_wire(listed: Listing, price: int) -> int:
    return listed.nanos(price) // 100_000


@cache
def _listings(count: int) -> dict[int, Listing]:
    return {each.security_id: each for each in map(listing, range(count))}


class Matcher:
    """A ``Venue``. An instrument that the simulator does not list gets an empty book."""

    def __init__(self, listener: Listener, instruments: int, house: bool) -> None:
        self._listener = listener
        self._listings = _listings(instruments)
        self._has_house = house
        self._books: dict[int, Book] = {}

    def listing(self, security_id: int) -> Listing | None:
        return self._listings.get(security_id)

    def last_price(self, security_id: int) -> int | None:
        return self._book(security_id).last_price

    def limit_for(self, order: Order) -> int | None:
        kind = order.terms["ordType"]
        start: int | None = self._book(order.security_id).sides[not order.is_buy].best
        if kind == OrdType.STOP_LOSS:
            start = order.terms["stopPx"]
        if start is None or kind == OrdType.MARKET_WITH_LEFTOVER_AS_LIMIT:
            return start
        listed = self.listing(order.security_id)
        protection = PROTECTION_TICKS * (on_wire(listed, listed.tick) if listed else _CENT)
        return start + protection if order.is_buy else start - protection

    def refusal(self, order: Order) -> Why | None:
        return None

    def cross_refusal(self, first: Order, sweep: int) -> Why | None:
        return None

    def public_id(self, order: Order, keeps_place: bool) -> int:
        return next(self._listener.ids)

    def amend(self, order: Order) -> None:
        order.shown = min(order.shown, order.left)

    def bust(self, security_id: int, trade_id: int) -> None:
        self._listener.busted(security_id, trade_id)

    def enter(self, order: Order) -> None:
        book = self._book(order.security_id)
        if order.terms["timeInForce"] in FOR_AUCTION:
            book.for_auction[order] = None
        elif awaits_trigger(order):
            book.stops[order] = None
        else:
            self._work(book, order)
            self._trigger(book)

    def withdraw(self, order: Order, returns: bool = False) -> None:
        if book := self._books.get(order.security_id):
            book.discard(order)

    def fill(self, order: Order, price: int, size: int) -> None:
        book = self._book(order.security_id)
        house = Order(HOUSE, order.security_id, not order.is_buy, size, price, {}, size)
        self._trade(book, house, order, price, size)
        self._trigger(book)

    def cross(self, first: Order, second: Order, sweep: int) -> None:
        book = self._book(first.security_id)
        self._match(book, first, min(sweep, first.left))
        if first.left and first.price is not None:
            self._trade(book, first, second, first.price, first.left)
        if second.left:
            reason = Restated.CANCEL_REMAINING_FROM_SWEEP_CROSS
            self._listener.removed(second, reason, State.CANCELLED)
        self._trigger(book)

    def auction(self, security_id: int) -> None:
        book = self._book(security_id)
        called, book.for_auction = book.for_auction, {}
        for order in called:
            if order.price is None:
                order.price = self.limit_for(order)
            if order.price is None:
                order.price = book.last_price
            self._match(book, order, order.left)
            if order.left and order.price is not None:
                self._rest(book, order, order.price)
        for order in called:
            if order.left:
                self._remove(book, order, None, State.EXPIRED)
        self._trigger(book)

    def _book(self, security_id: int) -> Book:
        listed = self._listings.get(security_id)
        if (book := self._books.get(security_id)) is None:
            close = on_wire(listed, listed.close) if listed else None
            book = self._books[security_id] = Book(close)
        if listed and self._has_house and not book.house_is_whole:
            self._quote(book, listed)
        return book

    def _quote(self, book: Book, listed: Listing) -> None:
        """The house renews each quote that was taken, unless that would cross the book."""
        book.house_is_whole = True
        if listed.idle or listed.kind is Kind.INDEX:
            return
        size = _HOUSE_LOTS * listed.lot
        for is_buy, sign in ((True, -1), (False, 1)):
            for level in range(1, _HOUSE_LEVELS + 1):
                if (quote := book.house.get((is_buy, level))) and quote.left:
                    continue
                price = on_wire(listed, listed.close + sign * level * listed.tick)
                if next(book.sides[not is_buy].up_to(price), None):
                    book.house_is_whole = False
                    continue
                quote = Order(HOUSE, listed.security_id, is_buy, size, price, {}, size)
                book.house[is_buy, level] = quote
                self._rest(book, quote, price)

    def _work(self, book: Book, order: Order) -> None:
        validity = order.terms["timeInForce"]
        least = 0 if order.filled else order.terms.get("minQty") or 0
        if validity == Validity.FILL_OR_KILL:
            least = order.left
        if least and not self._can_trade(book, order, least):
            self._remove(book, order, None)
            return
        self._match(book, order, order.left)
        if not order.left:
            return
        if validity in AT_ONCE:
            self._remove(book, order, None)
        elif order.terms["ordType"] in HIDDEN or order.price is None:
            order.shown = order.left
            book.hidden[order] = None
        else:
            self._rest(book, order, order.price)

    def _offers(self, book: Book, order: Order) -> Iterator[tuple[Order, int]]:
        """What this order may trade with, first to last, and at what price."""
        kind, opposite = order.terms["ordType"], book.sides[not order.is_buy]
        if kind == OrdType.PEGGED_MIDPOINT:
            bid, ask = book.sides[True].best, book.sides[False].best
            if bid is not None and ask is not None:
                yield from _hidden(book, order, kind, (bid + ask) // 2)
        elif kind != OrdType.RLP and order.price is not None:
            if order.terms.get("routingInstruction") == _RETAIL and opposite.best is not None:
                yield from _hidden(book, order, OrdType.RLP, opposite.best)
            yield from opposite.up_to(order.price)

    def _can_trade(self, book: Book, order: Order, size: int) -> bool:
        for resting, _ in self._offers(book, order):
            prevention = _prevention(order, resting)
            if prevention == _SelfTrade.NONE:
                size -= resting.left
            if size <= 0 or prevention not in (_SelfTrade.NONE, _SelfTrade.CANCEL_RESTING_ORDER):
                break
        return size <= 0

    def _match(self, book: Book, order: Order, most: int) -> None:
        while most and order.left and (offer := next(self._offers(book, order), None)):
            resting, price = offer
            prevention = _prevention(order, resting)
            if prevention == _SelfTrade.NONE:
                size = min(most, resting.shown)
                most -= size
                self._trade(book, order, resting, price, size)
                continue
            if prevention != _SelfTrade.CANCEL_AGGRESSOR_ORDER:
                self._remove(book, resting, Restated.CANCEL_RESTING_ORDER_ON_SELF_TRADE)
            if prevention != _SelfTrade.CANCEL_RESTING_ORDER:
                self._remove(book, order, Restated.SELF_TRADING_PREVENTION)

    def _trade(self, book: Book, order: Order, resting: Order, price: int, size: int) -> None:
        self._listener.traded(order, resting, price, size)
        book.last_price = price
        slice_is_gone = 0 < resting.shown <= size
        resting.shown = max(resting.shown - size, 0)
        if not resting.left:
            book.discard(resting)
            if resting.session_id == HOUSE:
                book.house_is_whole = False
        elif slice_is_gone and resting.price is not None:
            book.discard(resting)
            self._rest(book, resting, resting.price)
            self._listener.refilled(resting, next(self._listener.ids))

    def _rest(self, book: Book, order: Order, price: int) -> None:
        order.shown = min(order.left, order.terms.get("maxFloor") or order.left)
        book.sides[order.is_buy].add(order, price)

    def _remove(
        self, book: Book, order: Order, reason: int | None, state: State = State.CANCELLED
    ) -> None:
        book.discard(order)
        self._listener.removed(order, reason, state)

    def _trigger(self, book: Book) -> None:
        while book.stops and (order := next(_reached_stops(book), None)):
            del book.stops[order]
            order.triggered = True
            self._listener.triggered(order, next(self._listener.ids))
            self._work(book, order)


def _reached_stops(book: Book) -> Iterator[Order]:
    last = book.last_price
    for order in book.stops if last is not None else ():
        stop = order.terms["stopPx"]
        if last >= stop if order.is_buy else last <= stop:
            yield order


def _hidden(book: Book, order: Order, kind: bytes, price: int) -> Iterator[tuple[Order, int]]:
    for resting in book.hidden if _accepts(order, price) else ():
        is_opposite = resting.is_buy != order.is_buy
        if is_opposite and resting.terms["ordType"] == kind and _accepts(resting, price):
            yield resting, price


def _accepts(order: Order, price: int) -> bool:
    return order.price is None or (price <= order.price if order.is_buy else price >= order.price)


def _prevention(order: Order, resting: Order) -> int:
    """The aggressor's instruction, if both orders are of one investor."""
    ours, theirs = order.terms, resting.terms
    is_same = ours.get("investorID.document") and all(
        ours[key] == theirs.get(key) for key in ("investorID.prefix", "investorID.document")
    )
    instruction = ours.get("selfTradePreventionInstruction") if is_same else None
    return int(instruction or _SelfTrade.NONE)


def awaits_trigger(order: Order) -> bool:
    return order.terms["ordType"] in STOPS and not order.triggered


def can_be_hit(order: Order) -> bool:
    """Whether it has a price, and waits for neither a trigger nor an auction."""
    waits = awaits_trigger(order) or order.terms["timeInForce"] in FOR_AUCTION
    return order.price is not None and not waits
