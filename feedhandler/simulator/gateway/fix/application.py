"""Takes each FIX session's application messages to the exchange, and brings back its reports."""

from collections.abc import Iterable, Mapping

from feedhandler.sbe.layout import Values
from feedhandler.simulator.gateway.exchange import Exchange
from feedhandler.simulator.gateway.faults import Dice
from feedhandler.simulator.gateway.fix import parties
from feedhandler.simulator.gateway.fix.fields import BadField, Body, Fields, Refused
from feedhandler.simulator.gateway.fix.link import FixLink, FixReceived
from feedhandler.simulator.gateway.fix.replay import Replay
from feedhandler.simulator.gateway.fix.reports import Reports
from feedhandler.simulator.gateway.fix.requests import Requests
from feedhandler.simulator.gateway.fix.session import FixSession
from feedhandler.simulator.gateway.fix.symbols import Symbols
from feedhandler.simulator.gateway.fix.tags import Flaw, Party, Refusal, Role, Tag, Type
from feedhandler.simulator.gateway.fix.trader import Trader
from feedhandler.simulator.gateway.session import Outcome
from feedhandler.simulator.gateway.wire import Reason, Restated, codes

_CANCEL = codes("CxlRejResponseTo").CANCEL
_ADMIN_LOCATION = b"BVMF"
_IDS = (
    Tag.CROSS_ID,
    Tag.CL_ORD_ID,
    Tag.SECURITY_REQ_ID,
    Tag.POS_REQ_ID,
    Tag.ALLOC_ID,
    Tag.QUOTE_REQ_ID,
)


class Application:
    def __init__(
        self, sessions: Iterable[FixSession], exchange: Exchange, dice: Dice, instruments: int
    ) -> None:
        self._sessions: Mapping[int, FixSession] = {each.id: each for each in sessions}
        self._copies = [each for each in self._sessions.values() if each.role is Role.DROP_COPY]
        self._exchange = exchange
        self._dice = dice
        self._symbols = symbols = Symbols(
            instruments if self._sessions else 0, exchange.venues.published
        )
        self._requests = Requests(exchange, symbols)
        self._reports = Reports(exchange.ledger, symbols)
        self._trader = Trader(exchange, symbols)
        self._replay = Replay(self._sessions.values(), dice)

    def apply(
        self, session: FixSession, link: FixLink, arrived: FixReceived, fields: Fields, now: int
    ) -> Outcome:
        """Answers a message, or raises ``BadField``."""
        if session.role is Role.DROP_COPY:
            raise BadField(None, Flaw.INVALID_MESSAGE_TYPE, "A drop copy takes no request")
        outcome = Outcome.REJECTED
        try:
            if session.is_throttled(now):
                outcome = Outcome.THROTTLED
                raise Refused(Reason.THROTTLE_LIMIT_REACHED, "Throttle limit exceeded")
            if session.role is Role.REPLAY:
                self._replay.answer(session, arrived.type, fields, now)
            elif arrived.type != Type.TRADER_LOGIN and self._dice("business_rejects"):
                raise Refused(Reason.SYSTEM_ERROR, Reason.SYSTEM_ERROR.text.decode())
            elif session.role is Role.TRADER:
                self._trader.answer(session, link, arrived.type, fields, now)
            elif session.role is Role.ADMIN:
                self._cancel_for_another(session, arrived.type, fields)
            else:
                self._exchange.handle(session.id, *self._requests.read(arrived.type, fields))
        except Refused as refusal:
            session.report(Type.BUSINESS_REJECT, _refusal(session, arrived, refusal), now)
            return outcome
        return Outcome.APPLIED

    def report(self, session_id: int, name: str, values: Values, now: int) -> None:
        """Tells a FIX session of its report, and the firm's drop copies of any about an order."""
        session = self._sessions.get(session_id)
        if session and session.role is Role.TRADER:
            session.report(Type.EXECUTION_REPORT, self._trader.execution(name, values), now)
            return
        if name == "SecurityDefinitionResponse" and values["securityID"]:
            self._symbols.add(values["symbol"], values["securityID"])
        firm = session.config.firm if session else self._exchange.ledger.firms[session_id]
        is_copied = name.startswith("ExecutionReport")
        copies = [each for each in self._copies if is_copied and each.config.firm == firm]
        if not (session or copies):
            return
        kind, body = self._reports.write(name, values, firm)
        if session:
            session.report(kind, body, now)
        for copy in copies:
            copy.report(kind, [(Tag.APPL_ID, self._comp_id(session_id)), *body], now)

    def _comp_id(self, session_id: int) -> bytes:
        """A binary session goes by its number."""
        session = self._sessions.get(session_id)
        return session.comp_ids[0] if session else b"%d" % session_id

    def _cancel_for_another(self, admin: FixSession, kind: str, fields: Fields) -> None:
        """Only a rejection goes to the admin session (§3.9)."""
        if kind != Type.CANCEL:
            raise Refused(Refusal.UNSUPPORTED_MESSAGE_TYPE, "An admin session only cancels orders")
        _, request = self._requests.read(kind, fields)
        given, ledger, firm = dict(request["parties"]), self._exchange.ledger, admin.config.firm
        for role, is_sound in (
            (Party.LOCATION, given[Party.LOCATION] == _ADMIN_LOCATION),
            (Party.EXECUTING_TRADER, given.get(Party.EXECUTING_TRADER) == admin.comp_ids[0]),
            (Party.ORIGINATION_SESSION, Party.ORIGINATION_SESSION in given),
        ):
            if not is_sound:
                raise parties.missing(role)
        order = ledger.working.get(request["orderID"])
        if not (
            order
            and ledger.firms[order.session_id] == firm
            and given[Party.ORIGINATION_SESSION] == self._comp_id(order.session_id)
            and given[Party.ENTERING_TRADER]
            == dict(parties.of(order.terms, firm)).get(Party.ENTERING_TRADER)
            and (request["origClOrdID"], request["securityID"], request["side"])
            == (order.cl_ord_ids[-1], order.security_id, order.terms["side"])
        ):
            ledger.reject(admin.id, request, _CANCEL, Reason.ORDER_DOES_NOT_EXIST)
            return
        # A binary session's report has no room for a FIX id.
        is_fix = order.session_id in self._sessions
        ids = {name: request[name] for name in ("clOrdID", "origClOrdID") if is_fix}
        is_error = request["execRestatementReason"]
        reason = Restated.ORDER_CANCELLED_DUE_TO_OPERATIONAL_ERROR if is_error else None
        self._exchange.cancel(order, reason, **ids)


def _refusal(session: FixSession, arrived: FixReceived, refusal: Refused) -> Body:
    body: Body = [(Tag.REF_SEQ_NUM, arrived.number), (Tag.REF_MSG_TYPE, arrived.type)]
    code = refusal.code
    if session.role is Role.TRADER:
        code = code if isinstance(code, Refusal) else Refusal.OTHER
    elif named := next(filter(None, map(arrived.message.get, _IDS)), None):
        body.append((Tag.BUSINESS_REJECT_REF_ID, named))
    return [*body, (Tag.BUSINESS_REJECT_REASON, code), (Tag.TEXT, str(refusal))]
