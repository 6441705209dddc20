"""Queues requests to the replayer, pages them, and matches the answers."""

import logging
import re
from collections import deque
from dataclasses import dataclass, field

from recovery.fix.codec import Message
from recovery.fix.session import Session
from recovery.fix.tags import BusinessRejectReason, MsgType, Tag
from recovery.replay_messages import (
    PARTIAL_ERRORS,
    RESEND_COMPLETED,
    ApplTag,
    ApplType,
    BadRawDataError,
    RespError,
    RespType,
    Verdict,
    error_verdict,
    request_fields,
    spans_a_reset,
    type_verdict,
    unpack,
)
from recovery.replay_model import Answered, Lack, Outcome, Replayed, Result
from recovery.settings import Settings, nanoseconds

logger = logging.getLogger(__name__)

_MOST_QUEUED = 1_024
_PAGES_REMEMBERED = 32
_DONE = Verdict(Outcome.DONE)
_RENUMBERED = Verdict(Outcome.REFUSED, "the answer holds messages from both sides of a reset")
_LASTING_REJECTS = (
    BusinessRejectReason.UNKNOWN_ID,
    BusinessRejectReason.UNSUPPORTED_MESSAGE_TYPE,
    BusinessRejectReason.CONDITIONALLY_REQUIRED_FIELD_MISSING,
    BusinessRejectReason.NOT_AUTHORIZED,
)


@dataclass(frozen=True)
class _Request:
    appl_id: str
    first: int
    last: int


@dataclass
class _Page:
    """One BW, and what has come of it."""

    request: _Request
    first: int
    last: int
    request_id: str
    msg_seq_num: int
    due: int
    response_id: str = ""
    seen: set[int] = field(default_factory=set)
    trouble: Verdict | None = None
    cancelled: bool = False
    renumbered: bool = False  # the rest of its answer is of another numbering
    overdue: bool = False  # we gave up on it, and its answer may still come

    @property
    def size(self) -> int:
        return self.last - self.first + 1

    def verdict(self, otherwise: str, lack: Lack | None = None) -> Verdict:
        """What arrived counts for more than what the replayer says of it."""
        if len(self.seen) == self.size:
            return _DONE
        if self.renumbered:
            return _RENUMBERED
        short = f"{otherwise}, with {len(self.seen):,} of {self.size:,} messages"
        if self.trouble is None:
            return Verdict(Outcome.FAILED, short, lack)
        # B3's documents disagree on which end is the bottom. A missing tail may yet come.
        tail_missing = self.first in self.seen and self.last not in self.seen
        if tail_missing and self.trouble == error_verdict(RespError.BOTTOM_MISSING):
            return Verdict(Outcome.FAILED, short, lack)
        return self.trouble


class Requests:
    """The requests of one session. Their results are appended to ``results``."""

    def __init__(self, session: Session, settings: Settings, results: list[Result]) -> None:
        self.served = False  # whether this session has answered a page to its end
        self._session = session
        self._page_size = settings.request_size
        self._timeout = nanoseconds(settings.request_timeout)
        self._results = results
        self._queue: deque[_Request] = deque()
        self._active: _Page | None = None
        self._pages: deque[_Page] = deque(maxlen=_PAGES_REMEMBERED)
        self._count = 0

    @property
    def deadline(self) -> int | None:
        """When the page in flight times out; None when idle."""
        return self._active.due if self._active else None

    def add(self, now: int, appl_id: str, first: int, last: int) -> None:
        request = _Request(appl_id, first, last)
        if len(self._queue) >= _MOST_QUEUED:
            self._answer(request, Verdict(Outcome.FAILED, "too many requests are waiting"))
        else:
            self._queue.append(request)
            self.advance(now)

    def cancel(self, appl_id: str) -> None:
        # A page in flight keeps its turn, since the replayer takes one request at a time.
        self._queue = deque(request for request in self._queue if request.appl_id != appl_id)
        for page in self._pages:
            page.cancelled |= page.request.appl_id == appl_id

    def fail_all(self, reason: str) -> None:
        if page := self._active:
            self._active = None
            whole = len(page.seen) == page.size and page.last == page.request.last
            if not page.cancelled:
                self._answer(page.request, _DONE if whole else Verdict(Outcome.FAILED, reason))
        while self._queue:
            self._answer(self._queue.popleft(), Verdict(Outcome.FAILED, reason))

    def advance(self, now: int) -> None:
        if self._active is None and self._queue:
            request = self._queue.popleft()
            self._ask(now, request, request.first)

    def tick(self, now: int) -> None:
        if (page := self._active) and now >= page.due:
            self._session.probe(now)
            self._finish(now, page, page.verdict("timed out"))
            page.overdue = True
            self.advance(now)

    def data_flows(self, now: int) -> None:
        """Restart the time-out. An old page's data counts, since the new one waits behind it."""
        if self._active:
            self._active.due = now + self._timeout

    def handle(self, now: int, message: Message) -> None:
        if message.type in (MsgType.REJECT, MsgType.BUSINESS_MESSAGE_REJECT):
            self._rejected(now, message)
        elif message.type not in (ApplType.ACKNOWLEDGMENT, ApplType.RAW_DATA, ApplType.REPORT):
            self._session.reject_type(now, message)
        elif page := self._page_of(message):
            page.response_id = message.text(ApplTag.APPL_RESP_ID) or page.response_id
            if message.type == ApplType.ACKNOWLEDGMENT:
                self._acknowledged(now, page, message)
            elif message.type == ApplType.RAW_DATA:
                self._unpack(now, page, message)
            else:
                self._reported(now, page, message)

    def _ask(self, now: int, request: _Request, first: int) -> None:
        last = min(request.last, first + self._page_size - 1)
        self._count += 1
        request_id = f"{now // 10**6}-{self._count}"  # unique across sessions too
        fields = request_fields(request_id, request.appl_id, first, last)
        number = self._session.send(now, ApplType.REQUEST, fields)
        self._active = _Page(request, first, last, request_id, number, now + self._timeout)
        self._pages.append(self._active)

    def _page_of(self, message: Message) -> _Page | None:
        if request_id := message.text(ApplTag.APPL_REQ_ID):
            return next((page for page in self._pages if page.request_id == request_id), None)
        response_id = message.text(ApplTag.APPL_RESP_ID)
        for page in reversed(self._pages):
            if response_id and page.response_id == response_id:
                return page
        return None if any(page.overdue for page in self._pages) else self._active

    def _acknowledged(self, now: int, page: _Page, message: Message) -> None:
        kind = message.number(ApplTag.APPL_RESP_TYPE)
        error = message.number(ApplTag.APPL_RESP_ERROR)
        accepted = kind in (RespType.ACCEPTED, None)
        in_part = kind in (RespType.UNKNOWN_CHANNEL, RespType.PARTLY_ACCEPTED)
        if not accepted and not in_part:
            self._finish(now, page, type_verdict(kind))
        elif in_part and error is not None and error not in PARTIAL_ERRORS:
            self._finish(now, page, error_verdict(error))
        else:
            if error is not None:
                page.trouble = error_verdict(error)
            elif in_part:
                page.trouble = type_verdict(kind)
            if page is self._active:
                self.data_flows(now)

    def _unpack(self, now: int, page: _Page, message: Message) -> None:
        try:
            if _differ(message.text(ApplTag.APPL_ID), page.request.appl_id):
                channel = self._session.quote(message, ApplTag.APPL_ID)
                raise BadRawDataError(f"it is for channel {channel}")
            entries = unpack(message)
        except BadRawDataError as error:
            page.trouble = Verdict(Outcome.FAILED, f"a URDR was dropped: {error}")
            return
        page.renumbered |= spans_a_reset(message, begins_answer=not page.seen)
        if page.renumbered:
            return
        for number, data in entries:
            if page.first <= number <= page.last and number not in page.seen:
                page.seen.add(number)
                self.data_flows(now)
                if not page.cancelled:
                    self._results.append(Replayed(page.request.appl_id, number, data))

    def _reported(self, now: int, page: _Page, message: Message) -> None:
        if (error := message.number(ApplTag.APPL_RESP_ERROR)) is not None:
            page.trouble = error_verdict(error)
        completed = message.number(ApplTag.APPL_REPORT_TYPE) in (RESEND_COMPLETED, None)
        self.served = True
        if completed:
            self._finish(now, page, page.verdict("ended early", Lack.NOT_HELD))
        else:
            self._finish(now, page, page.verdict("ended in error"))

    def _rejected(self, now: int, message: Message) -> None:
        business = message.type == MsgType.BUSINESS_MESSAGE_REJECT
        tag = Tag.BUSINESS_REJECT_REASON if business else Tag.SESSION_REJECT_REASON
        code = message.number(tag)
        what = "rejected" if code is None else f"rejected ({tag}={code})"
        reason = self._session.explain(what, message)
        number = message.number(Tag.REF_SEQ_NUM)
        request_id = message.text(Tag.BUSINESS_REJECT_REF_ID)
        for page in self._pages:
            if page.msg_seq_num == number or page.request_id == request_id:
                lasting = not business or code in _LASTING_REJECTS
                outcome = Outcome.REFUSED if lasting else Outcome.FAILED
                self._finish(now, page, Verdict(outcome, reason))
                return
        logger.warning("replayer: our message %s was %s", number, reason)

    def _finish(self, now: int, page: _Page, verdict: Verdict) -> None:
        page.overdue = False
        if page is not self._active:
            return
        self._active = None
        if page.cancelled:
            return
        if verdict.outcome is Outcome.DONE and page.last < page.request.last:
            self._ask(now, page.request, page.last + 1)
        else:
            self._answer(page.request, verdict)

    def _answer(self, request: _Request, verdict: Verdict) -> None:
        self._results.append(
            Answered(
                request.appl_id,
                request.first,
                request.last,
                verdict.outcome,
                verdict.reason,
                verdict.lack,
            )
        )


def _differ(one: str, other: str) -> bool:
    """Whether two ApplIDs are surely different channels. ``051`` may be ``MBO51``."""
    numbers = [re.findall(r"[1-9][0-9]*", appl_id) for appl_id in (one, other)]
    return all(numbers) and numbers[0] != numbers[1]
