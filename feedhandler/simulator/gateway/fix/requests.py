"""Turns EntryPoint's FIX requests into the exchange's."""

from collections.abc import Callable

from feedhandler.sbe.layout import Values
from feedhandler.simulator.gateway.exchange import Exchange
from feedhandler.simulator.gateway.fix import parties
from feedhandler.simulator.gateway.fix.fields import BadField, Fields, Refused
from feedhandler.simulator.gateway.fix.symbols import Symbols
from feedhandler.simulator.gateway.fix.tags import Flaw, Party, Refusal, Tag, Type
from feedhandler.simulator.gateway.fix.terms import read
from feedhandler.simulator.gateway.matching import HIDDEN, STOPS
from feedhandler.simulator.gateway.wire import SEGMENT, OrdType, Validity, codes

THE_SEGMENT = 80
"""FIX orders name no market segment, and the simulator's instruments are all in this one."""
_SelfTrade = codes("SelfTradePreventionInstruction")
_CANCEL_EXERCISE = codes("PosMaintAction").CANCEL
_ORDER = "clOrdID side transactTime orderQty ordType"
_ORDER_MAY = (
    "mmProtectionReset account timeInForce price stopPx minQty maxFloor expireDate memo "
    "routingInstruction pegPriceType ordTagID selfTradePreventionInstruction"
)
_FORWARD = "side orderQty settlType daysToSettlement fixedRate transactTime forward:price"
_FORWARD_MAY = "tradeID executeUnderlyingTrade memo"
_WITH_PRICE = (OrdType.LIMIT, OrdType.STOP_LIMIT, *HIDDEN)
_NO_ORDER = -1


class Requests:
    def __init__(self, exchange: Exchange, symbols: Symbols) -> None:
        self._exchange = exchange
        self._symbols = symbols
        self._readers: dict[str, Callable[[Fields], tuple[str, Values]]] = {
            Type.NEW_ORDER: self._new,
            Type.REPLACE: self._replace,
            Type.CANCEL: self._cancel,
            Type.CROSS: self._cross,
            Type.MASS_ACTION: self._mass_action,
            Type.DEFINITION_REQUEST: self._spread,
            Type.POSITION_REQUEST: self._exercise,
            Type.ALLOCATION: self._allocation,
            Type.QUOTE_REQUEST: self._declare,
            Type.QUOTE: self._accept,
            Type.QUOTE_REQUEST_REJECT: self._decline,
            Type.QUOTE_CANCEL: self._withdraw,
        }

    def read(self, kind: str, fields: Fields) -> tuple[str, Values]:
        """The request's name at the exchange, and its values."""
        if kind not in self._readers:
            raise Refused(Refusal.UNSUPPORTED_MESSAGE_TYPE, "Unsupported message type")
        name, values = self._readers[kind](fields)
        if "memo" in values:
            values["memo"] = values["memo"] or b""
        return name, {SEGMENT: THE_SEGMENT} | values

    def _instrument(self, fields: Fields) -> Values:
        symbol = read(fields, "symbol")["symbol"]
        return {"securityID": self._symbols.security_id(symbol, fields.get(Tag.SECURITY_ID))}

    def _order(self, fields: Fields) -> Values:
        values = read(fields, _ORDER, _ORDER_MAY) | self._instrument(fields) | parties.read(fields)
        if values["selfTradePreventionInstruction"] is None and values["investorID.document"]:
            values["selfTradePreventionInstruction"] = _SelfTrade.CANCEL_AGGRESSOR_ORDER
        return values

    def _target(self, fields: Fields) -> Values:
        """An order is looked up by 37, then 198, then 41 (§6.7)."""
        values = read(fields, "origClOrdID", "orderID secondaryOrderID")
        public_id = values.pop("secondaryOrderID")
        if public_id and not values["orderID"]:
            found = (o.order_id for o in self._exchange.working() if o.public_id == public_id)
            values["orderID"] = next(found, _NO_ORDER)
        return values

    def _new(self, fields: Fields) -> tuple[str, Values]:
        values = self._order(fields)
        values["timeInForce"] = values["timeInForce"] or Validity.DAY
        return "NewOrderSingle", values

    def _replace(self, fields: Fields) -> tuple[str, Values]:
        """A field that is not sent stays as it was, if the order's type still has it (§6.5)."""
        given = self._order(fields)
        replaced = {"mmProtectionReset"}
        if given["ordType"] not in _WITH_PRICE:
            replaced.add("price")
        if given["ordType"] not in STOPS:
            replaced.add("stopPx")
        if given["timeInForce"] not in (None, Validity.GOOD_TILL_DATE):
            replaced.add("expireDate")
        values = {key: v for key, v in given.items() if v is not None or key in replaced}
        values |= self._target(fields) | read(fields, "", "accountType")
        return "OrderCancelReplaceRequest", values

    def _cancel(self, fields: Fields) -> tuple[str, Values]:
        required = "clOrdID side transactTime orderQty"
        values = read(fields, required, "cancel:execRestatementReason memo") | self._target(fields)
        return "OrderCancelRequest", values | self._instrument(fields) | parties.read(fields)

    def _cross(self, fields: Fields) -> tuple[str, Values]:
        required = "crossID crossType crossPrioritization transactTime ordType"
        values = read(fields, required, "price maxSweepQty crossedIndicator memo")
        first, second = sides = [
            read(side, "side clOrdID orderQty", "account selfTradePreventionInstruction")
            | parties.read(side)
            for side in two_sides(fields)
        ]
        if first["orderQty"] != second["orderQty"]:
            raise BadField(Tag.ORDER_QTY, Flaw.VALUE_IS_INCORRECT)
        return "NewOrderCross", values | self._instrument(fields) | {"noSides": sides}

    def _mass_action(self, fields: Fields) -> tuple[str, Values]:
        values = read(
            fields,
            f"clOrdID {SEGMENT} massActionType transactTime",
            "massActionScope mass:execRestatementReason symbol ordTagID side asset investorID",
        )
        values |= self._instrument(fields) if values["symbol"] else {"securityID": None}
        return "OrderMassActionRequest", values | parties.investor(values["investorID"])

    def _spread(self, fields: Fields) -> tuple[str, Values]:
        values = read(fields, "securityReqID securityRequestType") | parties.read(fields)
        legs = fields.entries(Tag.NO_LEGS, Tag.LEG_SYMBOL)
        values["noLegs"] = [read(leg, "legSymbol legRatioQty", "legSide") for leg in legs]
        return "SecurityDefinitionRequest", values

    def _exercise(self, fields: Fields) -> tuple[str, Values]:
        values = read(
            fields,
            "posReqID posTransType posMaintAction clearingBusinessDate account transactTime",
            "origPosReqRefID posMaintRptRefID contraryInstructionIndicator thresholdAmount memo",
        )
        values |= self._instrument(fields) | parties.read(fields)
        (position,) = fields.entries(Tag.NO_POSITIONS, Tag.POS_TYPE, 1)
        if values["posMaintAction"] == _CANCEL_EXERCISE:
            return "PositionMaintenanceCancelRequest", values
        return "PositionMaintenanceRequest", values | read(position, "longQty")

    def _allocation(self, fields: Fields) -> tuple[str, Values]:
        required = "allocID allocTransType allocType allocNoOrdersType side quantity tradeDate"
        values = read(fields, required, "memo") | self._instrument(fields) | parties.read(fields)
        (trade,) = fields.entries(Tag.NO_EXECS, Tag.TRADE_ID, 1)
        (share,) = fields.entries(Tag.NO_ALLOCS, Tag.ALLOC_ACCOUNT, 1)
        values |= read(trade, "allocation:tradeID")
        values |= read(share, "allocAccount allocQty individualAllocID")
        return "AllocationInstruction", values

    def _declare(self, fields: Fields) -> tuple[str, Values]:
        """A forward within one firm has an entry for each side."""
        entries = fields.entries(Tag.NO_RELATED_SYM, Tag.SYMBOL, 2)
        values = read(fields, "quoteReqID privateQuote", _FORWARD_MAY) | read(entries[0], _FORWARD)
        values |= self._instrument(entries[0]) | parties.read(entries[0])
        values["noSides"] = sides = [read(entry, "side", "account") for entry in entries]
        if len({side["side"] for side in sides}) != len(sides):
            raise BadField(Tag.SIDE, Flaw.VALUE_IS_INCORRECT)
        contra = dict(values["parties"]).get(Party.CONTRA_FIRM, b"")
        if not (contra.isdigit() and len(contra) <= 9):
            raise parties.missing(Party.CONTRA_FIRM)
        values["contraBroker"] = int(contra)
        values["executingTrader"] = values["executingTrader"] or values["enteringTrader"]
        return "QuoteRequest", values

    def _accept(self, fields: Fields) -> tuple[str, Values]:
        required = f"quoteReqID quoteID privateQuote {_FORWARD}"
        values = read(fields, required, f"account {_FORWARD_MAY}")
        return "Quote", values | self._instrument(fields) | parties.read(fields)

    def _decline(self, fields: Fields) -> tuple[str, Values]:
        (entry,) = fields.entries(Tag.NO_RELATED_SYM, Tag.SYMBOL, 1)
        values = read(fields, "quoteReqID quoteRequestRejectReason", "quoteID memo")
        return "QuoteRequestReject", values | self._instrument(entry) | parties.read(entry)

    def _withdraw(self, fields: Fields) -> tuple[str, Values]:
        (entry,) = fields.entries(Tag.NO_QUOTE_ENTRIES, Tag.SYMBOL, 1)
        values = read(fields, "privateQuote quoteCancelType", "quoteReqID quoteID account memo")
        return "QuoteCancel", values | self._instrument(entry) | parties.read(fields)


def two_sides(cross: Fields) -> list[Fields]:
    sides = cross.entries(Tag.NO_SIDES, Tag.SIDE, 2)
    if len({side.need(Tag.SIDE) for side in sides}) != 2:
        raise BadField(Tag.NO_SIDES, Flaw.VALUE_IS_INCORRECT)
    return sides
