"""What stands behind the sessions: it answers business messages, and a test can act on it."""

from collections.abc import Callable, Mapping

from feedhandler.sbe.layout import Layout, Values
from feedhandler.simulator.gateway import wire
from feedhandler.simulator.gateway.desk import Desk
from feedhandler.simulator.gateway.faults import Dice
from feedhandler.simulator.gateway.forwards import Forwards
from feedhandler.simulator.gateway.ledger import Ledger, trade_date
from feedhandler.simulator.gateway.matching import FOR_AUCTION
from feedhandler.simulator.gateway.orders import HOUSE, Fill, Listener, Order, State
from feedhandler.simulator.gateway.protections import Protections
from feedhandler.simulator.gateway.services import Services
from feedhandler.simulator.gateway.venues import Venues
from feedhandler.simulator.gateway.wire import SEGMENT, Reason, Restated, Side, Validity
from feedhandler.support.errors import UsageError

_LASTING = (Validity.GOOD_TILL_CANCEL, Validity.GOOD_TILL_DATE)
_SIDES = {"NewOrderCross": (2,), "QuoteRequest": (1, 2)}
_MUTUAL = wire.codes("SettlType").MUTUAL


class Exchange:
    def __init__(
        self,
        firms: Mapping[int, int],
        dice: Dice,
        send: Callable[[int, str, Values], None],
        venues: Callable[[Listener], Venues],
    ) -> None:
        self.ledger = Ledger(firms, dice, send)
        self.venues = venues(self.ledger)
        self.ledger.is_published = self.venues.is_published
        self.forwards = forwards = Forwards(self.ledger, dice)
        self.services = services = Services(self.ledger, dice)
        self._protections = Protections(self.ledger)
        self._desk = desk = Desk(self.ledger, self.venues, self._protections, dice)
        self.handlers: dict[str, Callable[[int, Values], object]] = {
            "SimpleNewOrder": desk.new,
            "NewOrderSingle": desk.new,
            "SimpleModifyOrder": desk.modify,
            "OrderCancelReplaceRequest": desk.modify,
            "OrderCancelRequest": desk.cancel,
            "NewOrderCross": desk.cross,
            "OrderMassActionRequest": desk.mass_action,
            "SecurityDefinitionRequest": services.define_spread,
            "PositionMaintenanceRequest": services.exercise,
            "PositionMaintenanceCancelRequest": services.cancel_exercise,
            "AllocationInstruction": services.allocate,
            "QuoteRequest": forwards.request,
            "Quote": forwards.accept,
            "QuoteRequestReject": forwards.decline,
            "QuoteCancel": forwards.cancel,
        }

    def apply(self, session_id: int, layout: Layout, request: Values) -> tuple[Reason, str] | None:
        """Answers a binary request, or says why the gateway rejects it, and for which field."""
        if field := wire.bad_field(layout, request):
            return Reason.FIELD_MISSING_OR_INCORRECT, field
        if not request[SEGMENT]:
            return Reason.UNKNOWN_MARKET_SEGMENT, "marketSegmentID"
        if request.get("securityID") == 0:
            return Reason.INVALID_SECURITY_ID, "securityID"
        if counts := _SIDES.get(layout.name):
            rows = request["noSides"] or ()
            if len(rows) not in counts or len({row["side"] for row in rows}) != len(rows):
                return Reason.FIELD_MISSING_OR_INCORRECT, "noSides"
            if any(row.get("clOrdID") == 0 for row in rows):
                return Reason.FIELD_MISSING_OR_INCORRECT, "clOrdID"
        if layout.version == wire.OLDEST and "fixedRate" in request:
            request = dict(request)
            for name in ("price", "fixedRate"):
                request[name] = request[name] and request[name] * wire.FORWARD_SCALE
                if abs(request[name] or 0) >> 63:
                    return Reason.FIELD_MISSING_OR_INCORRECT, name
        self.handle(session_id, layout.name, request)
        return None

    def handle(self, session_id: int, name: str, request: Values) -> None:
        """Answers a request whose fields are sound, whichever protocol brought it."""
        self.handlers[name](session_id, request)
        self._enforce_protections()

    def catch_up(self) -> None:
        """Reports what the market's own traders have done to orders."""
        fills = len(self.fills)
        self.venues.catch_up()
        if len(self.fills) > fills:
            self._enforce_protections()

    @property
    def orders(self) -> list[Order]:
        """Every order that reached the exchange, rejected ones too, and each side of a cross."""
        return self.ledger.orders

    @property
    def fills(self) -> list[Fill]:
        return self.ledger.fills

    def working(self, session_id: int | None = None) -> list[Order]:
        return [o for o in self.ledger.working.values() if session_id in (None, o.session_id)]

    def order(self, cl_ord_id: int | bytes) -> Order | None:
        """The latest order that has had this ClOrdID."""
        return next((o for o in reversed(self.orders) if cl_ord_id in o.cl_ord_ids), None)

    def positions(self, session_id: int | None = None) -> dict[int, int]:
        """Bought less sold, by security id. An instrument with no net position is left out."""
        return self.ledger.positions(session_id)

    def fill(self, order: Order, size: int | None = None, price: int | None = None) -> Fill:
        """The house trades with an order: by default all that is left, at the order's price."""
        size = order.left if size is None else size
        price = order.price if price is None else price
        if not 0 < size <= order.left:
            raise UsageError(f"Order {order.order_id} has {order.left} left, so can't fill {size}.")
        if price is None:
            raise UsageError(f"Order {order.order_id} has no price. Give the fill one.")
        first = len(self.fills)
        self.venues.holding(order).fill(order, price, size)
        self._enforce_protections()
        return self.fills[first]

    def bust(self, fill: Fill) -> None:
        """Cancels a trade, for both of its sides."""
        if fill.busted:
            raise UsageError(f"Trade {fill.trade_id} is already busted.")
        security_id = fill.order.security_id
        self.venues.of(security_id).bust(security_id, fill.trade_id)

    def cancel(
        self, order: Order, reason: int | None = Restated.MARKET_OPTION, **ids: int | bytes
    ) -> None:
        self._desk.remove(_working(order), reason, State.CANCELLED, **ids)

    def expire(self, order: Order) -> None:
        self._desk.remove(_working(order), None, State.EXPIRED)

    def restate(self, order: Order) -> None:
        """Tells of an order again, unasked, as 8.4.2 does of a GTC or GTD order each morning."""
        self.ledger.restate(_working(order))

    def auction(self, security_id: int) -> None:
        self.venues.of(security_id).auction(security_id)
        self._enforce_protections()

    def protect(self, firm: int, account: int | None, traded: int = 0) -> None:
        """Puts an account in protected mode: now, or whenever it has ``traded`` so much more."""
        if traded:
            self._protections.watch(firm, account, traded)
            return
        for order in filter(_is_fleeting, self._protections.trigger(firm, account)):
            self.cancel(order, Restated.MARKET_MAKER_PROTECTION)

    def offer_forward(
        self, session_id: int, security_id: int, size: int, price: int, segment: int = 80
    ) -> int:
        """The house declares a sale to a session, at a price of 8 decimals. Returns the quoteID."""
        request = {
            SEGMENT: segment,
            "securityID": security_id,
            "quoteReqID": next(self.ledger.ids),
            "contraBroker": self.ledger.firms[session_id],
            "price": price,
            "orderQty": size,
            "settlType": _MUTUAL,
            "fixedRate": 1_000_000,
            "daysToSettlement": 30,
            "noSides": [{"side": Side.SELL}],
            **dict.fromkeys(("senderLocation", "enteringTrader", "executingTrader"), b"HOUSE"),
        }
        return self.forwards.request(HOUSE, request, session_id)

    def answer_forward(self, quote_id: int, accept: bool = True) -> None:
        """The house answers a forward that was declared to a firm with no session here."""
        forward = self.forwards.pending.get(quote_id)
        if forward is None or forward.counterparty != HOUSE:
            raise UsageError(f"No forward with the quoteID {quote_id} waits for the house.")
        answer = self.forwards.accept if accept else self.forwards.decline
        answer(HOUSE, {"quoteID": quote_id, "securityID": forward.terms["securityID"]})

    def cancel_on_disconnect(self, session_id: int, reason: int) -> None:
        for order in filter(_is_fleeting, self.working(session_id)):
            self.cancel(order, reason)

    def end_day(self) -> None:
        today = trade_date(self.ledger.now)
        self.forwards.expire_all()
        self._protections.reset_all()
        for order in self.working():
            validity = order.terms["timeInForce"]
            is_past = validity == Validity.GOOD_TILL_DATE and order.terms["expireDate"] < today
            if validity not in _LASTING or is_past:
                self.expire(order)

    def _enforce_protections(self) -> None:
        for firm, account in self._protections.due():
            self.protect(firm, account)


def _is_fleeting(order: Order) -> bool:
    """Whether cancel on disconnect and protected mode take it."""
    return order.terms["timeInForce"] not in _LASTING + FOR_AUCTION


def _working(order: Order) -> Order:
    if order.state is not State.WORKING:
        raise UsageError(f"Order {order.order_id} is {order.state}, not working.")
    return order
