"""The course of a trading day: phases, auctions, order flow and the rarer events.

The day is a generator that changes the markets, then yields the one message that tells of it, so
between steps the markets are exactly what has been published. It yields ``None`` for a change that
this channel doesn't show. No draw depends on the view: one seed is one market on every channel.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count
from random import Random
from typing import TypeAlias

from feedhandler.fast.encoder import Fields
from feedhandler.fast.tags import (
    MsgType,
    OpenCloseFlag,
    SecurityUpdateAction,
    SettlPriceType,
    Tag,
    TradingEvent,
    TradingStatus,
)
from feedhandler.simulator.market.guests import Guests
from feedhandler.simulator.market.instrument import Market
from feedhandler.simulator.market.listings import EXCHANGE, Kind, Listing, listing
from feedhandler.simulator.market.news import news
from feedhandler.simulator.market.session import Session, timestamp
from feedhandler.simulator.market.tickets import Ending, Outcome
from feedhandler.simulator.market.traders import Traders
from feedhandler.simulator.market.views import View
from feedhandler.simulator.options import MAX_INSTRUMENTS, SECOND, Options

_Steps: TypeAlias = Iterator[Fields | None]

_CALL_STEPS_PER_INSTRUMENT = 6
_MAX_CALL_STEPS = 2000
_OWN_STATE_STEPS = 80
_ORDERS_PER_RESTATEMENT = 50
_MAX_INTRADAY_LISTINGS = 3


class Exchange:
    def __init__(self, view: View, appl_id: str, seed: int, options: Options) -> None:
        self.session = Session(view, options.start_ns)
        self.markets: dict[int, Market] = {}
        self.delisted: set[int] = set()
        self.next_time = options.start_ns
        """When the next step happens."""
        self.is_open = False
        self.interruptions: deque[_Steps] = deque()
        """Each is played out before the day goes on."""
        self.guests: dict[int, Guests] = {}
        """By instrument, for those that a gateway has had an order for."""
        self.outcomes: list[Outcome] = []
        """What has become of guests, for a gateway to take."""
        self._appl_id = appl_id
        self._options = options
        self._random = Random(seed)
        self._traders = Traders(self._random, options)
        self._mean_gap = SECOND / options.rate
        self._intraday_numbers = count(MAX_INSTRUMENTS)
        self._traded: list[Market] = []
        self._intraday: list[Market] = []
        self._apart: list[Market] = []  # Those with a state of their own, soonest to end first.
        for new in map(listing, range(options.instruments)):
            self._list(new)
            self.session.phases[new.kind.group] = TradingStatus.CLOSE
        self._spreads = [market for market in self._traded if market.legs]
        self._indices = [each for each in self.markets.values() if each.listing.kind is Kind.INDEX]
        self._steps = self._days()

    def step(self, sequence: int) -> Fields | None:
        """Takes the action due at ``next_time``. Its message, if any, will have this number."""
        self.session.set_time(self.next_time)
        self.session.sequence = sequence
        message = self._next_step()
        self.next_time += 1 + int(self._random.expovariate(1) * self._mean_gap)
        return message

    def guests_of(self, security_id: int) -> Guests:
        if security_id not in self.guests:
            market = self.markets[security_id]
            self.guests[security_id] = Guests(market, self.session, self.outcomes)
        return self.guests[security_id]

    def reactions(self) -> _Steps:
        """What the last message sets off among the guests. It takes no time, and draws nothing."""
        for security_id, guests in list(self.guests.items()):
            if security_id not in self.markets:
                del self.guests[security_id]
                for key in list(guests.working):
                    guests.end(key, Ending.DELISTED)
            elif guests.must_react:
                yield from guests.react()

    def rest_of_interruptions(self) -> _Steps:
        """They end at once, so that an order meets whole books."""
        while self.interruptions:
            yield from self.interruptions[0]
            self.interruptions.popleft()

    def security_list(self, markets: list[Market], action: SecurityUpdateAction) -> Fields:
        depth = self.session.view.depth
        return {
            Tag.MSG_TYPE: MsgType.SECURITY_LIST,
            Tag.TOT_NO_RELATED_SYM: len(markets),
            Tag.LAST_FRAGMENT: True,
            Tag.NO_RELATED_SYM: [
                market.listing.definition(action, self._appl_id, depth) for market in markets
            ],
        }

    def _next_step(self) -> Fields | None:
        while self.interruptions:
            for message in self.interruptions[0]:
                return message
            self.interruptions.popleft()
        return next(self._steps)

    def _list(self, new: Listing) -> Market:
        legs = tuple(self.markets[leg.security_id] for leg in new.legs)
        market = self.markets[new.security_id] = Market(new, self.session, legs)
        if new.kind is not Kind.INDEX and not new.idle:
            self._traded.append(market)
        return market

    def _days(self) -> _Steps:
        yield {Tag.MSG_TYPE: MsgType.HEARTBEAT}
        while True:
            yield from self._open()
            self.is_open = True
            length = self._options.session_length
            for _ in count() if length is None else range(length):
                if self._apart and self._apart[0].own_status_ends <= self.session.now:
                    yield from self._rejoin(self._apart[0])
                elif self._random.random() < self._options.event_rate:
                    yield from self._event()
                else:
                    yield self._act()
            self.is_open = False
            yield from self._close()

    def _open(self) -> _Steps:
        for market in self._traded + self._indices:
            market.statistics.start_day()
            yield self.session.flush()
        for market in self._traded:
            yield from self._restate(market)
        yield from self._call(TradingStatus.PRE_OPEN)
        # One opening auction is extended, and outlives its group's phase.
        yield self._set_apart(self._pick(), TradingStatus.PRE_OPEN)
        for market in self._called():
            if market.own_status is None:
                market.uncross()
                yield self.session.flush()
        for group in self.session.phases:
            for market in self._members(group):
                if market.own_status is None:
                    market.statistics.forget_auction()
            yield self._set_phase(group, TradingStatus.OPEN)

    def _close(self) -> _Steps:
        while self._apart:
            yield from self._rejoin(self._apart[0])
        yield from self._call(TradingStatus.FINAL_CLOSING_CALL)
        for market in self._called():
            market.uncross()
            market.statistics.show_auction(None)
            yield self.session.flush()
        for group in self.session.phases:
            yield self._set_phase(group, TradingStatus.CLOSE)
        for market in self._traded + self._indices:
            market.statistics.end_day(market.reference)
            yield self.session.flush()
        for group in self.session.phases:
            for market in self._members(group):
                market.statistics.reset()
            message = self._set_phase(group, TradingStatus.CLOSE)
            yield message | {Tag.SECURITY_TRADING_EVENT: TradingEvent.STATISTICS_RESET}

    def _called(self) -> Iterator[Market]:
        """Those that may have orders at the end of a call. In an idle one only guests do."""
        yield from self._traded
        for market in [each for each in self.markets.values() if each.listing.idle]:
            market.call_is_over = True
            if market.host:
                yield market

    def _restate(self, market: Market) -> _Steps:
        """Fills a book with the orders that stand from earlier days."""
        for side in (market.bids, market.offers):
            while missing := max(self._options.depth - len(side), 0):
                for _ in range(min(missing, _ORDERS_PER_RESTATEMENT)):
                    self._traders.quote(market, side)
                yield self.session.flush()

    def _call(self, phase: TradingStatus) -> _Steps:
        ends = self._after(min(_CALL_STEPS_PER_INSTRUMENT * len(self._traded), _MAX_CALL_STEPS))
        for group in self.session.phases:
            yield self._set_phase(group, phase) | {Tag.TRAD_SES_OPEN_TIME: timestamp(ends)}
        while self.session.now < ends:
            self._traders.bid_in_auction(self._pick())
            yield self.session.flush()

    def _act(self) -> Fields | None:
        market = self._pick()
        if market.own_status is None:
            self._traders.trade(market)
        elif market.in_auction:
            self._traders.bid_in_auction(market)
        return self.session.flush()

    def _event(self) -> _Steps:
        market = self._pick()
        events: tuple[Callable[[Market], _Steps], ...] = (
            self._interrupt,
            self._bust,
            self._report,
            self._imply,
            self._imply,
            self._publish_references,
            self._change_listings,
            self._announce,
        )
        if market.own_status is None:
            yield from self._random.choice(events)(market)
        else:
            yield self._act()

    def _interrupt(self, market: Market) -> _Steps:
        if self._random.random() < 0.3:
            yield self._set_apart(market, TradingStatus.PAUSE)
            return
        yield self._set_apart(market, TradingStatus.PRE_OPEN)
        for _ in range(_CALL_STEPS_PER_INSTRUMENT):
            self._traders.bid_in_auction(market)
            yield self.session.flush()

    def _bust(self, market: Market) -> _Steps:
        market.bust()
        yield self.session.flush()

    def _report(self, market: Market) -> _Steps:
        self._traders.report(market)
        yield self.session.flush()

    def _imply(self, _: Market) -> _Steps:
        for spread in self._spreads:
            if all(market.own_status is None for market in (spread, *spread.legs)):
                self._traders.imply(spread)
        yield self.session.flush()

    def _publish_references(self, market: Market) -> _Steps:
        for index in self._indices:
            index.reference += self._random.randint(-2000, 2000)
            index.statistics.index_value(index.reference)
        if market.listing.kind is Kind.FUTURE:
            market.statistics.settle(
                market.reference, OpenCloseFlag.SESSION, SettlPriceType.PREVIEW
            )
        yield self.session.flush()

    def _change_listings(self, market: Market) -> _Steps:
        draw = self._random.random()
        if draw < 0.4 and len(self._intraday) < _MAX_INTRADAY_LISTINGS:
            market = self._list(listing(next(self._intraday_numbers)))
            market.announced = False
            self._intraday.append(market)
            yield self.security_list([market], SecurityUpdateAction.ADD)
            yield from self._start_trading(market)
        elif draw < 0.8 and self._intraday and self._intraday[0].own_status is None:
            market = self._intraday.pop(0)
            self._traded.remove(market)
            del self.markets[market.listing.security_id]
            self.delisted.add(market.listing.security_id)
            yield self.security_list([market], SecurityUpdateAction.DELETE)
        else:
            before = market.listing.description
            after = before.removesuffix(" ED") if before.endswith(" ED") else f"{before} ED"
            market.listing = replace(market.listing, description=after)
            yield self.security_list([market], SecurityUpdateAction.MODIFY)

    def _announce(self, market: Market) -> _Steps:
        yield news(self._random, market.listing, self.session.stamp)

    def _start_trading(self, market: Market) -> _Steps:
        yield market.set_status(None)
        market.statistics.start_day()
        yield self.session.flush()
        yield from self._restate(market)

    def _set_apart(self, market: Market, status: TradingStatus) -> Fields:
        self._apart.append(market)
        return market.set_status(status, self._after(_OWN_STATE_STEPS))

    def _rejoin(self, market: Market) -> _Steps:
        if market.in_auction:
            market.uncross()
            market.statistics.show_auction(None)
            yield self.session.flush()
        self._apart.remove(market)
        yield market.set_status(None)

    def _set_phase(self, group: str, phase: TradingStatus) -> Fields:
        self.session.phases[group] = phase
        for market in self._members(group):
            market.call_is_over &= market.own_status is not None
            market.status_told |= market.has_snapshot and market.own_status is None
        return self.session.status_message(
            {
                Tag.SECURITY_GROUP: group,
                Tag.SECURITY_EXCHANGE: EXCHANGE,
                Tag.TRADING_SESSION_SUB_ID: f"{phase:02}",
            }
        )

    def _members(self, group: str) -> list[Market]:
        return [market for market in self.markets.values() if market.listing.kind.group == group]

    def _pick(self) -> Market:
        """A few instruments at the head of the list have much of the flow."""
        return self._traded[int(len(self._traded) * self._random.random() ** 2)]

    def _after(self, steps: int) -> int:
        return self.session.now + int(steps * self._mean_gap)
