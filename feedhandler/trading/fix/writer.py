"""Requests as FIX EntryPoint messages, each field in the place that B3's dictionary gives it."""

from feedhandler.config import Session
from feedhandler.trading import codes
from feedhandler.trading.days import trading_day
from feedhandler.trading.errors import Refused
from feedhandler.trading.fix import wire
from feedhandler.trading.fix.tags import Role, Tag, Type
from feedhandler.trading.fix.wire import Fields, group, price, text
from feedhandler.trading.fix.writing import (
    LONGEST_ID,
    SIDES,
    TYPES,
    Asked,
    BaseWriter,
    about_of,
    size_of,
    symbol_of,
)
from feedhandler.trading.model import Row
from feedhandler.trading.requests import ORDER_ENTRY
from feedhandler.trading.terms import Terms

_VALIDITIES, _SETTLEMENTS = wire.coded(codes.VALIDITIES), wire.coded(codes.SETTLEMENTS)
_ACCOUNT_DIGITS, _LONGEST_MEMO, _LONGEST_TEXT, _LONGEST_DESK = 12, 50, 250, 8
_PARTY_TERMS = frozenset(
    ("executing_trader", "on_behalf_of", "desk", "investor", "custody", "strategy")
)
_LACKS = frozenset(("sub_account", "buyer", "seller", "prime_broker", "price_type", "trade_type"))
_MID_PRICE, _NEW, _CANCEL, _OTHER = 2, 1, 3, 99
_CANCEL_ORDERS, _OF_THE_SESSION, _AT_CLIENTS_REQUEST = 3, 6, 202
_BY_QUOTE_ID, _FOR_THESE_LEGS, _TO_INTERMEDIARY = 5, 1, 8


class DropCopyWriter(BaseWriter):
    title = "A drop copy"


class AdminWriter(BaseWriter):
    title = "An admin session"
    verbs = frozenset(("admin_cancel",))

    def _admin_cancel(self, asked: Asked) -> tuple[str, Fields]:
        given = asked.request.terms
        named = (
            (Role.SENDER_LOCATION, "BVMF"),  # §3.9
            (Role.ENTERING_FIRM, self._session.firm),
            (Role.ENTERING_TRADER, text("trader", given["trader"], LONGEST_ID)),
            (Role.EXECUTING_TRADER, self._session.sender_comp_id),
            (Role.ORIGINATION_SESSION, text("session", given["session"], LONGEST_ID)),
        )
        return Type.ORDER_CANCEL_REQUEST, (
            (Tag.ORIG_CL_ORD_ID, text("client_id", given["client_id"], LONGEST_ID)),
            (Tag.ORDER_ID, text("order_id", given["order_id"], LONGEST_ID)),
            (Tag.CL_ORD_ID, asked.client_id),
            (Tag.NO_PARTY_IDS, wire.parties(named)),
            (Tag.SYMBOL, symbol_of(asked)),
            (Tag.SIDE, SIDES[given["side"]]),
            (Tag.TRANSACT_TIME, asked.time),
            (Tag.ORDER_QTY, size_of(given, "size")),
        )


class Writer(BaseWriter):
    title = "FIX EntryPoint"
    verbs = ORDER_ENTRY

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._usual_parties = self._all_parties({})

    def _parties(self, given: Terms) -> str:
        return self._usual_parties if _PARTY_TERMS.isdisjoint(given) else self._all_parties(given)

    def _all_parties(self, given: Terms, counterparty: int | None = None) -> str:
        session = self._session
        other = text("on_behalf_of", given.get("on_behalf_of"), LONGEST_ID)
        executing = text("executing_trader", given.get("executing_trader"), LONGEST_ID)
        custodian, account, allocation = given.get("custody") or (None, None, None)
        return wire.parties(
            (
                (Role.ENTERING_FIRM, session.firm),
                (Role.ENTERING_TRADER, other or session.trader),
                (Role.SENDER_LOCATION, session.location),
                (Role.EXECUTING_TRADER, executing or (other and session.trader)),  # §8.1
                (Role.CONTRA_FIRM, counterparty),
                (Role.DESK, text("desk", given.get("desk"), _LONGEST_DESK)),
                (Role.INVESTOR, _investor(given)),
                (Role.CUSTODIAN, custodian),
                (Role.CUSTODY_ACCOUNT, account),
                (Role.CUSTODY_ALLOCATION_TYPE, allocation),
                (Role.STRATEGY, given.get("strategy")),
            )
        )

    def _account(self, given: Terms, name: str = "account") -> str | int | None:
        return text(name, given[name], _ACCOUNT_DIGITS) if name in given else self._session.account

    def _order(self, asked: Asked, side: str | None) -> list[tuple[int, object]]:
        """What a new order and a modification share."""
        given = asked.request.terms
        self._refuse_terms(given, _LACKS)
        get, kind = given.get, given.get("type", "limit")
        return [
            (Tag.ACCOUNT, self._account(given)),
            (Tag.MIN_QTY, get("min_size")),
            (Tag.MAX_FLOOR, get("visible_size")),
            (Tag.SYMBOL, symbol_of(asked)),
            (Tag.SIDE, SIDES[side or ""]),
            (Tag.TRANSACT_TIME, asked.time),
            (Tag.ORDER_QTY, size_of(given, "size")),
            (Tag.ORD_TYPE, TYPES[kind]),
            (Tag.PRICE, price("price", get("price"))),
            (Tag.STOP_PX, price("stop_price", get("stop_price"))),
            (Tag.TIME_IN_FORCE, _VALIDITIES[get("validity", "day")]),
            (Tag.EXPIRE_DATE, wire.day(get("expires"))),
            (Tag.MEMO, _memo(given)),
            (Tag.ROUTING_INSTRUCTION, codes.ROUTING.get(get("routing", ""))),
            (Tag.PEG_PRICE_TYPE, _MID_PRICE if kind == "midpoint" else None),
            (Tag.SELF_TRADE_PREVENTION_INSTRUCTION, codes.SELF_TRADE.get(get("self_trade", ""))),
            (Tag.ORD_TAG_ID, get("tag")),
        ]

    def _new(self, asked: Asked) -> tuple[str, Fields]:
        given = asked.request.terms
        return Type.NEW_ORDER_SINGLE, (
            (Tag.MM_PROTECTION_RESET, _yes(given, "reset_protection")),
            (Tag.CL_ORD_ID, asked.client_id),
            (Tag.NO_PARTY_IDS, self._parties(given)),
            *self._order(asked, asked.request.side),
        )

    def _modify(self, asked: Asked) -> tuple[str, Fields]:
        given, row = asked.request.terms, about_of(asked)
        return Type.ORDER_CANCEL_REPLACE_REQUEST, (
            (Tag.MM_PROTECTION_RESET, _yes(given, "reset_protection")),
            (Tag.ORDER_ID, text("the order's id", row.order_id, _LONGEST_TEXT)),
            (Tag.NO_PARTY_IDS, self._parties(given)),
            (Tag.ORIG_CL_ORD_ID, _last_client_id(row)),
            (Tag.CL_ORD_ID, asked.client_id),
            *self._order(asked, row.side),
        )

    def _cancel(self, asked: Asked) -> tuple[str, Fields]:
        row = about_of(asked)
        return Type.ORDER_CANCEL_REQUEST, (
            (Tag.ORIG_CL_ORD_ID, _last_client_id(row)),
            (Tag.ORDER_ID, text("the order's id", row.order_id, _LONGEST_TEXT)),
            (Tag.CL_ORD_ID, asked.client_id),
            (Tag.ACCOUNT, self._account(row.terms)),
            (Tag.NO_PARTY_IDS, self._parties(row.terms)),
            (Tag.SYMBOL, symbol_of(asked)),
            (Tag.SIDE, SIDES[row.side or ""]),
            (Tag.TRANSACT_TIME, asked.time),
            (Tag.ORDER_QTY, row.terms["size"]),
        )

    def _cross(self, asked: Asked) -> tuple[str, Fields]:
        given = asked.request.terms
        self._refuse_terms(given, _LACKS | {"settlement"})
        if (kind := given.get("cross_type", "all_or_none")) not in ("all_or_none", "sweep"):
            raise Refused(f"{self.title} has no cross_type {kind}.")
        sides = group(
            (
                (Tag.SIDE, code),
                (Tag.CL_ORD_ID, asked.client_id + place),
                (Tag.NO_PARTY_IDS, self._parties(given)),
                (Tag.ACCOUNT, self._account(given, f"{side}_account")),
                (Tag.ORDER_QTY, size_of(given, "size")),
            )
            for place, (side, code) in enumerate(SIDES.items(), 1)
        )
        return Type.NEW_ORDER_CROSS, (
            (Tag.CROSS_ID, asked.client_id),
            (Tag.CROSS_TYPE, codes.CROSS_TYPES[kind]),
            (Tag.CROSS_PRIORITIZATION, codes.PRIORITIES.get(given.get("priority", ""), 0)),
            (Tag.NO_SIDES, sides),
            (Tag.SYMBOL, symbol_of(asked)),
            (Tag.TRANSACT_TIME, asked.time),
            (Tag.ORD_TYPE, TYPES[given.get("type", "limit")]),
            (Tag.PRICE, price("price", given.get("price"))),
            (Tag.MEMO, _memo(given)),
            (Tag.CROSSED_INDICATOR, codes.PURPOSES.get(given.get("purpose", ""))),
            (Tag.MAX_SWEEP_QTY, size_of(given, "sweep_size")),
        )

    def _mass_cancel(self, asked: Asked) -> tuple[str, Fields]:
        given = asked.request.terms
        return Type.ORDER_MASS_ACTION_REQUEST, (
            (Tag.CL_ORD_ID, asked.client_id),
            (Tag.MARKET_SEGMENT_ID, given["segment"]),
            (Tag.MASS_ACTION_TYPE, _CANCEL_ORDERS),
            (Tag.MASS_ACTION_SCOPE, _OF_THE_SESSION),
            (Tag.EXEC_RESTATEMENT_REASON, _AT_CLIENTS_REQUEST),
            (Tag.TRANSACT_TIME, asked.time),
            (Tag.SYMBOL, asked.request.listed and symbol_of(asked)),
            (Tag.ORD_TAG_ID, given.get("tag")),
            (Tag.SIDE, SIDES.get(given.get("side", ""))),
            (Tag.ASSET, text("asset", given.get("asset"), LONGEST_ID)),
            (Tag.INVESTOR_ID, _investor(given)),
        )

    def _define_spread(self, asked: Asked) -> tuple[str, Fields]:
        legs = group(
            (
                (Tag.LEG_SYMBOL, text("a leg's symbol", leg["symbol"], LONGEST_ID)),
                (Tag.LEG_RATIO_QTY, price("ratio", leg["ratio"])),
                (Tag.LEG_SIDE, SIDES[leg["side"]]),
            )
            for leg in asked.request.terms["legs"]
        )
        return Type.SECURITY_DEFINITION_REQUEST, (
            (Tag.SECURITY_REQ_ID, asked.client_id),
            (Tag.SECURITY_REQUEST_TYPE, _FOR_THESE_LEGS),
            (Tag.NO_PARTY_IDS, self._parties(asked.request.terms)),
            (Tag.NO_LEGS, legs),
        )

    def _deal(self, asked: Asked, given: Terms) -> Fields:
        return (
            (Tag.SYMBOL, symbol_of(asked)),
            (Tag.SIDE, SIDES.get(given.get("side", ""))),
            (Tag.ORDER_QTY, size_of(given, "size")),
            (Tag.SETTL_TYPE, _SETTLEMENTS.get(given.get("settlement", ""))),
            (Tag.DAYS_TO_SETTLEMENT, given.get("days")),
            (Tag.FIXED_RATE, price("rate", given.get("rate"))),
            (Tag.ACCOUNT, self._account(given)),
            (Tag.TRANSACT_TIME, asked.time),
            (Tag.PRICE, price("price", given.get("price"))),
        )

    def _offer_forward(self, asked: Asked) -> tuple[str, Fields]:
        given = asked.request.terms
        named = (Tag.NO_PARTY_IDS, self._all_parties(given, given["counterparty"]))
        return Type.QUOTE_REQUEST, (
            (Tag.QUOTE_REQ_ID, asked.client_id),
            (Tag.PRIVATE_QUOTE, "Y"),
            (Tag.UNIQUE_TRADE_ID, given.get("trade_id")),
            (Tag.EXECUTE_UNDERLYING_TRADE, _underlying(given)),
            (Tag.NO_RELATED_SYM, group([(*self._deal(asked, given), named)])),
            (Tag.MEMO, _memo(given)),
        )

    def _accept_forward(self, asked: Asked) -> tuple[str, Fields]:
        given, offer = asked.request.terms, about_of(asked).terms
        return Type.QUOTE, (
            *_quote_ids(offer),
            (Tag.EXECUTE_UNDERLYING_TRADE, _underlying(given)),
            (Tag.NO_PARTY_IDS, self._all_parties(given, offer.get("counterparty"))),
            *self._deal(asked, given),
            (Tag.MEMO, _memo(given)),
        )

    def _reject_forward(self, asked: Asked) -> tuple[str, Fields]:
        offer = about_of(asked).terms
        named = (Tag.NO_PARTY_IDS, self._all_parties({}, offer.get("counterparty")))
        return Type.QUOTE_REQUEST_REJECT, (
            *_quote_ids(offer),
            (Tag.QUOTE_REQUEST_REJECT_REASON, _OTHER),
            (Tag.NO_RELATED_SYM, group([(*self._deal(asked, offer), named)])),
            (Tag.TEXT, text("text", asked.request.terms.get("text"), _LONGEST_TEXT)),
        )

    def _cancel_forward(self, asked: Asked) -> tuple[str, Fields]:
        offer = about_of(asked)
        return Type.QUOTE_CANCEL, (
            *_quote_ids(offer.terms | {"request_id": offer.client_id}),
            (Tag.QUOTE_CANCEL_TYPE, _BY_QUOTE_ID),
            (Tag.NO_PARTY_IDS, self._all_parties({}, offer.terms["counterparty"])),
            (Tag.ACCOUNT, self._account(offer.terms)),
            (Tag.NO_QUOTE_ENTRIES, group([[(Tag.SYMBOL, symbol_of(asked))]])),
        )

    def _exercise(self, asked: Asked) -> tuple[str, Fields]:
        earlier = asked.about
        given = earlier.terms if earlier else asked.request.terms
        position = ((Tag.POS_TYPE, "EX"), (Tag.LONG_QTY, size_of(given, "size")))
        return Type.POSITION_MAINTENANCE_REQUEST, (
            (Tag.POS_REQ_ID, asked.client_id),
            (Tag.POS_TRANS_TYPE, codes.EXERCISES[given["how"]]),
            (Tag.POS_MAINT_ACTION, _CANCEL if earlier else _NEW),
            (Tag.ORIG_POS_REQ_REF_ID, earlier and earlier.client_id),
            (Tag.POS_MAINT_RPT_REF_ID, text("its id", given.get("report_id"), _LONGEST_TEXT)),
            (Tag.CLEARING_BUSINESS_DATE, self._today(asked)),
            (Tag.NO_PARTY_IDS, self._usual_parties),
            (Tag.ACCOUNT, self._account(given)),
            (Tag.SYMBOL, symbol_of(asked)),
            (Tag.TRANSACT_TIME, asked.time),
            (Tag.NO_POSITIONS, group([position])),
            (Tag.CONTRARY_INSTRUCTION_INDICATOR, _yes(given, "contrary")),
            (Tag.THRESHOLD_AMOUNT, price("threshold", given.get("threshold"))),
            (Tag.MEMO, _memo(given)),
        )

    _cancel_exercise = _exercise

    def _allocate(self, asked: Asked) -> tuple[str, Fields]:
        given = asked.request.terms
        share = (
            (Tag.ALLOC_ACCOUNT, self._account(given)),
            (Tag.ALLOC_QTY, given["size"]),
            (Tag.INDIVIDUAL_ALLOC_ID, asked.client_id),
        )
        return Type.ALLOCATION_INSTRUCTION, (
            (Tag.ALLOC_ID, asked.client_id),
            (Tag.ALLOC_TRANS_TYPE, 2 if given["cancel"] else 0),
            (Tag.ALLOC_TYPE, _TO_INTERMEDIARY),
            (Tag.ALLOC_NO_ORDERS_TYPE, 0),
            (Tag.SIDE, SIDES["buy"]),  # only a purchase blocks a position (§14.2)
            (Tag.NO_EXECS, group([[(Tag.TRADE_ID, given["trade_id"])]])),
            (Tag.SYMBOL, symbol_of(asked)),
            (Tag.QUANTITY, size_of(given, "size")),
            (Tag.AVG_PX, 0),
            (Tag.NO_PARTY_IDS, self._usual_parties),
            (Tag.TRADE_DATE, wire.day(given.get("trade_date")) or self._today(asked)),
            (Tag.TRANSACT_TIME, asked.time),
            (Tag.NO_ALLOCS, group([share])),
            (Tag.MEMO, _memo(given)),
        )

    def _today(self, asked: Asked) -> str:
        return f"{trading_day(self._session, asked.now):%Y%m%d}"


def _memo(given: Terms) -> str | None:
    return text("memo", given["memo"], _LONGEST_MEMO) if "memo" in given else None


def _yes(given: Terms, name: str) -> str | None:
    return "Y" if given.get(name) else None


def _underlying(given: Terms) -> int | None:
    return int(given["with_underlying"]) if "with_underlying" in given else None


def _investor(given: Terms) -> str | None:
    """Twelve digits (§14.5)."""
    if "investor" not in given:
        return None
    prefix, document = given["investor"]
    if prefix > 999 or document > 999_999_999:
        raise Refused("investor can't be sent: its prefix has 3 digits, and its document 9.")
    return f"{prefix:03}{document:09}"


def _last_client_id(row: Row) -> str | int | None:
    """The latest that was sent, even if its answer has yet to come (§6.7.1.4)."""
    for flight in reversed(row.flights):
        if flight.do == "modify" and flight.number:
            return flight.client_id
    theirs = row.terms.get("origin", {}).get("client_id")
    return text("the order's ClOrdID", theirs, _LONGEST_TEXT) or row.client_id


def _quote_ids(offer: Terms) -> Fields:
    return (
        (Tag.QUOTE_REQ_ID, text("the forward's id", offer.get("request_id"), _LONGEST_TEXT)),
        (Tag.QUOTE_ID, text("the forward's id", offer.get("quote_id"), _LONGEST_TEXT)),
        (Tag.PRIVATE_QUOTE, "Y"),
    )
