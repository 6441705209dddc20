"""The FIXP session, as a state machine with no I/O and no clock.

    DOWN ─> CONNECTING ─> NEGOTIATING ─> ESTABLISHING ─> RECOVERING ─> READY ─> LEAVING ─> ENDED
     ^           └───────── with a version ──^                          │
     └──────────────────────── any loss of the connection ──────────────┘

A version is negotiated once a day. After that every connection, and every restart, establishes it.
"""

import json
import logging
from enum import Enum, auto
from functools import cache
from importlib.metadata import version as package_version
from struct import Struct
from typing import Any

from books.units import SECOND
from feedhandler.config import Session
from feedhandler.sbe.entrypoint import ENTRYPOINT
from feedhandler.sbe.layout import HEADER, Layout, Values
from feedhandler.support.errors import ConfigError, DataError, UsageError
from feedhandler.trading import codes
from feedhandler.trading.binary.frames import FrameReader
from feedhandler.trading.binary.inflow import Inflow
from feedhandler.trading.binary.reader import word_of
from feedhandler.trading.dialler import CONNECT_WAIT, Dialler
from feedhandler.trading.ledger import Ledger
from feedhandler.trading.protocol import Close, Io, Listener

logger = logging.getLogger(__name__)

_MILLISECOND = SECOND // 1000
_ANSWER_WAIT = 5 * SECOND
_BUSY_PAUSE = SECOND // 4
_SILENT_INTERVALS = 3
_MOST_TURNS = 6  # between Negotiate and Establish, each of which sends us to the other
_MOST_FRUITLESS = 5  # tries at one gap
_LAST_NUMBER, _LAST_VERSION = 2**32 - 1, 2**64 - 1
_FIRST_BUSINESS_TEMPLATE = 100
_BUSINESS_HEADER = Struct("<II")

# The gateway has yet to notice that our last connection is gone.
_TRY_LATER = ("DUPLICATE_SESSION_CONNECTION", "ALREADY_ESTABLISHED", "AUTHENTICATION_IN_PROGRESS")
_VERSION_UNKNOWN = ("UNNEGOTIATED", "INVALID_SESSIONVERID")
_SHUT_OUT = ("SESSION_BLOCKED", "INVALID_SESSIONID", "PROTOCOL_VERSION_NOT_SUPPORTED")
_ASK_AGAIN = ("SYSTEM_BUSY", "THROTTLE_REJECT", "RETRANSMIT_IN_PROGRESS")


class State(Enum):
    DOWN = auto()
    CONNECTING = auto()
    NEGOTIATING = auto()
    ESTABLISHING = auto()
    RECOVERING = auto()
    READY = auto()
    LEAVING = auto()
    ENDED = auto()


_LOGGING_ON = (State.NEGOTIATING, State.ESTABLISHING)
_ESTABLISHED = (State.RECOVERING, State.READY, State.LEAVING)


class Fixp:
    """The journal's facts hold ``version``, which the numbers are of, and ``proposed``, a version
    that the gateway may have taken but under which nothing has been sent.
    """

    def __init__(self, session: Session, password: str, ledger: Ledger, listener: Listener) -> None:
        self.io: list[Io] = []
        self.state = State.DOWN
        self._session = session
        self._ledger = ledger
        self._numbers = ledger.numbers
        self._listener = listener
        self._credentials = _credentials(session, password)
        self._interval = self._their_interval = round(session.keep_alive * 1000) * _MILLISECOND
        self._sequence = ENTRYPOINT.layout("Sequence", session.version).pack
        self._frames = FrameReader()
        self._inflow = Inflow(ledger.numbers, listener)
        self._due: int | None = 0  # of whatever this state waits for
        self._sent_at = self._heard_at = 0
        self._dialler = Dialler(session.addresses)
        self._turns = 0
        self._must_negotiate = False
        self._left_in_step = False
        self._fruitless = (0, 0)  # a number that we lack, and the tries at it

    @property
    def ready(self) -> bool:
        return self.state is State.READY

    @property
    def in_step(self) -> bool:
        is_up = self.state is State.READY or self.state is State.LEAVING
        return not self._inflow.has_gap if is_up else self._left_in_step

    @property
    def ended(self) -> bool:
        return self.state is State.ENDED

    @property
    def trouble(self) -> str:
        return self._dialler.trouble

    @property
    def heartbeat(self) -> bytes:
        is_up = self.state is State.READY or self.state is State.RECOVERING
        return self._sequence(self._numbers.next_out) if is_up else b""

    @property
    def deadline(self) -> int | None:
        if self.state not in (State.RECOVERING, State.READY):
            return self._due
        silence = self._heard_at + _SILENT_INTERVALS * self._their_interval
        return min(self._sent_at + self._interval // 2, silence, self._due or silence)

    def connected(self, now: int) -> None:
        self._frames = FrameReader()
        if self._must_negotiate or not self._version:
            self._negotiate(now)
        else:
            self._establish(now)

    def disconnected(self, now: int, reason: str) -> None:
        if self.state not in (State.DOWN, State.ENDED):
            self._drop(now, reason)

    def received(self, now: int, data: bytes) -> None:
        frames = self._frames
        frames.add(data)
        try:
            while self.state in _LOGGING_ON + _ESTABLISHED and (frame := frames.take()):
                self._heard_at = now
                self._take(now, frame)
        except DataError as error:
            self._bad_frame(now, error)
        self._recover(now)

    def tick(self, now: int) -> None:
        state, is_due = self.state, self._due is not None and now >= self._due
        if state is State.DOWN and is_due:
            self.state, self._due = State.CONNECTING, now + CONNECT_WAIT
            self.io.append(self._dialler.connect())
        elif state not in (State.RECOVERING, State.READY):
            if is_due:
                self._drop(now, "the gateway did not answer")
        elif now - self._heard_at >= _SILENT_INTERVALS * self._their_interval:
            self._terminate(now, "KEEPALIVE_INTERVAL_LAPSED")
            self._drop(now, "the gateway has been silent for three intervals")
        elif is_due and self._inflow.page is not None:
            self._count_fruitless()
            self._drop(now, "the gateway did not send the reports that we asked for")
        else:
            self._recover(now)
            if now - self._sent_at >= self._interval // 2:
                self.send(now, self.heartbeat)

    def send(self, now: int, message: bytes) -> None:
        self._sent_at = now
        self.io.append(message)

    def log_out(self, now: int) -> None:
        if self.state is State.READY or self.state is State.RECOVERING:
            self._terminate(now, "FINISHED")
            self.state, self._due = State.LEAVING, now + self._interval
        elif self.state is not State.LEAVING:
            self.abort()

    def abort(self) -> None:
        if self.state is not State.ENDED:
            self.state, self._due = State.ENDED, None
            self.io.append(Close())

    @property
    def _version(self) -> int:
        facts = self._numbers.facts
        return int(facts.get("proposed") or facts.get("version") or 0)

    @property
    def _has_heard_nothing(self) -> bool:
        return self._numbers.next_in == 1 or bool(self._numbers.facts.get("proposed"))

    def _say(self, now: int, name: str, **values: Any) -> None:
        layout = ENTRYPOINT.layout(name, self._session.version)
        self.send(now, layout.encode({"sessionID": self._session.session_id, **values}))

    def _negotiate(self, now: int) -> None:
        facts = self._numbers.facts
        highest = max(facts.get("proposed") or 0, facts.get("version") or 0)
        self._ledger.save_facts(proposed=max(now // _MILLISECOND, min(highest + 1, _LAST_VERSION)))
        self._must_negotiate = False
        self.state, self._due = State.NEGOTIATING, now + _ANSWER_WAIT
        self._say(
            now,
            "Negotiate",
            sessionVerID=self._version,
            timestamp=now,
            enteringFirm=self._session.firm,
            credentials=self._credentials,
            clientAppName=b"feedhandler",
            clientAppVersion=_release(),
        )

    def _establish(self, now: int) -> None:
        self.state, self._due = State.ESTABLISHING, now + _ANSWER_WAIT
        self._say(
            now,
            "Establish",
            sessionVerID=self._version,
            timestamp=now,
            keepAliveInterval=self._interval // _MILLISECOND,
            nextSeqNo=1 if self._numbers.facts.get("proposed") else self._numbers.next_out,
            cancelOnDisconnectType=codes.CANCELS[self._session.cancel_on_disconnect],
            codTimeoutWindow=round(self._session.cancel_window * 1000),
            credentials=self._credentials,
        )

    def _confirm_version(self) -> None:
        """The gateway knows the proposed version, so both directions count from 1."""
        numbers = self._numbers
        if not (proposed := numbers.facts.get("proposed")):
            return
        if numbers.next_out > 1 or numbers.next_in > 1:
            logger.warning("The gateway has forgotten today's session, so its reports are lost.")
            self._listener.began_anew()
        numbers.next_out = numbers.next_in = 1
        self._ledger.save_facts(version=proposed, proposed=None)

    def _terminate(self, now: int, code: str) -> None:
        number = ENTRYPOINT.codes("TerminationCode")[code]
        self._say(now, "Terminate", sessionVerID=self._version, terminationCode=number)

    def _drop(self, now: int, reason: str, stay: bool | None = None) -> None:
        """Connects again: to the same gateway if it had been serving us, or else to the other."""
        if self.state is State.LEAVING:
            return self.abort()
        stay = self.state is State.READY if stay is None else stay
        pause = self._dialler.lost(reason, stay, self.state is not State.CONNECTING)
        self.state, self._due = State.DOWN, now + pause
        return self.io.append(Close())

    def _turn_round(self, now: int, reason: str) -> None:
        self._turns += 1
        if self._turns > _MOST_TURNS:
            self._listener.failed(f"the gateway takes neither Negotiate nor Establish: {reason}.")
        else:
            self._dialler.answered()
            self._drop(now, reason, stay=True)

    def _refused(self, what: str, code: str) -> None:
        cure = " Check the password that password-env names." if code == "CREDENTIALS" else ""
        self._listener.failed(f"the gateway refused {what}: {code}. It is not tried again.{cure}")

    def _bad_frame(self, now: int, error: DataError) -> None:
        if self.state is State.LEAVING:
            return self.abort()
        if self.state in _ESTABLISHED:
            self._terminate(now, "DECODING_ERROR")
        if self._inflow.page is not None:
            self._count_fruitless()
        return self._drop(now, f"the gateway sent a bad frame: {str(error).removesuffix('.')}")

    def _take(self, now: int, frame: bytes) -> None:
        layout, values = ENTRYPOINT.decode(frame) or (None, {})
        _, _, block, template_id, _, _ = HEADER.unpack_from(frame)
        if template_id >= _FIRST_BUSINESS_TEMPLATE:
            if block >= _BUSINESS_HEADER.size and self.state in _ESTABLISHED:
                session_id, number = _BUSINESS_HEADER.unpack_from(frame, HEADER.size)
                if layout is not None or session_id == self._session.session_id:
                    self._business(now, number, layout, values)
            elif layout is not None:
                raise DataError(f"{layout.name} came before EstablishAck, or with no header.")
        elif layout is not None:
            handler = getattr(self, f"_on_{layout.name.lower()}", None)
            fields = layout.block.fields
            if any(values[each.name] is None and each.null is None for each in fields):
                raise DataError(f"{layout.name} is too short.")
            for each in fields:
                if each.names:
                    values[each.name] = each.names.get(values[each.name], str(values[each.name]))
            if handler is None:
                raise DataError(f"{layout.name} is a client's message.")
            handler(now, values)

    def _business(self, now: int, number: int, layout: Layout | None, values: Values) -> None:
        is_new = layout is not None and number >= self._numbers.next_in
        word = word_of(layout, values) if is_new and layout is not None else None
        page = self._inflow.page
        if page is not None and page.first <= number < page.first + page.count:
            self._due = now + _ANSWER_WAIT
        self._inflow.take(number, word)
        if page is not None and self._inflow.page is None and self.state is not State.LEAVING:
            self._due = None

    def _expect(self, name: str, *states: State) -> None:
        if self.state not in states:
            raise DataError(f"{name} came out of turn.")

    def _on_negotiateresponse(self, now: int, values: Values) -> None:
        self._expect("NegotiateResponse", State.NEGOTIATING)
        self._confirm_version()
        self._establish(now)

    def _on_negotiatereject(self, now: int, values: Values) -> None:
        self._expect("NegotiateReject", State.NEGOTIATING)
        code, current = values["negotiationRejectCode"], values["currentSessionVerID"]
        if code in _TRY_LATER:
            self._must_negotiate = True
            self._drop(now, f"the gateway answers {code}", stay=True)
        elif code in ("ALREADY_NEGOTIATED", "INVALID_SESSIONVERID") and current:
            is_ours = current == self._numbers.facts.get("version")
            self._ledger.save_facts(proposed=None if is_ours else current)
            self._turn_round(now, "the session has been negotiated today")
        else:
            self._refused("the logon", code)

    def _on_establishreject(self, now: int, values: Values) -> None:
        self._expect("EstablishReject", State.ESTABLISHING)
        code, last = values["establishmentRejectCode"], values["lastIncomingSeqNo"]
        if code in _TRY_LATER:
            self._drop(now, f"the gateway answers {code}", stay=True)
        elif code in _VERSION_UNKNOWN:
            self._must_negotiate = True
            self._turn_round(now, "the gateway does not know our session's version")
        elif code == "INVALID_NEXTSEQNO" and (last or self._has_heard_nothing):
            self._settle(last or 0)
            # A gateway that won't skip numbers gets the next that it expects. What we sent under
            # those has just been journalled as not applied.
            self._numbers.next_out = (last or 0) + 1
            self._ledger.save_facts()
            self._turn_round(now, f"the gateway's last number from us is {last or 0}")
        else:
            self._refused("the logon", code)

    def _on_establishack(self, now: int, values: Values) -> None:
        self._expect("EstablishAck", State.ESTABLISHING)
        numbers, theirs = self._numbers, max(values["nextSeqNo"], 1)
        self._settle(values["lastIncomingSeqNo"])
        if theirs < numbers.next_in:
            self._listener.missed("the gateway's numbers have gone back")
            numbers.next_in = theirs
            self._ledger.save_facts()
        self._inflow.restart(theirs)
        interval = min(values["keepAliveInterval"], 60_000) * _MILLISECOND
        self._their_interval = max(interval, self._interval)
        self._interval = min(self._interval, max(interval, SECOND))
        self.state, self._due, self._turns = State.RECOVERING, None, 0
        self._recover(now)

    def _settle(self, last: int) -> None:
        """The gateway has had nothing after ``last``, whether or not it goes on to say so."""
        numbers = self._numbers
        if last >= _LAST_NUMBER - 1:
            raise DataError(f"its last number from us is {last}, so no number is left.")
        is_ours = not numbers.facts.get("proposed")
        self._confirm_version()
        if last >= numbers.next_out:
            if is_ours:
                self._ledger.lacks_sent(last + 1 - numbers.next_out)
            logger.warning(
                "The gateway has had %d messages that the journal lacks. Their orders are named "
                "by OrderID.",
                last + 1 - numbers.next_out,
            )
            numbers.next_out = last + 1
            self._ledger.save_facts()
        self._listener.not_applied(last + 1, numbers.next_out - 1)

    def _on_notapplied(self, now: int, values: Values) -> None:
        self._expect("NotApplied", *_ESTABLISHED)
        self._listener.not_applied(values["fromSeqNo"], values["fromSeqNo"] + values["count"] - 1)

    def _on_sequence(self, now: int, values: Values) -> None:
        if self.state in _ESTABLISHED:
            self._inflow.announce(values["nextSeqNo"])

    def _on_terminate(self, now: int, values: Values) -> None:
        code = values["terminationCode"]
        if self.state is State.LEAVING:
            self._left_in_step = not self._inflow.has_gap
            self.abort()
        elif code in _SHUT_OUT:
            self._refused("the session", code)
        elif code in _VERSION_UNKNOWN and self.state is State.ESTABLISHING:
            self._must_negotiate = True
            self._turn_round(now, "the gateway does not know our session's version")
        else:
            if code == "FINISHED":
                self._terminate(now, code)
            stay = False if code == "BACKUP_TAKEOVER_IN_PROGRESS" else None
            self._drop(now, f"the gateway ended the connection: {code}", stay)

    def _recover(self, now: int) -> None:
        inflow = self._inflow
        if self.state is not State.READY and self.state is not State.RECOVERING:
            return
        number, tries = self._fruitless
        if inflow.has_gap and number == self._numbers.next_in and tries >= _MOST_FRUITLESS:
            inflow.give_up("the gateway can't send some reports again")
            self._fruitless = (0, 0)
        if inflow.page is not None:
            return
        if not inflow.has_gap:
            self._due = None
            if self.state is State.RECOVERING:
                self.state = State.READY
                self._dialler.answered()
                self._listener.became_ready()
        elif self._due is None or now >= self._due:
            page, self._due = inflow.next_page(), now + _ANSWER_WAIT
            self._say(
                now, "RetransmitRequest", timestamp=now, fromSeqNo=page.first, count=page.count
            )

    def _count_fruitless(self) -> None:
        number, tries = self._fruitless
        self._fruitless = self._numbers.next_in, 1 + tries * (number == self._numbers.next_in)

    def _on_retransmission(self, now: int, values: Values) -> None:
        self._expect("Retransmission", *_ESTABLISHED)
        inflow, first, count = self._inflow, values["nextSeqNo"], values["count"]
        if inflow.page is None or self.state is State.LEAVING:
            return
        if not count:
            self._count_fruitless()
            inflow.page, self._due = None, now + _BUSY_PAUSE
            return
        inflow.page.last = first + count - 1
        if first > self._numbers.next_in and inflow.has_gap:
            inflow.give_up("the gateway no longer has some reports", first)
        elif inflow.page.last < self._numbers.next_in:
            self._count_fruitless()

    def _on_retransmitreject(self, now: int, values: Values) -> None:
        self._expect("RetransmitReject", *_ESTABLISHED)
        code = values["retransmitRejectCode"]
        if self._inflow.page is None or self.state is State.LEAVING:
            return
        self._inflow.page = None
        self._due = now + _BUSY_PAUSE if code in _ASK_AGAIN else None
        if code not in _ASK_AGAIN and self._inflow.has_gap:
            logger.warning("The gateway will not send the missed reports again: %s.", code)
            self._inflow.give_up(f"the gateway will not send some reports again ({code})")


@cache
def _release() -> bytes:
    return package_version("b3-feedhandler").encode()


def _credentials(session: Session, password: str) -> bytes:
    fields = {"auth_type": "basic", "username": str(session.session_id), "access_key": password}
    credentials = json.dumps(fields, separators=(",", ":")).encode()
    try:
        ENTRYPOINT.layout("Negotiate", session.version).encode(
            {"sessionID": 1, "sessionVerID": 1, "timestamp": 1, "enteringFirm": 1}
            | {"credentials": credentials}
        )
    except UsageError:
        raise ConfigError(f"{session.place}: the password is too long for the protocol.") from None
    return credentials
