"""The exchange's end of a FIX 4.4 session, with no socket and no clock.

It shares only the framing of messages with the client in ``recovery``, so that each is a check on
the other.
"""

import re
from collections.abc import Iterable
from enum import IntEnum, StrEnum
from typing import TypeAlias

from feedhandler.simulator.options import SECOND
from recovery.fix.codec import Decoder, Garbled, Message, encode, timestamp

Pair: TypeAlias = tuple[int, int | str | bytes]

_LONGEST_MESSAGE = 100_000
_LOGON_WAIT = 10 * SECOND
_PATIENCE = 1.2  # heartbeat intervals: FIX allows "some reasonable transmission time"
_NO_SUCH_TYPE = 11  # SessionRejectReason


class Tag(IntEnum):
    BEGIN_SEQ_NO = 7
    END_SEQ_NO = 16
    MSG_SEQ_NUM = 34
    MSG_TYPE = 35
    NEW_SEQ_NO = 36
    POSS_DUP_FLAG = 43
    REF_SEQ_NUM = 45
    SENDER_COMP_ID = 49
    SENDING_TIME = 52
    TARGET_COMP_ID = 56
    TEXT = 58
    ENCRYPT_METHOD = 98
    HEART_BT_INT = 108
    TEST_REQ_ID = 112
    ORIG_SENDING_TIME = 122
    GAP_FILL_FLAG = 123
    RESET_SEQ_NUM_FLAG = 141
    REF_TAG_ID = 371
    SESSION_REJECT_REASON = 373
    USERNAME = 553
    PASSWORD = 554


class Admin(StrEnum):
    HEARTBEAT = "0"
    TEST_REQUEST = "1"
    RESEND_REQUEST = "2"
    REJECT = "3"
    SEQUENCE_RESET = "4"
    LOGOUT = "5"
    LOGON = "A"


class BadField(Exception):
    """A required field is missing, or is no number."""

    def __init__(self, tag: int, missing: bool) -> None:
        super().__init__(f"Tag {tag:d} is {'missing' if missing else 'no whole number'}")
        self.tag = tag
        self.reason = 1 if missing else 6  # SessionRejectReason


class Incoming:
    """One message of the client's."""

    def __init__(self, message: Message) -> None:
        self._message = message

    def optional(self, tag: int) -> str | None:
        value = self._message.get(tag)
        return value.decode(errors="surrogateescape") if value else None

    def text(self, tag: int) -> str:
        value = self.optional(tag)
        if value is None:
            raise BadField(tag, missing=True)
        return value

    def number(self, tag: int) -> int:
        value = self.text(tag)
        if not re.fullmatch(r"-?[0-9]{1,18}", value):
            raise BadField(tag, missing=False)
        return int(value)


class FixAcceptor:
    """One connection. Whatever of ``comp_ids`` (ours, theirs) and the credentials is given, a
    logon must match."""

    def __init__(
        self, comp_ids: tuple[str, str] | None, username: str | None, password: str | None
    ) -> None:
        self.closed = False
        self.logged_on = False
        self._comp_ids = comp_ids
        self._credentials = {Tag.USERNAME: username, Tag.PASSWORD: password}
        self._decoder = Decoder(_LONGEST_MESSAGE)
        self._output = bytearray()
        self._next_in = 1
        self._next_out = 1
        self._resend_asked_from = 0
        self._interval = 0
        self._heard: int | None = None
        self._spoke = 0
        self._testing = False

    def received(self, now: int, data: bytes) -> list[Incoming]:
        """Answers session messages, and returns the application's."""
        application = []
        for decoded in self._decoder.feed(data):
            if isinstance(decoded, Garbled):
                # FIX would pass over it. We hang up, so that a client's bug shows.
                self._log_out(now, f"Unreadable: {decoded.reason}")
            if self.closed or isinstance(decoded, Garbled):
                break
            message = Incoming(decoded)
            self._heard, self._testing = now, False
            try:
                if not self.logged_on:
                    self._log_on(now, message)
                elif self._in_order(now, message) and not self._administer(now, message):
                    application.append(message)
            except BadField as error:
                self._log_out(now, str(error))
        return application

    def tick(self, now: int) -> None:
        if self._heard is None:
            self._heard = now
        quiet = now - self._heard
        if not self.logged_on:
            self.closed |= quiet >= _LOGON_WAIT
        elif self.closed or not self._interval:
            return
        elif self._testing and quiet >= 2 * _PATIENCE * self._interval:
            self._log_out(now, "The test request was not answered")
        elif not self._testing and quiet >= _PATIENCE * self._interval:
            self._testing = True
            self.send(now, Admin.TEST_REQUEST, [(Tag.TEST_REQ_ID, f"TEST{self._next_out}")])
        elif now - self._spoke >= self._interval:
            self.send(now, Admin.HEARTBEAT, [])

    def send(self, now: int, kind: str, body: Iterable[Pair]) -> None:
        self._write(now, kind, self._next_out, body)
        self._next_out += 1

    def reject(self, now: int, message: Incoming, error: BadField | None = None) -> None:
        """Rejects a message for a field, or with no ``error`` for its type."""
        body: list[Pair] = [(Tag.REF_SEQ_NUM, message.number(Tag.MSG_SEQ_NUM))]
        if error:
            body.append((Tag.REF_TAG_ID, int(error.tag)))
        body.append((Tag.SESSION_REJECT_REASON, error.reason if error else _NO_SUCH_TYPE))
        self.send(now, Admin.REJECT, [*body, (Tag.TEXT, str(error or "Invalid MsgType"))])

    def take_output(self) -> bytes:
        output = bytes(self._output)
        self._output.clear()
        return output

    def _log_on(self, now: int, message: Incoming) -> None:
        if message.text(Tag.MSG_TYPE) != Admin.LOGON:
            self.closed = True
            return
        self._comp_ids = self._comp_ids or _comp_ids(message)
        interval = message.number(Tag.HEART_BT_INT)
        if _comp_ids(message) != self._comp_ids:
            self._log_out(now, "Unknown SenderCompID or TargetCompID")
        elif any(due and message.optional(tag) != due for tag, due in self._credentials.items()):
            self._log_out(now, "Wrong username or password")
        elif message.number(Tag.ENCRYPT_METHOD) != 0 or interval < 0:
            self._log_out(now, "EncryptMethod must be 0, and HeartBtInt not negative")
        else:
            self.logged_on = True
            self._interval = interval * SECOND
            body: list[Pair] = [(Tag.ENCRYPT_METHOD, 0), (Tag.HEART_BT_INT, interval)]
            if message.optional(Tag.RESET_SEQ_NUM_FLAG) == "Y":
                body.append((Tag.RESET_SEQ_NUM_FLAG, "Y"))
            self.send(now, Admin.LOGON, body)
            self._in_order(now, message)

    def _in_order(self, now: int, message: Incoming) -> bool:
        sequence, kind = message.number(Tag.MSG_SEQ_NUM), message.text(Tag.MSG_TYPE)
        message.text(Tag.SENDING_TIME)
        if _comp_ids(message) != self._comp_ids:
            self._log_out(now, "The CompIDs are not those of the logon")
        elif kind == Admin.SEQUENCE_RESET and message.optional(Tag.GAP_FILL_FLAG) != "Y":
            return True  # a reset's own number is ignored
        elif sequence == self._next_in:
            self._next_in += 1
            return True
        elif sequence > self._next_in:
            if kind in (Admin.RESEND_REQUEST, Admin.LOGOUT):
                self._administer(now, message)
            if not self.closed and self._resend_asked_from != self._next_in:
                self._resend_asked_from = self._next_in
                wanted = [(Tag.BEGIN_SEQ_NO, self._next_in), (Tag.END_SEQ_NO, 0)]
                self.send(now, Admin.RESEND_REQUEST, wanted)
        elif message.optional(Tag.POSS_DUP_FLAG) != "Y":
            self._log_out(now, f"MsgSeqNum too low, expecting {self._next_in} but got {sequence}")
        return False

    def _administer(self, now: int, message: Incoming) -> bool:
        """False if this is no session message."""
        kind = message.text(Tag.MSG_TYPE)
        try:
            if kind == Admin.TEST_REQUEST:
                self.send(now, Admin.HEARTBEAT, [(Tag.TEST_REQ_ID, message.text(Tag.TEST_REQ_ID))])
            elif kind == Admin.RESEND_REQUEST:
                self._fill_gap(now, message)
            elif kind == Admin.SEQUENCE_RESET:
                self._next_in = max(self._next_in, message.number(Tag.NEW_SEQ_NO))
            elif kind == Admin.LOGOUT:
                self._log_out(now, "Goodbye")
            elif kind == Admin.LOGON:
                self._log_out(now, "Already logged on")
        except BadField as error:
            self.reject(now, message, error)
        return kind in tuple(Admin)

    def _fill_gap(self, now: int, request: Incoming) -> None:
        """B3 resends nothing at this level (§5.2, item 9)."""
        first, last = request.number(Tag.BEGIN_SEQ_NO), request.number(Tag.END_SEQ_NO)
        following = min(last + 1, self._next_out) if last else self._next_out
        if 0 < first < following:
            body: list[Pair] = [
                (Tag.POSS_DUP_FLAG, "Y"),
                (Tag.ORIG_SENDING_TIME, timestamp(now)),
                (Tag.GAP_FILL_FLAG, "Y"),
                (Tag.NEW_SEQ_NO, following),
            ]
            self._write(now, Admin.SEQUENCE_RESET, first, body)

    def _log_out(self, now: int, why: str) -> None:
        self.send(now, Admin.LOGOUT, [(Tag.TEXT, why)])
        self.closed = True

    def _write(self, now: int, kind: str, sequence: int, body: Iterable[Pair]) -> None:
        if self.closed or self._comp_ids is None:
            return
        header: list[Pair] = [
            (Tag.SENDER_COMP_ID, self._comp_ids[0]),
            (Tag.TARGET_COMP_ID, self._comp_ids[1]),
            (Tag.MSG_SEQ_NUM, sequence),
            (Tag.SENDING_TIME, timestamp(now)),
        ]
        self._output += encode(kind, ((tag, _raw(value)) for tag, value in (*header, *body)))
        self._spoke = now


def _comp_ids(message: Incoming) -> tuple[str, str]:
    return message.text(Tag.TARGET_COMP_ID), message.text(Tag.SENDER_COMP_ID)


def _raw(value: int | str | bytes) -> bytes:
    return value if isinstance(value, bytes) else str(value).encode(errors="surrogateescape")
