"""Order flow that follows a wandering fair price, for a day that is worth looking at."""

from dataclasses import dataclass
from random import Random

from feedhandler.config.model import Channel
from feedhandler.fast.model import Templates
from feedhandler.simulator.feed.channel import SimulatedChannel
from feedhandler.simulator.market.book import Side
from feedhandler.simulator.market.instrument import Market
from feedhandler.simulator.market.traders import Traders
from feedhandler.simulator.options import Options

_ROUND_TICKS = 5  # large orders gather at round prices
_LARGE_SHARE = 0.025
_TAKE_SHARE = 0.05
_CHASE_SHARE = 0.35


@dataclass
class _Value:
    """In ticks from the close."""

    price: float = 0.0
    trend: float = 0.0


class TrendingTraders(Traders):
    def __init__(self, random: Random, options: Options) -> None:
        super().__init__(random, options)
        self._gauss = random.gauss
        self._values: dict[int, _Value] = {}

    def trade(self, market: Market) -> None:
        fair = self._fair_price(market)
        side = self._side(market)
        best = side[0].price if side else None
        mispriced = best is not None and side.sign * (fair - best) > market.listing.tick
        if side and self._random() < (_CHASE_SHARE if mispriced else _TAKE_SHARE):
            size = side[0].size + self._size(market) if mispriced else self._size(market)
            market.take(side, size, self._firm())
        elif self._random() < len(side) / (2 * self._depth):
            # Of two orders the smaller goes, so that large ones stand for minutes.
            pair = self._order(side), self._order(side)
            market.cancel(side, min(pair, key=lambda order: order.size > 30 * market.listing.lot))
        elif self._random() < _LARGE_SHARE:
            self._place_large(market, side)
        else:
            self.quote(market, side)

    def _fair_price(self, market: Market) -> float:
        value = self._values.setdefault(market.listing.security_id, _Value())
        value.trend = 0.998 * value.trend + self._gauss(0, 0.0007)
        value.price = 0.9998 * value.price + value.trend + self._gauss(0, 0.12)
        return market.listing.close + value.price * market.listing.tick

    def _place_large(self, market: Market, side: Side) -> None:
        other = market.opposite(side)
        step = _ROUND_TICKS * market.listing.tick
        price = self._price(market, side, _ROUND_TICKS + self._below(self._levels)) // step * step
        if not other or side.rank(price) > side.rank(other[0].price):
            market.rest(side, price, 6 * self._size(market), self._firm())


class TrendingChannel(SimulatedChannel):
    """A channel whose traders, once the market is open, are ``TrendingTraders``."""

    def __init__(self, channel: Channel, templates: Templates, seed: int, options: Options) -> None:
        super().__init__(channel, templates, seed, options)
        self._exchange._traders = TrendingTraders(Random(f"trend {seed}"), options)
