"""Forwards: one broker declares a deal, and the other accepts or declines it."""

from dataclasses import dataclass

from feedhandler.sbe.layout import Values
from feedhandler.simulator.gateway.faults import Dice
from feedhandler.simulator.gateway.ledger import Ledger
from feedhandler.simulator.gateway.orders import HOUSE, HOUSE_FIRM, Order
from feedhandler.simulator.gateway.wire import FORWARD_SCALE, Reason, Side, codes

_Status = codes("QuoteStatus")
_To = codes("QuoteStatusResponseTo")
_UNKNOWN = {"quoteReqID": 0, "quoteID": 0, "contraBroker": 0, "orderQty": 0}
_LARGEST = 1 << 62


@dataclass(frozen=True)
class Forward:
    """A deal that waits. ``terms`` are its request's, with 8 decimals in the price and rate."""

    declarer: int
    counterparty: int
    terms: Values


class Forwards:
    def __init__(self, ledger: Ledger, dice: Dice) -> None:
        self.pending: dict[int, Forward] = {}
        self._ledger = ledger
        self._dice = dice

    def request(self, session_id: int, request: Values, counterparty: int | None = None) -> int:
        """Returns the quoteID. A request with both sides is within one firm, and trades at once."""
        ledger, rows = self._ledger, request["noSides"]
        terms = request | {"quoteID": next(ledger.ids), "transactTime": ledger.now} | rows[0]
        if self._dice("rejects") or not _is_sound(terms, session_id, self.pending):
            reason = Reason.ORDER_REJECTED
            rejection = {"quoteRequestRejectReason": reason.value, "text": reason.text}
            self._send(session_id, "QuoteRequestReject", terms | rejection)
        elif len(rows) == 2:
            self._trade(Forward(session_id, session_id, terms), rows[1], _To.QUOTE_REQUEST)
        else:
            if counterparty is None:
                firm = request["contraBroker"]
                others = (each for each in ledger.firms if each != session_id)
                counterparty = next((each for each in others if ledger.firms[each] == firm), HOUSE)
            forward = self.pending[terms["quoteID"]] = Forward(session_id, counterparty, terms)
            self._status(session_id, terms, _Status.PENDING, _To.QUOTE_REQUEST)
            theirs = self._other_side(forward)
            self._send(
                counterparty, "QuoteRequest", theirs | {"noSides": [{"side": terms["side"]}]}
            )
        return int(terms["quoteID"])

    def accept(self, session_id: int, quote: Values) -> None:
        if not (forward := self._find(session_id, quote, _To.QUOTE)):
            return
        theirs = self._other_side(forward)
        agreed = ("side", "orderQty", "price", "fixedRate", "settlType", "daysToSettlement")
        if any(quote.get(key) not in (None, theirs[key]) for key in agreed):
            self._refuse(session_id, theirs, _Status.REJECTED, _To.QUOTE)
            return
        del self.pending[forward.terms["quoteID"]]
        self._trade(forward, theirs | {"account": quote.get("account")}, _To.QUOTE)

    def decline(self, session_id: int, request: Values) -> None:
        self._end(session_id, request, _Status.PASS, _To.QUOTE_REQUEST_REJECT)

    def cancel(self, session_id: int, request: Values) -> None:
        self._end(session_id, request, _Status.CANCELED, _To.QUOTE_CANCEL)

    def expire_all(self) -> None:
        while self.pending:
            self._tell_both(self.pending.popitem()[1], _Status.EXPIRED, None)

    def _end(self, session_id: int, request: Values, status: int, to: bytes) -> None:
        if forward := self._find(session_id, request, to):
            del self.pending[forward.terms["quoteID"]]
            self._tell_both(forward, status, to)

    def _find(self, session_id: int, request: Values, to: bytes) -> Forward | None:
        key = "quoteID" if request["quoteID"] else "quoteReqID"
        for forward in self.pending.values():
            party = forward.declarer if to == _To.QUOTE_CANCEL else forward.counterparty
            is_named = all(forward.terms[name] == request[name] for name in (key, "securityID"))
            if party == session_id and is_named:
                return forward
        given = {name: value for name, value in request.items() if value is not None}
        self._refuse(session_id, _UNKNOWN | given, _Status.QUOTE_NOT_FOUND, to)
        return None

    def _trade(self, forward: Forward, second: Values, to: bytes) -> None:
        orders = []
        parties = (forward.declarer, forward.terms), (forward.counterparty, forward.terms | second)
        for session_id, terms in parties:
            self._status(session_id, terms, _Status.ACCEPTED, to)
            size, price = terms["orderQty"], terms["price"] // FORWARD_SCALE
            is_buy = terms["side"] == Side.BUY
            orders.append(Order(session_id, terms["securityID"], is_buy, size, price, terms, size))
            if session_id != HOUSE:
                self._ledger.admit(orders[-1])
        self._ledger.traded(orders[1], orders[0], price, size)

    def _other_side(self, forward: Forward) -> Values:
        return forward.terms | {
            "side": Side.SELL if forward.terms["side"] == Side.BUY else Side.BUY,
            "contraBroker": self._ledger.firms.get(forward.declarer, HOUSE_FIRM),
            **dict.fromkeys(("account", "tradingSubAccount", "deskID", "memo", "parties")),
        }

    def _tell_both(self, forward: Forward, status: int, to: bytes | None) -> None:
        self._status(forward.declarer, forward.terms, status, to)
        self._status(forward.counterparty, self._other_side(forward), status, to)

    def _refuse(self, session_id: int, terms: Values, status: int, to: bytes) -> None:
        is_missing = status == _Status.QUOTE_NOT_FOUND
        reason = Reason.ORDER_DOES_NOT_EXIST if is_missing else Reason.FIELD_MISSING_OR_INCORRECT
        why = {"quoteRejectReason": reason.value, "text": reason.text}
        self._status(session_id, terms | why, status, to)

    def _status(self, session_id: int, terms: Values, status: int, to: bytes | None) -> None:
        told = {"quoteStatus": status, "quoteStatusResponseTo": to}
        self._send(session_id, "QuoteStatusReport", terms | told)

    def _send(self, session_id: int, name: str, values: Values) -> None:
        if session_id != HOUSE:
            self._ledger.send(session_id, name, values | {"transactTime": self._ledger.now})


def _is_sound(terms: Values, session_id: int, pending: dict[int, Forward]) -> bool:
    """Sizes and prices are in range, and the request's id is not that of one which waits."""
    return (
        terms["orderQty"] > 0
        and 0 < terms["price"] < _LARGEST
        and not any(
            (each.declarer, each.terms["quoteReqID"]) == (session_id, terms["quoteReqID"])
            for each in pending.values()
        )
    )
