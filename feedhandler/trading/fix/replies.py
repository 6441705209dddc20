"""The answers to typed requests on both FIX services, in the words of the order model."""

from collections.abc import Callable
from hashlib import blake2b
from urllib.parse import quote

from feedhandler.trading import codes
from feedhandler.trading.fix.tags import Role, Tag, Type
from feedhandler.trading.fix.wire import (
    entries,
    read_id,
    read_number,
    read_parties,
    read_price,
    read_size,
    read_text,
)
from feedhandler.trading.ledger import Ledger
from feedhandler.trading.model import Reply
from feedhandler.trading.terms import Terms
from recovery.fix import tags
from recovery.fix.codec import Message

_SIDES = {code: side for side, code in codes.SIDES.items()}
_SETTLEMENTS = {code: name for name, code in codes.SETTLEMENTS.items()}
_QUOTE_STATES = {0: "accepted", 10: "pending", 7: "expired", 11: "declined", 17: "cancelled"}
_FORWARDED = {Type.QUOTE: "accepted", Type.QUOTE_CANCEL: "cancelled"}
_ABOUT_AN_OFFER = (b"0", b"2", b"3")  # a status that answers an acceptance, cancellation or refusal
_REJECT, _NOT_FOUND, _CANCEL = b"3", 9, b"3"
_SECURITY = {
    "symbol": Tag.SYMBOL,
    "name": Tag.CX_REF_NAME,
    "sector": Tag.CX_TRADING_SECTOR,
    "market_type": Tag.CX_MARKET_TYPE,
    "maturity": Tag.CX_MATURITY_DATE,
    "clearinghouse": Tag.CX_CLEARINGHOUSE,
}
_ENVELOPE = frozenset(tags.Tag) - {tags.Tag.MSG_TYPE, tags.Tag.TEXT} | {
    Tag.APPL_ID,
    Tag.APPL_SEQ_NUM,
}
_MOST_LISTED = 1_000_000


def reason_of(message: Message, code: int, mask: Callable[[bytes], bytes]) -> str:
    text, number = read_text(mask(message.get(Tag.TEXT) or b"")), message.number(code)
    if text:
        return text if number is None else f"{text} ({number})"
    return "the exchange gave no reason" if number is None else f"code {number}"


class Replies:
    def __init__(self, firm: int, ledger: Ledger, mask: Callable[[bytes], bytes]) -> None:
        self._firm = firm
        self._ledger = ledger
        self._mask = mask
        self._lists: dict[bytes | None, list[Terms]] = {}
        self._whole_from = ledger.numbers.client_id + 1
        self._readers: dict[str, Callable[[Message], Reply | None]] = {
            Type.ORDER_MASS_ACTION_REPORT: self._mass_action,
            Type.SECURITY_DEFINITION: self._spread,
            Type.QUOTE_REQUEST: self._offer,
            Type.QUOTE_STATUS_REPORT: self._forward,
            Type.QUOTE_REQUEST_REJECT: self._forward,
            Type.QUOTE: self._forward,
            Type.QUOTE_CANCEL: self._forward,
            Type.POSITION_MAINTENANCE_REPORT: self._exercise,
            Type.ALLOCATION_REPORT: self._allocation,
            Type.SECURITY_LIST: self._securities,
        }

    def reply_of(self, message: Message) -> Reply | None:
        read = self._readers.get(message.type)
        return read(message) if read else None

    def missed(self) -> None:
        """A list that has been asked for may now lack a fragment, as it may after a restart."""
        self._whole_from = self._ledger.numbers.client_id + 1

    def _reply(
        self,
        message: Message,
        kind: str,
        own_id: int,
        state: str,
        code: int,
        details: Terms,
        key: str | None = None,
    ) -> Reply:
        """``own_id`` is the tag that names our request, and ``code`` that of a rejection's code."""
        symbol = read_text(message.get(Tag.SYMBOL))
        listed = symbol and self._ledger.named(symbol, read_number(message.get(Tag.SECURITY_ID)))
        content = repr([field for field in message.fields if field[0] not in _ENVELOPE])
        return Reply(
            kind,
            read_number(message.get(own_id)),
            key,
            state,
            listed.security_id if listed else 0,
            None,
            {name: value for name, value in details.items() if value is not None},
            reason_of(message, code, self._mask) if state in ("rejected", "refused") else None,
            symbol,
            blake2b(content.encode(), digest_size=8).hexdigest() if state != "refused" else None,
        )

    def _mass_action(self, message: Message) -> Reply:
        state = _verdict(message.get(Tag.MASS_ACTION_RESPONSE) == b"1")
        details = {"report_id": read_id(message.get(Tag.MASS_ACTION_REPORT_ID))}
        code = Tag.MASS_ACTION_REJECT_REASON
        return self._reply(message, "mass_cancel", Tag.CL_ORD_ID, state, code, details)

    def _spread(self, message: Message) -> Reply:
        details = {
            "symbol": read_text(message.get(Tag.SYMBOL)),
            "security_id": read_number(message.get(Tag.SECURITY_ID)),
            "strategy_type": read_text(message.get(Tag.SECURITY_STRATEGY_TYPE)),
        }
        state = _verdict(message.number(Tag.SECURITY_RESPONSE_TYPE) in (1, 2))
        return self._reply(message, "define_spread", Tag.SECURITY_REQ_ID, state, 0, details)

    def _offer(self, message: Message) -> Reply:
        get = message.by_tag.get
        details = _quote_ids(message) | {
            "counterparty": self._other_firm(message),
            "side": _SIDES.get(get(Tag.SIDE, b"")),
            "size": read_size(get(Tag.ORDER_QTY)),
            "price": read_price(get(Tag.PRICE)),
            "rate": read_price(get(Tag.FIXED_RATE)),
            "days": read_number(get(Tag.DAYS_TO_SETTLEMENT)),
            "settlement": _SETTLEMENTS.get(get(Tag.SETTL_TYPE, b"")),
        }
        # The other firm chose the id of its own offer, so that is none of ours.
        key = _key("forward", get(Tag.QUOTE_ID))
        return self._reply(message, "forward_offered", 0, "pending", 0, details, key)

    def _other_firm(self, message: Message) -> int | None:
        """B3's tables show the roles both from the sender's side and from ours."""
        named = read_parties(message)
        firms = (named.get(Role.ENTERING_FIRM), named.get(Role.CONTRA_FIRM))
        numbers = (read_number(firm.encode()) for firm in firms if firm)
        return next((firm for firm in numbers if firm != self._firm), self._firm)

    def _forward(self, message: Message) -> Reply:
        state, code = _FORWARDED.get(message.type, "rejected"), Tag.QUOTE_REQUEST_REJECT_REASON
        if message.type == Type.QUOTE_STATUS_REPORT:
            status, code = message.number(Tag.QUOTE_STATUS), Tag.QUOTE_REJECT_REASON
            state = _QUOTE_STATES.get(-1 if status is None else status, "rejected")
            is_of_offer = message.get(Tag.QUOTE_STATUS_RESPONSE_TO) in _ABOUT_AN_OFFER
            is_turned_down = message.get(Tag.QUOTE_STATUS_REPORT_TYPE) == _REJECT
            if (
                (state == "rejected" and is_of_offer)
                or status == _NOT_FOUND
                or (is_turned_down and state != "rejected")
            ):
                state = "refused"  # appendix C
        key = _key("forward", message.get(Tag.QUOTE_ID))
        details = _quote_ids(message)
        return self._reply(message, "forward", Tag.QUOTE_REQ_ID, state, code, details, key)

    def _exercise(self, message: Message) -> Reply:
        get = message.by_tag.get
        state = _verdict(get(Tag.POS_MAINT_STATUS) in (b"0", b"3"))
        own_id, details = Tag.POS_REQ_ID, {"trade_id": read_id(get(Tag.TRADE_ID))}
        is_cancel = get(Tag.POS_MAINT_ACTION) == _CANCEL
        if is_cancel and get(Tag.ORIG_POS_REQ_REF_ID) and state != "rejected":
            own_id, state = Tag.ORIG_POS_REQ_REF_ID, "cancelled"
        else:
            details["report_id"] = read_id(get(Tag.POS_MAINT_RPT_ID))
        if get(own_id):
            return self._reply(message, "exercise", own_id, state, Tag.POS_MAINT_RESULT, details)
        # A blocked position, or one at expiry, of which the exchange tells unasked (§15.3, §15.4).
        positions = [
            {
                "type": read_text(each[Tag.POS_TYPE]),
                "long": read_size(each.get(Tag.LONG_QTY)),
                "short": read_size(each.get(Tag.SHORT_QTY)),
            }
            for each in entries(message, Tag.NO_POSITIONS, Tag.POS_TYPE)
        ]
        state, key = (
            "cancelled" if is_cancel else state,
            _key("position", get(Tag.POS_MAINT_RPT_ID)),
        )
        return self._reply(
            message, "position", 0, state, 0, details | {"positions": positions}, key
        )

    def _allocation(self, message: Message) -> Reply:
        state = _verdict(message.get(Tag.ALLOC_STATUS) == b"0")
        details = {"report_id": read_id(message.get(Tag.ALLOC_REPORT_ID))}
        return self._reply(message, "allocate", Tag.ALLOC_ID, state, Tag.ALLOC_REJ_CODE, details)

    def _securities(self, message: Message) -> Reply | None:
        """One answer for all the fragments. A list that changes in the day comes unasked."""
        asked, total = message.get(Tag.SECURITY_REQ_ID), message.number(Tag.TOT_NO_RELATED_SYM)
        found = self._lists.setdefault(asked, [])
        for each in entries(message, Tag.NO_RELATED_SYM, Tag.SECURITY_ID):
            told = {name: read_text(each[tag]) for name, tag in _SECURITY.items() if tag in each}
            found.append({"security_id": read_id(each[Tag.SECURITY_ID]), **told})
        is_valid = not message.number(Tag.SECURITY_REQUEST_RESULT)
        is_last = message.get(Tag.LAST_FRAGMENT)
        has_more = is_last == b"N" if is_last else len(found) < (total or 0)
        if is_valid and has_more and len(found) < _MOST_LISTED:
            return None
        del self._lists[asked]
        found = list({each["security_id"]: each for each in found}.values())
        own_id = read_number(asked)
        is_whole = len(found) >= total if total else own_id is None or own_id >= self._whole_from
        state = "rejected" if not is_valid else "accepted" if is_whole else "unknown"
        key = None if own_id else _key("securities", message.get(Tag.SECURITY_RESPONSE_ID))
        code, details = Tag.SECURITY_REQUEST_RESULT, {"securities": found}
        reply = self._reply(
            message, "list_securities", Tag.SECURITY_REQ_ID, state, code, details, key
        )
        return reply._replace(security_id=0, symbol=None)


def _verdict(accepted: bool) -> str:
    return "accepted" if accepted else "rejected"


def _key(kind: str, name: bytes | None) -> str | None:
    return f"{kind}-{quote(name)}" if name else None


def _quote_ids(message: Message) -> Terms:
    return {
        "request_id": read_text(message.get(Tag.QUOTE_REQ_ID)),
        "quote_id": read_id(message.get(Tag.QUOTE_ID)),
        "trade_id": read_id(message.get(Tag.UNIQUE_TRADE_ID)),
    }
