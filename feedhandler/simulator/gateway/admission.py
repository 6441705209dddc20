"""Why the published market turns an order down, where the gateway's own rules would let it in."""

from feedhandler.fast.tags import TradingStatus
from feedhandler.simulator.gateway.wire import Objection, Reason, Why
from feedhandler.simulator.market.guests import Guests
from feedhandler.simulator.market.instrument import Market
from feedhandler.simulator.market.listings import Kind
from feedhandler.simulator.market.statistics import AUCTION_BAND_PERCENT
from feedhandler.simulator.market.tickets import Life, Ticket


def refusal(guests: Guests, ticket: Ticket) -> Why | None:
    market = guests.market
    if why := _unfit_terms(market, ticket) or _unfit_state(market, ticket):
        return why
    if market.in_auction or ticket.stop is not None or ticket.life is Life.CLOSE:
        return None
    return _starts_an_auction(market, guests.reach(ticket, ticket.size).price)


def cross_refusal(guests: Guests, first: Ticket, sweep: int) -> Why | None:
    market, price = guests.market, first.price
    if market.in_auction:
        return Objection("A cross is not taken in an auction")
    assert price is not None, "a listed instrument always has a last price"
    swept = guests.reach(first, min(sweep, first.size)).size
    for side in (market.bids, market.offers):
        better = (order for order in side if side.rank(order.price) < side.rank(price))
        is_swept = (side is market.offers) == first.is_buy
        if swept < first.size and sum(o.size + o.reserve for o in better) > swept * is_swept:
            return Objection("Orders rest at a better price than the cross")
    return _starts_an_auction(market, price)


def _unfit_terms(market: Market, ticket: Ticket) -> Why | None:
    listing = market.listing
    if ticket.size > listing.largest_order:
        return Reason.QUANTITY_IS_OUTSIDE_THE_ALLOWED_RANGE
    if ticket.floor % listing.lot:
        return Reason.QUANTITY_IS_NOT_A_MULTIPLE_OF_THE_LOT
    if limits := market.statistics.hard_limits:
        for price in (ticket.price, ticket.stop):
            if price is not None and not limits[0] <= price <= limits[1]:
                return Reason.PRICE_IS_OUTSIDE_LIMITS
    return None


def _unfit_state(market: Market, ticket: Ticket) -> Why | None:
    if market.status is TradingStatus.PAUSE:
        return Objection("The instrument is paused")
    if not market.in_auction:
        if market.status is not TradingStatus.OPEN:
            return Objection("The instrument is closed")
        if ticket.life is Life.AUCTION:
            return Objection("An order for an auction needs one to be under way")
    elif market.call_is_over:
        return Objection("The auction has ended, and the next phase has not begun")
    elif ticket.stop is None and (ticket.life is Life.IMMEDIATE or ticket.least):
        return Objection("An immediate or minimum-quantity order is not simulated in an auction")
    return None


def _starts_an_auction(market: Market, price: int | None) -> Why | None:
    """A spread's price is near zero, so a percentage of it says nothing."""
    if price is None or market.listing.kind is Kind.SPREAD or not market.statistics.hard_limits:
        return None
    if abs(price - market.reference) * 100 <= AUCTION_BAND_PERCENT * market.reference:
        return None
    return Objection("A trade outside the auction band starts an auction, which is not simulated")
