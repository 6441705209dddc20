"""Average cost and profit, from the day's fills.

Nothing is lost to rounding. A sale takes its share of the cost to nine decimals and leaves the
rest, so the realised and the open profit always add up exactly.
"""

from dataclasses import replace
from decimal import Context, Decimal, localcontext
from typing import NamedTuple

from books.book import Book
from feedhandler.trading.ledger import Ledger
from feedhandler.trading.market import Market
from feedhandler.trading.model import Position, Trade
from feedhandler.trading.reports import standing
from feedhandler.trading.requests import Listed

_WIDE = Context(prec=100)
_NINE_PLACES = Decimal("1e-9")


class Account(NamedTuple):
    """In price times size. ``cost`` is that of what is held, and is below zero for a short."""

    size: int = 0
    cost: Decimal = Decimal(0)
    realised: Decimal = Decimal(0)

    def after(self, size: int, price: Decimal) -> "Account":
        """``size`` is below zero for a sale."""
        closed = min(abs(size), abs(self.size)) if size * self.size < 0 else 0
        if not closed:
            return Account(self.size + size, self.cost + size * price, self.realised)
        share = (
            self.cost if closed == abs(self.size) else _rounded(self.cost * closed / abs(self.size))
        )
        closing = closed if size > 0 else -closed
        return Account(
            self.size + size,
            self.cost - share + (size - closing) * price,
            self.realised - share - closing * price,
        )


class Held(NamedTuple):
    """``account`` is None if the fills that we have don't add up to the position."""

    position: Position
    listed: Listed
    account: Account | None


class _Fills:
    """One instrument's. The two sides of a cross are no purchase and no sale, and cancel out."""

    def __init__(self) -> None:
        self.account = Account()
        self._all: list[Trade] = []
        self._last: tuple[Trade, Account] | None = None

    def add(self, trade: Trade) -> None:
        self._all.append(trade)
        if trade.bust:
            self.account, self._last = Account(), None
        for each in standing(self._all) if trade.bust else [trade]:
            self._enter(each)

    def _enter(self, trade: Trade) -> None:
        if self._last is not None and _are_one_cross(self._last[0], trade):
            self.account, self._last = self._last[1], None
        else:
            self._last = trade, self.account
            size = trade.size if trade.side == "buy" else -trade.size
            self.account = self.account.after(size, Decimal(trade.price))


class Accounts:
    """It reads only the fills that have come since it was last asked."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._read = 0
        self._fills: dict[int, _Fills | None] = {}  # None for a spread, whose legs count instead

    def positions(self, in_step: bool, is_copy: bool = False) -> list[Held]:
        ledger, found = self._ledger, []
        with localcontext(_WIDE):
            for trade in ledger.trades(skip=self._read):
                self._read += 1
                if trade.security_id not in self._fills:
                    row = None if trade.leg else ledger.get(trade.id)
                    self._fills[trade.security_id] = (
                        None if row and "spread" in row.terms else _Fills()
                    )
                if fills := self._fills[trade.security_id]:
                    fills.add(trade)
        for security_id in sorted(ledger.holdings):
            position = ledger.position(security_id, in_step, is_copy)
            fills = self._fills.get(security_id)
            account = fills.account if fills else Account()
            is_whole = account.size == position.size and not position.unknown
            if position.size or position.unknown or account.realised:
                found.append(
                    Held(position, ledger.listed[security_id], account if is_whole else None)
                )
        return found


def valued(held: Held, market: Market | None) -> Position:
    position, listed, account = held
    if account is None:
        return position
    rules = market.rules(listed) if market else None
    mark = _mark(market.top(listed)) if market else None
    with localcontext(_WIDE):
        average = _rounded(account.cost / account.size) if account.size else None
        worth = rules.point_value if rules else None
        gain = (
            Decimal(0)
            if not account.size
            else None
            if mark is None
            else account.size * mark - account.cost
        )
        return replace(
            position,
            average_price=_plain(average),
            realised_profit=_plain(worth and account.realised * worth),
            open_profit=_plain(None if gain is None else worth and gain * worth),
            mark=_plain(mark),
        )


def _mark(book: Book | None) -> Decimal | None:
    if book is None or book.stale:
        return None
    if (book.spread or 0) > 0:
        return book.mid
    last = None if book.state_stale else book.last_trade
    return last.price if last else None


def _are_one_cross(first: Trade, second: Trade) -> bool:
    is_opposite = first.side != second.side and (first.size, first.price) == (
        second.size,
        second.price,
    )
    return is_opposite and (first.trade_id == second.trade_id or first.id == second.id)


def _rounded(value: Decimal) -> Decimal:
    return value.quantize(_NINE_PLACES)


def _plain(value: Decimal | None) -> Decimal | None:
    """With two decimals, or as many more as it needs."""
    if value is None:
        return None
    short = value.quantize(Decimal("0.01")) + 0
    return short if short == value else value.normalize()
