"""Requests as Binary EntryPoint messages. What the wire can't hold exactly is refused."""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

from books.units import to_datetime
from feedhandler.config import Session
from feedhandler.sbe.entrypoint import ENTRYPOINT
from feedhandler.sbe.layout import Block, Layout, Values
from feedhandler.support.errors import UsageError
from feedhandler.support.times import SAO_PAULO
from feedhandler.trading import codes
from feedhandler.trading.errors import Refused
from feedhandler.trading.model import Row
from feedhandler.trading.requests import ORDER_ENTRY, Request
from feedhandler.trading.terms import NOT_ON_THE_WIRE, Terms


def _days(day: str) -> int:
    return date.fromisoformat(day).toordinal() - codes.EPOCH_ORDINAL


# Each term's field, or fields, and how its value is written if not as it is.
_Place = tuple[str | tuple[str, ...], Callable[[Any], Any] | None]
_PLACES: Mapping[str, _Place] = {
    "size": ("orderQty", None),
    "price": ("price", None),
    "type": ("ordType", codes.TYPES.get),
    "validity": ("timeInForce", codes.VALIDITIES.get),
    "expires": ("expireDate", _days),
    "stop_price": ("stopPx", None),
    "min_size": ("minQty", None),
    "visible_size": ("maxFloor", None),
    "account": ("account", None),
    "sub_account": ("tradingSubAccount", None),
    "self_trade": ("selfTradePreventionInstruction", codes.SELF_TRADE.get),
    "investor": (("investorID.prefix", "investorID.document"), None),
    "routing": ("routingInstruction", codes.ROUTING.get),
    "custody": (
        (
            "custodianInfo.custodian",
            "custodianInfo.custodyAccount",
            "custodianInfo.custodyAllocationType",
        ),
        None,
    ),
    "executing_trader": ("executingTrader", str.encode),
    "on_behalf_of": ("enteringTrader", str.encode),
    "reset_protection": ("mmProtectionReset", int),
    "tag": ("ordTagID", None),
    "strategy": ("strategyID", None),
    "desk": ("deskID", str.encode),
    "memo": ("memo", str.encode),
    "purpose": ("crossedIndicator", codes.PURPOSES.get),
    "cross_type": ("crossType", codes.CROSS_TYPES.get),
    "priority": ("crossPrioritization", codes.PRIORITIES.get),
    "sweep_size": ("maxSweepQty", None),
    "side": ("side", codes.SIDES.get),
    "security_id": ("securityID", None),
    "asset": ("asset", str.encode),
    "rate": ("fixedRate", None),
    "days": ("daysToSettlement", None),
    "settlement": ("settlType", codes.SETTLEMENTS.get),
    "with_underlying": ("executeUnderlyingTrade", codes.UNDERLYING.get),
    "counterparty": ("contraBroker", None),
    "trade_id": ("tradeID", None),
    "trade_date": ("tradeDate", _days),
    "quote_id": ("quoteID", None),
    "text": ("text", str.encode),
    "how": ("posTransType", codes.EXERCISES.get),
    "contrary": ("contraryInstructionIndicator", int),
    "threshold": ("thresholdAmount", None),
    "symbol": ("legSymbol", str.encode),
    "ratio": ("legRatioQty", None),
}
_SIMPLE_TERMS = frozenset(
    [
        "size",
        "price",
        "type",
        "validity",
        "account",
        "self_trade",
        "investor",
        "routing",
        "reset_protection",
        "tag",
        "memo",
    ]
)
_SIMPLE_TYPES, _SIMPLE_VALIDITIES = ("limit", "market"), ("day", "ioc", "fok")
_CANCEL_ORDERS, _OF_THE_SESSION, _AT_CLIENTS_REQUEST = 3, 6, 202


def mantissa(name: str, text: str, exponent: int) -> int:
    whole, _, part = text.partition(".")
    if len(part) > -exponent:
        if part[-exponent:].strip("0"):
            raise Refused(f"{name} {text} has more than the {-exponent} decimals that can be sent.")
        part = part[:-exponent]
    number = int(whole + part.ljust(-exponent, "0"))
    if abs(number) >= 1 << 63:
        raise Refused(f"{name} {text} is too large to be sent.")
    return number


class Writer:
    title = "Binary EntryPoint"
    verbs = ORDER_ENTRY

    def __init__(self, session: Session) -> None:
        self._session = session
        self._blanks: dict[str, tuple[Layout, Values]] = {}

    def client_ids(self, do: str) -> int:
        return 3 if do == "cross" else 1  # the cross's own, and one for each side

    def encode(
        self, request: Request, about: Row | None, number: int, client_id: int, now: int
    ) -> bytes:
        layout, values = getattr(self, f"_{request.do}")(request, about, client_id, now)
        named = request.listed or about
        segment = named.segment if named else request.terms.get("segment")
        if not segment and request.do == "define_spread":
            raise Refused("segment is missing.")
        if not segment:
            raise Refused("the instrument's segment is not known. Use a mass cancel, with it.")
        values["businessHeader.marketSegmentID"] = segment
        values["businessHeader.msgSeqNum"] = number
        values["businessHeader.sendingTime"] = now
        try:
            message: bytes = layout.encode(values)
        except UsageError as error:
            raise Refused(_in_our_words(str(error))) from None
        return message

    def _begin(self, name: str, terms: Terms, *skipped: str) -> tuple[Layout, Values]:
        if name not in self._blanks:
            self._blanks[name] = self._blank(ENTRYPOINT.layout(name, self._session.version))
        layout, blank = self._blanks[name]
        values = dict(blank)
        if "on_behalf_of" in terms:
            values["executingTrader"] = blank["enteringTrader"]
        return layout, self._put(layout.block, values, terms, skipped)

    def _blank(self, layout: Layout) -> tuple[Layout, Values]:
        session = self._session
        usual = {
            "businessHeader.sessionID": session.session_id,
            "businessHeader.possResend": 0,
            "businessHeader.eventIndicator": 0,
            "senderLocation": session.location.encode(),
            "enteringTrader": session.trader.encode(),
            "account": session.account,
            "mmProtectionReset": 0,
            "selfTradePreventionInstruction": 0,
            "ordType": codes.TYPES["limit"],
            "timeInForce": codes.VALIDITIES["day"],
        }
        fields = layout.block.by_name
        if "executingTrader" in fields and fields["executingTrader"].null is None:
            usual["executingTrader"] = usual["enteringTrader"]
        return layout, {
            name: value for name, value in usual.items() if name in fields and value is not None
        }

    @staticmethod
    def _put(block: Block, values: Values, terms: Terms, skipped: tuple[str, ...] = ()) -> Values:
        for term, value in terms.items():
            if term in skipped or term in NOT_ON_THE_WIRE:
                continue
            if term not in _PLACES:
                raise Refused(f"Binary EntryPoint has no {term}.")
            name, convert = _PLACES[term]
            if isinstance(name, tuple):
                values.update(zip(name, value, strict=True))
                continue
            field = block.by_name.get(name)
            if convert is str.encode and not value.isascii():
                raise Refused(f"{term} can't be sent: B3 takes only ASCII text.")
            if convert is not None:
                value = convert(value)
            elif field is not None and field.exponent:
                value = mantissa(term, value, field.exponent)
            if field is not None and value == field.null and term != "self_trade":
                raise Refused(f"{term} is the value that stands for none on the wire.")
            values[name] = value
        return values

    @staticmethod
    def _is_simple(terms: Terms) -> bool:
        return (
            _SIMPLE_TERMS.issuperset(terms)
            and terms.get("type", "limit") in _SIMPLE_TYPES
            and terms.get("validity", "day") in _SIMPLE_VALIDITIES
        )

    def _new(
        self, request: Request, about: None, client_id: int, now: int
    ) -> tuple[Layout, Values]:
        assert request.listed is not None
        name = "SimpleNewOrder" if self._is_simple(request.terms) else "NewOrderSingle"
        layout, values = self._begin(name, request.terms)
        values["clOrdID"] = client_id
        values["securityID"] = request.listed.security_id
        values["side"] = codes.SIDES[request.side or ""]
        return layout, values

    def _modify(
        self, request: Request, row: Row, client_id: int, now: int
    ) -> tuple[Layout, Values]:
        is_simple = self._is_simple(request.terms) and self._is_simple(row.terms)
        name = "SimpleModifyOrder" if is_simple else "OrderCancelReplaceRequest"
        layout, values = self._begin(name, request.terms)
        return layout, values | self._naming(row, client_id)

    def _cancel(
        self, request: Request, row: Row, client_id: int, now: int
    ) -> tuple[Layout, Values]:
        layout, values = self._begin("OrderCancelRequest", _known(row, "on_behalf_of"))
        return layout, values | self._naming(row, client_id)

    @staticmethod
    def _naming(row: Row, client_id: int) -> Values:
        """By its OrderID, and by its last accepted ClOrdID where that is sure or all there is."""
        values = {
            "clOrdID": client_id,
            "securityID": row.security_id,
            "side": codes.SIDES[row.side or ""],
        }
        if row.order_id is not None:
            values["orderID"] = row.order_id
        if row.client_id and (row.order_id is None or not row.flights):
            values["origClOrdID"] = row.client_id
        return values

    def _cross(
        self, request: Request, about: None, client_id: int, now: int
    ) -> tuple[Layout, Values]:
        assert request.listed is not None
        terms = request.terms
        if "settlement" in terms:  # the name is also a forward's
            raise Refused("Binary EntryPoint has no settlement.")
        if terms.get("type") == "limit":  # as it is where the message has no such field
            terms = {name: value for name, value in terms.items() if name != "type"}
        layout, values = self._begin("NewOrderCross", terms, "buy_account", "sell_account")
        values["crossID"] = client_id
        values["securityID"] = request.listed.security_id
        values["noSides"] = [
            {
                "side": code,
                "clOrdID": client_id + place,
                "account": terms.get(f"{side}_account", self._session.account),
                "enteringFirm": self._session.firm,
            }
            for place, (side, code) in enumerate(codes.SIDES.items(), 1)
        ]
        return layout, values

    def _mass_cancel(
        self, request: Request, about: None, client_id: int, now: int
    ) -> tuple[Layout, Values]:
        layout, values = self._begin("OrderMassActionRequest", request.terms)
        if request.listed is not None:
            values["securityID"] = request.listed.security_id
        return layout, values | {
            "clOrdID": client_id,
            "massActionType": _CANCEL_ORDERS,
            "massActionScope": _OF_THE_SESSION,
            "execRestatementReason": _AT_CLIENTS_REQUEST,
        }

    def _define_spread(
        self, request: Request, about: None, client_id: int, now: int
    ) -> tuple[Layout, Values]:
        layout, values = self._begin("SecurityDefinitionRequest", request.terms, "legs")
        legs = [
            self._put(layout.groups[0].row, {"legSide": codes.SIDES[leg["side"]]}, leg, ("side",))
            for leg in request.terms["legs"]
        ]
        return layout, values | {"securityReqID": client_id, "noLegs": legs}

    def _quote(
        self, name: str, terms: Terms, security_id: int, request_id: int | str, now: int
    ) -> tuple[Layout, Values]:
        """8.0.0.1 has the request's id as text, and some messages have their side in a group."""
        has_sides = bool(ENTRYPOINT.layout(name, self._session.version).groups)
        layout, values = self._begin(name, terms, *(("side", "account") if has_sides else ()))
        fields = layout.block.by_name
        is_number = "quoteReqID" in fields
        values["quoteReqID"] = int(request_id) if is_number else str(request_id).encode()
        values["securityID"] = security_id
        if "transactTime" in fields:
            values["transactTime"] = now
        if has_sides and "side" in terms:
            account = terms.get("account", self._session.account)
            values["noSides"] = [{"side": codes.SIDES[terms["side"]], "account": account}]
        return layout, values

    def _offer_forward(
        self, request: Request, about: None, client_id: int, now: int
    ) -> tuple[Layout, Values]:
        assert request.listed is not None
        return self._quote(
            "QuoteRequest", request.terms, request.listed.security_id, client_id, now
        )

    def _accept_forward(
        self, request: Request, offer: Row, client_id: int, now: int
    ) -> tuple[Layout, Values]:
        terms = request.terms | _known(offer, "quote_id")
        return self._quote("Quote", terms, offer.security_id, offer.terms["request_id"], now)

    def _reject_forward(
        self, request: Request, offer: Row, client_id: int, now: int
    ) -> tuple[Layout, Values]:
        terms = request.terms | _known(offer, "quote_id", "counterparty", "side")
        name = "QuoteRequestReject"
        return self._quote(name, terms, offer.security_id, offer.terms["request_id"], now)

    def _cancel_forward(
        self, request: Request, offer: Row, client_id: int, now: int
    ) -> tuple[Layout, Values]:
        terms = _known(offer, "quote_id", "account")
        return self._quote("QuoteCancel", terms, offer.security_id, offer.client_id, now)

    def _exercise(
        self, request: Request, about: None, client_id: int, now: int
    ) -> tuple[Layout, Values]:
        assert request.listed is not None
        layout, values = self._begin("PositionMaintenanceRequest", request.terms, "size")
        today = to_datetime(now).astimezone(SAO_PAULO).date()
        return layout, values | {
            "posReqID": client_id,
            "securityID": request.listed.security_id,
            "clearingBusinessDate": _days(today.isoformat()),
            "longQty": request.terms["size"],
        }

    def _cancel_exercise(
        self, request: Request, exercise: Row, client_id: int, now: int
    ) -> tuple[Layout, Values]:
        layout, values = self._begin("PositionMaintenanceCancelRequest", {})
        return layout, values | {
            "posReqID": client_id,
            "securityID": exercise.security_id,
            "origPosReqRefID": exercise.client_id,
            "posMaintRptRefID": exercise.terms.get("report_id"),
        }

    def _allocate(
        self, request: Request, about: None, client_id: int, now: int
    ) -> tuple[Layout, Values]:
        assert request.listed is not None
        terms = request.terms
        layout, values = self._begin("AllocationInstruction", terms, "size", "account", "cancel")
        return layout, values | {
            "allocID": client_id,
            "individualAllocID": client_id,
            "securityID": request.listed.security_id,
            "allocTransType": b"2" if terms["cancel"] else b"0",
            "allocType": b"8",  # a request to the intermediary, the only kind
            "allocNoOrdersType": b"0",
            "quantity": terms["size"],
            "allocQty": terms["size"],
            "allocAccount": terms["account"],
        }


def _known(row: Row, *names: str) -> Terms:
    return {name: row.terms[name] for name in names if row.terms.get(name) is not None}


def _in_our_words(complaint: str) -> str:
    words = complaint.replace(",", " ").split()
    for term, (names, _) in {
        **_PLACES,
        "segment": ("businessHeader.marketSegmentID", None),
    }.items():
        if any(name in words for name in ([names] if isinstance(names, str) else names)):
            return f"{term} can't be sent: {complaint}"
    return complaint
