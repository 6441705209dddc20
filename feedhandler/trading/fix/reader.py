"""Execution reports and rejections of both FIX services, in the words of the order model."""

from collections.abc import Callable
from datetime import date
from urllib.parse import quote

from feedhandler.config import Session
from feedhandler.trading import codes
from feedhandler.trading.fix.replies import Replies, reason_of
from feedhandler.trading.fix.tags import Role, Tag, Type
from feedhandler.trading.fix.wire import (
    read_id,
    read_number,
    read_parties,
    read_price,
    read_size,
    read_text,
    read_time,
)
from feedhandler.trading.ledger import Ledger, order_key
from feedhandler.trading.model import Execution, Id, Rejection, Row, Trade
from feedhandler.trading.protocol import Word
from feedhandler.trading.reports import standing
from feedhandler.trading.requests import Listed
from feedhandler.trading.terms import Terms
from recovery.fix.codec import Message
from recovery.fix.tags import MsgType

_SIDES = {code: side for side, code in codes.SIDES.items()}
_TYPES = {code: name for name, code in codes.TYPES.items()}
_VALIDITIES = {code: name for name, code in codes.VALIDITIES.items()}
_STATES: dict[bytes, str | None] = {
    # New, partly filled, replaced, suspended, and three that are pending (appendix B, §13.1)
    **dict.fromkeys((b"0", b"1", b"5", b"9", b"6", b"A", b"E"), "working"),
    b"2": "filled",
    b"4": "cancelled",
    b"8": "rejected",
    b"C": "expired",
    b"Z": None,  # an order that has ended stays as it was
}
_KINDS = {b"5": "modified", b"4": "cancelled"} | dict.fromkeys((b"F", b"1", b"2", b"H"), "trade")
_PENDING = (b"6", b"A", b"E")
_CORRECTIONS = (b"G", b"Z")
_REJECTED, _BUST, _STATUS, _LEG, _SPREAD = b"8", b"H", b"I", b"2", b"3"
_NO_ORDER = (None, 0, "NONE")
_REASONS = {
    8: "market option",
    100: "cancel on hard disconnection",
    101: "cancel on logout",
    102: "cancel on disconnect and logout",
    103: "self trading prevention",
    105: "cancel from firmsoft",
    107: "cancel resting order on self trade",
    200: "market protections",
    201: "risk management cancellation",
    202: "order mass action from client request",
    **dict.fromkeys(range(203, 209), "operational error"),
    209: "midpoint broker only removal",
    210: "remainder of a sweep and cross",
    **dict.fromkeys((211, 212), "mass cancel on behalf"),
}


class Reader:
    """``mask`` takes the passwords out of the gateway's text."""

    def __init__(self, session: Session, ledger: Ledger, mask: Callable[[bytes], bytes]) -> None:
        self.replies = Replies(session.firm, ledger, mask)
        self._ledger = ledger
        self._mask = mask
        self._is_copy = session.role == "drop-copy"
        self._is_trader = session.protocol == "fix-trader"

    def word_of(self, message: Message) -> Word | None:
        """Raises ValueError, with the cause, for a message that can't be understood."""
        if message.type == Type.EXECUTION_REPORT:
            return self._report(message)
        get = message.by_tag.get
        if message.type in (MsgType.REJECT, MsgType.BUSINESS_MESSAGE_REJECT):
            is_business = message.type == MsgType.BUSINESS_MESSAGE_REJECT
            code = Tag.BUSINESS_REJECT_REASON if is_business else Tag.SESSION_REJECT_REASON
            named, number = get(Tag.BUSINESS_REJECT_REF_ID), get(Tag.REF_SEQ_NUM)
            reason = reason_of(message, code, self._mask)
            return Rejection(read_number(named), read_number(number), reason)
        if self._is_copy:
            return None
        if message.type == Type.ORDER_CANCEL_REJECT:
            reason = reason_of(message, Tag.CXL_REJ_REASON, self._mask)
            return Rejection(read_number(get(Tag.CL_ORD_ID)), None, reason)
        return self.replies.reply_of(message)

    def _report(self, message: Message) -> Word | None:
        get = message.by_tag.get
        what, order_id = get(Tag.EXEC_TYPE), read_id(get(Tag.ORDER_ID))
        client_id = None if self._is_copy else self._own_id(message)
        if what in _PENDING:
            return None
        reason = None
        if what == _REJECTED:
            reason = reason_of(message, Tag.ORD_REJ_REASON, self._mask)
            if not self._is_copy:
                return Rejection(client_id, None, reason)
            if order_id in _NO_ORDER:
                return None
        elif code := read_number(get(Tag.EXEC_RESTATEMENT_REASON)):
            reason = _REASONS.get(code, f"code {code}")
        if what is None or what in _CORRECTIONS:
            raise ValueError("it has no ExecType, or corrects a trade, which B3 never does")
        side = _SIDES.get(get(Tag.SIDE, b""))
        if order_id is None or side is None:
            raise ValueError("it lacks the OrderID or the side")
        kind, legs = _KINDS.get(what, "new"), get(Tag.MULTI_LEG_REPORTING_TYPE)
        listed = self._instrument(message, client_id)
        trade = self._trade(message, client_id, listed, side) if kind == "trade" else None
        if listed is None and trade is None:
            raise ValueError("it names no instrument")
        named = listed or trade
        assert named is not None
        filled, left = read_size(get(Tag.CUM_QTY)), read_size(get(Tag.LEAVES_QTY))
        if filled is None and what != _REJECTED:
            raise ValueError("it lacks CumQty")
        once = None if what == _STATUS else _once(message, named.security_id, side)
        if filled is not None and legs != _LEG and not (once and self._ledger.has_key(once)):
            row = self._order(client_id, named.security_id, order_id)
            filled = self._filled(row, side, filled, trade) if row else filled
        terms = {} if legs == _LEG else _restated(message, kind)
        if self._is_copy or (client_id is None and get(Tag.CL_ORD_ID)):
            terms["origin"] = _origin(message)
        elif kind == "modified":
            terms["origin"] = None
        return Execution(
            kind,
            _STATES.get(get(Tag.ORD_STATUS, b""), "unknown"),
            client_id,
            order_id,
            read_id(get(Tag.SECONDARY_ORDER_ID)),
            named.security_id,
            None,
            side,
            filled or 0,
            left,
            terms,
            reason,
            trade,
            legs == _SPREAD,
            named.symbol,
            once,
        )

    def _own_id(self, message: Message) -> int | None:
        for tag in (Tag.CL_ORD_ID, Tag.CROSS_ID):
            client_id = read_number(message.get(tag))
            if client_id and self._ledger.has_key(str(client_id)):
                return client_id
        return None

    def _order(self, client_id: int | None, security_id: int, order_id: Id | None) -> Row | None:
        row = self._ledger.by_key(str(client_id))
        if row is not None and row.is_order:
            return row
        return self._ledger.by_key(order_key(security_id, "" if order_id is None else order_id))

    def _filled(self, row: Row, side: str, told: int, trade: Trade | None) -> int:
        """The position follows this, so CumQty is not taken on trust where it falls."""
        before = row.sides[side == "sell"][0] if row.sides else row.filled
        if trade is not None and trade.bust:
            # A bust sets a filled order's CumQty to zero, even if other fills stand (§6.3).
            return told if told and not self._is_trader else max(before - trade.size, 0)
        if told < before and not self._ledger.numbers.facts.get("missed"):
            raise ValueError(f"it lowers CumQty from {before} to {told}, and is no bust")
        return told

    def _instrument(self, message: Message, client_id: int | None) -> Listed | None:
        symbol = read_text(message.get(Tag.SYMBOL))
        if not self._is_trader and symbol in self._ledger.by_symbol:
            return self._ledger.by_symbol[symbol]
        security_id = read_number(message.get(Tag.SECURITY_ID))
        is_leg = message.get(Tag.MULTI_LEG_REPORTING_TYPE) == _LEG
        if not is_leg and (row := self._ledger.by_key(str(client_id))) and row.is_order:
            return Listed(row.symbol, row.security_id, row.segment)
        if self._is_trader:
            return Listed(symbol, security_id, None) if security_id else None
        return self._ledger.named(symbol, security_id) if symbol else None

    def _undone(
        self, message: Message, client_id: int | None, listed: Listed | None, side: str
    ) -> Trade | None:
        """The fill that a bust is of. ExecRefID is optional, and unique only in an instrument."""
        get = message.by_tag.get
        execution, trade_id = read_text(get(Tag.EXEC_REF_ID)), read_id(get(Tag.UNIQUE_TRADE_ID))
        size, price = read_size(get(Tag.LAST_QTY)), read_price(get(Tag.LAST_PX))

        def is_of_order(fill: Trade) -> bool:
            if fill.side != side or (listed and fill.security_id != listed.security_id):
                return False
            row = self._order(client_id, fill.security_id, read_id(get(Tag.ORDER_ID)))
            return row.id == fill.id if row else listed is not None

        def is_named(fill: Trade) -> bool:
            if execution or trade_id:
                return fill.execution == execution if execution else fill.trade_id == trade_id
            return size in (None, 0, fill.size) and price in (None, "0.00", fill.price)

        trades = list(filter(is_of_order, self._ledger.trades()))
        own = read_text(get(Tag.EXEC_ID))
        repeated = [each for each in trades if each.bust and own and each.execution == own]
        found = repeated or list(filter(is_named, standing(trades)))
        if len(found) != 1 and not (execution or trade_id):
            raise ValueError("it doesn't say which trade it busts")
        return found[-1] if found else None

    def _trade(
        self, message: Message, client_id: int | None, listed: Listed | None, side: str
    ) -> Trade:
        get = message.by_tag.get
        execution, is_bust = read_text(get(Tag.EXEC_ID)), get(Tag.EXEC_TYPE) == _BUST
        size, price = read_size(get(Tag.LAST_QTY)), read_price(get(Tag.LAST_PX))
        trade_id: Id | None = read_id(get(Tag.UNIQUE_TRADE_ID))
        time = read_time(get(Tag.TRANSACT_TIME))
        is_bare = is_bust and (self._is_trader or not (size and price and trade_id))
        if is_bare and (fill := self._undone(message, client_id, listed, side)):
            return fill._replace(time=time, bust=True, execution=execution)
        if self._is_trader:
            trade_id = read_id(get(Tag.EXEC_REF_ID if is_bust else Tag.EXEC_ID))
            size = size or read_size(get(Tag.ORDER_QTY if is_bust else Tag.CUM_QTY))
            price = price or read_price(get(Tag.PRICE) or get(Tag.AVG_PX))
        trade_id = read_id(get(Tag.EXEC_ID)) if trade_id is None else trade_id
        if listed is None or not size or price is None or trade_id is None:
            raise ValueError("its trade lacks an instrument, a size, a price or an id")
        return Trade(
            "",
            listed.symbol,
            listed.security_id,
            side,
            size,
            price,
            trade_id,
            time,
            get(Tag.AGGRESSOR_INDICATOR) == b"Y",
            _firm(get(Tag.CONTRA_BROKER)),
            get(Tag.MULTI_LEG_REPORTING_TYPE) == _LEG,
            is_bust,
            execution,
        )


def _firm(raw: bytes | None) -> int | None:
    firm = read_number(raw)
    return firm if firm and firm < 2**32 else None


def _once(message: Message, security_id: int, side: str) -> str | None:
    """An ExecID is unique only within an instrument. The two sides of a trade might share one."""
    execution = message.get(Tag.EXEC_ID)
    if not execution:
        return None
    return (
        f"{security_id}/{side[0]}/{execution.decode() if execution.isalnum() else quote(execution)}"
    )


def _origin(message: Message) -> dict[str, str]:
    named = read_parties(message)
    found = {
        "client_id": read_text(message.get(Tag.CL_ORD_ID)),
        "trader": named.get(Role.ENTERING_TRADER),
        "session": named.get(Role.ORIGINATION_SESSION) or read_text(message.get(Tag.APPL_ID)),
    }
    return {name: value for name, value in found.items() if value}


def _restated(message: Message, kind: str) -> Terms:
    """The terms that a later modification must send again. None takes one away."""
    get = message.by_tag.get
    terms: Terms = {}
    for name, tag in (("size", Tag.ORDER_QTY), ("visible_size", Tag.MAX_FLOOR)):
        if size := read_size(get(tag)):
            terms[name] = size
    price, order_type = read_price(get(Tag.PRICE)), _TYPES.get(get(Tag.ORD_TYPE, b""))
    if order_type in ("market", "market_to_limit", "stop") and price in (None, "0.00"):
        terms["price"] = None
        if order_type == "market" and (protection := read_price(get(Tag.PROTECTION_PRICE))):
            terms["rests_at"] = protection
    elif price is not None:
        terms["price"] = price
        if order_type in ("market", "market_to_limit", "stop"):
            # What is left of it rests at that price.
            order_type = "stop_limit" if order_type == "stop" else "limit"
    if order_type is not None:
        terms["type"] = None if order_type == "limit" else order_type
        if "stop" not in order_type:
            terms["stop_price"] = None
        elif stop := read_price(get(Tag.STOP_PX)):
            terms["stop_price"] = stop
    if kind == "trade":
        return terms
    if validity := _VALIDITIES.get(get(Tag.TIME_IN_FORCE, b"")):
        terms["validity"] = None if validity == "day" else validity
        if validity != "gtd":
            terms["expires"] = None
        elif expires := read_text(get(Tag.EXPIRE_DATE)):
            terms["expires"] = date.fromisoformat(expires).isoformat()
    if account := read_number(get(Tag.ACCOUNT)):
        terms["account"] = account
    return terms
