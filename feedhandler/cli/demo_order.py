"""The demo's ending: one order rests, moves up its queue and fills, and the exchange agrees."""

import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

import click
from rich.console import Console

from feedhandler.config import Session as Settings
from feedhandler.live.feed import Feed
from feedhandler.simulator import Publisher, Simulator
from feedhandler.simulator.gateway import GatewayServer
from feedhandler.trading import Order, Queue, Refused, Session

_SYMBOL, _SIZE = "PETR4", 100
_STEP_SECONDS, _MOST_SECONDS = 0.004, 90
_LEAST_AHEAD, _MOST_LINES = 3, 8


def show_an_order(
    console: Console,
    settings: Settings,
    simulator: Simulator,
    publisher: Publisher,
    feed: Feed,
    stop: threading.Event,
) -> None:
    """Raises ClickException if anything that we state differs from the exchange's truth."""
    with (
        GatewayServer([settings], simulator=simulator) as server,
        tempfile.TemporaryDirectory() as journal,
    ):
        settings = replace(settings, addresses=tuple(server.served[settings.name]))
        with Session(settings, journal, feed, False) as session:
            session.wait(_MOST_SECONDS)
            buyer = _Buyer(console, simulator, session, feed)
            end = time.monotonic() + _MOST_SECONDS
            while not (buyer.step() or stop.is_set()):
                if time.monotonic() > end:
                    raise click.ClickException("The demo's order was never filled.")
                publisher.run(_STEP_SECONDS)
            if stop.is_set():
                return
            ours = {each.security_id: each.size for each in session.positions}
            with server.control() as gateway:
                theirs = gateway.exchange.positions()
    if ours != theirs:
        raise click.ClickException(f"Our positions are {ours}, and the exchange's {theirs}.")
    console.print(
        f"The exchange agrees with all {buyer.checked:,} places in the queue that we stated, "
        f"and with our position of {sum(ours.values()):,} {_SYMBOL}.",
        style="bold green",
    )


class _Buyer:
    def __init__(
        self, console: Console, simulator: Simulator, session: Session, feed: Feed
    ) -> None:
        self.checked = 0
        self._console, self._simulator, self._session, self._feed = (
            console,
            simulator,
            session,
            feed,
        )
        self._order: Order | None = None
        self._places: list[Queue] = []

    def step(self) -> bool:
        """True once an order has been seen to move up, and has been filled."""
        order = self._order
        if order is not None and order.state == "filled" and self._has_moved_up:
            self._tell_of(order)
            return True
        with suppress(Refused):  # the book is stale for a moment, or the order has just ended
            if order is None or order.ended:
                self._places = []
                price = self._price()
                self._order = self._session.buy(_SYMBOL, _SIZE, price).wait() if price else None
            elif queue := order.queue:
                self._note(order, queue)
        return False

    @property
    def _has_moved_up(self) -> bool:
        return len(self._places) > 1 and self._places[-1].orders < self._places[0].orders

    def _price(self) -> Decimal | None:
        """The best bid at which a few orders would be ahead of ours."""
        book, ahead = self._feed.book(_SYMBOL), 0
        for level in book.bids if book.status == 17 else ():
            if (ahead := ahead + level.orders) >= _LEAST_AHEAD:
                return level.price
        return None

    def _note(self, order: Order, queue: Queue) -> None:
        true = self._simulator.ahead(int(order.public_id or 0), queue.channel, queue.sequence)
        if true is None or tuple(true) != queue[:2]:
            raise click.ClickException(f"We state {queue}, and the exchange has {true}.")
        self.checked += 1
        if not self._places or self._places[-1].orders != queue.orders:
            self._places.append(queue)
        if queue.orders > self._places[0].orders + 2 * _LEAST_AHEAD:  # the market has run away
            order.cancel().wait()

    def _tell_of(self, order: Order) -> None:
        say, places = self._console.print, self._places
        say(f"\nOur order to buy {order.size} {_SYMBOL} at {order.price:f} is in the book.")
        for place in (places[0], *places[1:][1 - _MOST_LINES :]):
            orders = f"{place.orders} order{'' if place.orders == 1 else 's'}"
            say(f"  At number {place.sequence:,}, {orders} for {place.size:,} ahead of it")
        say("  It is filled.")
