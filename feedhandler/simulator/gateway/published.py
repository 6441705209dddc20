"""The venue for instruments that a simulator publishes: their orders go into its market."""

from collections.abc import Iterator
from typing import assert_never

from feedhandler.simulator.gateway import admission
from feedhandler.simulator.gateway.matching import (
    AT_MARKET,
    HIDDEN,
    PROTECTION_TICKS,
    awaits_trigger,
    on_wire,
)
from feedhandler.simulator.gateway.orders import HOUSE, HOUSE_FIRM, Listener, Order, State, Venue
from feedhandler.simulator.gateway.wire import Objection, OrdType, Restated, Validity, Why, codes
from feedhandler.simulator.market.guests import Guests
from feedhandler.simulator.market.listings import Listing
from feedhandler.simulator.market.tickets import (
    Busted,
    Ended,
    Ending,
    Life,
    Party,
    Shown,
    Ticket,
    Traded,
    Triggered,
)
from feedhandler.simulator.simulator import Simulator
from feedhandler.support.errors import UsageError

_SelfTrade = codes("SelfTradePreventionInstruction")
_CANCELS_RESTING = (_SelfTrade.CANCEL_RESTING_ORDER, _SelfTrade.CANCEL_BOTH_ORDERS)
_CANCELS_ITSELF = (_SelfTrade.CANCEL_AGGRESSOR_ORDER, _SelfTrade.CANCEL_BOTH_ORDERS)
_LIVES = {
    Validity.IMMEDIATE_OR_CANCEL: Life.IMMEDIATE,
    Validity.FILL_OR_KILL: Life.IMMEDIATE,
    Validity.GOOD_FOR_AUCTION: Life.AUCTION,
    Validity.AT_THE_CLOSE: Life.CLOSE,
    Validity.GOOD_TILL_CANCEL: Life.LASTING,
    Validity.GOOD_TILL_DATE: Life.LASTING,
}
_REASONS = {
    Ending.DELISTED: Restated.MARKET_OPTION,
    Ending.SELF_TRADE_RESTING: Restated.CANCEL_RESTING_ORDER_ON_SELF_TRADE,
    Ending.SELF_TRADE_AGGRESSOR: Restated.SELF_TRADING_PREVENTION,
    Ending.LEFT_FROM_SWEEP: Restated.CANCEL_REMAINING_FROM_SWEEP_CROSS,
}


class Published(Venue):
    """It speaks only for the instruments that the simulator ``lists``."""

    def __init__(self, listener: Listener, simulator: Simulator) -> None:
        self._listener = listener
        self._simulator = simulator
        self._orders: dict[int, Order] = {}
        self._units: dict[int, int] = {}

    def lists(self, security_id: int) -> bool:
        return security_id in self._simulator.markets

    def holds(self, order: Order) -> bool:
        return order.order_id in self._orders

    def listings(self) -> Iterator[Listing]:
        return (market.listing for market in self._simulator.markets.values())

    def listing(self, security_id: int) -> Listing:
        return self._simulator.markets[security_id].listing

    def last_price(self, security_id: int) -> int:
        market = self._simulator.markets[security_id]
        return on_wire(market.listing, market.reference)

    def limit_for(self, order: Order) -> int | None:
        market = self._simulator.guests(order.security_id).market
        kind, other = order.terms["ordType"], market.offers if order.is_buy else market.bids
        unit = self._unit(order.security_id)
        start = other[0].price if other else None
        if kind == OrdType.STOP_LOSS:
            start = order.terms["stopPx"] // unit
        if start is None:
            return None
        if kind == OrdType.MARKET_WITH_LEFTOVER_AS_LIMIT:
            return start * unit
        limit = start + other.sign * PROTECTION_TICKS * market.listing.tick
        if limits := market.statistics.hard_limits:
            limit = min(max(limit, limits[0]), limits[1])
        return limit * unit

    def refusal(self, order: Order) -> Why | None:
        kind = order.terms["ordType"]
        if kind in HIDDEN:
            name = "Retail liquidity" if kind == OrdType.RLP else "Midpoint"
            return Objection(f"{name} orders are not simulated in a published instrument")
        guests = self._simulator.guests(order.security_id)
        if not self._simulator.shows_one_market:
            return Objection("Faults make the channels show different markets, so publish one")
        ticket = self._ticket(order, order.size - order.filled)
        is_for_auction = ticket.life in (Life.AUCTION, Life.CLOSE)
        if kind in AT_MARKET and guests.market.in_auction and not is_for_auction:
            return Objection("A market order in an auction needs the validity of one")
        return admission.refusal(guests, ticket)

    def cross_refusal(self, first: Order, sweep: int) -> Why | None:
        guests = self._simulator.guests(first.security_id)
        return admission.cross_refusal(guests, self._ticket(first, first.size), sweep)

    def public_id(self, order: Order, keeps_place: bool) -> int:
        return order.public_id if keeps_place else self._simulator.order_id()

    def enter(self, order: Order) -> None:
        self._orders[order.order_id] = order
        ticket = self._ticket(order, order.left)
        self._simulator.act(order.security_id, lambda each: each.enter(ticket, order.public_id))
        self.catch_up()

    def amend(self, order: Order) -> None:
        ticket = self._ticket(order, order.left)

        def amend(guests: Guests) -> None:
            if ticket.key in guests.working:
                guests.amend(ticket)

        self._simulator.act(order.security_id, amend)

    def withdraw(self, order: Order, returns: bool = False) -> None:
        if self._orders.pop(key := order.order_id, None):
            self._simulator.act(order.security_id, lambda each: each.withdraw(key), not returns)

    def fill(self, order: Order, price: int, size: int) -> None:
        units, odd = divmod(price, self._unit(order.security_id))
        if odd:
            raise UsageError(f"Instrument {order.security_id} can't trade at {price / 10_000}.")

        def fill(guests: Guests) -> None:
            if order.order_id in guests.working:
                guests.fill(order.order_id, units, size, HOUSE_FIRM)

        self._simulator.act(order.security_id, fill)
        self.catch_up()

    def cross(self, first: Order, second: Order, sweep: int) -> None:
        self._orders |= {order.order_id: order for order in (first, second)}
        one, other = (self._ticket(order, order.left) for order in (first, second))
        self._simulator.act(first.security_id, lambda each: each.cross(one, other, sweep))
        self.catch_up()

    def bust(self, security_id: int, trade_id: int) -> None:
        guests = self._simulator.guests(security_id)
        if (printed := guests.print_of(trade_id)) is None:  # a forward, which is not published
            self._listener.busted(security_id, trade_id)
            return
        if not guests.market.statistics.can_undo(printed):
            raise UsageError(
                f"Trade {trade_id} can't be busted until instrument {security_id} trades again, "
                "as there is no earlier one to restate as the last."
            )

        def bust(each: Guests) -> None:
            if each.print_of(trade_id):
                each.bust(trade_id)

        self._simulator.act(security_id, bust)
        self.catch_up()

    def auction(self, security_id: int) -> None:
        raise UsageError(
            f"Instrument {security_id} is published, so its market calls its auctions."
        )

    def catch_up(self) -> None:
        for outcome in self._simulator.take_outcomes():
            match outcome:
                case Traded():
                    self._traded(outcome)
                case Busted(security_id, trade_id):
                    self._listener.busted(security_id, trade_id)
                case Ended(key, why):
                    state = State.EXPIRED if why is Ending.EXPIRED else State.CANCELLED
                    self._listener.removed(self._orders.pop(key), _REASONS.get(why), state)
                case Shown(key, public_id):
                    self._listener.refilled(self._orders[key], public_id)
                case Triggered(key, public_id):
                    self._orders[key].triggered = True
                    self._listener.triggered(self._orders[key], public_id)
                case _:
                    assert_never(outcome)

    def _traded(self, trade: Traded) -> None:
        price = trade.price * self._units[trade.security_id]

        def order_of(party: Party, is_buy: bool) -> Order:
            if party.key is not None:
                return self._orders[party.key]
            size = trade.size
            return Order(HOUSE, trade.security_id, is_buy, size, price, {}, size, firm=party.firm)

        buy, sell = order_of(trade.buyer, True), order_of(trade.seller, False)
        first, second = (sell, buy) if trade.buyer_took is False else (buy, sell)
        has_aggressor = trade.buyer_took is not None
        self._listener.traded(first, second, price, trade.size, trade.trade_id, has_aggressor)
        for order in (buy, sell):
            if not order.left:
                self._orders.pop(order.order_id, None)

    def _unit(self, security_id: int) -> int:
        """The market's unit of price, as order entry writes it."""
        if security_id not in self._units:
            self._units[security_id] = on_wire(self.listing(security_id), 1)
        return self._units[security_id]

    def _ticket(self, order: Order, left: int) -> Ticket:
        terms, unit = order.terms, self._unit(order.security_id)
        least = 0 if order.filled else terms.get("minQty") or 0
        document = terms.get("investorID.document")
        instruction = terms.get("selfTradePreventionInstruction")
        return Ticket(
            key=order.order_id,
            is_buy=order.is_buy,
            price=None if order.price is None else order.price // unit,
            size=left,
            firm=self._listener.firms[order.session_id],
            life=_LIVES.get(terms["timeInForce"], Life.DAY),
            floor=terms.get("maxFloor") or 0,
            least=left if terms["timeInForce"] == Validity.FILL_OR_KILL else least,
            stop=terms["stopPx"] // unit if awaits_trigger(order) else None,
            investor=(terms.get("investorID.prefix"), document) if document else None,
            cancels_resting=instruction in _CANCELS_RESTING,
            cancels_itself=instruction in _CANCELS_ITSELF,
        )
