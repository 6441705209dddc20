"""FIX Trader, the fixed-income service: traders' logins, crosses, and the list of bonds."""

from typing import NamedTuple

from feedhandler.sbe.layout import Values
from feedhandler.simulator.gateway.exchange import Exchange
from feedhandler.simulator.gateway.fix import parties
from feedhandler.simulator.gateway.fix.fields import BadField, Body, Fields, Group, Refused
from feedhandler.simulator.gateway.fix.link import FixLink
from feedhandler.simulator.gateway.fix.requests import THE_SEGMENT, two_sides
from feedhandler.simulator.gateway.fix.session import FixSession
from feedhandler.simulator.gateway.fix.symbols import Symbols
from feedhandler.simulator.gateway.fix.tags import Flaw, Refusal, Tag, Type
from feedhandler.simulator.gateway.fix.terms import read, write
from feedhandler.simulator.gateway.ledger import trade_date
from feedhandler.simulator.gateway.wire import SEGMENT, OrdStatus, OrdType, Reason, codes
from feedhandler.simulator.market.listings import EXCHANGE_ID_SOURCE


class Bond(NamedTuple):
    security_id: bytes
    name: bytes
    sector: bytes
    maturity: str


BONDS = (
    Bond(b"300000001", b"DEB PETR12", b"DEB", "20310115"),
    Bond(b"300000002", b"DEB VALE19", b"DEB", "20330815"),
    Bond(b"300000003", b"DEB ELET23", b"DEB", "20290415"),
    Bond(b"300000004", b"CRI 24A0001", b"CRI", "20340120"),
    Bond(b"300000005", b"CRA 0240001", b"CRA", "20301115"),
)
_NAMES = {bond.security_id: bond.name for bond in BONDS}
_IN_A_FRAGMENT = 2
_ALL_SECURITIES = 4  # SecurityListRequestType
_VALID, _NONE_FOUND = 0, 2  # SecurityRequestResult
_YIELD = 9  # PriceType
_BUST = codes("ExecType").TRADE_CANCEL
_NEW = codes("CxlRejResponseTo").NEW
_EXECUTION = (
    "orderID clOrdID execID execRefID execType ordStatus bondSettlType side orderQty ordType "
    "priceType lastQty leavesQty cumQty transactTime text originator crossID trdType"
)


class Trader:
    def __init__(self, exchange: Exchange, symbols: Symbols) -> None:
        self._exchange = exchange
        self._symbols = symbols
        self._cross_ids: set[tuple[int, int, object]] = set()

    def answer(
        self, session: FixSession, link: FixLink, kind: str, fields: Fields, now: int
    ) -> None:
        if kind == Type.TRADER_LOGIN:
            name, password = fields.need(Tag.USERNAME), fields.get(Tag.RAW_DATA) or b""
            # The message can't be without a password, so with none set any will do.
            is_wrong = session.trader_password not in (b"", password)
            if is_wrong or name != session.config.trader.encode():
                raise Refused(Refusal.NOT_AUTHORIZED, "Wrong trader or password")
            link.traders.add(name)
            body: Body = [(Tag.USERNAME, name), (Tag.TEXT, "Logged in")]
            session.report(Type.TRADER_LOGIN_RESPONSE, body, now)
        elif kind == Type.TRADER_LOGOUT:
            link.traders.discard(name := fields.need(Tag.USERNAME))
            session.report(Type.TRADER_LOGOUT_RESPONSE, [(Tag.USERNAME, name)], now)
        elif kind == Type.CROSS:
            self._cross(session, link, fields, now)
        elif kind == Type.SECURITY_LIST_REQUEST:
            _list_bonds(session, fields, now)
        else:
            raise Refused(Refusal.UNSUPPORTED_MESSAGE_TYPE, "Unsupported message type")

    def execution(self, name: str, report: Values) -> Body:
        """The simulator values no bond: a fill's AvgPx is the price, spread or yield as given."""
        values = report | {"ordType": OrdType.LIMIT}
        if name == "ExecutionReport_Reject":
            values.update(orderID=0, ordStatus=OrdStatus.REJECTED, leavesQty=0, cumQty=0)
        if values.get("execType") == _BUST:
            values["ordStatus"] = OrdStatus.CANCELED
        else:
            values["execType"] = values["ordStatus"]
        return [
            *write(values, _EXECUTION),
            parties.group(values["parties"]),
            (Tag.SYMBOL, _NAMES.get(values["bond"], b"N/A")),
            (Tag.SECURITY_ID, values["bond"]),
            (Tag.SECURITY_ID_SOURCE, EXCHANGE_ID_SOURCE),
            (Tag.YIELD if values["priceType"] == _YIELD else Tag.PRICE, values["priceText"]),
            (Tag.AVG_PX, values["priceText"] if values["cumQty"] else 0),
        ]

    def _cross(self, session: FixSession, link: FixLink, fields: Fields, now: int) -> None:
        request = read(
            fields,
            "crossID bond:crossType originator orderQty transactTime",
            "crossPrioritization trdType bondSettlType memo",
        )
        bond = fields.need(Tag.SECURITY_ID)
        if fields.number(Tag.SECURITY_ID_SOURCE) != EXCHANGE_ID_SOURCE:
            raise BadField(Tag.SECURITY_ID_SOURCE, Flaw.VALUE_IS_INCORRECT)
        # A bond's price has more decimals than the exchange keeps, so reports echo the text.
        first, second = sides = [
            read(side, "side clOrdID priceType bond:price")
            | {"priceText": side.need(Tag.PRICE), "parties": parties.listed(side)}
            for side in two_sides(fields)
        ]
        if request["originator"] not in link.traders:
            raise Refused(Refusal.NOT_AUTHORIZED, "The trader is not logged in")
        request |= {SEGMENT: THE_SEGMENT, "bond": bond, "noSides": sides}
        request["securityID"] = self._symbols.security_id(b"BOND " + bond, bond)
        key = trade_date(now), session.id, request["crossID"]
        if key in self._cross_ids:
            reason = Reason.DUPLICATE_CLIENT_ORDER_ID
        elif any(first[name] != second[name] for name in ("priceType", "price")):
            reason = Reason.FIELD_MISSING_OR_INCORRECT
        else:
            self._cross_ids.add(key)
            self._exchange.handle(session.id, "NewOrderCross", request)
            return
        for side in sides:
            self._exchange.ledger.reject(session.id, request | side, _NEW, reason)


def _list_bonds(session: FixSession, fields: Fields, now: int) -> None:
    request_id = fields.need(Tag.SECURITY_REQ_ID)
    if fields.number(Tag.SECURITY_LIST_REQUEST_TYPE) != _ALL_SECURITIES:
        raise BadField(Tag.SECURITY_LIST_REQUEST_TYPE, Flaw.VALUE_IS_INCORRECT)
    if security_id := fields.get(Tag.SECURITY_ID):
        bonds = [bond for bond in BONDS if bond.security_id == security_id]
    else:
        bonds = [bond for bond in BONDS if fields.get(Tag.CX_TRADING_SECTOR) in (None, bond.sector)]
    for start in range(0, len(bonds) or 1, _IN_A_FRAGMENT):
        end = start + _IN_A_FRAGMENT
        body: Body = [
            (Tag.SECURITY_REQ_ID, request_id),
            (Tag.SECURITY_RESPONSE_ID, session.next_out),
            (Tag.SECURITY_REQUEST_RESULT, _VALID if bonds else _NONE_FOUND),
            (Tag.TOT_NO_RELATED_SYM, len(bonds)),
            (Tag.LAST_FRAGMENT, "Y" if end >= len(bonds) else "N"),
        ]
        if bonds:
            body.append(Group(Tag.NO_RELATED_SYM, [_entry(bond) for bond in bonds[start:end]]))
        session.report(Type.SECURITY_LIST, body, now)


def _entry(bond: Bond) -> Body:
    return [
        (Tag.SECURITY_ID, bond.security_id),
        (Tag.SECURITY_ID_SOURCE, EXCHANGE_ID_SOURCE),
        (Tag.CX_MATURITY_DATE, bond.maturity),
        (Tag.CX_TRADING_SECTOR, bond.sector),
        (Tag.CX_REF_NAME, bond.name),
    ]
