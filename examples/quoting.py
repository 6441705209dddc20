"""Quotes one lot at the best bid and the best offer, and follows them. It is no advice to trade.

feedhandler simulate channels.xml --channel 051 &
python examples/quoting.py channels.xml binary     # or fix: nothing else changes
"""

import argparse
import time
from contextlib import suppress
from decimal import Decimal

import feedhandler as fh
from feedhandler.trading import Order, Refused, Session


class Quote:
    """One side's order."""

    def __init__(self, session: Session, symbol: str, side: str, size: int) -> None:
        self._send = session.buy if side == "buy" else session.sell
        self._symbol, self._size = symbol, size
        self.order: Order | None = None

    def keep_at(self, price: Decimal | None) -> None:
        """None takes it off the market."""
        order = self.order
        with suppress(Refused):  # the book has just gone stale, or the order has just ended
            if order is None or order.ended:
                self.order = self._send(self._symbol, self._size, price).wait() if price else None
            elif price is None:
                order.cancel().wait()
            elif order.state == "working" and order.price != price:
                order.modify(price=price).wait()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("channels")
    parser.add_argument("session")
    parser.add_argument("--symbol", default="PETR4")
    parser.add_argument("--channel", default="051")
    parser.add_argument("--size", type=int, default=100)
    parser.add_argument("--max-position", type=int, default=300)
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--journal", default="journal")
    options = parser.parse_args()
    symbol, room = options.symbol, options.max_position - options.size
    with (
        fh.connect(options.channels, channel=options.channel) as feed,
        fh.trade(options.channels, options.session, journal=options.journal, feed=feed) as session,
    ):
        session.cancel_all()  # whatever an earlier run left
        bid, offer = (Quote(session, symbol, side, options.size) for side in ("buy", "sell"))
        end = time.monotonic() + options.seconds
        try:
            while time.monotonic() < end:
                book = feed.book(symbol)
                position = next((each for each in session.positions if each.symbol == symbol), None)
                held = position.size if position else 0
                is_safe = (
                    not book.stale and book.status == 17 and not (position and position.unknown)
                )
                buy, sell = book.best_bid, book.best_offer
                bid.keep_at(buy.price if is_safe and buy and held <= room else None)
                offer.keep_at(sell.price if is_safe and sell and -held <= room else None)
                for report in session.reports(timeout=0):
                    if report.event == "fill":
                        print(f"{report.side} {report.size} at {report.price}")
                time.sleep(0.02)
        finally:
            session.cancel_all()
            session.wait()
        print(f"{len(session.orders)} orders, {len(session.fills)} fills")
        for position in session.positions:
            print(
                f"{position.symbol}: {position.size} at {position.average_price}, "
                f"realised {position.realised_profit}, open {position.open_profit}"
            )


if __name__ == "__main__":
    main()
