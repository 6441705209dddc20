"""A simulated channel that does only what it is told, as B3's test centre does in certification."""

from dataclasses import replace
from random import Random

from feedhandler.config.model import Channel, Stream
from feedhandler.fast.encoder import Fields
from feedhandler.fast.model import Templates
from feedhandler.fast.tags import SecurityUpdateAction, Tag, TradeCondition, TradingStatus
from feedhandler.simulator.feed.channel import SimulatedChannel
from feedhandler.simulator.feed.loops import NEVER
from feedhandler.simulator.feed.network import Datagram
from feedhandler.simulator.feed.script_markets import LendingMarket, ScriptedMarket
from feedhandler.simulator.market.book import Order, Side
from feedhandler.simulator.market.instrument import CALLS
from feedhandler.simulator.market.listings import EXCHANGE, Kind, Listing
from feedhandler.simulator.market.news import news
from feedhandler.simulator.options import SECOND, Options

BUYER, SELLER = 8, 72
"""The firms behind all orders."""

_PAUSE_NS = SECOND // 1000
_AUCTION_NS = 300 * SECOND


class ScriptedChannel(SimulatedChannel):
    """It starts with no instruments. Heartbeats and loops go on by themselves.

    Each command takes a millisecond for each message, and ``take`` hands over what was sent.
    Prices are in the listing's units, and None is a market order for an auction.
    """

    def __init__(self, channel: Channel, templates: Templates, options: Options) -> None:
        super().__init__(channel, templates, options=replace(options, mid_session=False))
        self._exchange.next_time = NEVER  # The random day never begins.
        self._exchange.markets.clear()
        self._session = self._exchange.session
        self._session.phases.clear()
        self._markets: list[ScriptedMarket] = []
        self._outbox: list[Datagram] = []
        self._random = Random(0)

    def take(self, time_ns: int) -> list[Datagram]:
        """All that was sent since the last call, up to this time."""
        datagrams, self._outbox = self._outbox, []
        return datagrams + self.advance_to(time_ns)

    def add(self, listing: Listing, state: TradingStatus | None = None) -> ScriptedMarket:
        """Lists an instrument, in a state of its own or else its group's. New groups are closed."""
        self._begin()
        if listing.kind is Kind.LOAN:
            market: ScriptedMarket = LendingMarket(listing, self._session)
        else:
            legs = tuple(self._exchange.markets[leg.security_id] for leg in listing.legs)
            market = ScriptedMarket(listing, self._session, legs)
        self._session.phases.setdefault(listing.kind.group, TradingStatus.CLOSE)
        self._exchange.markets[listing.security_id] = market
        self._markets.append(market)
        self._send(self._exchange.security_list([market], SecurityUpdateAction.ADD))
        self.set_state(market, state)
        if listing.kind is not Kind.LOAN:
            self._begin()
            market.statistics.start_day()
            self._send(self._session.flush())
        return market

    def redefine(self, market: ScriptedMarket, listing: Listing) -> None:
        self._begin()
        market.listing = listing
        self._send(self._exchange.security_list([market], SecurityUpdateAction.MODIFY))

    def buy(self, market: ScriptedMarket, price: int | None, size: int) -> Order | None:
        """Returns the order, if any of it rests."""
        return self._enter(market, market.bids, price, size, BUYER)

    def sell(self, market: ScriptedMarket, price: int | None, size: int) -> Order | None:
        return self._enter(market, market.offers, price, size, SELLER)

    def change(self, market: ScriptedMarket, order: Order, price: int | None, size: int) -> None:
        """An order keeps its place, and so its id, only if it just gets smaller (§9.1)."""
        self._begin()
        side = _side_of(market, order)
        if price == order.price and size < order.size:
            market.reduce(side, order, size)
        else:
            market.cancel(side, order)
            market.enter(side, price, size, order.firm)
        self._show(market)

    def cancel(self, market: ScriptedMarket, order: Order) -> None:
        self._begin()
        market.cancel(_side_of(market, order), order)
        self._show(market)

    def clear(self, market: ScriptedMarket) -> None:
        """Cancels every order, a side at a time."""
        self._begin()
        market.cancel_side(market.bids)
        market.cancel_side(market.offers)
        self._show(market)

    def trade_on_behalf(self, market: ScriptedMarket, price: int, size: int) -> None:
        """Market supervision enters a trade for two firms, away from the book."""
        self._begin()
        market.statistics.trade(price, size, (BUYER, SELLER), (TradeCondition.ON_BEHALF,))
        self._show(market)

    def end_auction(self, market: ScriptedMarket) -> None:
        self._begin()
        market.uncross()
        market.statistics.show_auction(None)
        self._send(self._session.flush())

    def set_state(self, market: ScriptedMarket, state: TradingStatus | None) -> None:
        """None rejoins the group. Opening ends an auction, and closing cancels every order."""
        following = state or self._session.phases[market.listing.kind.group]
        if market.in_auction and following is TradingStatus.OPEN:
            self.end_auction(market)
        if state is TradingStatus.CLOSE:
            self.clear(market)
        self._begin()
        message = market.set_status(state, self.now + _AUCTION_NS)
        self._send(message | {Tag.TRADING_SESSION_ID: market.trading_session})

    def set_phase(
        self, group: str, phase: TradingStatus, trading_session: int | None = None
    ) -> None:
        """Leaving a call ends the auctions of the instruments that follow the group."""
        for market in self._markets:
            if market.listing.kind.group == group:
                market.trading_session = trading_session
                if market.own_status is None and market.in_auction and phase not in CALLS:
                    self.end_auction(market)
        self._begin()
        self._session.phases[group] = phase
        fields: Fields = {
            Tag.SECURITY_GROUP: group,
            Tag.SECURITY_EXCHANGE: EXCHANGE,
            Tag.TRADING_SESSION_SUB_ID: f"{phase:02}",
            Tag.TRADING_SESSION_ID: trading_session,
        }
        self._send(self._session.status_message(fields))

    def publish_index(self, index: ScriptedMarket, members: list[ScriptedMarket]) -> None:
        """The index has moved from its close as the sum of its members' prices has."""
        self._begin()
        now = sum(member.reference for member in members)
        before = sum(member.listing.close for member in members)
        index.reference = index.listing.close * now // before
        index.statistics.index_value(index.reference)
        self._show(index)

    def publish_lending_totals(self, market: LendingMarket) -> None:
        self._begin()
        market.publish_open_interest()
        market.publish_volume()
        self._show(market)

    def publish_news(self, about: Listing) -> Fields:
        self._begin()
        message = news(self._random, about, self._session.stamp)
        self._send(message)
        return message

    def _enter(
        self, market: ScriptedMarket, side: Side, price: int | None, size: int, firm: int
    ) -> Order | None:
        self._begin()
        order = market.enter(side, price, size, firm)
        self._show(market)
        return order

    def _begin(self) -> None:
        """Lets the loops catch up before a market changes, so that no snapshot runs ahead."""
        self._outbox += self.advance_to(self.now + _PAUSE_NS)
        self._session.set_time(self.now)
        self._session.sequence = self.last_seq + 1

    def _show(self, market: ScriptedMarket) -> None:
        if market.in_auction:
            market.show_auction()
        self._send(self._session.flush())

    def _send(self, message: Fields | None) -> None:
        if message is not None:
            self._outbox += self._datagrams(Stream.INCREMENTAL, self._incremental(message))


def _side_of(market: ScriptedMarket, order: Order) -> Side:
    return market.bids if order in market.bids else market.offers
