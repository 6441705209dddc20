"""The FIX session as order entry needs it: its numbers outlast the connection and the process."""

from collections.abc import Iterable, Mapping
from typing import Protocol

from recovery.fix.codec import Field, Message, timestamp
from recovery.fix.session import Numbers, Session, State, Terms
from recovery.fix.tags import MsgType, Tag

MOST_RESENT = 10_000  # §14.6
_OF_THE_SESSION = frozenset(MsgType) - {MsgType.REJECT, MsgType.BUSINESS_MESSAGE_REJECT}


class Keeper(Protocol):
    """Told of things in order, while the numbers stand as they should be stored."""

    def keep_numbers(self) -> None: ...

    def deliver(self, now: int, message: Message) -> None: ...

    def passed_over(self, first: int, last: int) -> None:
        """We have filled a gap over these messages of ours, and the peer has acted on that."""

    def withheld(self, first: int, last: int) -> None:
        """The peer won't resend these. Nothing more is delivered until ``resume`` is called."""


class LastingSession(Session):
    """Requests may be sent once a TestRequest has been answered. Until then one could fall in a
    gap, and we fill every gap with nothing.
    """

    def __init__(self, terms: Terms, now: int, numbers: Numbers, keeper: Keeper) -> None:
        self.has_gone_back = False
        self.stuck_at: int | None = None
        """The message that it gave up waiting for."""
        self.left_in_step = self.was_logged_out = False
        self.has_answered = False
        """Whether the peer has answered a TestRequest, and so has truly taken the Logon."""
        self._keeper = keeper
        self._end_known = 0  # one past the highest number that we have seen
        self._asked_to = 0
        self._withheld_to: int | None = None
        self._test_id: bytes | None = None
        self._test_due: int | None = None
        self._tests = 0
        self._passed: list[tuple[int, int]] = []
        super().__init__(terms, now, numbers=numbers)

    @property
    def has_gap(self) -> bool:
        return self._end_known > self._numbers.next_in

    @property
    def may_send(self) -> bool:
        return self.state is State.ACTIVE and self._test_id is None

    @property
    def in_step(self) -> bool:
        return self.may_send and not self.has_gap

    @property
    def deadline(self) -> int | None:
        due = super().deadline
        if due is None or self._test_due is None or self.state is not State.ACTIVE:
            return due
        return min(due, self._test_due)

    def tick(self, now: int) -> None:
        if self.state is State.ACTIVE and self._test_due is not None and now >= self._test_due:
            self._end("no answer to our test request")
        else:
            super().tick(now)

    def send(self, now: int, msg_type: str, fields: Iterable[Field] = ()) -> int:
        number = self._numbers.next_out
        self._numbers.next_out += 1
        self._keeper.keep_numbers()
        self._write(now, msg_type, number, fields)
        return number

    def note_sent(self, now: int) -> None:
        """The application has numbered, stored and sent a message itself."""
        self._last_sent = now

    def abandon(self) -> None:
        """The connection is gone, so the rest of what it brought must not be acted on."""
        self._end(self.reason or "the connection was closed")

    def resume(self, now: int, found: Mapping[int, Message]) -> None:
        """Goes on after what was withheld, with those of its messages that were had elsewhere."""
        assert self._withheld_to is not None
        end, self._withheld_to = self._withheld_to, None
        for number, message in found.items():
            if self._numbers.next_in <= number < end and number not in self._held:
                super()._hold(number, message)
        self._filled_to = max(self._filled_to, end)
        self._release(now)
        self._mind_the_gap(now, True)

    def _check(self, now: int, message: Message) -> None:
        before = self._numbers.next_in
        super()._check(now, message)
        is_stored = message.type not in _OF_THE_SESSION and self._numbers.next_in == before + 1
        if self._numbers.next_in != before and not is_stored:
            self._keeper.keep_numbers()

    def _sequence(self, now: int, number: int, message: Message) -> None:
        numbers = self._numbers
        if message.type == MsgType.LOGOUT:
            self.was_logged_out = True
            self.left_in_step = number == numbers.next_in and not self.has_gap
            numbers.next_in += number == numbers.next_in
        elif number == numbers.next_in >= self._end_known and message.type not in _OF_THE_SESSION:
            numbers.next_in += 1
            return self._keeper.deliver(now, message)
        elif message.type == MsgType.LOGON and number < numbers.next_in:
            return self._too_low(now, number)
        elif message.type != MsgType.SEQUENCE_RESET or message.flag(Tag.GAP_FILL_FLAG):
            self._end_known = max(self._end_known, number + 1)
        return super()._sequence(now, number, message)

    def _too_low(self, now: int, number: int) -> None:
        self.has_gone_back = True
        super()._too_low(now, number)

    def _act_at_once(self, now: int, message: Message) -> None:
        super()._act_at_once(now, message)
        if message.type == MsgType.LOGON:
            self._test(now)
        elif self._test_id is not None and message.get(Tag.TEST_REQ_ID) == self._test_id:
            self._test_id = self._test_due = None
            self.has_answered = True
            while self._passed:
                self._keeper.passed_over(*self._passed.pop(0))

    def _test(self, now: int) -> None:
        if self.state is State.ACTIVE:
            self._tests += 1
            self._test_id = f"{timestamp(now)}-{self._tests}".encode()
            self._test_due = now + self._terms.timeout
            self.send(now, MsgType.TEST_REQUEST, [(Tag.TEST_REQ_ID, self._test_id)])

    def _send_gap_fill(self, now: int, first: int, end: int) -> None:
        super()._send_gap_fill(now, first, end)
        # The peer may hold some of them behind its gap, so the verdict waits for the test.
        self._passed.append((first, end - 1))
        self._test(now)

    def _hold(self, number: int, message: Message) -> None:
        if not self._holds_too_much or number <= self._numbers.next_in:
            super()._hold(number, message)

    def _may_release(self) -> bool:
        return self._withheld_to is None and super()._may_release()

    def _deliver(self, now: int, message: Message) -> None:
        self._keeper.deliver(now, message)

    def _pass_over(self, reset: Message, new: int) -> None:
        numbers, is_fill = self._numbers, reset.flag(Tag.GAP_FILL_FLAG)
        if is_fill and reset.flag(Tag.POSS_MISSING_APPL_MSG):
            numbers.next_in -= 1  # the fill's own number may be that of a withheld message
        elif is_fill or new == numbers.next_in:
            # A fill may run on past what we asked for. Whatever we lack there is asked for next.
            beyond = range(max(self._asked_to + 1, numbers.next_in), min(new, self._end_known))
            end = next((number for number in beyond if number not in self._held), new)
            return super()._pass_over(reset, end)
        return self.withhold(new)

    def withhold(self, end: int) -> None:
        """Takes it that the messages from the next one up to ``end`` will not be resent."""
        if self._withheld_to is None:
            self._withheld_to, self._end_known = end, max(self._end_known, end)
            self._resend_due = None
            self._keeper.withheld(self._numbers.next_in, end - 1)

    @property
    def gap_end(self) -> int:
        return self._held_numbers[0] if self._held_numbers else self._end_known

    def _mind_the_gap(self, now: int, has_moved: bool) -> None:
        first = self._numbers.next_in
        if not self.has_gap or self._withheld_to is not None:
            if self._resend_due is not None and self._test_id is not None:
                self._test(now)  # the answer to the last one may have been in the gap
            self._resend_due = None
        elif self._resend_due is None or first > self._asked_to:
            self._asked_to = min(self.gap_end - 1, first + MOST_RESENT - 1)
            self._ask_again(now, self._asked_to)
        elif has_moved:
            self._resend_due = now + self._terms.timeout
        if has_moved and self._test_due is not None and self.has_gap:
            self._test_due = now + self._terms.timeout  # its answer may be behind a long resend

    def _not_resent(self, now: int) -> None:
        self.stuck_at = self._numbers.next_in
        self._end(f"message {self.stuck_at} was neither resent nor gap filled")
