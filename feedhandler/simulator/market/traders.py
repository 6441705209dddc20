"""Random order flow, tuned to the mix of entries in a real log of B3's channel 51."""

from random import Random

from feedhandler.fast.tags import StreamId, TradeCondition
from feedhandler.simulator.market.book import Order, Side
from feedhandler.simulator.market.instrument import Market
from feedhandler.simulator.market.listings import Kind
from feedhandler.simulator.options import Options

_FIRMS = (3, 8, 16, 27, 39, 45, 72, 85, 90, 114, 120, 308, 735, 1618)

# Cumulative shares of the actions in continuous trading. The rest take liquidity.
_ADD = 0.428
_CANCEL = 0.696
_REPLACE = 0.833
_REDUCE = 0.879

_MAX_GROWTH = 3
_LOWEST_PRICE_TICKS = 10


class Traders:
    def __init__(self, random: Random, options: Options) -> None:
        self._random = random.random
        self._depth = options.depth
        self._levels = options.levels

    def trade(self, market: Market) -> None:
        """One action in continuous trading."""
        side = self._side(market)
        draw = self._random()
        if len(side) - side.guests >= _MAX_GROWTH * self._depth:
            # Real flow adds more orders than it deletes. This bounds the book and keeps that mix.
            market.cancel_side(side)
        elif draw < _ADD or not side:
            self.quote(market, side)
        elif draw < _CANCEL:
            if len(side) < self._depth // 2:
                self.quote(market, side)
            else:
                market.cancel(side, self._order(side))
        elif draw < _REPLACE:
            market.cancel(side, self._order(side))
            self.quote(market, side)
        elif draw < _REDUCE:
            self._reduce(market, side)
        else:
            self._take(market)

    def bid_in_auction(self, market: Market) -> None:
        """One action in an auction, where orders may cross or have no price."""
        side = self._side(market)
        draw = self._random()
        if draw < 0.2 and side:
            market.cancel(side, self._order(side))
        else:
            price = self._price(market, side, self._below(7) - 4) if draw < 0.85 else None
            market.rest(side, price, self._size(market), self._firm())
        market.show_auction()

    def quote(self, market: Market, side: Side) -> None:
        """Adds an order that doesn't cross, more often near the last price than far from it."""
        price = self._price(market, side, int(self._levels * self._random() ** 2))
        other = market.opposite(side)
        best = other[0].price if other else None
        if best is not None and side.rank(price) <= side.rank(best):
            price = best + side.sign * market.listing.tick
        market.rest(side, price, self._size(market), self._firm())

    def imply(self, spread: Market) -> None:
        """Renews one side's implied order from the best prices of the two legs (§14.1)."""
        near, far = spread.legs
        side = self._side(spread)
        bought, sold = (near.bids, far.offers) if side is spread.bids else (near.offers, far.bids)
        for order in [order for order in side if order.implied]:
            spread.cancel(side, order)
        if not (bought and sold) or bought[0].price is None or sold[0].price is None:
            return
        price = bought[0].price - sold[0].price
        other = spread.opposite(side)
        if not other or other.rank(price) < other.rank(other[0].price):
            size = min(bought[0].size, sold[0].size)
            spread.rest(side, price, size, bought[0].firm, implied=True)

    def report(self, market: Market) -> None:
        """A trade made away from the book: a cross, a retail provider's or a forward."""
        buyer, size, price = self._firm(), self._size(market), market.reference
        draw = self._random()
        if draw < 0.4 and market.listing.kind is Kind.SHARE:
            firms = (buyer, self._firm())
            market.statistics.trade(price + price // 90, size, firms, (), StreamId.FORWARD)
        else:
            condition = TradeCondition.CROSS if draw < 0.7 else TradeCondition.RETAIL_LIQUIDITY
            market.statistics.trade(price, size, (buyer, buyer), (condition,))

    def _reduce(self, market: Market, side: Side) -> None:
        order = self._order(side)
        if order.size > market.listing.lot:
            market.reduce(side, order, self._part_of(market, order))
        else:
            market.cancel(side, order)

    def _take(self, market: Market) -> None:
        # Leaning against the day's move keeps prices in a plausible range however long it runs.
        move = (market.reference - market.listing.close) / market.listing.tick
        side = market.bids if self._random() < 0.5 + move / 200 else market.offers
        if not side:
            self.quote(market, side)
            return
        draw = self._random()
        if draw < 0.55:
            size = self._part_of(market, side[0])
        elif draw < 0.86:
            size = side[0].size
        else:
            size = side[0].size + self._size(market)
        market.take(side, size, self._firm())

    def _price(self, market: Market, side: Side, ticks_away: int) -> int:
        listing = market.listing
        price = market.reference + side.sign * ticks_away * listing.tick
        if listing.kind is Kind.SPREAD:
            return price
        return max(price, (_LOWEST_PRICE_TICKS + side.sign) * listing.tick)

    def _part_of(self, market: Market, order: Order) -> int:
        lot = market.listing.lot
        return lot * (1 + self._below(order.size // lot - 1))

    def _size(self, market: Market) -> int:
        return market.listing.lot * (2 + self._below(29))

    def _side(self, market: Market) -> Side:
        return market.bids if self._random() < 0.5 else market.offers

    def _order(self, side: Side) -> Order:
        return side[self._below(len(side))]

    def _firm(self) -> int:
        return _FIRMS[self._below(len(_FIRMS))]

    def _below(self, limit: int) -> int:
        # Several times as fast as randrange.
        return int(self._random() * limit)
