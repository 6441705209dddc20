"""Enters what the exchange says, and what it fails to say, in the ledger."""

import logging
from collections.abc import Callable
from typing import NamedTuple

from books.units import SECOND
from feedhandler.trading import steps
from feedhandler.trading.ledger import Ledger, order_key
from feedhandler.trading.model import (
    ENDED,
    Execution,
    Flight,
    OrderState,
    Rejection,
    Reply,
    Report,
    Row,
)
from feedhandler.trading.protocol import Word
from feedhandler.trading.reports import report_of, trade_report

logger = logging.getLogger(__name__)

ANSWER_WAIT = 10 * SECOND
_AIMS = {
    "accept_forward": "accepted",
    "reject_forward": "declined",
    "cancel_forward": "cancelled",
    "cancel_exercise": "cancelled",
}


class Awaited(NamedTuple):
    row_id: str
    since: int
    line: int | None


class Clerk:
    def __init__(self, ledger: Ledger, tell: Callable[[Report], None]) -> None:
        self._ledger = ledger
        self._tell = tell
        rows = list(filter(None, map(ledger.get, ledger.awaited_at_start)))
        flights = sorted((each.number, row.id) for row in rows for each in row.flights)
        # By the number of the request, oldest first.
        self.awaited = {number: Awaited(row_id, 0, None) for number, row_id in flights if number}
        # No longer waited for, but NotApplied or a rejection may yet name them by number.
        self._overdue = {
            each.overdue: Awaited(row.id, 0, None)
            for row in rows
            for each in row.flights
            if each.overdue
        }

    def heard(self, word: Word | None) -> None:
        if isinstance(word, Execution | Reply) and word.once and self._ledger.has_key(word.once):
            self._ledger.save_facts()
        elif isinstance(word, Execution):
            self._executed(word)
        elif isinstance(word, Reply):
            self._replied(word)
        elif word is None or not self._rejected(word):
            self._ledger.save_facts()

    def not_applied(self, first: int, last: int) -> None:
        for number in [each for each in (*self._overdue, *self.awaited) if first <= each <= last]:
            self._rejected(Rejection(None, number, "the gateway never received it"))

    def passed_over(self, first: int, last: int) -> None:
        """Unlike ``not_applied``, this proves nothing of an order: the gateway may yet have it."""
        reason = "the gateway asked for it again, and nothing is sent twice"
        waiting = self._overdue | self.awaited
        for number in sorted((each for each in waiting if first <= each <= last), reverse=True):
            row = self._ledger.get(waiting[number].row_id)
            for flight in row.flights if row else ():
                if row is None or number not in (flight.number, flight.overdue):
                    continue
                if flight.do in steps.CHANGES:
                    self._rejected(Rejection(None, number, reason))
                else:
                    self._doubt(row, reason)

    def sent_blind(self, row: Row) -> None:
        """Nothing answers this request unless it is rejected."""
        self._overdue[row.flights[0].overdue] = self.awaited.pop(row.flights[0].overdue)

    def missed(self, reason: str) -> None:
        """Call it before the numbers pass the gap, so that a crash meanwhile finds it again."""
        for row in self._ledger.open_rows():
            if row.state != "sent":
                self._doubt(row, reason)
        self._overdue.clear()
        self._ledger.save_facts(missed=True)

    def give_up(self, before: int) -> None:
        """No answer is expected any more to what was sent before this time."""
        while self.awaited and (oldest := next(iter(self.awaited.values()))).since <= before:
            row = self._ledger.get(oldest.row_id)
            assert row is not None
            self._doubt(row, steps.UNANSWERED)

    def _doubt(self, row: Row, reason: str) -> None:
        after = steps.in_doubt(row, reason)
        if after != row:
            self._ledger.save(row, after)
        for flight in row.flights:
            awaited = self._stop_waiting(flight)
            if awaited and not after.flights:  # a change to an order that has ended anyway
                self._refuse(row, flight, f"the order is {row.state}", awaited.line)
            elif awaited:
                self._overdue[flight.number or flight.overdue] = awaited
        if after.state != row.state:
            logger.warning("%s %s is unknown: %s.", row.kind, row.id, reason)
            self._tell(report_of(after))

    def _executed(self, word: Execution) -> None:
        ledger, key = self._ledger, order_key(word.security_id, word.order_id)
        before, asked = ledger.by_key(key), self._asked_for(word)
        # A gateway that has begun again may give a new order an OrderID that it has used. Or an
        # earlier report did not say that the order is ours, and it was taken for a stranger.
        if asked is not None and asked.order_id is None and asked.flights:
            if before is not None and before.id != asked.id and before.state not in ENDED:
                self._doubt(before, f"its OrderID is now that of {asked.id!r}")
            before = None
        keys: tuple[str, ...] = () if before else (key,)
        keys += (word.once,) if word.once else ()
        before = before or asked
        row = before or self._adopted(word)
        if "carried" in row.terms and word.filled is not None:
            terms = {name: value for name, value in row.terms.items() if name != "carried"}
            row = row._replace(terms=terms, filled=_filled_before(word))
        if word.trade is not None and word.trade.bust and not word.filled and not row.sides:
            # A bust sets a filled order's CumQty to zero, even if other fills stand (FIX's §6.3).
            word = word._replace(filled=max(row.filled - word.trade.size, 0))
        after = steps.executed(row, word)
        trade, bought = word.trade, 0
        if trade is not None:
            listed = ledger.listed.get(trade.security_id)
            trade = trade._replace(id=row.id, symbol=(listed and listed.symbol) or trade.symbol)
        if trade is not None and trade.leg:
            bought = -trade.size if trade.bust else trade.size
        elif row.kind == "cross":
            at = word.side == "sell"
            bought = after.sides[at][0] - row.sides[at][0]
        elif not word.of_spread and "spread" not in row.terms:
            bought = after.filled - row.filled
        else:
            # Its legs are the position.
            after = after._replace(terms=after.terms | {"spread": True})
        ledger.save(before, after, keys, trade, bought if word.side == "buy" else -bought)
        if row.flights:
            self._land(row, after)
        if trade is not None:
            self._tell(trade_report(trade))
        if trade is None or not trade.leg:
            self._tell(report_of(after))

    def _asked_for(self, word: Execution) -> Row | None:
        row = self._ledger.by_key(str(word.client_id))
        if row is not None and row.is_order:
            is_leg = word.trade is not None and word.trade.leg
            return row if is_leg or row.security_id == word.security_id else None
        if word.trade is not None and word.trade.leg:
            return self._spread_of(word)
        return None

    def _spread_of(self, word: Execution) -> Row | None:
        """A leg's trade may name the spread's order by nothing but its OrderID."""
        rows = (self._ledger.by_key(order_key(each, word.order_id)) for each in self._ledger.listed)
        return next((row for row in rows if row is not None), None)

    def _adopted(self, word: Execution) -> Row:
        """An order of an earlier day, or one that a forward or an exercise has made."""
        trade, listed = word.trade, self._ledger.listed.get(word.security_id)
        terms = {"size": word.terms.get("size", 0)}
        if word.filled is None:
            terms["carried"] = True  # a later report will show what was filled before today
        is_unsure = word.state is None or (trade and trade.leg) or steps.may_hide_fills(word)
        state = OrderState.UNKNOWN if is_unsure else "pending"
        return Row(
            self._free_id(str(word.order_id)),
            "order",
            (listed and listed.symbol) or word.symbol,
            word.security_id,
            word.segment or (listed and listed.segment),
            word.side,
            state,
            terms,
            word.client_id or 0,
            filled=_filled_before(word),
        )

    def _free_id(self, name: str) -> str:
        while name in self._ledger:
            name += "'"
        return name

    def _land(self, before: Row, after: Row) -> None:
        for flight in before.flights:
            if all(each.client_id != flight.client_id for each in after.flights):
                self._stop_waiting(flight)

    def _stop_waiting(self, flight: Flight) -> Awaited | None:
        return self.awaited.pop(flight.number, None) or self._overdue.pop(flight.overdue, None)

    def _rejected(self, word: Rejection) -> bool:
        number = word.number or 0
        awaited = self.awaited.get(number) or self._overdue.get(number)
        ledger = self._ledger
        row = ledger.get(awaited.row_id) if awaited else ledger.by_key(str(word.client_id))
        for flight in row.flights if row else ():
            assert row is not None
            is_numbered = number in (flight.number, flight.overdue)
            is_named = is_numbered if awaited else self._is_of(row, flight, word)
            if not is_named:
                continue
            after = steps.turned_down(row, flight, word.reason)
            ledger.save(row, after)
            landed = self._stop_waiting(flight)
            if after.state != OrderState.REJECTED or row.state == OrderState.REJECTED:
                self._refuse(row, flight, word.reason, landed and landed.line)
            if after.state != row.state:
                self._tell(report_of(after))
            return True
        if row is not None and row.is_order and row.state not in ENDED:
            if row.kind == "cross" or word.client_id == row.client_id:
                self._doubt(row, f"it was accepted, and then rejected: {word.reason}")
        elif row is None or row.kind != "cross":  # whose second side says the same as its first
            logger.warning("The gateway has rejected a request that we don't know: %s", word.reason)
        return False

    @staticmethod
    def _is_of(row: Row, flight: Flight, word: Rejection) -> bool:
        return flight.do == "cross" or flight.client_id == word.client_id

    def _refuse(self, row: Row, flight: Flight, reason: str, line: int | None) -> None:
        self._tell(Report("refused", row.id, reason=f"{flight.do}: {reason}", line=line))

    def _replied(self, word: Reply) -> None:
        ledger = self._ledger
        named = ledger.by_key(str(word.client_id))
        known = ledger.by_key(word.key) if word.key else None
        row = named if named is not None and not named.is_order else known
        # A request about a forward is answered under that forward's ids.
        follower = self._follower_of(known or row, word)
        if follower is not None and word.state in ("rejected", "refused"):
            self._save_reply(follower, word._replace(state="rejected"), ())
            return
        if word.state == "refused":  # which says nothing of the forward itself
            ledger.save_facts()
            return
        # The other firm may have acted first, and then our request's own answer is still to come.
        is_granted = follower is not None and word.state == _AIMS[follower.kind]
        if follower is not None:
            row = known or row
        if word.state == "declined":
            word = word._replace(state="rejected", reason="it was declined")
        keys = tuple(filter(None, (word.key if known is None else None, word.once)))
        if row is None:
            name = self._free_id(word.key or f"{word.kind}-{word.client_id}")
            listed = ledger.listed.get(word.security_id)
            about = (listed and listed.symbol) or word.symbol, word.security_id, word.segment
            row = Row(name, word.kind, *about, None, word.state, {}, word.client_id or 0)
        self._save_reply(row, word, keys)
        # The follower goes last: it awaits an answer, so a crash between leaves it unknown.
        if follower is not None and is_granted:
            self._save_reply(follower, word._replace(state="accepted", reason=None), ())

    def _follower_of(self, row: Row | None, word: Reply) -> Row | None:
        if row is None:
            return None
        waiting = (self._ledger.get(each.row_id) for each in self.awaited.values())
        for other in waiting if word.kind in ("forward", "exercise") else ():
            if other is not None and other.terms.get("of") == row.id:
                return other
        return None

    def _save_reply(self, row: Row, word: Reply, keys: tuple[str, ...]) -> None:
        after = steps.replied(row, word)
        self._ledger.save(row, after, keys)
        self._land(row, after)
        self._tell(report_of(after))


def _filled_before(word: Execution) -> int:
    """Only what is traded today counts towards the day's position."""
    filled, trade = word.filled or 0, word.trade
    return filled if trade is None else max(filled + (trade.size if trade.bust else -trade.size), 0)
