"""The primary and backup gateways as one state machine, with no I/O and no clock.

Times are nanoseconds from 1970. A method that takes none acts at the latest that was given.
"""

from collections import Counter
from collections.abc import Iterable
from functools import partial

from feedhandler.config.model import Session
from feedhandler.sbe.entrypoint import ENTRYPOINT
from feedhandler.sbe.layout import ENCODING_TYPE, HEADER, Layout, Values
from feedhandler.simulator.gateway import wire
from feedhandler.simulator.gateway.exchange import Exchange
from feedhandler.simulator.gateway.faults import Dice, GatewayFaults
from feedhandler.simulator.gateway.fix.acceptor import Acceptor
from feedhandler.simulator.gateway.fix.application import Application
from feedhandler.simulator.gateway.fix.link import FixLink
from feedhandler.simulator.gateway.fix.session import FixSession
from feedhandler.simulator.gateway.fix.tags import Role
from feedhandler.simulator.gateway.ledger import trade_date
from feedhandler.simulator.gateway.link import Link
from feedhandler.simulator.gateway.matching import can_be_hit
from feedhandler.simulator.gateway.session import GatewaySession, Outcome, Received
from feedhandler.simulator.gateway.venues import Venues
from feedhandler.simulator.gateway.wire import SEGMENT, SEQ, SESSION, Reason, Termination
from feedhandler.simulator.options import SECOND, Options
from feedhandler.simulator.simulator import Simulator
from feedhandler.support.errors import DataError, UsageError

_LONGEST_FRAME = 16_384
_LAPSE = 2
"""Keep-alive intervals of silence after which a client is cut off."""
_HANDSHAKE = 30 * SECOND
_FIRST_FIX_ID = 1 << 32
"""Above every binary session's id."""
_MESSAGE_TYPES = ENTRYPOINT.codes("MessageType")
_IDS = ("clOrdID", "crossID", "securityReqID", "posReqID", "allocID", "quoteReqID")
_INVALID_SESSION = {
    "negotiationRejectCode": wire.codes("NegotiationRejectCode").INVALID_SESSIONID,
    "establishmentRejectCode": wire.codes("EstablishRejectCode").INVALID_SESSIONID,
}


class Gateway:
    """``exchange`` and ``received`` hold the truth. Orders go into a ``simulator``'s market.

    ``sessions`` are the binary ones, by id. ``fix_sessions`` are the others, by name, and each has
    a ``received`` of its own.
    """

    def __init__(
        self,
        sessions: Iterable[Session],
        faults: GatewayFaults | None = None,
        seed: int = 0,
        *,
        instruments: int = Options.instruments,
        house: bool = True,
        simulator: Simulator | None = None,
    ) -> None:
        self._dice = Dice(faults or GatewayFaults(), seed)
        configs = [each for given in sessions for each in (given, given.replay) if each]
        self.sessions = {
            each.session_id: GatewaySession(each, self._dice)
            for each in configs
            if each.protocol == "binary"
        }
        self.fix_sessions = {
            each.name: FixSession(each, session_id, self._dice)
            for session_id, each in enumerate(configs, _FIRST_FIX_ID)
            if each.protocol != "binary"
        }
        fix = self.fix_sessions.values()
        self._with_orders: dict[int, GatewaySession | FixSession] = {
            **self.sessions,
            **{each.id: each for each in fix if each.role is Role.ORDERS},
        }
        self.exchange = Exchange(
            {key: each.config.firm for key, each in self._with_orders.items()},
            self._dice,
            self._report,
            partial(Venues, instruments=instruments, house=house, simulator=simulator),
        )
        if simulator:
            instruments = simulator.options.instruments
            simulator.on_outcomes = self.exchange.catch_up
        self._application = Application(fix, self.exchange, self._dice, instruments)
        self._acceptor = Acceptor(
            self.fix_sessions, self._application, self._dice, self._close, self._upset
        )
        self.received: list[Received] = []
        self.terminations: list[str] = []
        """The code of each Terminate that the gateway sent."""
        self.links: list[Link] = []
        self.backup_is_active = False
        self.now = 0

    @property
    def faults(self) -> GatewayFaults:
        return self._dice.faults

    @faults.setter
    def faults(self, faults: GatewayFaults) -> None:
        self._dice.faults = faults

    @property
    def struck(self) -> Counter[str]:
        """How often each fault has struck."""
        return self._dice.struck

    @property
    def deadline(self) -> int | None:
        """When ``advance`` next has something to do, but for the end of the day."""
        dues = [each.cancel_due for each in self._with_orders.values()]
        for link in self.links:
            if isinstance(link, FixLink):
                dues += link.held_until, self._acceptor.deadline(link)
            else:
                dues += link.held_until, _lapse_due(link), _heartbeat_due(link)
        return min((due for due in dues if due is not None), default=None)

    def connect(self, now: int, backup: bool | None = None, session: str | None = None) -> Link:
        """The node that is not active closes the link at once. None reaches the active one.

        ``session`` names the session whose address is called. A binary one needs no name.
        """
        self.advance(now)
        if session in self.fix_sessions:
            link: Link = FixLink(self._dice, self.now, session)
        elif session is None or any(s.config.name == session for s in self.sessions.values()):
            link = Link(self._dice, self.now)
        else:
            raise UsageError(f"The gateway has no session {session!r}.")
        link.closed = backup not in (None, self.backup_is_active)
        if not link.closed:
            self.links.append(link)
        return link

    def receive(self, link: Link, data: bytes, now: int) -> None:
        link.last_heard = max(now, self.now)
        self.advance(now)
        if not link.closed:
            link.inbox += data
            self._read(link)

    def disconnect(self, link: Link, now: int) -> None:
        """The client has closed the connection, or has died."""
        self.advance(now)
        self._close(link)

    def advance(self, now: int) -> None:
        before = self.now
        self.now = self.exchange.ledger.now = now = max(now, before)
        self.exchange.catch_up()
        if before and trade_date(now) != trade_date(before):
            self._end_day()
        for link in list(self.links):
            if link.held_until is not None and link.held_until <= now:
                link.release()
                self._read(link)
            if link.closed:
                continue
            if isinstance(link, FixLink):
                self._acceptor.tick(link, now)
            elif (due := _lapse_due(link)) is not None and due <= now:
                lapsed = Termination.KEEPALIVE_INTERVAL_LAPSED
                self._terminate(link, lapsed if link.established else Termination.NOT_ESTABLISHED)
            elif (due := _heartbeat_due(link)) is not None and due <= now:
                next_out = len(self.sessions[link.session_id].reports) + 1
                link.send("Sequence", {"nextSeqNo": next_out}, now)
        self._cancel_those_due(now)

    def arm(self, fault: str, times: int = 1) -> None:
        """A fault, by its name in ``GatewayFaults``, strikes at its next occasions."""
        self._dice.arm(fault, times)

    def drop(self) -> None:
        """Breaks every connection, with no Terminate or Logout."""
        for link in list(self.links):
            self._close(link)

    def terminate(self, code: str = "UNSPECIFIED") -> None:
        """Ends every connection. On FIX the code's name is the text of a Logout."""
        for link in list(self.links):
            if isinstance(link, FixLink):
                self._acceptor.log_out(link, code, self.now)
            else:
                self._terminate(link, getattr(Termination, code))

    def fail_over(self, announce: bool = True) -> None:
        """The other node takes over. Cancel on disconnect fires at once, whatever its window."""
        if announce:
            self.terminate("BACKUP_TAKEOVER_IN_PROGRESS")
        self.drop()
        self.backup_is_active = not self.backup_is_active
        self._cancel_those_due(None)
        for session in self.fix_sessions.values():
            session.has_failed_over = True

    def go_silent(self, seconds: float, deaf: bool = False) -> None:
        """The open connections send nothing for a time. If ``deaf``, they read nothing either."""
        for link in self.links:
            link.hold(self.now + int(seconds * SECOND))
            link.deaf = deaf

    def forget(self) -> None:
        """Every session starts anew. Its numbers and reports are gone, and its orders work on."""
        self.drop()
        for session in self.sessions.values():
            session.forget()
        for fix_session in self.fix_sessions.values():
            fix_session.forget()

    def send_bad_frame(self) -> None:
        for link in self.links:
            link.write_bad_frame(self.now)

    def _read(self, link: Link) -> None:
        if isinstance(link, FixLink):
            self._acceptor.read(link, self.now)
            return
        inbox = link.inbox
        while len(inbox) >= HEADER.size and not (link.closed or link.deaf):
            length, encoding, block, _, _, version = HEADER.unpack_from(inbox)
            if encoding != ENCODING_TYPE or not HEADER.size <= length <= _LONGEST_FRAME:
                self._terminate(link, Termination.INVALID_SOFH)
            elif version < wire.OLDEST:
                self._terminate(link, Termination.PROTOCOL_VERSION_NOT_SUPPORTED)
            elif len(inbox) < length:
                return
            else:
                frame = bytes(inbox[:length])
                del inbox[:length]
                self._frame(link, frame, block)

    def _frame(self, link: Link, frame: bytes, block: int) -> None:
        try:
            decoded = ENTRYPOINT.decode(frame)
        except DataError:
            self._terminate(link, Termination.DECODING_ERROR)
            return
        if decoded is None:
            self._terminate(link, Termination.UNRECOGNIZED_MESSAGE)
            return
        layout, values = decoded
        if block < layout.block.length:
            self._terminate(link, Termination.DECODING_ERROR)
        elif layout.name in self.exchange.handlers:
            self._business(link, layout, values)
        elif layout.name in ("Negotiate", "Establish"):
            self._log_on(link, layout, values)
        elif layout.name == "Terminate":
            self._log_out(link, values)
        elif layout.name not in ("Sequence", "RetransmitRequest"):
            self._terminate(link, Termination.UNRECOGNIZED_MESSAGE)
        elif not link.established:
            self._terminate(link, self._not_established(link))
        elif layout.name == "RetransmitRequest":
            self._retransmit(link, values)
        elif not self.sessions[link.session_id].skip_to(link, values["nextSeqNo"], self.now):
            self._terminate(link, Termination.INVALID_NEXTSEQNO)

    def _log_on(self, link: Link, layout: Layout, request: Values) -> None:
        if link.session_id not in (0, request["sessionID"]):
            self._terminate(link, Termination.INVALID_SESSIONID)
            return
        link.version = layout.version
        link.session_id, link.session_ver_id = request["sessionID"], request["sessionVerID"]
        session = self.sessions.get(link.session_id)
        if session is None:
            answer = request | _INVALID_SESSION | {"requestTimestamp": request["timestamp"]}
            link.send(f"{layout.name}Reject", answer, self.now)
            self._terminate(link, Termination.INVALID_SESSIONID)
        elif layout.name == "Negotiate":
            if not session.negotiate(link, request, self.now):
                self._terminate(link, Termination.UNNEGOTIATED)
        elif not session.establish(link, request, self.now):
            self._terminate(link, Termination.NOT_ESTABLISHED)
        elif session.is_new_day:
            session.is_new_day = False
            for order in self.exchange.working(link.session_id):
                if link.version == wire.NEWEST:
                    self.exchange.restate(order)

    def _log_out(self, link: Link, request: Values) -> None:
        if request["sessionID"] != link.session_id:
            self._terminate(link, Termination.INVALID_SESSIONID)
        elif request["sessionVerID"] != link.session_ver_id:
            self._terminate(link, Termination.INVALID_SESSIONVERID)
        else:
            self._terminate(link, Termination.FINISHED, logged_out=True)

    def _retransmit(self, link: Link, request: Values) -> None:
        if self.sessions[link.session_id].retransmit(link, request, self.now):
            order = next(filter(can_be_hit, self.exchange.working(link.session_id)), None)
            if order and self._dice("live_between"):
                self.exchange.fill(order, (order.left + 1) // 2)

    def _business(self, link: Link, layout: Layout, request: Values) -> None:
        dice, now = self._dice, self.now
        if breaks := link.established and dice("drop_after"):
            link.hold(now)
        outcome = self._apply(link, layout, request)
        self.received.append(
            Received(
                request[SESSION],
                link.session_ver_id,
                request[SEQ],
                layout.name,
                request,
                now,
                outcome,
            )
        )
        self._upset(link, breaks)

    def _upset(self, link: Link, breaks: bool) -> None:
        """The faults that follow a request."""
        dice = self._dice
        if breaks:
            link.cut_short()
            self._close(link)
        elif link.closed:
            return
        elif dice("failover"):
            self.fail_over()
        elif dice("unannounced_failover"):
            self.fail_over(announce=False)
        elif dice("silences"):
            self.go_silent(dice.faults.silence_length, deaf=dice.random.random() < 0.5)

    def _apply(self, link: Link, layout: Layout, request: Values) -> Outcome:
        if not link.established:
            self._terminate(link, self._not_established(link))
            return Outcome.OUT_OF_TURN
        if request[SESSION] != link.session_id:
            self._terminate(link, Termination.INVALID_SESSIONID)
            return Outcome.OUT_OF_TURN
        if self._dice("drop_before"):
            self._close(link)
            return Outcome.LOST
        if self._dice("lose_request"):
            return Outcome.LOST
        session = self.sessions[link.session_id]
        if not session.skip_to(link, request[SEQ], self.now):
            self._terminate(link, Termination.INVALID_NEXTSEQNO)
            return Outcome.OUT_OF_TURN
        session.last_in, session.next_in = request[SEQ], request[SEQ] + 1
        if session.is_throttled(self.now):
            self._reject(link, layout, request, Reason.THROTTLE_LIMIT_REACHED)
            return Outcome.THROTTLED
        if self._dice("business_rejects"):
            self._reject(link, layout, request, Reason.SYSTEM_ERROR)
        elif refusal := self.exchange.apply(link.session_id, layout, request):
            self._reject(link, layout, request, *refusal)
        else:
            return Outcome.APPLIED
        return Outcome.REJECTED

    def _reject(
        self, link: Link, layout: Layout, request: Values, reason: Reason, field: str = ""
    ) -> None:
        ids = (request.get(name) for name in _IDS)
        values = {
            SEGMENT: request[SEGMENT],
            "refMsgType": _MESSAGE_TYPES[layout.name],
            "refSeqNum": request[SEQ],
            "businessRejectRefID": next((each for each in ids if isinstance(each, int)), None),
            "businessRejectReason": reason.value,
            "text": reason.text + (b": " + field.encode() if field else b""),
        }
        self._report(link.session_id, "BusinessMessageReject", values)

    def _report(self, session_id: int, name: str, values: Values) -> None:
        if session := self.sessions.get(session_id):
            session.report(name, values, self.now)
        if self.fix_sessions:
            self._application.report(session_id, name, values, self.now)

    def _not_established(self, link: Link) -> int:
        return int(Termination.NOT_ESTABLISHED if link.session_id else Termination.UNNEGOTIATED)

    def _terminate(self, link: Link, code: int, logged_out: bool = False) -> None:
        if link.closed:
            return
        ids = {"sessionID": link.session_id, "sessionVerID": link.session_ver_id}
        link.release()
        link.send("Terminate", ids | {"terminationCode": code}, self.now)
        self.terminations += (name for name, each in vars(Termination).items() if each == code)
        self._close(link, logged_out)

    def _close(self, link: Link, logged_out: bool = False) -> None:
        if link.closed:
            return
        link.closed = True
        self.links.remove(link)
        session = self.sessions.get(link.session_id)
        if isinstance(link, FixLink):
            self._acceptor.detach(link, self.now, logged_out)
        elif session and session.link is link:
            session.detach(link, self.now, logged_out)
        link.established = False
        self._cancel_those_due(self.now)

    def _cancel_those_due(self, by: int | None) -> None:
        for session_id, session in self._with_orders.items():
            if session.cancel_due is not None and (by is None or session.cancel_due <= by):
                session.cancel_due = None
                self.exchange.cancel_on_disconnect(session_id, session.cancel_reason)

    def _end_day(self) -> None:
        self.exchange.end_day()
        for link in list(self.links):
            if isinstance(link, FixLink):
                link.release()  # FIX's day ends with a bare disconnection
            else:
                self._terminate(link, Termination.FINISHED)
        self.forget()
        for session in self.sessions.values():
            session.is_new_day = True


def _lapse_due(link: Link) -> int | None:
    if link.deaf:
        return None
    return link.last_heard + (_LAPSE * link.keep_alive if link.established else _HANDSHAKE)


def _heartbeat_due(link: Link) -> int | None:
    is_free = link.established and link.held_until is None
    return link.last_sent + link.keep_alive if is_free else None
