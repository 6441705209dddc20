"""An initiator's FIX 4.4 session over one connection."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum, auto
from heapq import heappop, heappush
from typing import Protocol

from recovery.fix.codec import Decoder, Field, Garbled, Message, encode, timestamp
from recovery.fix.tags import BusinessRejectReason, MsgType, SessionRejectReason, Tag

logger = logging.getLogger(__name__)

_NO_ENCRYPTION = 0
_TO_THE_LATEST = 0
_LONGEST_TEXT = 200
_MOST_HELD = 10_000
_REFUSALS = (MsgType.LOGOUT, MsgType.REJECT, MsgType.BUSINESS_MESSAGE_REJECT)
_ACTED_ON = frozenset(
    (MsgType.HEARTBEAT, MsgType.LOGON, MsgType.RESEND_REQUEST, MsgType.TEST_REQUEST)
)


@dataclass(frozen=True, kw_only=True)
class Terms:
    """Who talks to whom, and the limits. ``timeout`` is the nanoseconds allowed for a reply.

    ``logon`` holds any further fields of the Logon, and ``secrets`` whatever no log may show.
    """

    sender_comp_id: str
    target_comp_id: str
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    heartbeat_seconds: int
    timeout: int
    message_bytes: int
    logon: tuple[Field, ...] = field(default=(), repr=False)
    secrets: tuple[str, ...] = field(default=(), repr=False)

    def masked(self, raw: bytes) -> bytes:
        for secret in sorted(filter(None, (self.password, *self.secrets)), key=len, reverse=True):
            raw = raw.replace(secret.encode(), b"***")
        return raw


class Numbers(Protocol):
    next_out: int
    next_in: int


@dataclass
class _FromOne:
    next_out: int = 1
    next_in: int = 1


class State(Enum):
    LOGGING_ON = auto()
    ACTIVE = auto()
    LOGGING_OUT = auto()
    ENDED = auto()  # write the last output, then hang up; ``reason`` says why


class Session:
    """Logs on when made, and unless given ``numbers`` counts from 1 on both sides (141=Y).

    Nothing is sent twice: a Resend Request gets a gap fill, since a late copy of a request or an
    order does more harm than none.
    """

    def __init__(
        self, terms: Terms, now: int, wall_lead: int = 0, numbers: Numbers | None = None
    ) -> None:
        self.wall_lead = wall_lead  # of the wall clock over ``now``, which does not step
        self.state = State.LOGGING_ON
        self.reason = ""
        self.was_refused = False
        self._terms = terms
        self._interval = terms.heartbeat_seconds * 10**9
        self._decoder = Decoder(terms.message_bytes)
        self._output: list[bytes] = []
        self._delivered: list[Message] = []
        self._numbers = numbers or _FromOne()
        self._filled_to = 0  # by the peer's gap fills
        self._held: dict[int, Message] = {}  # those that came after a gap
        self._held_numbers: list[int] = []  # a heap
        self._held_bytes = 0
        self._last_sent = now
        self._last_heard = now
        self._reply_due: int | None = now + terms.timeout  # to a logon, test request or logout
        self._resend_due: int | None = None
        self._garbled = False
        logon: list[Field] = [
            (Tag.ENCRYPT_METHOD, _NO_ENCRYPTION),
            (Tag.HEART_BT_INT, terms.heartbeat_seconds),
            *terms.logon,
            *([(Tag.RESET_SEQ_NUM_FLAG, "Y")] if numbers is None else []),
        ]
        credentials = ((Tag.USERNAME, terms.username), (Tag.PASSWORD, terms.password))
        self.send(now, MsgType.LOGON, logon + [(tag, text) for tag, text in credentials if text])

    @property
    def deadline(self) -> int | None:
        """When ``tick`` is next due."""
        if self.state is not State.ACTIVE:
            return self._reply_due
        times = (self._last_sent + self._interval, self._reply_due or self._quiet, self._resend_due)
        return min(time for time in times if time is not None)

    @property
    def _quiet(self) -> int:
        """When the peer's heartbeat is overdue, with a fifth more for the journey."""
        return self._last_heard + self._interval + self._interval // 5

    @property
    def has_skipped(self) -> bool:
        """Whether the peer has filled a gap, and so may have left a message out."""
        return self._filled_to > 0

    def tick(self, now: int) -> None:
        if self._reply_due is not None and now >= self._reply_due:
            asked = {State.LOGGING_ON: "logon", State.LOGGING_OUT: "logout"}
            self._end(f"no answer to our {asked.get(self.state, 'test request')}")
        elif self.state is not State.ACTIVE:
            return
        elif self._resend_due is not None and now >= self._resend_due:
            self._not_resent(now)
        else:
            if now >= self._quiet:
                self.probe(now)
            if now >= self._last_sent + self._interval:
                self.send(now, MsgType.HEARTBEAT)

    def received(self, now: int, data: bytes) -> list[Message]:
        """Application messages, Rejects and Business Message Rejects, in order and once each."""
        if self.state is State.ENDED:
            return []
        for item in self._decoder.feed(data):
            if isinstance(item, Garbled):
                self._skip(now, item)
            else:
                self._check(now, item)
            if self.reason:
                break
        delivered, self._delivered = self._delivered, []
        return delivered

    def send(self, now: int, msg_type: str, fields: Iterable[Field] = ()) -> int:
        """Returns the message's MsgSeqNum, by which a Reject names it."""
        number = self._numbers.next_out
        self._write(now, msg_type, number, fields)
        self._numbers.next_out = number + 1
        return number

    def probe(self, now: int) -> None:
        """Send a test request, so that the session ends soon if the peer is dead."""
        if self.state is State.ACTIVE and self._reply_due is None:
            self.send(now, MsgType.TEST_REQUEST, [(Tag.TEST_REQ_ID, timestamp(now))])
            self._reply_due = now + self._terms.timeout

    def reject_type(self, now: int, message: Message) -> None:
        """Tell the peer that the application has no use for this type of message."""
        if self.state is State.ACTIVE:
            fields: list[Field] = [
                (Tag.REF_SEQ_NUM, message.text(Tag.MSG_SEQ_NUM)),
                (Tag.REF_MSG_TYPE, message.type),
                (Tag.BUSINESS_REJECT_REASON, BusinessRejectReason.UNSUPPORTED_MESSAGE_TYPE),
            ]
            self.send(now, MsgType.BUSINESS_MESSAGE_REJECT, fields)

    def logout(self, now: int) -> None:
        if self.state is State.ACTIVE:
            self.send(now, MsgType.LOGOUT)
            self.state = State.LOGGING_OUT
            self._reply_due = now + self._terms.timeout
        elif self.state is State.LOGGING_ON:
            self._end("logon abandoned")

    def take_output(self) -> list[bytes]:
        output, self._output = self._output, []
        return output

    def is_reading(self, msg_type: str) -> bool:
        return self._decoder.is_reading(msg_type)

    def quote(self, message: Message, tag: int = Tag.TEXT) -> str:
        """The peer's words, safe for one line of a log even if they echo the password."""
        raw = self._terms.masked(message.get(tag) or b"")
        return repr(raw[:_LONGEST_TEXT].decode("latin-1"))

    def explain(self, what: str, message: Message) -> str:
        return f"{what}: {self.quote(message)}" if message.get(Tag.TEXT) else what

    def _not_resent(self, now: int) -> None:
        self._abort(now, f"message {self._numbers.next_in} was neither resent nor gap filled")

    def _skip(self, now: int, garbled: Garbled) -> None:
        if garbled.fatal:
            self._abort(now, garbled.reason)
        elif not self._garbled:
            # FIX ignores a garbled message. The next good one shows the gap.
            self._garbled = True
            logger.warning("FIX session %s: skipped %s", self._terms.target_comp_id, garbled.reason)

    def _check(self, now: int, message: Message) -> None:
        number = message.number(Tag.MSG_SEQ_NUM)
        if self.state is State.LOGGING_ON and message.type in _REFUSALS:
            self.was_refused = True
            self._end(self.explain("logon refused", message))
        elif self.state is State.LOGGING_ON and message.type != MsgType.LOGON:
            self._abort(now, f"the answer to our logon is 35={self.quote(message, Tag.MSG_TYPE)}")
        elif number is None:
            self._abort(now, "a message has no MsgSeqNum")
        elif self._check_comp_ids(now, message):
            self._last_heard = now
            self._garbled = False
            if self.state is not State.LOGGING_OUT:
                self._reply_due = None
            self._sequence(now, number, message)

    def _check_comp_ids(self, now: int, message: Message) -> bool:
        for tag, expected in (
            (Tag.SENDER_COMP_ID, self._terms.target_comp_id),
            (Tag.TARGET_COMP_ID, self._terms.sender_comp_id),
        ):
            if message.text(tag) != expected:
                if self.state is State.ACTIVE:
                    self._reject(now, message, tag, SessionRejectReason.COMP_ID_PROBLEM)
                found = self.quote(message, tag)
                self.was_refused = self.state is State.LOGGING_ON
                self._abort(now, f"wrong CompID: tag {tag} is {found}, not {expected!r}")
                return False
        return True

    def _sequence(self, now: int, number: int, message: Message) -> None:
        expected = self._numbers.next_in
        if message.type == MsgType.LOGOUT:
            self._answer_logout(now, message)
            return
        if message.type == MsgType.SEQUENCE_RESET and not message.flag(Tag.GAP_FILL_FLAG):
            self._move_on(now, message)  # a reset's own number doesn't count
        elif number < expected:
            if not message.flag(Tag.POSS_DUP_FLAG):
                self._too_low(now, number)
            return
        elif number not in self._held:
            self._act_at_once(now, message)
            self._hold(number, message)
        self._release(now)
        if not self.reason:
            self._mind_the_gap(now, self._numbers.next_in > expected)

    def _too_low(self, now: int, number: int) -> None:
        expected = self._numbers.next_in
        self._abort(now, f"MsgSeqNum too low, expecting {expected} but received {number}")

    def _act_at_once(self, now: int, message: Message) -> None:
        """These can't wait behind a gap: both sides might be waiting."""
        if message.type == MsgType.LOGON:
            self._accept_logon(now)
        elif message.type == MsgType.RESEND_REQUEST:
            self._fill_gap(now, message)
        elif message.type == MsgType.TEST_REQUEST:
            if test_id := message.get(Tag.TEST_REQ_ID):
                self.send(now, MsgType.HEARTBEAT, [(Tag.TEST_REQ_ID, test_id)])
            else:
                self._reject_field(now, message, Tag.TEST_REQ_ID)

    def _hold(self, number: int, message: Message) -> None:
        self._held[number] = message
        heappush(self._held_numbers, number)
        self._held_bytes += message.size

    @property
    def _holds_too_much(self) -> bool:
        return self._held_bytes > self._terms.message_bytes or len(self._held) > _MOST_HELD

    def _mind_the_gap(self, now: int, has_moved: bool) -> None:
        first = self._numbers.next_in
        if not self._held:
            self._resend_due = None
        elif self._holds_too_much:
            self._abort(now, f"too much arrived while message {first} was missing")
        elif self._resend_due is None:
            self._ask_again(now, _TO_THE_LATEST)
        elif has_moved:
            self._resend_due = now + self._terms.timeout

    def _ask_again(self, now: int, last: int) -> None:
        wanted = [(Tag.BEGIN_SEQ_NO, self._numbers.next_in), (Tag.END_SEQ_NO, last)]
        self.send(now, MsgType.RESEND_REQUEST, wanted)
        self._resend_due = now + self._terms.timeout

    def _release(self, now: int) -> None:
        # A gap fill can pass over messages that we hold, and B3 resends none (§5.2): keep them.
        numbers, waiting = self._numbers, self._held_numbers
        while (
            self._may_release() and waiting and waiting[0] <= max(numbers.next_in, self._filled_to)
        ):
            message = self._held.pop(number := heappop(waiting))
            self._held_bytes -= message.size
            numbers.next_in = max(numbers.next_in, number + 1)
            self._handle(now, number, message)
        if self._may_release():
            numbers.next_in = max(numbers.next_in, self._filled_to)

    def _may_release(self) -> bool:
        return not self.reason

    def _handle(self, now: int, number: int, message: Message) -> None:
        if message.type == MsgType.SEQUENCE_RESET:
            self._move_on(now, message, lowest=number + 1)
        elif message.type not in _ACTED_ON:
            self._deliver(now, message)

    def _deliver(self, now: int, message: Message) -> None:
        self._delivered.append(message)

    def _accept_logon(self, now: int) -> None:
        if self.state is State.LOGGING_ON:
            self.state = State.ACTIVE
        else:
            self._abort(now, "a second logon in one session")

    def _move_on(self, now: int, reset: Message, lowest: int | None = None) -> None:
        new = reset.number(Tag.NEW_SEQ_NO)
        if new is None or new < (lowest or self._numbers.next_in):
            self._reject_field(now, reset, Tag.NEW_SEQ_NO)
        else:
            self._pass_over(reset, new)

    def _pass_over(self, reset: Message, new: int) -> None:
        self._filled_to = max(self._filled_to, new)

    def _fill_gap(self, now: int, request: Message) -> None:
        first = request.number(Tag.BEGIN_SEQ_NO)
        last = request.number(Tag.END_SEQ_NO) or self._numbers.next_out
        if not first or first >= self._numbers.next_out or first > last:
            self._reject_field(now, request, Tag.BEGIN_SEQ_NO)
            return
        self._send_gap_fill(now, first, min(last + 1, self._numbers.next_out))

    def _send_gap_fill(self, now: int, first: int, end: int) -> None:
        fields: list[Field] = [
            (Tag.POSS_DUP_FLAG, "Y"),
            (Tag.ORIG_SENDING_TIME, timestamp(now + self.wall_lead)),
            (Tag.GAP_FILL_FLAG, "Y"),
            (Tag.NEW_SEQ_NO, end),
        ]
        self._write(now, MsgType.SEQUENCE_RESET, first, fields)

    def _answer_logout(self, now: int, logout: Message) -> None:
        if self.state is State.LOGGING_OUT:
            self._end("logged out")
        else:
            self.send(now, MsgType.LOGOUT)
            self._end(self.explain("the peer logged out", logout))

    def _reject_field(self, now: int, message: Message, tag: Tag) -> None:
        if message.get(tag):
            self._reject(now, message, tag, SessionRejectReason.VALUE_IS_INCORRECT)
        else:
            self._reject(now, message, tag, SessionRejectReason.REQUIRED_TAG_MISSING)

    def _reject(self, now: int, message: Message, tag: Tag, why: SessionRejectReason) -> None:
        fields: list[Field] = [
            (Tag.REF_SEQ_NUM, message.text(Tag.MSG_SEQ_NUM)),
            (Tag.REF_TAG_ID, tag),
            (Tag.REF_MSG_TYPE, message.type),
            (Tag.SESSION_REJECT_REASON, why),
        ]
        self.send(now, MsgType.REJECT, fields)

    def _write(self, now: int, msg_type: str, number: int, fields: Iterable[Field]) -> None:
        header: list[Field] = [
            (Tag.SENDER_COMP_ID, self._terms.sender_comp_id),
            (Tag.TARGET_COMP_ID, self._terms.target_comp_id),
            (Tag.MSG_SEQ_NUM, number),
            (Tag.SENDING_TIME, timestamp(now + self.wall_lead)),
        ]
        self._output.append(encode(msg_type, [*header, *fields]))
        self._last_sent = now

    def _abort(self, now: int, reason: str) -> None:
        self.send(now, MsgType.LOGOUT, [(Tag.TEXT, reason)])
        self._end(reason)

    def _end(self, reason: str) -> None:
        self.state = State.ENDED
        self.reason = reason
        self._reply_due = None
