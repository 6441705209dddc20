"""``fh.trade``: an order entry session inside a Python program."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from types import TracebackType
from typing import Any, Self, Unpack

from books.book import Book
from books.ladder import Own
from feedhandler import config
from feedhandler.live.base_feed import BaseFeed
from feedhandler.research.table import Table
from feedhandler.support.errors import ConfigError, FeedHandlerError, UsageError
from feedhandler.trading import values
from feedhandler.trading.accounts import Accounts, valued
from feedhandler.trading.asking import listed_by, request_of
from feedhandler.trading.binary.protocol import binary
from feedhandler.trading.days import trading_day
from feedhandler.trading.desk import Desk, Protocol
from feedhandler.trading.errors import Refused, SessionError
from feedhandler.trading.fix.protocol import fix
from feedhandler.trading.inbox import Inbox, Reports, end_of
from feedhandler.trading.journal import Journal, JournalFile
from feedhandler.trading.ledger import Ledger
from feedhandler.trading.link import Clock, Link
from feedhandler.trading.market import Market
from feedhandler.trading.model import ENDED, OrderState, Position, Queue, Report, Row
from feedhandler.trading.order import Order, Ticket
from feedhandler.trading.reports import order_report, standing
from feedhandler.trading.requests import Listed, TypedRequest, names_an_instrument
from feedhandler.trading.tables import Rows, fills_table, order_columns, position_columns
from feedhandler.trading.terms import Options
from feedhandler.trading.values import Number

_PROTOCOLS: dict[str, Protocol] = {"binary": binary, "fix": fix, "fix-trader": fix}


class Session:
    """One order entry session, which a thread keeps up. Any thread may use it.

    A request that fails a check raises Refused. One that has to wait, for the throttle or for the
    connection, is checked again when its turn comes, and may then end in a refused report.
    """

    def __init__(
        self,
        session: config.Session,
        journal: str | os.PathLike[str],
        feed: BaseFeed | None,
        durable: bool,
    ) -> None:
        if feed is not None and not isinstance(feed, BaseFeed):
            raise UsageError(
                f"feed is {values.shown(feed)}. Give one from fh.connect or fh.attach."
            )
        self._name = session.name
        self._protocol = session.protocol
        self._is_copy = session.role == "drop-copy"
        self._feed = feed
        self._market = Market(feed, session.protocol == "fix") if feed else None
        self._waited_for: set[object] = set()
        self._inbox = Inbox()
        self._clock = Clock()
        now = self._clock()
        self._file = JournalFile(journal, session.name, trading_day(session, now), durable)
        try:
            self._journal = Journal(self._file, owner_of(session))
            ledger, tell = Ledger(self._journal), self._inbox.reports.append
            numbers = ledger.numbers
            numbers.next_out = max(numbers.next_out, self._file.number_after_heartbeats())
            protocol = _PROTOCOLS[session.protocol]
            self._desk = Desk(
                session, ledger, protocol, tell, now, self._file.modified, self._market
            )
            self._accounts = Accounts(ledger)
        except BaseException:
            self._file.close()
            raise
        self._link = Link(
            self._desk, self._clock, session, self._file, self._look, self._inbox.notify, self._end
        )
        self._link.start()
        if feed is not None:
            feed._traders.add(self)

    @property
    def ready(self) -> bool:
        """Whether it is logged on and has every report. Until then requests wait."""
        return self._desk.conversation.ready and self._desk.conversation.in_step

    def buy(
        self,
        symbol: str | None,
        size: int,
        price: Number | None = None,
        *,
        id: str | None = None,
        security_id: int | None = None,
        segment: int | None = None,
        **options: Unpack[Options],
    ) -> Order:
        """Sends an order. An ``id`` that has been used today is refused, even after a restart.

        ``security_id`` and ``segment`` come from the feed, or from the day's earlier orders.
        """
        naming = {"id": id, "symbol": symbol, "security_id": security_id, "segment": segment}
        if "side" in options:
            raise Refused("buy takes no side.")
        given = {"side": "buy", "size": size, "price": price, **naming, **options}
        return Order(self, self._ask("new", given))

    def sell(
        self,
        symbol: str | None,
        size: int,
        price: Number | None = None,
        *,
        id: str | None = None,
        security_id: int | None = None,
        segment: int | None = None,
        **options: Unpack[Options],
    ) -> Order:
        """As ``buy``."""
        naming = {"id": id, "symbol": symbol, "security_id": security_id, "segment": segment}
        if "side" in options:
            raise Refused("sell takes no side.")
        given = {"side": "sell", "size": size, "price": price, **naming, **options}
        return Order(self, self._ask("new", given))

    def cross(
        self, symbol: str | None, size: int, price: Number | None = None, **options: Any
    ) -> Order:
        """A trade between two of the firm's clients: one order, with a fill for each side."""
        given = {"symbol": symbol, "size": size, "price": price, **options}
        return Order(self, self._ask("cross", given))

    def send(self, request: TypedRequest) -> Ticket:
        """Sends one of the rarer kinds of request, such as a MassCancel or an Exercise."""
        if not isinstance(request, TypedRequest):
            raise Refused(f"{values.shown(request)} is no request from feedhandler.trading.")
        given = {each.name: getattr(request, each.name) for each in fields(request)}
        return Ticket(self, self._ask(request._do, given))

    def cancel_all(self) -> list[Ticket]:
        """Drops the orders that wait to be sent, and cancels all others."""
        return [Ticket(self, each) for each in self._cancel_all(None)]

    def order(self, id: str) -> Order:
        """Any order of the day, also one from before a restart."""
        if not self._row(id).is_order:
            raise UsageError(f"{id!r} is a {self._row(id).kind}, and no order.")
        return Order(self, id)

    @property
    def orders(self) -> Rows[Order]:
        """Every order of the day that has been sent, oldest first: a list, and a table too."""
        rows = self._order_rows()
        return Rows([Order(self, row.id) for row in rows], lambda: order_columns(rows))

    @property
    def fills(self) -> Table:
        """The day's fills, without those that were busted."""
        with self._link.lock:
            trades = list(self._desk.ledger.trades())
        return fills_table(standing(trades))

    @property
    def positions(self) -> Rows[Position]:
        """What the day's fills come to, in each instrument that has a position or a profit.

        It is a list, and a table too. The profits need a feed, for the contract's multiplier.
        """
        with self._link.lock:
            held = self._accounts.positions(self._desk.conversation.in_step, self._is_copy)
        found = [valued(each, self._market) for each in held]
        return Rows(found, lambda: position_columns(found))

    @property
    def complete(self) -> bool:
        """False if orders or positions may be missing altogether, because reports are."""
        is_behind = self._is_copy and not self._desk.conversation.in_step
        return not (is_behind or self._desk.ledger.numbers.facts.get("missed"))

    def reports(self, timeout: float | None = None) -> Reports:
        """The reports that have not been read yet, and then each as it comes.

        Use ``for`` or ``async for``. It ends with the session, or after ``timeout`` quiet seconds.
        """
        return Reports(self._inbox, timeout)

    def wait(self, timeout: float | None = None) -> None:
        """Until it is ready, and every request has been answered. Raises TimeoutError."""
        self._wait(lambda: self._desk.idle and self.ready, timeout, "the gateway's answers")

    def close(self, timeout: float = 10) -> None:
        """Waits so long for answers, and logs out. Orders stay, unless cancel-on-disconnect."""
        if self._link.forked:
            return
        try:
            if self._desk.is_busy:
                with suppress(TimeoutError, SessionError):
                    self.wait(timeout)
        finally:
            with self._link:
                self._desk.log_out(self._clock())
                self._link.wake()
            self._link.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()

    def __repr__(self) -> str:
        state = "closed" if self._inbox.ended else "ready" if self.ready else "connecting"
        return f"<Session {self._name!r}, {state}>"

    def _ask(self, do: str, given: dict[str, Any], line: int | None = None) -> str:
        desk = self._desk
        if self._feed is not None and names_an_instrument(do):
            self._wait_for_book(self._feed, given.get("symbol") or given.get("security_id"))
        with self._link:
            now = self._clock()
            desk.check_verb(do)
            request = request_of(do, given, self._find, lambda: desk.new_id(now), line)
            if desk.submit(request, now):
                self._link.wake()
        return request.id

    def _wait_for_book(self, feed: BaseFeed, name: object) -> None:
        """A feed that has only just been connected gets the time to hear of the instrument."""
        if isinstance(name, str | int) and name not in self._waited_for:
            self._waited_for.add(name)
            with suppress(FeedHandlerError):  # the checks say what is wrong
                feed.book(name)

    def _queue(self, row_id: str) -> Queue | None:
        return self._market.queue(self._row(row_id)) if self._market else None

    def _own_in(self, book: Book) -> list[Own]:
        with self._link.lock:
            rows = list(map(self._desk.shown, self._desk.ledger.open_rows()))
        return self._market.own_in(book, rows) if self._market and not self._inbox.ended else []

    def _cancel_all(self, line: int | None) -> list[str]:
        with self._link:
            self._link.wake()
            return self._desk.cancel_all(self._clock(), line)

    def _tell(self, report: Report) -> None:
        with self._link.lock:
            self._inbox.reports.append(report)
            self._inbox.notify()

    def _order_rows(self) -> list[Row]:
        with self._link.lock:
            return [self._desk.shown(row) for row in self._desk.ledger.rows() if row.is_order]

    def _final(self) -> list[Report]:
        return list(map(order_report, self._order_rows()))

    def _find(self, naming: dict[str, Any]) -> Listed:
        listed = self._desk.listed(naming)
        # An earlier order's label must not decide what is traded, where the feed knows better.
        is_checked = self._protocol == "binary" or (
            self._protocol == "fix" and not naming["symbol"]
        )
        if is_checked and listed and self._market and self._market.contradicts(listed):
            naming = listed_by(self._feed, naming, self._protocol == "binary")._asdict()
            listed = self._desk.listed(naming)
        if self._protocol != "fix":
            return listed or listed_by(self._feed, naming)
        is_whole = listed is not None and (
            listed.segment or listed.symbol in self._desk.ledger.by_symbol
        )
        if not is_whole and self._feed is not None:
            with suppress(Refused):  # the symbol is enough
                listed = self._desk.listed(listed_by(self._feed, naming, False)._asdict())
        if listed is None:
            raise Refused("symbol is missing. On FIX it is what names the instrument.")
        return listed

    def _row(self, row_id: str) -> Row:
        with self._link.lock:
            row = self._desk.row(row_id)
        if row is None:
            raise UsageError(f"There is no order with the id {row_id!r} today.")
        return row

    def _wait_for(self, row_id: str, to_end: bool, timeout: float | None) -> None:
        def is_done() -> bool:
            if not self._desk.is_settled(row_id):
                return False
            row = self._desk.ledger.get(row_id)
            if row is None or row.state in ENDED or row.state == OrderState.UNKNOWN:
                return True
            return not to_end and self._desk.conversation.in_step

        self._wait(is_done, timeout, repr(row_id))

    def _wait(self, is_done: Callable[[], bool], timeout: float | None, what: str) -> None:
        end = end_of(timeout)
        while True:
            with self._link.lock:
                turn = self._inbox.turn
                if self._desk.failure:
                    raise self._desk.failure
                if is_done():
                    return
                if self._inbox.ended:
                    raise SessionError(f"Session {self._name} is closed.")
            if not self._inbox.wait(turn, end):
                conversation = self._desk.conversation
                cause = (
                    ""
                    if conversation.ready
                    else f" The connection is down: {conversation.trouble}."
                )
                raise TimeoutError(f"Waited {timeout:g} s for {what}.{cause}")

    def _look(self) -> None:
        try:
            self._file.check()
        except OSError as error:
            self._desk.fail(self._journal.fail(error))

    def _end(self) -> None:
        self._journal.close()
        self._inbox.failure, self._inbox.ended = self._desk.failure, True


def trade(
    channels: str | os.PathLike[str],
    session: str | None = None,
    *,
    journal: str | os.PathLike[str],
    feed: BaseFeed | None = None,
    durable: bool = False,
    timeout: float = 30,
) -> Session:
    """Logs on to a ``<session>`` of a channel file, and gives it once missed reports are in.

    ``journal`` is a folder, from which a restart continues the day. It survives a killed process,
    and with ``durable`` a power cut. With a ``feed``, a symbol is enough to name an instrument,
    orders are checked against the market, and they know their place in its queue.
    """
    opened = Session(chosen(channels, session), journal, feed, durable)
    try:
        opened._wait(lambda: opened.ready, timeout, f"session {opened._name} to log on")
    except BaseException as error:
        opened.close(0)
        if isinstance(error, TimeoutError):
            raise SessionError(str(error)) from None
        raise
    return opened


def owner_of(session: config.Session) -> dict[str, Any]:
    """Whose orders a journal holds."""
    comp_ids = [session.sender_comp_id, session.target_comp_id]
    return {"protocol": session.protocol, "session": session.session_id or comp_ids}


def chosen(channels: str | os.PathLike[str], name: str | None) -> config.Session:
    """The name can be left out if the file has one session."""
    loaded = config.load_config(channels)
    if name is None and len(loaded.sessions) > 1:
        names = ", ".join(each.name for each in loaded.sessions)
        raise ConfigError(f"{loaded.source} has several sessions. Name one: {names}.")
    return loaded.sessions[0] if name is None and loaded.sessions else loaded.session(name or "")
