"""FIX's session layer: logon, the order of the client's messages, and heartbeats."""

from collections.abc import Callable

from feedhandler.simulator.gateway.faults import Dice
from feedhandler.simulator.gateway.fix.application import Application
from feedhandler.simulator.gateway.fix.fields import BadField, Body, Fields
from feedhandler.simulator.gateway.fix.link import FixLink, FixReceived
from feedhandler.simulator.gateway.fix.session import FixSession, header
from feedhandler.simulator.gateway.fix.tags import SESSION_TYPES, Flaw, Role, Tag, Type
from feedhandler.simulator.gateway.session import MILLISECOND, Outcome
from feedhandler.simulator.options import SECOND
from recovery.fix.codec import Garbled, Message, encode

_HANDSHAKE = 30 * SECOND
_MOST_BEHIND_A_GAP = 10_000
_LONGEST_WINDOW = 60_000
_CANCEL_TYPES = range(4)


class Acceptor:
    """``close`` ends a link, and ``upset`` lets the faults that follow a request strike."""

    def __init__(
        self,
        sessions: dict[str, FixSession],
        application: Application,
        dice: Dice,
        close: Callable[[FixLink, bool], None],
        upset: Callable[[FixLink, bool], None],
    ) -> None:
        self._sessions = sessions
        self._application = application
        self._dice = dice
        self._close = close
        self._upset = upset

    def read(self, link: FixLink, now: int) -> None:
        if link.inbox:
            link.unread += link.decoder.feed(bytes(link.inbox))
            link.inbox.clear()
        while link.unread and not (link.closed or link.deaf):
            message = link.unread.popleft()
            if isinstance(message, Garbled):
                if message.fatal or not link.established:
                    self.log_out(link, f"Unreadable: {message.reason}", now)
            elif link.established:
                self._arrive(self._sessions[link.name], link, message, now)
            else:
                self._log_on(link, message, now)

    def deadline(self, link: FixLink) -> int | None:
        dues = _silence_due(link), _heartbeat_due(link)
        return min((due for due in dues if due is not None), default=None)

    def tick(self, link: FixLink, now: int) -> None:
        session = self._sessions[link.name]
        if (due := _silence_due(link)) is not None and due <= now:
            if not link.established or _is_tested(link):
                self.log_out(link, "The test request was not answered", now)
            else:
                link.tested_at = now
                session.send(Type.TEST_REQUEST, [(Tag.TEST_REQ_ID, f"T{session.next_out}")], now)
        elif (due := _heartbeat_due(link)) is not None and due <= now:
            session.send(Type.HEARTBEAT, [], now)

    def log_out(self, link: FixLink, why: str, now: int) -> None:
        if link.established:
            self._refuse(self._sessions[link.name], link, why, now)
        self._close(link, False)

    def detach(self, link: FixLink, now: int, logged_out: bool) -> None:
        for held in filter(None, link.behind_gap.values()):
            held.outcome = Outcome.LOST
        link.behind_gap.clear()
        if link.established:
            self._sessions[link.name].detach(now, logged_out)

    def _refuse(self, session: FixSession, link: FixLink, why: str, now: int) -> None:
        link.release()
        session.send(Type.LOGOUT, [(Tag.TEXT, why)], now, link)
        session.logouts.append(why)
        self._close(link, False)

    def _log_on(self, link: FixLink, message: Message, now: int) -> None:
        comp_ids = _comp_ids(message)
        if message.type != Type.LOGON or not all(comp_ids):
            self._close(link, False)
        elif (session := self._find(self._sessions[link.name], comp_ids)) is None:
            why = Tag.TEXT, "Unknown SenderCompID or TargetCompID"
            link.write(encode(Type.LOGOUT, [*header(comp_ids, 1, now), why]), now)
            self._close(link, False)
        elif session.link or self._dice("duplicate_connection"):
            # A Logout would take a number from the connection that has the session.
            self._close(link, False)
        else:
            try:
                self._admit(session, link, message, now)
            except BadField as error:
                self._refuse(session, link, str(error), now)

    def _find(self, called: FixSession, comp_ids: tuple[bytes, bytes]) -> FixSession | None:
        """Sessions may share an address. A port of 0 is a new one for each."""
        addresses = {(host, port) for host, port in called.config.addresses if port}
        beside = (s for s in self._sessions.values() if addresses & set(s.config.addresses))
        return next((each for each in (called, *beside) if each.comp_ids == comp_ids), None)

    def _admit(self, session: FixSession, link: FixLink, message: Message, now: int) -> None:
        fields = Fields(message.fields)
        number, interval = fields.number(Tag.MSG_SEQ_NUM), fields.number(Tag.HEART_BT_INT)
        cancel_type = fields.number(Tag.CANCEL_ON_DISCONNECT_TYPE, 0)
        window = fields.number(Tag.COD_TIMEOUT_WINDOW, 0)
        for tag, is_sound in (
            (Tag.ENCRYPT_METHOD, fields.number(Tag.ENCRYPT_METHOD) == 0),
            (Tag.CANCEL_ON_DISCONNECT_TYPE, cancel_type in _CANCEL_TYPES),
            (Tag.COD_TIMEOUT_WINDOW, window <= _LONGEST_WINDOW),
        ):
            if not is_sound:
                raise BadField(tag, Flaw.VALUE_IS_INCORRECT)
        if session.role is Role.TRADER:
            fields.need(Tag.TEXT)  # the program's name and version
        resets = message.flag(Tag.RESET_SEQ_NUM_FLAG)
        expected = 1 if resets else session.next_in
        given, new = fields.get(Tag.RAW_DATA) or b"", fields.get(Tag.NEW_PASSWORD)
        # A logon that fails for its number must not change the password.
        why = session.password.refusal(given, new if number >= expected else None, now)
        if why or number < expected:
            self._refuse(session, link, why or _too_low(expected, number), now)
            return
        if resets or self._dice("forget"):
            session.forget()
        session.link, session.cancel_due = link, None
        session.cancel_type, session.cancel_window = cancel_type, window * MILLISECOND
        link.name, link.session_id = session.config.name, session.id
        link.established, link.keep_alive = True, interval * SECOND
        body: Body = [(Tag.ENCRYPT_METHOD, 0), (Tag.HEART_BT_INT, interval)]
        session.send(Type.LOGON, [*body, (Tag.RESET_SEQ_NUM_FLAG, "Y")] if resets else body, now)
        if session.has_failed_over and session.role is Role.DROP_COPY:
            session.repeat(link, now)
        session.has_failed_over = False
        link.behind_gap[number] = None
        self._catch_up(session, link, now)

    def _arrive(self, session: FixSession, link: FixLink, message: Message, now: int) -> None:
        arrived = FixReceived(message.number(Tag.MSG_SEQ_NUM) or 0, message.type, message, now)
        if message.type in SESSION_TYPES:
            self._sequence(session, link, arrived, now)
            return
        session.received.append(arrived)
        if breaks := self._dice("drop_after"):
            link.hold(now)
        if self._dice("drop_before"):
            arrived.outcome = Outcome.LOST
            self._close(link, False)
        elif self._dice("lose_request"):
            arrived.outcome = Outcome.LOST
        else:
            self._sequence(session, link, arrived, now)
        self._upset(link, breaks)

    def _sequence(self, session: FixSession, link: FixLink, arrived: FixReceived, now: int) -> None:
        message, number = arrived.message, arrived.number
        is_reset = message.type == Type.SEQUENCE_RESET and not message.flag(Tag.GAP_FILL_FLAG)
        why = None
        if _comp_ids(message) != session.comp_ids:
            why = "The CompIDs are not those of the logon"
        elif is_reset:  # its own number is ignored
            self._act(session, link, arrived, now)
        elif number < session.next_in and not message.flag(Tag.POSS_DUP_FLAG):
            why = _too_low(session.next_in, number)
        elif number < session.next_in or number in link.behind_gap:
            arrived.outcome = Outcome.REPEATED
        elif len(link.behind_gap) >= _MOST_BEHIND_A_GAP and number > session.next_in:
            why = "Too many messages wait behind a gap"
        elif number > session.next_in and message.type in (Type.RESEND_REQUEST, Type.LOGOUT):
            # These can't wait for the gap, since the client may be waiting for them.
            link.behind_gap[number] = None
            self._act(session, link, arrived, now)
        else:
            link.behind_gap[number] = arrived
        if why:
            arrived.outcome = Outcome.OUT_OF_TURN
            self.log_out(link, why, now)
        self._catch_up(session, link, now)

    def _catch_up(self, session: FixSession, link: FixLink, now: int) -> None:
        """Acts on the messages whose turn it is, and asks for those that are missing."""
        while session.next_in in link.behind_gap:
            arrived = link.behind_gap.pop(session.next_in)
            session.next_in += 1
            if arrived:
                self._act(session, link, arrived, now)
        is_overdue = 0 < link.keep_alive <= now - link.asked_at
        if link.behind_gap and (session.next_in > link.asked_to or is_overdue):
            link.asked_to, link.asked_at = min(link.behind_gap) - 1, now
            body: Body = [(Tag.BEGIN_SEQ_NO, session.next_in), (Tag.END_SEQ_NO, link.asked_to)]
            session.send(Type.RESEND_REQUEST, body, now)

    def _act(self, session: FixSession, link: FixLink, arrived: FixReceived, now: int) -> None:
        fields = Fields(arrived.message.fields)
        try:
            for tag, value in arrived.message.fields:
                if not value:
                    raise BadField(tag, Flaw.TAG_SPECIFIED_WITHOUT_A_VALUE)
            fields.need(Tag.SENDING_TIME)
            if arrived.type in SESSION_TYPES:
                self._administer(session, link, arrived.type, fields, now)
            else:
                arrived.outcome = self._application.apply(session, link, arrived, fields, now)
        except BadField as error:
            arrived.outcome = Outcome.REJECTED
            session.send(Type.REJECT, _rejection(arrived, error), now)

    def _administer(
        self, session: FixSession, link: FixLink, kind: str, fields: Fields, now: int
    ) -> None:
        if kind == Type.TEST_REQUEST:
            session.send(Type.HEARTBEAT, [(Tag.TEST_REQ_ID, fields.need(Tag.TEST_REQ_ID))], now)
        elif kind == Type.RESEND_REQUEST:
            first, last = fields.number(Tag.BEGIN_SEQ_NO), fields.number(Tag.END_SEQ_NO)
            session.resend(link, first, last, now)
        elif kind == Type.SEQUENCE_RESET:
            _skip_to(session, link, fields.number(Tag.NEW_SEQ_NO))
        elif kind == Type.LOGOUT:
            link.release()
            session.send(Type.LOGOUT, [], now)
            self._close(link, True)
        elif kind == Type.LOGON:
            self.log_out(link, "Already logged on", now)


def _skip_to(session: FixSession, link: FixLink, following: int) -> None:
    """A message that waits behind the gap is dropped if the client skips its number too."""
    if following < session.next_in:
        raise BadField(Tag.NEW_SEQ_NO, Flaw.VALUE_IS_INCORRECT)
    session.next_in = following
    for number in [each for each in link.behind_gap if each < following]:
        if skipped := link.behind_gap.pop(number):
            skipped.outcome = Outcome.LOST


def _rejection(arrived: FixReceived, error: BadField) -> Body:
    body: Body = [(Tag.REF_SEQ_NUM, arrived.number)]
    if error.tag is not None:
        body.append((Tag.REF_TAG_ID, error.tag))
    return [
        *body,
        (Tag.REF_MSG_TYPE, arrived.type),
        (Tag.SESSION_REJECT_REASON, error.flaw),
        (Tag.TEXT, str(error)),
    ]


def _comp_ids(message: Message) -> tuple[bytes, bytes]:
    return message.get(Tag.SENDER_COMP_ID) or b"", message.get(Tag.TARGET_COMP_ID) or b""


def _too_low(expected: int, number: int) -> str:
    return f"MsgSeqNum too low, expecting {expected} but received {number}"


def _is_tested(link: FixLink) -> bool:
    return link.tested_at is not None and link.tested_at > link.last_heard


def _silence_due(link: FixLink) -> int | None:
    """When a silent client gets a TestRequest or, if it has had one, is cut off."""
    if not link.established:
        return link.last_heard + _HANDSHAKE
    if link.held_until is not None or not link.keep_alive:
        return None
    # FIX allows "some reasonable transmission time" beyond the interval.
    return max(link.last_heard, link.tested_at or 0) + link.keep_alive * 6 // 5


def _heartbeat_due(link: FixLink) -> int | None:
    is_free = link.established and link.keep_alive and link.held_until is None
    return link.last_sent + link.keep_alive if is_free else None
