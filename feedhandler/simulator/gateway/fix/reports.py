"""Turns the exchange's reports into EntryPoint's FIX messages."""

from collections.abc import Callable
from enum import IntEnum
from itertools import count

from feedhandler.sbe.layout import Values
from feedhandler.simulator.gateway.fix import parties
from feedhandler.simulator.gateway.fix.fields import Body, Group
from feedhandler.simulator.gateway.fix.symbols import Symbols
from feedhandler.simulator.gateway.fix.tags import Party, Tag, Type
from feedhandler.simulator.gateway.fix.terms import write
from feedhandler.simulator.gateway.ledger import Ledger
from feedhandler.simulator.gateway.matching import FOR_AUCTION, STOPS
from feedhandler.simulator.gateway.wire import OrdStatus, Restated, codes
from feedhandler.simulator.market.listings import EXCHANGE, EXCHANGE_ID_SOURCE

_To = codes("CxlRejResponseTo")
_Quote = codes("QuoteStatus")
_RESTATED = b"D"  # ExecType
_EXERCISED = "EX"  # PosType
_NONE = b"NONE"
_FIRST_REJECTED = 7_000_001
_EXECUTION = (
    "orderID secondaryOrderID clOrdID origClOrdID crossID execID execRefID execType ordStatus "
    "workingIndicator ordRejReason execRestatementReason account side orderQty ordType stopPx "
    "protectionPrice pegPriceType timeInForce expireDate lastQty lastPx leavesQty cumQty "
    "massActionReportID tradeDate transactTime aggressorIndicator minQty maxFloor text memo "
    "mmProtectionReset routingInstruction selfTradePreventionInstruction ordTagID"
)
_CANCEL_REJECT = (
    "orderID secondaryOrderID clOrdID origClOrdID ordStatus account transactTime "
    "cxlRejResponseTo cancel:ordRejReason text side memo"
)
_DEAL = "side orderQty settlType daysToSettlement fixedRate account transactTime forward:price"


class _QuoteReport(IntEnum):
    NEW = 0
    ACCEPT = 1
    CANCEL = 2
    REJECT = 3
    EXPIRED = 4
    PASS = 5


# Appendix C: the report's type, and the status that the forward then has.
_QUOTE_REPORTS = {
    _Quote.PENDING: (_QuoteReport.NEW, _Quote.PENDING),
    _Quote.ACCEPTED: (_QuoteReport.ACCEPT, _Quote.ACCEPTED),
    _Quote.CANCELED: (_QuoteReport.CANCEL, _Quote.CANCELED),
    _Quote.REJECTED: (_QuoteReport.REJECT, _Quote.PENDING),
    _Quote.QUOTE_NOT_FOUND: (_QuoteReport.REJECT, _Quote.QUOTE_NOT_FOUND),
    _Quote.EXPIRED: (_QuoteReport.EXPIRED, _Quote.EXPIRED),
    _Quote.PASS: (_QuoteReport.PASS, _Quote.PASS),
}


class Reports:
    def __init__(self, ledger: Ledger, symbols: Symbols) -> None:
        self._ledger = ledger
        self._symbols = symbols
        self._rejected_ids = count(_FIRST_REJECTED)
        self._writers: dict[str, Callable[[Values, int], tuple[Type, Body]]] = {
            "ExecutionReport_Reject": self._rejection,
            "OrderMassActionReport": self._mass_action,
            "SecurityDefinitionResponse": self._spread,
            "PositionMaintenanceReport": self._exercise,
            "AllocationReport": self._allocation,
            "QuoteRequest": self._declaration,
            "QuoteRequestReject": self._declaration_reject,
            "QuoteStatusReport": self._quote_status,
        }

    def write(self, name: str, values: Values, firm: int) -> tuple[Type, Body]:
        return self._writers.get(name, self._execution)(values, firm)

    def _instrument(self, values: Values) -> Body:
        return [
            (Tag.SYMBOL, self._symbols.symbol(values["securityID"])),
            (Tag.SECURITY_ID, values["securityID"]),
            (Tag.SECURITY_ID_SOURCE, EXCHANGE_ID_SOURCE),
            (Tag.SECURITY_EXCHANGE, EXCHANGE),
        ]

    def _subject(self, values: Values, firm: int) -> Body:
        return [parties.group(parties.of(values, firm)), *self._instrument(values)]

    def _execution(self, report: Values, firm: int) -> tuple[Type, Body]:
        values = dict(report)
        # But for a trade or a bust, FIX's ExecType is the status that the report brings.
        values.setdefault("execType", values["ordStatus"])
        if values["ordStatus"] == OrdStatus.RESTATED:
            values.update(execType=_RESTATED, ordStatus=_working_status(values["cumQty"]))
        if values.get("execRestatementReason") == Restated.GT_RESTATEMENT:
            values["execRestatementReason"] = None  # FIX has no such value
        if values.get("ordType") not in STOPS and not values.get("workingIndicator"):
            is_waiting = values.get("timeInForce") in FOR_AUCTION and not values["cumQty"]
            values["workingIndicator"] = 0 if is_waiting else None
        body = self._subject(values, firm)
        if "settlType" in values:
            values["clOrdID"] = values["quoteReqID"]
            body += write(values, "forward:price settlType daysToSettlement fixedRate")
        else:
            body += write(values, "price")
        if "lastQty" in values:
            body.append(Group(Tag.NO_CONTRA_BROKERS, [write(values, "contraBroker")]))
            body += write(values, "tradeID")
        return Type.EXECUTION_REPORT, [*write(values, _EXECUTION), (Tag.AVG_PX, 0), *body]

    def _rejection(self, report: Values, firm: int) -> tuple[Type, Body]:
        values = report | {"ordStatus": OrdStatus.REJECTED}
        if values["cxlRejResponseTo"] == _To.NEW:
            # A drop copy tells orders apart by OrderID, so even a rejected one has its own.
            values.update(orderID=next(self._rejected_ids), leavesQty=0, cumQty=0)
            return self._execution(values, firm)
        if values.get("secondaryOrderID"):
            order = self._ledger.working[values["orderID"]]
            values["ordStatus"] = _working_status(order.filled)
        else:
            values["orderID"] = _NONE
        values["origClOrdID"] = values.get("origClOrdID") or _NONE
        return Type.CANCEL_REJECT, write(values, _CANCEL_REJECT) + self._subject(values, firm)

    def _mass_action(self, values: Values, firm: int) -> tuple[Type, Body]:
        return Type.MASS_ACTION_REPORT, write(
            values,
            "clOrdID massActionReportID massActionType massActionScope massActionResponse "
            "massActionRejectReason execRestatementReason transactTime text symbol ordTagID "
            "side asset investorID",
        )

    def _spread(self, values: Values, firm: int) -> tuple[Type, Body]:
        legs = [write(leg, "legSymbol legRatioQty legSide") for leg in values["noLegs"]]
        return Type.DEFINITION, [
            *write(values, "securityReqID securityResponseID securityResponseType"),
            parties.group(values["parties"]),
            *(self._instrument(values) if values["securityID"] else ()),
            Group(Tag.NO_LEGS, legs),
        ]

    def _exercise(self, values: Values, firm: int) -> tuple[Type, Body]:
        names = (
            "posMaintRptID posTransType posReqID posMaintAction origPosReqRefID posMaintStatus "
            "posMaintResult clearingBusinessDate account transactTime "
            "contraryInstructionIndicator thresholdAmount text memo"
        )
        position = Group(
            Tag.NO_POSITIONS, [[(Tag.POS_TYPE, _EXERCISED), *write(values, "longQty")]]
        )
        return Type.POSITION_REPORT, [*write(values, names), *self._subject(values, firm), position]

    def _allocation(self, values: Values, firm: int) -> tuple[Type, Body]:
        names = (
            "allocReportID allocID allocTransType allocReportType allocStatus allocRejCode "
            "allocNoOrdersType side quantity tradeDate transactTime memo"
        )
        return Type.ALLOCATION_REPORT, [
            *write(values, names),
            (Tag.AVG_PX, 0),
            Group(Tag.NO_EXECS, [write(values, "allocation:tradeID")]),
            *self._subject(values, firm),
            Group(Tag.NO_ALLOCS, [write(values, "allocAccount allocQty individualAllocID")]),
        ]

    def _deal(self, values: Values, firm: int, contra: int | None) -> Body:
        named = parties.of(values, firm)
        if contra and Party.CONTRA_FIRM not in dict(named):
            named.append((Party.CONTRA_FIRM, b"%d" % contra))
        return [*self._instrument(values), *write(values, _DEAL), parties.group(named)]

    def _declaration(self, values: Values, firm: int) -> tuple[Type, Body]:
        """It goes on to the counterparty with the declarer's side and firm."""
        deal = self._deal(values | values["noSides"][0], values["contraBroker"], firm)
        return Type.QUOTE_REQUEST, [
            *write(values, "quoteReqID quoteID executeUnderlyingTrade"),
            (Tag.PRIVATE_QUOTE, "Y"),
            Group(Tag.NO_RELATED_SYM, [deal]),
        ]

    def _declaration_reject(self, values: Values, firm: int) -> tuple[Type, Body]:
        return Type.QUOTE_REQUEST_REJECT, [
            *write(values, "quoteReqID quoteID quoteRequestRejectReason text memo"),
            Group(Tag.NO_RELATED_SYM, [self._deal(values, firm, None)]),
        ]

    def _quote_status(self, report: Values, firm: int) -> tuple[Type, Body]:
        kind, status = _QUOTE_REPORTS[report["quoteStatus"]]
        values = report | {"quoteStatusReportType": kind, "quoteStatus": status}
        names = (
            "quoteReqID quoteID quoteStatus quoteStatusReportType quoteStatusResponseTo "
            "quoteRejectReason executeUnderlyingTrade text memo"
        )
        deal = self._deal(values, firm, values["contraBroker"])
        return Type.QUOTE_STATUS, write(values, names) + deal


def _working_status(filled: int) -> bytes:
    return bytes(OrdStatus.PARTIALLY_FILLED if filled else OrdStatus.NEW)
