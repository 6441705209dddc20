"""One session's whole logic, with no I/O and no clock: checks, the journal, the throttle, the wire.

A request is checked when it is made, waits for its turn, and is then checked again, journalled and
sent in one step. It is never sent a second time, so whatever isn't in the journal was never sent.
"""

from collections import Counter, deque
from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any, TypeAlias

from feedhandler.config import CancelOnDisconnect, Session
from feedhandler.trading import limits, market_checks, steps, terms, values
from feedhandler.trading.clerk import ANSWER_WAIT, Awaited, Clerk
from feedhandler.trading.days import day_end
from feedhandler.trading.errors import Refused, SessionError
from feedhandler.trading.ledger import Holding, Ledger
from feedhandler.trading.market import Market
from feedhandler.trading.model import ENDED, Flight, OrderState, Report, Row
from feedhandler.trading.protocol import Codec, Conversation, Listener, Word
from feedhandler.trading.reports import report_of
from feedhandler.trading.requests import REFERS_TO, Listed, Request
from feedhandler.trading.throttle import Throttle

Protocol: TypeAlias = Callable[[Session, Ledger, Listener], tuple[Codec, Conversation]]

_CHANGES = ("modify", "cancel")
_CALMS = ("cancel", "mass_cancel", "cancel_forward", "cancel_exercise", "admin_cancel")
_TRADES = ("new", "modify", "cross")
_MOST_PASSED = 1000
_MADE_UP = "auto-"
_LASTING = ("gtc", "gtd")
_AT_LOGOUT = (CancelOnDisconnect.ON_LOGOUT, CancelOnDisconnect.ALWAYS)
_KINDS = {"new": "order"}


class Desk:
    """``tell`` is given each report. ``last_active`` is when an earlier process last wrote."""

    def __init__(
        self,
        session: Session,
        ledger: Ledger,
        protocol: Protocol,
        tell: Callable[[Report], None],
        now: int,
        last_active: int = 0,
        market: Market | None = None,
    ) -> None:
        self.ledger = ledger
        self.failure: SessionError | None = None
        self._session = session
        self._tell = tell
        self._market = market
        self._clerk = Clerk(ledger, tell)
        self._codec, self.conversation = protocol(session, ledger, self)
        self.throttle = Throttle(session.throttle, min(last_active, now))
        self._queue: deque[Request] = deque()
        self._unsent: dict[str, Row] = {}  # not in the journal: in the queue, or dropped from it
        self._queued: Counter[str] = Counter()
        self._ready_since = self._now = now
        self._closing = False
        self._day_ends = day_end(session, now)

    @property
    def is_busy(self) -> bool:
        return bool(self._queue or self._clerk.awaited)

    @property
    def idle(self) -> bool:
        """Whether it is logged on, and every request has been sent and answered."""
        return not self.is_busy and self.conversation.ready

    @property
    def deadline(self) -> int | None:
        due = [self.conversation.deadline]
        if self.conversation.ready:
            if self._queue and self._next_place() is not None:
                due.append(self.throttle.free_at)
            for oldest in self._clerk.awaited.values():
                due.append(max(oldest.since, self._ready_since) + ANSWER_WAIT)
                break
        return min((each for each in due if each is not None), default=None)

    def row(self, row_id: str) -> Row | None:
        """As it may be shown: while reports may be missing, an open order's state is unknown."""
        row = self.ledger.get(row_id)
        return self._unsent.get(row_id) if row is None else self.shown(row)

    def shown(self, row: Row) -> Row:
        is_open = row.state in (OrderState.WORKING, OrderState.PENDING)
        if is_open and self.conversation.ended and self._goes_at_logout(row):
            return row._replace(state=OrderState.UNKNOWN, reason="the logout may have cancelled it")
        if not is_open or (
            self.conversation.in_step and not (self.conversation.ended and row.flights)
        ):
            return row
        if not row.is_order and not row.flights:
            return row
        return row._replace(state=OrderState.UNKNOWN, reason="reports may be missing")

    def _goes_at_logout(self, row: Row) -> bool:
        is_asked = self._session.cancel_on_disconnect in _AT_LOGOUT
        return is_asked and row.kind == "order" and row.terms.get("validity") not in _LASTING

    def is_settled(self, row_id: str) -> bool:
        row = self.ledger.get(row_id)
        waits = row is not None and any(each.number for each in row.flights)
        return not waits and not self._queued[row_id]

    def new_id(self, now: int) -> str:
        """One that no run of a program will make again."""
        return f"{_MADE_UP}{self._client_id(now, 1)}"

    def listed(self, given: Mapping[str, Any]) -> Listed | None:
        """The instrument, if these values or the day's earlier orders say all of it."""
        symbol, security_id, segment = given["symbol"], given["security_id"], given["segment"]
        if symbol is not None:
            symbol = values.own_id("symbol", symbol)
        if security_id is not None:
            security_id = values.whole("security_id", security_id)
        if self._session.protocol == "fix-trader":
            if security_id is None:
                raise Refused("security_id must be given, from Trader's security list.")
            return Listed(symbol, security_id, None)
        if self._session.protocol == "fix":
            return self._named(symbol, security_id, segment and values.whole("segment", segment))
        if security_id is not None and segment is not None:
            return Listed(symbol, security_id, values.whole("segment", segment))
        rows = self._unsent.values()
        waiting = (Listed(row.symbol, row.security_id, row.segment) for row in rows)
        for known in (*self.ledger.listed.values(), *waiting):
            is_it = (
                known.symbol == symbol if security_id is None else known.security_id == security_id
            )
            if is_it and known.segment and (symbol or security_id):
                own = known.segment if segment is None else values.whole("segment", segment)
                return Listed(symbol or known.symbol, known.security_id, own)
        return None

    def _named(
        self, symbol: str | None, security_id: int | None, segment: int | None
    ) -> Listed | None:
        if symbol is None:
            known = self.ledger.listed.get(security_id or 0)
            return known and known._replace(segment=segment or known.segment)
        for row in () if symbol in self.ledger.by_symbol else self._unsent.values():
            if row.symbol == symbol:
                return Listed(symbol, row.security_id, segment or row.segment)
            if row.security_id == security_id:
                security_id = None
        return self.ledger.named(symbol, security_id, segment)

    def check_verb(self, do: str) -> None:
        if do not in self._codec.verbs:
            takes = " and ".join(sorted(self._codec.verbs)) if len(self._codec.verbs) < 3 else None
            cure = {None: "", "": " It only receives."}.get(takes, f" It takes only {takes}.")
            raise Refused(f"{self._codec.title} has no request {do!r}.{cure}")

    def submit(self, request: Request, now: int) -> bool:
        """True if it has to wait. Raises Refused; one that waits may be refused by a report."""
        if self.failure or self._closing:
            raise Refused(str(self.failure or "the session is closed."))
        is_change = request.do in _CHANGES
        if not is_change and (request.id in self.ledger or self._queued[request.id]):
            raise Refused(f"the id {request.id!r} has been used today, so this is not sent again.")
        if not self._queue and self._can_send(now) and not self._must_wait(request):
            self._send(request, now)
            return False
        row, _, _ = self._prepare(request, now, early=True)
        if not is_change:
            self._unsent[row.id] = row._replace(state="pending", flights=())
        self._queue.append(request)
        self._queued[request.id] += 1
        return True

    def cancel_all(self, now: int, line: int | None = None) -> list[str]:
        """Drops the orders that wait, and gives the ids of the requests that cancel the rest."""
        self.check_verb("cancel_all")
        self._drop_queue("all orders were cancelled before it was sent", _TRADES)
        segments = {
            self.ledger.listed[security_id].segment
            for security_id, holding in self.ledger.holdings.items()
            if holding.buying or holding.selling or holding.unknown
        }
        if None in segments:  # of an order that we did not send
            segments |= {listed.segment for listed in self.ledger.listed.values()}
        ids = []
        # On FIX an order needs no segment, and a mass cancel spares those that outlast the day.
        for row in self.ledger.open_rows() if self._session.protocol == "fix" else ():
            is_spared = not self.ledger.listed.get(row.security_id, row).segment
            is_spared |= row.terms.get("validity") in _LASTING or "origin" in row.terms
            if row.kind == "order" and is_spared and "cancel" not in self._awaits(row):
                ids.append(row.id)
                self.submit(Request("cancel", row.id, {}, line=line), now)
        for segment in sorted(each for each in segments if each):
            ids.append(self.new_id(now))
            self.submit(Request("mass_cancel", ids[-1], {"segment": segment}, line=line), now)
        return ids

    def received(self, now: int, data: bytes) -> None:
        self._now = now
        try:
            self.conversation.received(now, data)
        except SessionError as error:
            self.fail(error)
        self.flush(now)

    def connected(self, now: int) -> None:
        self._now = now
        try:
            self.conversation.connected(now)
        except SessionError as error:
            self.fail(error)

    def tick(self, now: int) -> None:
        self._now = now
        try:
            self.conversation.tick(now)
            if self.conversation.ready and now - self._ready_since >= ANSWER_WAIT:
                self._clerk.give_up(now - ANSWER_WAIT)
        except SessionError as error:
            self.fail(error)
        self.flush(now)

    def flush(self, now: int, most: int = 32) -> None:
        """Sends what waits, but only a little at a time, since ``now`` grows old."""
        while most and self._queue and self._can_send(now):
            if (place := self._next_place()) is None:
                break
            most -= 1
            request = self._queue[place]
            del self._queue[place]
            self._leave_queue(request)
            try:
                self._send(request, now)
                self._unsent.pop(request.id, None)
            except Refused as error:
                self._refuse(request, str(error), OrderState.REJECTED)

    def log_out(self, now: int) -> None:
        self._closing = True
        self._drop_queue("the session was closed before it was sent")
        try:
            self.conversation.log_out(now)
        except SessionError as error:
            self.fail(error)

    def fail(self, error: SessionError) -> None:
        self.failure = self.failure or error
        self.conversation.abort()
        self._drop_queue(str(error))

    def heard(self, word: Word | None) -> None:
        self._clerk.heard(word)

    def not_applied(self, first: int, last: int) -> None:
        self._clerk.not_applied(first, last)

    def passed_over(self, first: int, last: int) -> None:
        self._clerk.passed_over(first, last)

    def missed(self, reason: str) -> None:
        self._clerk.missed(reason)

    def began_anew(self) -> None:
        self._clerk.missed("the gateway has begun a new session")

    def became_ready(self) -> None:
        self._ready_since = self._now
        self._tell(Report("ready"))

    def failed(self, reason: str) -> None:
        self.fail(SessionError(f"Session {self._session.name}: {reason}"))

    def _can_send(self, now: int) -> bool:
        return self.conversation.ready and now >= self.throttle.free_at

    def _next_place(self) -> int | None:
        """Requests go in order, but a cancellation passes one that waits for an answer."""
        if not self._must_wait(self._queue[0]):
            return 0
        for place, request in enumerate(islice(self._queue, _MOST_PASSED)):
            is_free = self._queued[request.id] == 1 and not self._must_wait(request)
            if is_free and request.do in ("cancel", "mass_cancel"):
                # A mass cancel must not pass an order that it is meant for.
                earlier = (each.do for each in islice(self._queue, place))
                if request.do == "cancel" or "new" not in earlier:
                    return place
        return None

    def _must_wait(self, request: Request) -> bool:
        """Whether it would have to guess how an earlier request is answered."""
        if request.do in REFERS_TO:
            return bool(self._awaits(self.ledger.get(request.terms["of"])))
        row = self.ledger.get(request.id) if request.do in _CHANGES else None
        if row is None:
            return False
        if request.do == "modify" and self._awaits(row) and terms.becomes_a_limit(row.terms):
            return True  # sent as a market order, it would sweep the book again
        if "modify" not in self._awaits(row):
            return False
        if row.order_id is None:
            return True  # which ClOrdID names the order depends on it
        # A modification sends every term, and must not carry one that is then refused.
        asked = [each.terms for each in row.flights if each.terms and each.number]
        own = terms.changed(row.terms, request.terms)
        return request.do == "modify" and any(
            terms.changed(each, request.terms) != own for each in asked
        )

    @staticmethod
    def _awaits(row: Row | None) -> list[str]:
        return [each.do for each in row.flights if each.number] if row else []

    def _client_id(self, now: int, count: int) -> int:
        """Microseconds, so that it is unique even beside an earlier day's or another journal's."""
        numbers = self.ledger.numbers
        first = max(numbers.client_id + 1, now // 1000)
        numbers.client_id = first + count - 1
        return first

    def _send(self, request: Request, now: int) -> None:
        numbers, before = self.ledger.numbers, None
        row, message, keys = self._prepare(request, now)
        if request.do in _CHANGES:
            before = self.ledger.get(request.id)
        number = numbers.next_out
        numbers.next_out += 1
        try:
            self.ledger.save(before, row, keys)
        except SessionError as error:
            self.fail(error)
            raise Refused(str(error)) from None
        self._clerk.awaited[number] = Awaited(row.id, now, request.line)
        if row.state == "sent":
            self._clerk.sent_blind(row)
        self.throttle.count(now)
        self.conversation.send(now, message)
        if before is None:
            self._tell(report_of(row))

    def _prepare(
        self, request: Request, now: int, early: bool = False
    ) -> tuple[Row, bytes, tuple[str, ...]]:
        """The row as it will be, the message, and what its answers will call it."""
        do, number = request.do, self.ledger.numbers.next_out
        if now >= self._day_ends and do not in _CALMS:
            raise Refused("the trading day is over. Open the session again, for a new journal.")
        count = self._codec.client_ids(do)
        client_id = self._client_id(now, count)
        keys = (
            (str(client_id),)
            if count == 1
            else tuple(map(str, range(client_id, client_id + count)))
        )
        if do in _CHANGES:
            about = self._changeable(request.id, early)
            request, row = self._change(request, about, Flight(do, number, client_id), early)
            return row, self._codec.encode(request, about, number, client_id, now), keys
        if self.ledger.may_have_sent(request.id) and not request.id.startswith(_MADE_UP):
            raise Refused(
                f"the journal has lost lines, and {request.id!r} may have been sent in one. Check "
                "the day's orders. Then use another id or none, or move the journal away."
            )
        referred = self._referred(request, early) if do in REFERS_TO else None
        listed = request.listed or Listed(None, 0, request.terms.get("segment"))
        if referred is not None and request.listed is None:
            listed = Listed(referred.symbol, referred.security_id, referred.segment)
            request = request._replace(listed=listed)
        size = request.terms.get("size", 0)
        if do in ("new", "cross"):
            terms.check_together(request.terms)
        if "price" in request.terms or do in ("new", "cross"):
            limits.check_order(self._session, request.terms)
        if do in ("new", "cross"):
            market_checks.check(self._session, self._market, listed, request.terms)
        if do == "new" and self._session.max_position is not None and not early:
            self._check_position(listed.security_id, request.side, size)
        for side in ("buy", "sell") if "sweep_size" in request.terms and not early else ():
            if request.terms.get("priority", side) == side:  # which may take from the book
                self._check_position(listed.security_id, side, request.terms["sweep_size"])
        row = Row(
            request.id,
            _KINDS.get(do, do),
            *listed,
            request.side,
            "pending",
            request.terms,
            client_id,
            (Flight(do, number, client_id),),
            0,
            size,
            sides=((0, size), (0, size)) if do == "cross" else (),
        )
        if do == "admin_cancel":
            row = row._replace(state="sent", flights=(Flight(do, 0, client_id, overdue=number),))
        return row, self._codec.encode(request, referred, number, client_id, now), keys

    def _changeable(self, row_id: str, early: bool) -> Row:
        row = self.ledger.get(row_id) or self._unsent.get(row_id)
        if row is None:
            raise Refused(f"there is no order with the id {row_id!r} today.")
        if row.kind != "order":
            raise Refused(f"{row_id!r} is a {row.kind}, which can't be modified or cancelled.")
        if row.state in ENDED or not (early or row_id in self.ledger):
            raise Refused(f"the order is {row.state}.")
        return row

    def _change(
        self, request: Request, row: Row, flight: Flight, early: bool
    ) -> tuple[Request, Row]:
        if request.do == "modify":
            latest = steps.latest_terms(row) if early else row.terms
            if early and self._queued[row.id]:
                for waiting in self._queue:
                    if waiting.id == row.id and waiting.do == "modify":
                        latest = terms.changed(latest, waiting.terms)
            whole = terms.changed(latest, request.terms)
            terms.check_together(whole)
            limits.check_order(self._session, whole)
            listed = Listed(row.symbol, row.security_id, row.segment)
            market_checks.check(self._session, self._market, listed, whole, terms.resting(latest))
            if not early:
                more = whole["size"] - row.filled - steps.at_stake(row)
                self._check_position(row.security_id, row.side, more)
            request, flight = request._replace(terms=whole), flight._replace(terms=whole)
        return request, row._replace(flights=(*row.flights, flight))

    def _check_position(self, security_id: int, side: str | None, more: int) -> None:
        holding = self.ledger.holdings.get(security_id) or Holding()
        limits.check_position(self._session, holding, side or "", more)

    def _referred(self, request: Request, early: bool) -> Row:
        name, kind = request.terms["of"], REFERS_TO[request.do]
        row = self.ledger.get(name) or (self._unsent.get(name) if early else None)
        if row is None or row.kind != kind:
            raise Refused(f"there is no {kind} with the id {name!r} today.")
        return row

    def _leave_queue(self, request: Request) -> None:
        self._queued[request.id] -= 1
        if not self._queued[request.id]:
            del self._queued[request.id]

    def _drop_queue(self, reason: str, only: tuple[str, ...] = ()) -> None:
        waiting, self._queue = self._queue, deque()
        for request in waiting:
            is_of_dropped = request.id in self._unsent and self._unsent[request.id].state in ENDED
            if only and request.do not in only and not is_of_dropped:
                self._queue.append(request)
            else:
                self._leave_queue(request)
                self._refuse(request, reason, OrderState.CANCELLED if only else OrderState.REJECTED)

    def _refuse(self, request: Request, reason: str, state: OrderState) -> None:
        if request.do not in _CHANGES:
            row = self._unsent[request.id]
            self._unsent[row.id] = row._replace(state=state, left=0, reason=reason)
        self._tell(Report("refused", request.id, reason=reason, line=request.line))
