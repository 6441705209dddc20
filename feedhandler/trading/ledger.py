"""The day's orders, fills and positions. A change is in the journal before anyone can see it.

After its checksum, a journal line has these fields, between tabs:

    mark     S for the session's facts, and for a row W if it is open, P if it awaits an answer,
             or else E
    numbers  the next to send, the next to receive, and the last client id
    id       the row's
    keys     what the exchange's messages may call it, from now on
    holding  the instrument's, after this step
    trade    the fill or bust that this step was
    row      or the session's facts
"""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import Any, NamedTuple, TypeVar
from urllib.parse import quote

from feedhandler.trading import shapes
from feedhandler.trading.journal import Journal
from feedhandler.trading.model import ENDED, Id, OrderState, Position, Row, Trade, real_id
from feedhandler.trading.requests import Listed
from feedhandler.trading.steps import at_stake_by_side

_encode = json.JSONEncoder(ensure_ascii=False, check_circular=False, separators=(",", ":")).encode
_Read = TypeVar("_Read")
_MISSHAPEN = (ValueError, TypeError, KeyError, IndexError, RecursionError)


class Holding(NamedTuple):
    """An instrument's position, what open orders could add to it, and how many are unknown."""

    size: int = 0
    buying: int = 0
    selling: int = 0
    unknown: int = 0


@dataclass
class Numbers:
    next_out: int = 1
    next_in: int = 1
    client_id: int = 0
    facts: dict[str, Any] = field(default_factory=dict)
    """The protocol's own, and ``missed`` once reports have been lost for good."""


def order_key(security_id: int, order_id: Id) -> str:
    return f"{security_id}:{order_id if isinstance(order_id, int) else quote(order_id)}"


class Ledger:
    def __init__(self, journal: Journal) -> None:
        self.numbers = Numbers()
        self.listed: dict[int, Listed] = {}
        self.by_symbol: dict[str, Listed] = {}
        self.holdings: dict[int, Holding] = {}
        self._journal = journal
        self._rows: dict[str, Row | int] = {}  # or where its line is, if it is not needed at hand
        self._open: set[str] = set()
        self._ids: dict[str, str] = {}
        self._trades: list[int] = []
        self.awaited_at_start = self._load()

    def __contains__(self, row_id: str) -> bool:
        return row_id in self._rows

    def get(self, row_id: str | None) -> Row | None:
        row = self._rows.get(row_id) if row_id is not None else None
        return self._row_at(row) if isinstance(row, int) else row

    def by_key(self, key: str) -> Row | None:
        return self.get(self._ids.get(key))

    def rows(self) -> Iterator[Row]:
        return (self._row_at(row) if isinstance(row, int) else row for row in self._rows.values())

    def open_rows(self) -> list[Row]:
        return [row for row_id in sorted(self._open) if (row := self.get(row_id))]

    def named(self, symbol: str, security_id: int | None, segment: int | None = None) -> Listed:
        """Where the symbol alone decides what is traded, and nobody checks the security id."""
        if known := self.by_symbol.get(symbol):
            return known._replace(segment=segment) if segment else known
        if not security_id or security_id in self.listed:
            security_id = -1 - int.from_bytes(blake2b(symbol.encode(), digest_size=7).digest())
        return Listed(symbol, security_id, segment)

    def has_key(self, key: str) -> bool:
        return key in self._ids

    def trades(self, skip: int = 0) -> Iterator[Trade]:
        for offset in self._trades[skip:]:
            yield self._field_at(offset, -2, shapes.trade_from)

    def positions(self) -> list[Position]:
        """Those that are not zero, or not known."""
        found = map(self.position, sorted(self.holdings))
        return [each for each in found if each.size or each.unknown]

    def position(self, security_id: int, in_step: bool = True, is_copy: bool = False) -> Position:
        """While reports may be missing, an open order may have filled, as may any on a copy."""
        holding = self.holdings[security_id]
        unknown = bool(self.numbers.facts.get("missed") or holding.unknown)
        unknown |= not in_step and bool(is_copy or holding.buying or holding.selling)
        return Position(
            self.listed[security_id].symbol, real_id(security_id), holding.size, unknown
        )

    def lacks_sent(self, count: int) -> None:
        """The gateway has had so many requests of this journal's that it has no line for."""
        fields = self._journal.torn.split(b"\t")
        is_known = count == 1 and len(fields) > 4 and b"\0" not in self._journal.torn
        facts = self.numbers.facts
        if is_known and facts.get("sent_ids") != "any":
            facts["sent_ids"] = [*facts.get("sent_ids", ()), fields[3].decode(errors="replace")]
        else:
            facts["sent_ids"] = "any"
        self._journal.torn = b""

    def may_have_sent(self, row_id: str) -> bool:
        """For an id that the journal doesn't hold."""
        ids = self.numbers.facts.get("sent_ids")
        return bool(ids) and (not isinstance(ids, list) or row_id in ids)

    def save_facts(self, **facts: Any) -> None:
        """Also saves the numbers."""
        self.numbers.facts |= facts
        self._journal.write(f"S\t{self._numbers()}\t\t\t\t\t{_encode(self.numbers.facts)}")

    def save(
        self,
        before: Row | None,
        row: Row,
        keys: tuple[str, ...] = (),
        trade: Trade | None = None,
        bought: int = 0,
    ) -> None:
        """``bought`` is what this step adds to the position: a leg's, if the trade is of one."""
        holding, security_id = None, row.security_id
        if trade is not None and trade.leg:
            security_id = trade.security_id
            size, *rest = self.holdings.get(security_id) or Holding()
            holding = Holding(size + bought, *rest)
        elif row.is_order:
            holding = self._holding_after(before, row, bought)
        text, listed = "", self.listed.get(security_id)
        if holding is not None:
            if security_id != row.security_id:
                listed = listed or Listed(trade and trade.symbol, security_id, None)
            elif (
                listed is None or (row.symbol and row.symbol != listed.symbol) or not listed.segment
            ):
                listed = Listed(row.symbol, security_id, row.segment)
            text = "%d %d %d %d %d %d %s" % (  # noqa: UP031
                security_id,
                *holding,
                listed.segment or 0,
                listed.symbol or "",
            )
        is_open = row.is_order and row.state not in ENDED
        mark = "P" if row.flights else "W" if is_open else "E"
        offset = self._journal.write(
            f"{mark}\t{self._numbers()}\t{row.id}\t{' '.join(keys)}\t{text}\t"
            f"{_encode(trade) if trade else ''}\t{_encode(row)}"
        )
        self._rows[row.id] = offset if mark == "E" else row
        self._open.discard(row.id) if mark == "E" else self._open.add(row.id)
        for key in keys:
            self._ids[key] = row.id
        if holding is not None and listed is not None:
            self.holdings[security_id] = holding
            self._list(listed)
        if trade is not None:
            self._trades.append(offset)

    def _list(self, listed: Listed) -> None:
        self.listed[listed.security_id] = listed
        if listed.symbol:
            self.by_symbol[listed.symbol] = listed

    def _holding_after(self, before: Row | None, row: Row, bought: int) -> Holding:
        size, buying, selling, unknown = self.holdings.get(row.security_id) or Holding()
        for each, sign in ((row, 1), (before, -1)):
            if each is not None:
                to_buy, to_sell = at_stake_by_side(each)
                buying, selling = buying + sign * to_buy, selling + sign * to_sell
                unknown += sign * (each.state == OrderState.UNKNOWN)
        return Holding(size + bought, buying, selling, unknown)

    def _numbers(self) -> str:
        numbers = self.numbers
        return f"{numbers.next_out} {numbers.next_in} {numbers.client_id}"

    def _load(self) -> list[str]:
        rows, ids = self._rows, self._ids
        marks: dict[str, str] = {}
        holdings: dict[str, tuple[int, str]] = {}
        numbers, offset = "1 1 0", 0
        try:
            for offset, line in self._journal.scan():
                _, mark, numbers, row_id, keys, holding, trade, body = line.decode().split("\t")
                if mark == "S":
                    self.numbers.facts = shapes.facts_from(json.loads(body))
                    continue
                rows[row_id] = offset
                marks[row_id] = mark
                for key in keys.split():
                    ids[key] = row_id
                if holding:
                    holdings[holding[: holding.index(" ")]] = offset, holding
                if trade:
                    self._trades.append(offset)
            own = self.numbers
            own.next_out, own.next_in, own.client_id = shapes.numbers_from(numbers)
            for offset, holding in holdings.values():  # noqa: B007
                *counts, symbol = holding.split(" ", 6)
                security_id, size, buying, selling, unknown, segment = map(int, counts)
                self.holdings[security_id] = Holding(size, buying, selling, unknown)
                self._list(Listed(symbol or None, security_id, segment or None))
        except _MISSHAPEN:
            raise self._journal.damaged(offset) from None
        self._open = {row_id for row_id, mark in marks.items() if mark != "E"}
        return [row_id for row_id, mark in marks.items() if mark == "P"]

    def _field_at(self, offset: int, index: int, read: Callable[[Any], _Read]) -> _Read:
        try:
            return read(json.loads(self._journal.line_at(offset).split(b"\t")[index]))
        except _MISSHAPEN:
            raise self._journal.damaged(offset) from None

    def _row_at(self, offset: int) -> Row:
        return self._field_at(offset, -1, shapes.row_from)
