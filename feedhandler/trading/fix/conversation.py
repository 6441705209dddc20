"""A FIX session over one connection after another, with no I/O and no clock.

    down ─> connecting ─> logging on ─> catching up ─> the trader's login ─> ready ─> leaving
      ^                                                  (on Trader)           │
      └────────────────────── any loss of the connection ──────────────────────┘

A refusal, of the session or of the trader, ends it for good: B3 locks a session after five.
"""

import logging
from enum import Enum, auto

from feedhandler.config import Session
from feedhandler.trading.days import day_end
from feedhandler.trading.dialler import CONNECT_WAIT, Dialler
from feedhandler.trading.fix.logon import ANSWER_WAIT, secret, terms_of
from feedhandler.trading.fix.reader import Reader
from feedhandler.trading.fix.replay import Replay
from feedhandler.trading.fix.tags import Type
from feedhandler.trading.fix.wire import Envelope
from feedhandler.trading.ledger import Ledger
from feedhandler.trading.protocol import Close, Io, Listener, Run
from recovery.fix.codec import Message
from recovery.fix.lasting import LastingSession
from recovery.fix.session import State
from recovery.fix.tags import MsgType, Tag

logger = logging.getLogger(__name__)

_MOST_FRUITLESS = 5  # tries at one gap
_REJECTS = (MsgType.REJECT, MsgType.BUSINESS_MESSAGE_REJECT)


class Login(Enum):
    """The trader's, on this connection."""

    NEEDED = auto()
    ASKED = auto()
    DONE = auto()
    LEAVING = auto()


class FixConversation:
    """The journal's facts hold ``password_changed``, once the gateway has taken the new one."""

    def __init__(self, session: Session, ledger: Ledger, listener: Listener) -> None:
        self.io: list[Io] = []
        self.ended = False
        self._settings = session
        self._ledger = ledger
        self._listener = listener
        self._password, self._new_password = session.password(), session.new_password()
        self._trader_password = session.trader_password()
        self._replay_password = session.replay.password() if session.replay else None
        secrets = (self._password, self._new_password, self._trader_password)
        self._terms = terms_of(session, self._password, "", secrets)
        self._reader = Reader(session, ledger, self._terms.masked)
        self._heartbeat = Envelope(session).heartbeat
        self._dialler = Dialler(session.addresses)
        self._session: LastingSession | None = None
        self._is_connecting = self._is_leaving = self._was_ready = self._left_in_step = False
        self._due: int | None = 0  # of the next connection, or of the trader's login or logout
        self._login = Login.DONE
        self._login_number = 0  # of a login whose verdict has not come, on whichever connection
        self._has_logged_on = self._has_logged_in = False  # so those passwords were right
        self._day_ends: int | None = None
        self._withheld: tuple[int, int] | None = None
        self._replay: Replay | None = None
        self._fruitless = (0, 0)  # a number that we lack, and the tries at it

    @property
    def ready(self) -> bool:
        return self._was_ready and not self._is_leaving and self._may_send

    @property
    def _may_send(self) -> bool:
        session = self._session
        return session is not None and session.may_send and self._login is Login.DONE

    @property
    def in_step(self) -> bool:
        session = self._session
        return self._was_ready and not session.has_gap if session else self._left_in_step

    @property
    def trouble(self) -> str:
        return self._dialler.trouble

    @property
    def heartbeat(self) -> bytes:
        return self._heartbeat if self._session and self._session.state is State.ACTIVE else b""

    @property
    def deadline(self) -> int | None:
        if self._replay is not None and self._replay.ended:
            return 0
        dues = (self._due, self._session.deadline if self._session else None)
        return min((due for due in dues if due is not None), default=None)

    def connected(self, now: int) -> None:
        password, new = self._password, self._new_password
        if new and (new == password or self._ledger.numbers.facts.get("password_changed")):
            password, new = new, ""
        terms = terms_of(self._settings, password, new, self._terms.secrets)
        self._is_connecting, self._due = False, None
        self._login = Login.NEEDED if self._settings.protocol == "fix-trader" else Login.DONE
        self._session = LastingSession(terms, now, self._ledger.numbers, self)
        self._go_on(now)

    def disconnected(self, now: int, reason: str) -> None:
        if self._session or self._is_connecting:
            self._drop(now, reason)

    def received(self, now: int, data: bytes) -> None:
        if self._session:
            self._session.received(now, data)
            self._go_on(now)

    def tick(self, now: int) -> None:
        is_due = self._due is not None and now >= self._due
        self._day_ends = self._day_ends or day_end(self._settings, now)
        if self._session and is_due and self._login is Login.LEAVING:
            self._leave(now, self._session)
        elif is_due and (self._session or self._is_connecting):
            self._drop(now, "the gateway did not answer")
        elif self._session:
            self._session.tick(now)
        elif is_due and now >= self._day_ends:
            # The gateway's numbers have begun again, and ours belong to the day that is over.
            self._listener.failed("the trading day is over. Open the session again.")
        elif is_due:
            self._is_connecting, self._due = True, now + CONNECT_WAIT
            self.io.append(self._dialler.connect())
        self._go_on(now)

    def send(self, now: int, message: bytes) -> None:
        assert self._session is not None
        self._session.note_sent(now)
        self.io.append(message)

    def log_out(self, now: int) -> None:
        session = self._session
        if session is None or session.state is State.LOGGING_ON:
            self.abort()
        elif not self._is_leaving:
            self._is_leaving = True
            if self._settings.protocol == "fix-trader" and self._login is Login.DONE:
                session.send(now, Type.TRADER_LOGOUT, [(Tag.USERNAME, self._settings.trader)])
                self._login, self._due = Login.LEAVING, now + ANSWER_WAIT
            else:
                self._leave(now, session)
            self._go_on(now)

    def abort(self) -> None:
        if not self.ended:
            self._hang_up()
            self.ended, self._due = True, None

    def keep_numbers(self) -> None:
        session, facts = self._session, self._ledger.numbers.facts
        is_on = session is not None and session.state is State.ACTIVE
        if (
            is_on
            and self._new_password not in ("", self._password)
            and not facts.get("password_changed")
        ):
            facts["password_changed"] = True
            logger.warning(
                "The password has been changed. Before the next trading day, put the new one in "
                "password-env's variable, and remove new-password-env."
            )
        self._ledger.save_facts()

    def passed_over(self, first: int, last: int) -> None:
        self._listener.passed_over(first, last)
        if first <= self._login_number <= last:
            self._login_number = 0
            if self._login is Login.ASKED:
                self._login, self._due = Login.NEEDED, None

    def withheld(self, first: int, last: int) -> None:
        self._withheld = first, last

    def deliver(self, now: int, message: Message) -> None:
        if self._login is not Login.DONE and self._is_about_login(now, message):
            return self._listener.heard(None)
        try:
            word = self._reader.word_of(message)
        except ValueError as error:
            # The flag must be stored no later than the number that passes over the message.
            numbers = self._ledger.numbers
            numbers.next_in -= 1
            logger.warning("The gateway's message %d can't be read: %s.", numbers.next_in, error)
            self._missed("the gateway sent a report that can't be read")
            numbers.next_in += 1
            word = None
        return self._listener.heard(word)

    def _is_about_login(self, now: int, message: Message) -> bool:
        session = self._session
        is_asked = self._login is Login.ASKED
        if session is None or (is_asked and message.flag(Tag.POSS_RESEND)):
            return False
        is_rejected = message.type in _REJECTS and (
            message.number(Tag.REF_SEQ_NUM) == self._login_number
            or message.text(Tag.REF_MSG_TYPE) == Type.TRADER_LOGIN
        )
        if self._login_number and is_rejected:
            self._refused(session.explain("the trader's login", message), "trader-password-env")
        elif self._login_number and message.type == Type.TRADER_LOGIN_RESPONSE:
            # It has no result code.
            logger.info("%s.", session.explain("The trader has logged in", message))
            self._login_number, self._has_logged_in = 0, True
            if is_asked:
                self._login, self._due = Login.DONE, None
        elif self._login is Login.LEAVING and message.type == Type.TRADER_LOGOUT_RESPONSE:
            self._leave(now, session)
        else:
            return False
        return True

    def _leave(self, now: int, session: LastingSession) -> None:
        self._login, self._due = Login.NEEDED, None
        session.logout(now)

    def _missed(self, reason: str) -> None:
        self._reader.replies.missed()
        self._listener.missed(reason)

    def _go_on(self, now: int) -> None:
        """Whatever the session's new state calls for."""
        if (session := self._session) is None:
            return
        if session.state is State.ACTIVE:
            self._fill_holes(now, session)
        if session.in_step and self._login is Login.NEEDED and not self._is_leaving:
            self._log_in(now, session)
        self.io += session.take_output()
        self._has_logged_on |= session.has_answered
        if self.ended:
            return
        if session.state is State.ENDED:
            self._after_end(now, session)
        elif not self._was_ready and session.in_step and self._may_send and not self._is_leaving:
            self._was_ready = True
            self._dialler.answered()
            self._listener.became_ready()

    def _log_in(self, now: int, session: LastingSession) -> None:
        if self._login_number and not self._has_logged_in:
            what = "to answer the trader's login, which it had received"
            self._refused(what, "trader-password-env")
            return
        login = [(Tag.USERNAME, self._settings.trader), *secret(self._trader_password)]
        self._login_number = session.send(now, Type.TRADER_LOGIN, login)
        self._login, self._due = Login.ASKED, now + ANSWER_WAIT

    def _fill_holes(self, now: int, session: LastingSession) -> None:
        number, tries = self._fruitless
        if tries >= _MOST_FRUITLESS and number == self._ledger.numbers.next_in and session.has_gap:
            self._fruitless = (0, 0)
            session.withhold(session.gap_end)
        while self._withheld is not None and session.state is State.ACTIVE:
            found: dict[int, Message] = {}
            failure: str | None = "the session has no Message Replay"
            if self._replay is None and self._replay_password is not None:
                self._replay = Replay(self._settings, self._replay_password, *self._withheld)
                self.io.append(Run(self._replay))
            if replay := self._replay:
                if not replay.ended:
                    return
                found, failure = (
                    replay.found,
                    replay.failure and f"Message Replay failed: {replay.failure}",
                )
                self._replay_password = None if replay.was_refused else self._replay_password
            if failure:
                logger.warning(
                    "The gateway won't resend messages %d to %d, and %s.", *self._withheld, failure
                )
                self._missed("the gateway will not send some reports again")
            self._withheld = self._replay = None
            session.resume(now, {} if failure else found)
            self._ledger.save_facts()

    def _after_end(self, now: int, session: LastingSession) -> None:
        if session.was_refused:
            self._logon_refused(session.reason.replace("logon refused", "the logon", 1))
        elif session.was_logged_out and not (self._has_logged_on or self._is_leaving):
            # A gateway may answer the Logon first, and check it afterwards.
            self._logon_refused(session.reason.replace("the peer logged out", "the logon", 1))
        elif self._login is Login.ASKED and session.was_logged_out:
            what = session.reason.replace("the peer logged out", "the trader's login", 1)
            self._refused(what, "trader-password-env")
        elif session.has_gone_back:
            self._listener.failed(
                f"the gateway's numbers have gone back ({session.reason}), so it has lost reports "
                "or begun a new day. Check your orders with the exchange. If it is a simulator "
                "that has been restarted, move the journal away."
            )
        else:
            if session.stuck_at is not None:
                number, tries = self._fruitless
                self._fruitless = session.stuck_at, 1 + tries * (number == session.stuck_at)
            self._left_in_step = self._is_leaving and self._was_ready and session.left_in_step
            self._drop(now, session.reason.replace("the peer", "the gateway"))

    def _logon_refused(self, what: str) -> None:
        if "seq" in what.lower():
            note = " If it expects a higher number, this journal lacks some of the day."
        elif self._new_password in ("", self._password):
            note = ""
        elif self._ledger.numbers.facts.get("password_changed"):
            note = (
                " The password has been changed today, so new-password-env's was the one sent. "
                "It can be changed only once with a day's journal."
            )
        else:
            note = (
                " If an earlier logon has changed the password, put the new one in password-env's "
                "variable, and remove new-password-env."
            )
        self._refused(what, "password-env", note)

    def _refused(self, what: str, attribute: str, note: str = "") -> None:
        self._listener.failed(
            f"the gateway refused {what}. It is not tried again, since B3 locks a session after "
            f"a wrong password. Check {attribute} and the session's other attributes.{note}"
        )

    def _drop(self, now: int, reason: str) -> None:
        """Connects again: to the same gateway if it had been serving us, or else to the other."""
        if self._is_leaving:
            return self.abort()
        self._due = now + self._dialler.lost(reason, self._was_ready, self._session is not None)
        return self._hang_up()

    def _hang_up(self) -> None:
        if self._session is not None:
            self.io += self._session.take_output()
            self._session.abandon()
        if self._replay is not None:
            self._replay.ended = True
            self._replay_password = None if self._replay.was_refused else self._replay_password
        self._session = self._withheld = self._replay = None
        self._is_connecting = self._was_ready = False
        self.io.append(Close())
