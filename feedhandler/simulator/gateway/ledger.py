"""The truth about orders, fills and positions, and the report that tells each change."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import count

from feedhandler.sbe.layout import Values
from feedhandler.simulator.gateway.faults import Dice
from feedhandler.simulator.gateway.orders import HOUSE, Fill, Order, State, Venue
from feedhandler.simulator.gateway.wire import OrdStatus, Restated, Why, codes
from feedhandler.simulator.options import SECOND

_ExecType = codes("ExecType")
_DAY = 86_400 * SECOND
_SAO_PAULO = -3 * 3600 * SECOND


def trade_date(now: int) -> int:
    """Days from 1970, in São Paulo."""
    return max(now + _SAO_PAULO, 0) // _DAY


class Ledger:
    """A venue's ``Listener``. ``send`` takes a session's id, a message's name and its values."""

    def __init__(
        self, firms: Mapping[int, int], dice: Dice, send: Callable[[int, str, Values], None]
    ) -> None:
        self.now = 0
        self.firms = firms
        self.send = send
        self.orders: list[Order] = []
        self.fills: list[Fill] = []
        self.working: dict[int, Order] = {}
        self.by_cl_ord_id: dict[tuple[int, int | bytes], Order] = {}
        """Working orders, by session and last accepted ClOrdID."""
        self.ids: Iterator[int] = count(8_000_001)
        self.is_published: Callable[[int], bool] = lambda security_id: False
        self._dice = dice
        # Trades and executions are numbered within an instrument.
        self._trade_ids: Counter[int] = Counter()
        self._exec_ids: Counter[int] = Counter()

    def positions(self, session_id: int | None) -> dict[int, int]:
        sizes: dict[int, int] = defaultdict(int)
        for fill in self.fills:
            if not fill.busted and session_id in (None, fill.order.session_id):
                sizes[fill.order.security_id] += fill.size if fill.order.is_buy else -fill.size
        return {security_id: size for security_id, size in sizes.items() if size}

    def admit(self, order: Order, venue: Venue | None = None) -> None:
        order.order_id = next(self.ids)
        order.public_id = venue.public_id(order, False) if venue else next(self.ids)
        self.orders.append(order)
        self.working[order.order_id] = order
        if cl_ord_id := order.terms.get("clOrdID"):
            self.rename(order, cl_ord_id)

    def rename(self, order: Order, cl_ord_id: int | bytes) -> None:
        if order.cl_ord_ids:
            del self.by_cl_ord_id[order.session_id, order.cl_ord_ids[-1]]
        order.cl_ord_ids.append(cl_ord_id)
        self.by_cl_ord_id[order.session_id, cl_ord_id] = order

    def report(self, order: Order, kind: str, status: bytes, **more: object) -> None:
        values = order.terms | self._stamp(order.security_id)
        values.update(
            ordStatus=status,
            orderID=order.order_id,
            secondaryOrderID=order.public_id,
            origClOrdID=None,
            leavesQty=order.left,
            cumQty=order.filled,
            workingIndicator=int(order.triggered),
        )
        values.update(more)
        self.send(order.session_id, f"ExecutionReport_{kind}", values)

    def reject(self, session_id: int, request: Values, response_to: int, reason: Why) -> None:
        values = request | self._stamp(request["securityID"])
        values.update(cxlRejResponseTo=response_to, ordRejReason=reason.value, text=reason.text)
        self.send(session_id, "ExecutionReport_Reject", values)

    def traded(
        self,
        aggressor: Order,
        resting: Order,
        price: int,
        size: int,
        trade_id: int | None = None,
        has_aggressor: bool = True,
    ) -> None:
        if trade_id is None:
            self._trade_ids[resting.security_id] += 10
            # The market's ids are multiples of ten too, and a forward must not take one.
            trade_id = self._trade_ids[resting.security_id] + self.is_published(resting.security_id)
        for order, other in ((aggressor, resting), (resting, aggressor)):
            order.filled += size
            order.left -= size
            if order.session_id == HOUSE:
                continue
            if not order.left:
                self._end(order, State.FILLED)
            contra = self.firms.get(other.session_id, other.firm)
            fill = Fill(order, trade_id, self._exec_ids[order.security_id] + 1, price, size, contra)
            self.fills.append(fill)
            self._report_fill(
                fill,
                OrdStatus.PARTIALLY_FILLED if order.left else OrdStatus.FILLED,
                execType=_ExecType.TRADE,
                aggressorIndicator=int(has_aggressor and order is aggressor),
            )

    def busted(self, security_id: int, trade_id: int) -> None:
        for fill in self.fills:
            if (fill.trade_id, fill.order.security_id) == (trade_id, security_id):
                self._bust(fill)

    def _bust(self, fill: Fill) -> None:
        """It lowers what is filled, and gives nothing back to what is left."""
        order = fill.order
        fill.busted = True
        order.filled -= fill.size
        status = OrdStatus.PARTIALLY_FILLED if order.filled else OrdStatus.NEW
        self._report_fill(
            fill,
            status if order.left else OrdStatus.PREVIOUS_FINAL_STATE,
            execType=_ExecType.TRADE_CANCEL,
            execRefID=fill.exec_id,
            aggressorIndicator=0,
        )

    def removed(self, order: Order, reason: int | None, state: State, **more: object) -> None:
        self._end(order, state)
        status = OrdStatus.EXPIRED if state is State.EXPIRED else OrdStatus.CANCELED
        self.report(order, "Cancel", status, execRestatementReason=reason, **more)

    def refilled(self, order: Order, public_id: int) -> None:
        order.public_id = public_id
        self.report(order, "New", OrdStatus.RESTATED)

    def triggered(self, order: Order, public_id: int) -> None:
        order.public_id = public_id
        order.become_limit()
        self.report(order, "New", OrdStatus.NEW)

    def restate(self, order: Order) -> None:
        reason = Restated.GT_RESTATEMENT
        self.report(order, "Modify", OrdStatus.RESTATED, execRestatementReason=reason)

    def _report_fill(self, fill: Fill, status: bytes, **more: object) -> None:
        if self._dice("anonymous_trades"):
            more["clOrdID"] = None
        is_forward = "settlType" in fill.order.terms and not fill.busted
        more.update(tradeID=fill.trade_id, lastPx=fill.price, lastQty=fill.size)
        more["contraBroker"] = fill.contra_firm
        self.report(fill.order, "Forward" if is_forward else "Trade", status, **more)

    def _end(self, order: Order, state: State) -> None:
        order.state, order.left = state, 0
        del self.working[order.order_id]
        if order.cl_ord_ids:
            del self.by_cl_ord_id[order.session_id, order.cl_ord_ids[-1]]

    def _stamp(self, security_id: int) -> Values:
        self._exec_ids[security_id] += 1
        return {
            "execID": self._exec_ids[security_id],
            "transactTime": self.now,
            "receivedTime": self.now,
            "tradeDate": trade_date(self.now),
        }
