"""Answers the requests about orders: new, modify, cancel, cross and mass cancel."""

from dataclasses import replace

from feedhandler.sbe.layout import Values
from feedhandler.simulator.gateway.faults import Dice
from feedhandler.simulator.gateway.ledger import Ledger, trade_date
from feedhandler.simulator.gateway.matching import (
    AT_MARKET,
    AT_ONCE,
    FOR_AUCTION,
    HIDDEN,
    STOPS,
    on_wire,
)
from feedhandler.simulator.gateway.orders import Order, State
from feedhandler.simulator.gateway.protections import Protections
from feedhandler.simulator.gateway.venues import Venues
from feedhandler.simulator.gateway.wire import (
    SEGMENT,
    OrdStatus,
    OrdType,
    Reason,
    Restated,
    Side,
    Validity,
    Why,
    codes,
)
from feedhandler.simulator.market.listings import Kind

_To = codes("CxlRejResponseTo")
_Action = codes("MassActionType")
_Response = codes("MassActionResponse")
_SWEEP = codes("CrossType").CROSS_EXECUTED_AGAINST_BOOK_FROM_CLIENT
_SELL_FIRST = codes("CrossPrioritization").SELL_SIDE_IS_PRIORITIZED
_REMOVE_ACCOUNT = codes("AccountType").REMOVE_ACCOUNT_INFORMATION
_OTHER = codes("MassActionRejectReason").OTHER
_PRICED = (OrdType.LIMIT, OrdType.STOP_LIMIT)
_PLAIN = {"ordType": OrdType.LIMIT, "timeInForce": Validity.DAY, "orderQty": 0}
_FILTERS = (SEGMENT, "ordTagID", "side", "securityID", "investorID.prefix", "investorID.document")
_PRIORITY = ("stopPx", "minQty", "maxFloor")
_LARGEST = 1 << 62


class Desk:
    def __init__(
        self, ledger: Ledger, venues: Venues, protections: Protections, dice: Dice
    ) -> None:
        self._protections = protections
        self._ledger = ledger
        self._venues = venues
        self._dice = dice
        self._suspended: set[tuple[int, int]] = set()

    def new(self, session_id: int, request: Values) -> None:
        order = _order(session_id, request)
        venue = self._venues.of(order.security_id)
        if reason := self._refusal(order, None) or self._admission(order):
            self._reject_new(order, reason)
            return
        if request.get("mmProtectionReset"):
            self._protections.reset(order)
        self._ledger.admit(order, venue)
        self._ledger.report(order, "New", OrdStatus.NEW)
        venue.enter(order)
        _settle(order)

    def modify(self, session_id: int, request: Values) -> None:
        order = self._find(session_id, request, _To.REPLACE)
        if order is None:
            return
        terms = order.terms | request
        for name in ("timeInForce", "account"):
            terms[name] = terms[name] or order.terms[name]
        if request.get("accountType") == _REMOVE_ACCOUNT:
            terms["account"] = None
        size = terms["orderQty"]
        triggered = order.triggered and terms["ordType"] not in STOPS
        wanted = replace(order, terms=terms, size=size, price=terms["price"], triggered=triggered)
        if reason := self._refusal(wanted, order) or self._admission(wanted):
            self._reject_change(session_id, request, order, _To.REPLACE, reason)
            return
        if request.get("mmProtectionReset"):
            self._protections.reset(wanted)
        previous = order.cl_ord_ids[-1]
        self._ledger.rename(order, terms["clOrdID"])
        if size <= order.filled:
            self.remove(order, None, clOrdID=terms["clOrdID"], origClOrdID=previous)
            return
        keeps_place = (
            size - order.filled <= order.left
            and wanted.price == order.price
            and _lane(terms) == _lane(order.terms)
            and all(terms.get(key) == order.terms.get(key) for key in _PRIORITY)
        )
        venue = self._venues.holding(order)
        if not keeps_place:
            venue.withdraw(order, returns=True)
            venue, order.shown = self._venues.of(order.security_id), 0
        order.terms, order.size, order.price, order.triggered = terms, size, wanted.price, triggered
        order.left = size - order.filled
        order.public_id = venue.public_id(order, keeps_place)
        self._ledger.report(order, "Modify", OrdStatus.REPLACED, origClOrdID=previous)
        if keeps_place:
            venue.amend(order)
        else:
            venue.enter(order)
        _settle(order)

    def cancel(self, session_id: int, request: Values) -> None:
        order = self._find(session_id, request, _To.CANCEL)
        if order is None:
            return
        if self._dice("rejects"):
            self._reject_change(session_id, request, order, _To.CANCEL, Reason.ORDER_REJECTED)
            return
        reason = request["execRestatementReason"] and (
            Restated.ORDER_CANCELLED_DUE_TO_OPERATIONAL_ERROR
        )
        self.remove(order, reason, clOrdID=request["clOrdID"], origClOrdID=order.cl_ord_ids[-1])

    def remove(
        self, order: Order, reason: int | None, state: State = State.CANCELLED, **more: object
    ) -> None:
        self._venues.holding(order).withdraw(order)
        self._ledger.removed(order, reason, state, **more)

    def cross(self, session_id: int, request: Values) -> None:
        venue = self._venues.of(request["securityID"])
        terms = request | {"ordType": OrdType.LIMIT, "timeInForce": Validity.DAY}
        if request.get("ordType") == OrdType.MARKET:
            terms["price"] = venue.last_price(request["securityID"])
        first, second = sides = [_order(session_id, terms | row) for row in request["noSides"]]
        reason: Why | None = self._refusal(first, None) or self._refusal(second, None)
        if first.terms["clOrdID"] == second.terms["clOrdID"]:
            reason = Reason.CLORDID_IS_DUPLICATED_WITHIN_THE_CROSS
        if first.is_buy == (request.get("crossPrioritization") == _SELL_FIRST):
            first, second = second, first
        sweep = (request["maxSweepQty"] or first.size) if request.get("crossType") == _SWEEP else 0
        reason = reason or venue.refusal(first) or venue.cross_refusal(first, sweep)
        for order in sides:
            if reason:
                self._reject_new(order, reason)
            else:
                self._ledger.admit(order, venue)
                self._ledger.report(order, "New", OrdStatus.NEW)
        if not reason:
            venue.cross(first, second, sweep)

    def mass_action(self, session_id: int, request: Values) -> None:
        report_id = next(self._ledger.ids)
        report = request | {"massActionReportID": report_id, "transactTime": self._ledger.now}
        report["massActionResponse"] = _Response.ACCEPTED
        if is_rejected := self._dice("rejects"):
            report["massActionResponse"] = _Response.REJECTED
            report.update(massActionRejectReason=_OTHER, text=Reason.ORDER_REJECTED.text)
        self._ledger.send(session_id, "OrderMassActionReport", report)
        if is_rejected:
            return
        if request["massActionType"] == _Action.RELEASE_ORDERS_FROM_SUSPENSION:
            self._suspended.discard((session_id, request[SEGMENT]))
            return
        if request["massActionType"] == _Action.CANCEL_AND_SUSPEND_ORDERS:
            self._suspended.add((session_id, request[SEGMENT]))
        reason = Restated.ORDER_MASS_ACTION_FROM_CLIENT_REQUEST
        if request["execRestatementReason"] not in (None, reason):
            reason = Restated.MASS_CANCEL_ORDER_DUE_TO_OPERATIONAL_ERROR_EFFECTIVE
        for order in list(self._ledger.working.values()):
            if order.session_id == session_id and self._is_chosen(order, request):
                self.remove(order, reason, massActionReportID=report_id)

    def _is_chosen(self, order: Order, request: Values) -> bool:
        listed = self._venues.of(order.security_id).listing(order.security_id)
        if request["asset"] and not (listed and listed.asset.encode() == request["asset"]):
            return False
        return all(request[key] in (None, order.terms.get(key)) for key in _FILTERS)

    def _find(self, session_id: int, request: Values, response_to: int) -> Order | None:
        """The order that a change names. If there is none, the change is rejected."""
        if request["orderID"]:
            order = self._ledger.working.get(request["orderID"])
        else:
            order = self._ledger.by_cl_ord_id.get((session_id, request["origClOrdID"]))
        if not order or order.session_id != session_id or order.terms[SEGMENT] != request[SEGMENT]:
            order, reason = None, Reason.ORDER_DOES_NOT_EXIST
        elif order.security_id != request["securityID"]:
            reason = Reason.ORDER_IS_ON_A_DIFFERENT_PRODUCT
        elif order.terms["side"] == request["side"]:
            return order
        elif response_to == _To.CANCEL:
            reason = Reason.CANCEL_HAS_A_DIFFERENT_SIDE
        else:
            reason = Reason.MODIFY_HAS_A_DIFFERENT_SIDE
        self._reject_change(session_id, request, order, response_to, reason)
        return None

    def _reject_change(
        self, session_id: int, request: Values, order: Order | None, to: int, reason: Why
    ) -> None:
        values = _PLAIN | {key: value for key, value in request.items() if value is not None}
        if order:
            values = order.terms | values if to == _To.REPLACE else values | order.terms | request
            values.update(orderID=order.order_id, secondaryOrderID=order.public_id)
        self._ledger.reject(session_id, values, to, reason)

    def _reject_new(self, order: Order, reason: Why) -> None:
        order.state, order.left = State.REJECTED, 0
        order.cl_ord_ids.append(order.terms["clOrdID"])
        self._ledger.orders.append(order)
        self._ledger.reject(order.session_id, order.terms, _To.NEW, reason)

    def _refusal(self, order: Order, changed: Order | None) -> Reason | None:
        terms = order.terms
        if self._dice("rejects"):
            return Reason.ORDER_REJECTED
        if (order.session_id, terms[SEGMENT]) in self._suspended:
            return Reason.SESSION_IS_BLOCKED_BY_A_MASS_CANCEL
        if not (changed or terms.get("mmProtectionReset")) and self._protections.blocks(order):
            return Reason.MARKET_PROTECTION_IN_EFFECT
        holder = self._ledger.by_cl_ord_id.get((order.session_id, terms["clOrdID"]))
        if holder and holder is not changed:
            return Reason.DUPLICATE_CLIENT_ORDER_ID
        return (
            _bad_terms(terms, trade_date(self._ledger.now))
            or self._unfit_for_instrument(order)
            or self._bad_stop(order)
        )

    def _unfit_for_instrument(self, order: Order) -> Reason | None:
        listed = self._venues.of(order.security_id).listing(order.security_id)
        if listed is None:
            is_delisted = order.security_id in self._venues.delisted
            return Reason.CONTRACT_IS_UNKNOWN if is_delisted else None
        if listed.kind is Kind.INDEX:
            return Reason.CONTRACT_IS_UNKNOWN
        if order.size % listed.lot:
            return Reason.QUANTITY_IS_NOT_A_MULTIPLE_OF_THE_LOT
        for price in (order.price, order.terms.get("stopPx")):
            if price is not None and price <= 0 and listed.kind is not Kind.SPREAD:
                return Reason.PRICE_MUST_BE_GREATER_THAN_ZERO
            if price is not None and price % on_wire(listed, listed.tick):
                return Reason.PRICE_IS_OUTSIDE_LIMITS
        return None

    def _bad_stop(self, order: Order) -> Reason | None:
        if order.terms["ordType"] not in STOPS:
            return None
        stop = order.terms["stopPx"]
        last = self._venues.of(order.security_id).last_price(order.security_id)
        if last is None or (stop > last if order.is_buy else stop < last):
            return None
        if order.is_buy:
            return Reason.BUY_STOP_MUST_BE_ABOVE_THE_LAST_PRICE
        return Reason.SELL_STOP_MUST_BE_BELOW_THE_LAST_PRICE

    def _admission(self, order: Order) -> Why | None:
        """The state of the market explains more than the want of a price does."""
        unpriced = self._price(order)
        return self._venues.of(order.security_id).refusal(order) or unpriced

    def _price(self, order: Order) -> Reason | None:
        """Gives a market order the limit as far as which it may trade, and at which it rests."""
        terms = order.terms
        terms["protectionPrice"] = None
        if terms["ordType"] in _PRICED + HIDDEN or terms["timeInForce"] in FOR_AUCTION:
            return None
        order.price = self._venues.of(order.security_id).limit_for(order)
        if order.price is None:
            return Reason.NO_OPPOSITE_LIMIT_FOR_A_MARKET_ORDER
        is_to_limit = terms["ordType"] == OrdType.MARKET_WITH_LEFTOVER_AS_LIMIT
        terms["price" if is_to_limit else "protectionPrice"] = order.price
        return None


def _order(session_id: int, terms: Values) -> Order:
    size, is_buy = terms["orderQty"], terms["side"] == Side.BUY
    return Order(session_id, terms["securityID"], is_buy, size, terms["price"], dict(terms), size)


def _settle(order: Order) -> None:
    if order.left and order.price is not None and order.terms["ordType"] in AT_MARKET:
        order.become_limit()


def _lane(terms: Values) -> tuple[bytes | None, bytes | None]:
    """A new type or validity keeps priority (§6.6), unless it moves the order out of the book."""
    kind, validity = terms["ordType"], terms["timeInForce"]
    is_special = validity in AT_ONCE + FOR_AUCTION
    return kind if kind in STOPS + HIDDEN else None, validity if is_special else None


def _bad_terms(terms: Values, today: int) -> Reason | None:
    kind, validity, size = terms["ordType"], terms["timeInForce"], terms["orderQty"]
    price, stop = terms["price"], terms.get("stopPx")
    if not 0 < size < _LARGEST or (terms.get("minQty") or 0) > size:
        return Reason.QUANTITY_IS_OUTSIDE_THE_ALLOWED_RANGE
    if (kind in _PRICED and price is None) or (kind in STOPS and stop is None):
        return Reason.REQUIRED_FIELD_MISSING
    if (price is not None and kind not in _PRICED + HIDDEN) or (stop and kind not in STOPS):
        return Reason.INVALID_ORDER_QUALIFIER
    if abs(price or 0) > _LARGEST or abs(stop or 0) > _LARGEST:
        return Reason.PRICE_IS_OUTSIDE_LIMITS
    if validity == Validity.GOOD_TILL_DATE and (terms.get("expireDate") or -1) < today:
        return Reason.INVALID_ORDER_QUALIFIER
    if kind in STOPS + HIDDEN and validity in FOR_AUCTION:
        return Reason.VALIDITY_DOES_NOT_SUIT_THE_ORDER_TYPE
    if floor := terms.get("maxFloor"):
        if floor > size:
            return Reason.DISCLOSED_QUANTITY_IS_ABOVE_THE_TOTAL
        if validity in AT_ONCE:
            return Reason.INVALID_ORDER_QUALIFIER
    return None
