"""One instrument's guests: how they enter its book, wait beside it and leave it.

The matching itself is the market's. Its traders trade with a guest, and never change one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

from feedhandler.fast.encoder import Fields
from feedhandler.fast.tags import TradeCondition, TradingStatus
from feedhandler.simulator.market.book import Order, Side
from feedhandler.simulator.market.instrument import Market
from feedhandler.simulator.market.session import Session
from feedhandler.simulator.market.statistics import Print
from feedhandler.simulator.market.tickets import (
    Busted,
    Ended,
    Ending,
    Life,
    Outcome,
    Party,
    Shown,
    Ticket,
    Traded,
    Triggered,
)
from feedhandler.simulator.market.truth import Ahead


@dataclass(slots=True, eq=False)
class Guest:
    ticket: Ticket
    left: int
    order: Order | None = None
    """What it shows in the book."""


@dataclass
class Reach:
    """How far an incoming order would go."""

    size: int = 0
    price: int | None = None
    """The last at which it would trade."""
    own: list[Order] = field(default_factory=list)
    """The orders of its investor that it would meet."""


class Guests:
    """A market's ``Host``. What becomes of each guest is added to ``outcomes``."""

    def __init__(self, market: Market, session: Session, outcomes: list[Outcome]) -> None:
        self.market = market
        self.working: dict[int, Guest] = {}
        self._session = session
        self._outcomes = outcomes
        self._security_id = market.listing.security_id
        self._stops: dict[int, Guest] = {}
        self._elected: dict[int, Guest] = {}
        self._prints: dict[int, Print] = {}
        self._status = market.status
        market.host = self

    @property
    def must_react(self) -> bool:
        status = self.market.status
        return status is not self._status or (bool(self._elected) and status is TradingStatus.OPEN)

    def places(self) -> dict[int, Ahead]:
        """What is ahead of each guest in the book, by public id."""
        places = {}
        for side in (self.market.bids, self.market.offers):
            size = 0
            for position, order in enumerate(side if side.guests else ()):
                if order.guest is not None:
                    places[order.id] = Ahead(position, size)
                size += order.size
        return places

    def enter(self, ticket: Ticket, public_id: int) -> None:
        guest = self.working[ticket.key] = Guest(ticket, ticket.size)
        is_closing = self.market.status is TradingStatus.FINAL_CLOSING_CALL
        if ticket.stop is not None:
            self._stops[ticket.key] = guest
        elif ticket.life is not Life.CLOSE or is_closing:
            self._work(guest, public_id)

    def amend(self, ticket: Ticket) -> None:
        """New terms that keep the order's place, and its id."""
        guest = self.working[ticket.key]
        guest.ticket, guest.left = ticket, ticket.size
        if order := guest.order:
            order.reserve = max(guest.left - order.size, 0)
            if guest.left < order.size:
                self.market.resize(self._side(ticket), order, guest.left)
            self._show_auction()

    def withdraw(self, key: int) -> None:
        if (guest := self._forget(key)) and guest.order:
            self.market.remove(self._side(guest.ticket), guest.order)
            self._show_auction()

    def fill(self, key: int, price: int, size: int, firm: int) -> None:
        """A trader of this firm trades with a guest, whatever its place."""
        guest = self.working[key]
        side, order = self._side(guest.ticket), guest.order
        self._session.aggressor = self.market.opposite(side).type
        parties = Party(key, guest.ticket.firm), Party(None, firm)
        buyer, seller = parties if guest.ticket.is_buy else parties[::-1]
        self.market.trade(price, size, buyer, seller, (TradeCondition.LAST_OF_MATCH,))
        self._session.aggressor = None
        if order and size < order.size:
            self.market.resize(side, order, order.size - size)
        elif order:
            self.market.remove(side, order)
            if guest.left:
                self.refill(key)
        self._show_auction()

    def cross(self, first: Ticket, second: Ticket, sweep: int) -> None:
        taker, other = Guest(first, first.size), Guest(second, second.size)
        self.working |= {first.key: taker, second.key: other}
        self._match(taker, self.reach(first, min(sweep, first.size)))
        if first.key in self.working and first.price is not None:
            parties = Party(first.key, first.firm), Party(second.key, second.firm)
            buyer, seller = parties if first.is_buy else parties[::-1]
            self.market.trade(first.price, taker.left, buyer, seller, (TradeCondition.CROSS,))
        if other.left:
            self.end(second.key, Ending.LEFT_FROM_SWEEP)

    def print_of(self, trade_id: int) -> Print | None:
        """A guest's trade, if it stands."""
        return self._prints.get(trade_id)

    def bust(self, trade_id: int) -> None:
        self.market.statistics.undo(self._prints[trade_id])
        self.busted(trade_id)

    def reach(self, ticket: Ticket, most: int) -> Reach:
        """An iceberg's reserve is reached after all else at its price."""
        side, reach, reserve = self.market.opposite(self._side(ticket)), Reach(), 0
        prevents = ticket.investor is not None and (ticket.cancels_itself or ticket.cancels_resting)
        for order in side:
            if order.price != reach.price or order.implied:
                reach.size, reserve = reach.size + reserve, 0
            if reach.size >= most or side.rank(order.price) > side.rank(ticket.price):
                break
            resting = None if order.guest is None else self.working[order.guest].ticket
            if prevents and resting and resting.investor == ticket.investor:
                reach.own.append(order)
                if ticket.cancels_itself:
                    return reach
            else:
                reach.size += order.size
                reach.price = order.price
                reserve += order.reserve
        reach.size = min(reach.size + reserve, most)
        return reach

    def react(self) -> Iterator[Fields | None]:
        """What a new state or a trade sets off. Each triggered stop is an event of its own."""
        if (status := self.market.status) is not self._status:
            self._status = status
            for key, guest in list(self.working.items()):
                life = guest.ticket.life
                if status is TradingStatus.CLOSE and life is not Life.LASTING:
                    self.end(key, Ending.EXPIRED)
                elif status is TradingStatus.FINAL_CLOSING_CALL and life is Life.CLOSE:
                    self.refill(key)
                    self._show_auction()
            yield self._session.flush()
        while self._elected and status is TradingStatus.OPEN:
            key = next(iter(self._elected))
            public_id = self._session.order_id()
            self._outcomes.append(Triggered(key, public_id))
            self._work(self._elected.pop(key), public_id)
            yield self._session.flush()

    def end(self, key: int, why: Ending) -> None:
        if (guest := self._forget(key)) and guest.order and why is not Ending.DELISTED:
            self.market.remove(self._side(guest.ticket), guest.order)
        self._outcomes.append(Ended(key, why))

    def traded(self, price: int, size: int, buyer: Party, seller: Party) -> None:
        for key, guest in list(self._stops.items()):
            stop = guest.ticket.stop or 0
            if price >= stop if guest.ticket.is_buy else price <= stop:
                self._elected[key] = self._stops.pop(key)
        keys = [party.key for party in (buyer, seller) if party.key is not None]
        if not keys:
            return
        printed = self.market.statistics.latest
        trade_id, aggressor = printed.trade.trade_id, printed.trade.aggressor
        self._prints[trade_id] = printed
        took = None if aggressor is None else aggressor is self.market.bids.type
        self._outcomes.append(Traded(self._security_id, trade_id, price, size, buyer, seller, took))
        for key in keys:
            self.working[key].left -= size
            if not self.working[key].left:
                self._forget(key)

    def refill(self, key: int) -> None:
        public_id = self._session.order_id()
        self._rest(self.working[key], public_id)
        self._outcomes.append(Shown(key, public_id))

    def busted(self, trade_id: int) -> None:
        if self._prints.pop(trade_id, None):
            self._outcomes.append(Busted(self._security_id, trade_id))

    def auction_ended(self) -> None:
        for key, guest in list(self.working.items()):
            if guest.order and guest.ticket.life in (Life.AUCTION, Life.CLOSE):
                self.end(key, Ending.EXPIRED)

    def _work(self, guest: Guest, public_id: int) -> None:
        ticket = guest.ticket
        if self.market.in_auction:
            self._rest(guest, public_id)
            self._show_auction()
            return
        reach = self.reach(ticket, guest.left)
        if reach.size < ticket.least:
            self.end(ticket.key, Ending.NOT_FILLED)
            return
        self._match(guest, reach)
        if ticket.key not in self.working:
            return
        if ticket.life is Life.IMMEDIATE:
            self.end(ticket.key, Ending.NOT_FILLED)
        else:
            self._rest(guest, public_id)

    def _match(self, guest: Guest, reach: Reach) -> None:
        ticket = guest.ticket
        for order in reach.own if ticket.cancels_resting else ():
            assert order.guest is not None, "only guests have an investor"
            self.end(order.guest, Ending.SELF_TRADE_RESTING)
        side = self.market.opposite(self._side(ticket))
        self.market.take(side, reach.size, ticket.firm, ticket.key)
        if reach.own and ticket.cancels_itself:
            self.end(ticket.key, Ending.SELF_TRADE_AGGRESSOR)

    def _rest(self, guest: Guest, public_id: int) -> None:
        ticket, session = guest.ticket, self._session
        size = min(guest.left, ticket.floor or guest.left)
        shown = public_id, public_id, ticket.price, size, ticket.firm, session.date, session.time
        guest.order = Order(*shown, guest=ticket.key, reserve=guest.left - size)
        self.market.add(self._side(ticket), guest.order)

    def _forget(self, key: int) -> Guest | None:
        self._stops.pop(key, None)
        self._elected.pop(key, None)
        return self.working.pop(key, None)

    def _show_auction(self) -> None:
        if self.market.in_auction and not self.market.call_is_over:
            self.market.show_auction()

    def _side(self, ticket: Ticket) -> Side:
        return self.market.bids if ticket.is_buy else self.market.offers
