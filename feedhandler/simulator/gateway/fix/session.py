"""What lasts of a FIX session through the day: its numbers, and all that it has sent."""

from typing import NamedTuple

from feedhandler.config.model import Session
from feedhandler.simulator.gateway.faults import Dice
from feedhandler.simulator.gateway.fix.fields import BadField, Body, Pair, flatten
from feedhandler.simulator.gateway.fix.link import FixLink, FixReceived
from feedhandler.simulator.gateway.fix.password import Password
from feedhandler.simulator.gateway.fix.tags import SESSION_TYPES, Flaw, Role, Tag, Type
from feedhandler.simulator.gateway.session import cancel_reason
from feedhandler.simulator.options import SECOND
from recovery.fix.codec import encode, timestamp

_UNKNOWN_TAG = 29_999
_REPEATED = 3


class Sent(NamedTuple):
    type: str
    body: Body
    time_ns: int
    repeats_content: bool = False


class FixSession:
    """``id`` names it at the exchange. ``received`` has every application message that came."""

    def __init__(self, config: Session, session_id: int, dice: Dice) -> None:
        self.config = config
        self.id = session_id
        self.role = Role.TRADER if config.protocol == "fix-trader" else Role(config.role)
        self.comp_ids = config.sender_comp_id.encode(), config.target_comp_id.encode()
        """The client's, and ours."""
        self.password = Password(config.password())
        self.trader_password = config.trader_password().encode()
        self.link: FixLink | None = None
        self.next_in = 1
        self.sent: list[Sent] = []
        self.received: list[FixReceived] = []
        self.logouts: list[str] = []
        """The text of each Logout that the gateway sent unasked."""
        self.resend_limit = 10_000
        self.has_failed_over = False
        self.cancel_type = 0
        self.cancel_window = 0
        self.cancel_due: int | None = None
        self.cancel_reason = 0
        self._dice = dice
        self._period_ends = 0
        self._in_period = 0

    @property
    def next_out(self) -> int:
        return len(self.sent) + 1

    def forget(self) -> None:
        self.next_in, self.sent = 1, []

    def is_throttled(self, now: int) -> bool:
        """A period of one second starts with its first message (§3.7)."""
        if self.config.throttle is None:
            return False
        if now >= self._period_ends:
            self._period_ends, self._in_period = now + SECOND, 0
        self._in_period += 1
        return self._in_period > self.config.throttle

    def send(self, kind: str, body: Body, now: int, link: FixLink | None = None) -> None:
        """Numbers and sends a session message, which no fault takes."""
        self.sent.append(Sent(kind, body, now))
        if link := link or self.link:
            self._write(link, len(self.sent), self.sent[-1], now)

    def report(self, kind: str, body: Body, now: int) -> None:
        """Numbers and keeps an application message, and sends it if the client is logged on."""
        self._deliver(Sent(kind, body, now))
        if kind == Type.EXECUTION_REPORT and self._dice("possible_resends"):
            self._deliver(Sent(kind, body, now, repeats_content=True))

    def resend(self, link: FixLink, first: int, last: int, now: int) -> None:
        if not first or 0 < last < first:
            raise BadField(Tag.BEGIN_SEQ_NO, Flaw.VALUE_IS_INCORRECT)
        if self.role is Role.DROP_COPY:
            self._check_copy_range(link, (last or len(self.sent)) - first + 1)
        end = min(last + 1, self.next_out) if last else self.next_out
        if first >= end:
            return
        link.is_resending = True
        served = first if self._dice("retransmit_refused") else min(end, first + self.resend_limit)
        unsent = first
        for number in range(first, served):
            sent = self.sent[number - 1]
            if sent.type == Type.REJECT or sent.type not in SESSION_TYPES:
                self._fill_gap(link, unsent, number, now)
                self._write(link, number, sent, now, again=True)
                unsent = number + 1
        self._fill_gap(link, unsent, served, now)
        self._fill_gap(link, served, end, now, (Tag.POSS_MISSING_APPL_MSG, "Y"))

    def repeat(self, link: FixLink, now: int) -> None:
        """Sends the last few reports again unasked, as a node that has taken over may (§3.8)."""
        numbers = []
        for number in range(len(self.sent), 0, -1):
            if self.sent[number - 1].type not in SESSION_TYPES:
                numbers.append(number)
            if len(numbers) == _REPEATED:
                break
        for number in reversed(numbers):
            self._write(link, number, self.sent[number - 1], now, again=True)

    def detach(self, now: int, logged_out: bool) -> None:
        """The link has closed, which may start the window of cancel on disconnect."""
        self.link = None
        if reason := cancel_reason(self.cancel_type, logged_out):
            self.cancel_due, self.cancel_reason = now + self.cancel_window, reason

    def _check_copy_range(self, link: FixLink, size: int) -> None:
        """The texts are B3's (§3.8)."""
        if size > self.resend_limit:
            text = "Range of messages to resend is greater than maximum allowed"
            raise BadField(None, Flaw.OTHER, f"{text} - {self.resend_limit} messages")
        if link.is_resending or self._dice("retransmit_busy"):
            raise BadField(None, Flaw.OTHER, "Only one resend request will be processed at a time")

    def _deliver(self, sent: Sent) -> None:
        self.sent.append(sent)
        link, dice, now = self.link, self._dice, sent.time_ns
        if link is None or dice("lose_report"):
            return
        link.precede_report(now)
        self._write(link, len(self.sent), sent, now)
        if dice("repeats"):
            self.repeat(link, now)

    def _fill_gap(self, link: FixLink, first: int, following: int, now: int, *more: Pair) -> None:
        if first < following:
            body: Body = [(Tag.GAP_FILL_FLAG, "Y"), (Tag.NEW_SEQ_NO, following), *more]
            self._write(link, first, Sent(Type.SEQUENCE_RESET, body, now), now, again=True)

    def _write(self, link: FixLink, number: int, sent: Sent, now: int, again: bool = False) -> None:
        fields = header(self.comp_ids, number, now)
        if again:
            fields += (Tag.POSS_DUP_FLAG, "Y"), (Tag.ORIG_SENDING_TIME, timestamp(sent.time_ns))
        if sent.repeats_content:
            fields.append((Tag.POSS_RESEND, "Y"))
        body, dice = sent.body, self._dice
        if dice("unknown_tags"):
            at = dice.random.randint(0, len(body))
            body = [*body[:at], (_UNKNOWN_TAG, "unknown"), *body[at:]]
        is_shuffled = sent.type not in SESSION_TYPES and dice("shuffled_groups")
        fields += flatten(body, dice.random if is_shuffled else None)
        link.write(encode(sent.type, fields), now)


def header(comp_ids: tuple[bytes, bytes], number: int, now: int) -> list[Pair]:
    theirs, ours = comp_ids
    return [
        (Tag.SENDER_COMP_ID, ours),
        (Tag.TARGET_COMP_ID, theirs),
        (Tag.MSG_SEQ_NUM, number),
        (Tag.SENDING_TIME, timestamp(now)),
    ]
