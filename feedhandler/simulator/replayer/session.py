"""B3's side of the TCP Replayer and Historical Replayer (§5.2), with no socket and no clock."""

import math
import random
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, IntEnum, StrEnum
from typing import Protocol

from feedhandler.simulator.options import SECOND
from feedhandler.simulator.replayer import fix_acceptor
from feedhandler.simulator.replayer.fix_acceptor import BadField, FixAcceptor, Incoming, Pair
from feedhandler.support.errors import UsageError

_LARGEST_REQUEST = 2_000
_RAW_DATA_BYTES = 4_096  # small, so that most answers take several URDR
_RETRANSMISSION = 0  # ApplReqType


class Tag(IntEnum):
    RAW_DATA_LENGTH = 95
    RAW_DATA = 96
    TOT_NUM_REPORTS = 911
    APPL_ID = 1180
    APPL_SEQ_NUM = 1181
    APPL_BEG_SEQ_NUM = 1182
    APPL_END_SEQ_NUM = 1183
    APPL_REQ_ID = 1346
    APPL_REQ_TYPE = 1347
    APPL_RESP_TYPE = 1348
    APPL_LAST_SEQ_NUM = 1350
    NO_APPL_IDS = 1351
    APPL_RESEND_FLAG = 1352
    APPL_RESP_ID = 1353
    APPL_RESP_ERROR = 1354
    REF_APPL_ID = 1355
    APPL_REPORT_ID = 1356
    REF_APPL_LAST_SEQ_NUM = 1357
    APPL_REPORT_TYPE = 1426
    NO_APPL_SEQ_NUMS = 10054
    RAW_DATA_OFFSET = 10055


class MsgType(StrEnum):
    REQUEST = "BW"
    ACKNOWLEDGMENT = "BX"
    RAW_DATA = "URDR"
    REPORT = "BY"


class RespType(IntEnum):
    ACCEPTED = 0
    NO_SUCH_APPLICATION = 1
    NOT_ACCEPTED = 2
    IN_PROGRESS = 3
    TOO_MANY_APPLICATIONS = 4
    UNAVAILABLE = 7


class RespError(IntEnum):
    NO_SUCH_APPLICATION = 0
    NOT_AVAILABLE = 1
    INVALID_RANGE = 3
    TOO_MANY_MESSAGES = 4
    TOP_MISSING = 5
    BOTTOM_MISSING = 6
    BOTH_ENDS_MISSING = 7


class ReportType(IntEnum):
    COMPLETED = 3
    ERROR = 4


class _Fault(Enum):
    """Each value names its chance in ``ReplayerFaults``."""

    SILENT = "silent"
    REFUSE = "refuse"
    HANG_UP = "hang_up"
    PARTIAL = "partial"


@dataclass(frozen=True, kw_only=True)
class ReplayerFaults:
    """How a replayer misbehaves. Lags are in seconds, and the rest are chances for each request."""

    available_lag: float = 0.0
    """From a message's sending until it can be had. B3 gives 25 ms as its mean."""
    answer_lag: float = 0.0
    """From a request until its answer."""
    refuse: float = 0.0
    """It answers "system temporarily unavailable"."""
    partial: float = 0.0
    """It leaves out the top of the range, and says so."""
    hang_up: float = 0.0
    """It drops the connection at some byte of the answer."""
    silent: float = 0.0
    """It keeps the connection, and never sends on it again."""

    def __post_init__(self) -> None:
        for name in ("available_lag", "answer_lag"):
            if not 0 <= getattr(self, name) < math.inf:
                raise UsageError(f"{name} is {getattr(self, name)}. Give 0 or more seconds.")
        for name in (fault.value for fault in _Fault):
            if not 0 <= getattr(self, name) <= 1:
                raise UsageError(f"{name} is {getattr(self, name)}. Give a chance from 0 to 1.")


@dataclass(frozen=True)
class Request:
    """An Application Message Request, and when it came."""

    time_ns: int
    id: str
    appl_id: str
    first: int
    last: int


class Archived(Protocol):
    @property
    def archive(self) -> Mapping[int, tuple[int, bytes]]:
        """The send time and the FAST message of each sequence number."""


class ReplayerSession:
    """One connection to a replayer. Times are in nanoseconds.

    Send what ``received`` and ``tick`` return, then hang up if it is ``closed``. ``comp_ids``
    (the replayer's, the client's), ``username`` and ``password`` are checked if given.
    ``market_time`` is the clock of the archives, where that is not the session's.
    """

    def __init__(
        self,
        channels_by_appl_id: Mapping[str, Archived],
        faults: ReplayerFaults | None = None,
        seed: int = 0,
        *,
        comp_ids: tuple[str, str] | None = None,
        username: str | None = None,
        password: str | None = None,
        market_time: Callable[[], int] | None = None,
        on_request: Callable[[Request], object] | None = None,
    ) -> None:
        self.faults = faults or ReplayerFaults()
        self._channels = channels_by_appl_id
        self._random = random.Random(seed)
        self._fix = FixAcceptor(comp_ids, username, password)
        self._market_time = market_time
        self._on_request = on_request
        self._pending: Request | None = None
        self._responses = 0
        self._silent = False

    @property
    def closed(self) -> bool:
        return self._fix.closed

    @property
    def answer_due(self) -> int | None:
        """When ``tick`` will answer the request that is waiting."""
        if self._pending is None or self.closed:
            return None
        return self._pending.time_ns + round(self.faults.answer_lag * SECOND)

    def received(self, now: int, data: bytes) -> bytes:
        if self._silent:
            return b""
        for message in self._fix.received(now, data):
            try:
                if message.text(fix_acceptor.Tag.MSG_TYPE) == MsgType.REQUEST:
                    self._take_request(now, message)
                else:
                    self._fix.reject(now, message)
            except BadField as error:
                self._fix.reject(now, message, error)
        return self.tick(now)

    def tick(self, now: int) -> bytes:
        if self._silent:
            return b""
        self._fix.tick(now)
        output = self._fix.take_output()
        due = self.answer_due
        if self._pending and due is not None and due <= now:
            request, self._pending = self._pending, None
            output += self._answer(now, request)
        return output

    def _take_request(self, now: int, message: Incoming) -> None:
        message.number(Tag.APPL_REQ_TYPE)
        applications = message.number(Tag.NO_APPL_IDS)
        request = Request(
            now,
            message.text(Tag.APPL_REQ_ID),
            message.text(Tag.REF_APPL_ID),
            message.number(Tag.APPL_BEG_SEQ_NUM),
            message.number(Tag.APPL_END_SEQ_NUM),
        )
        if self._on_request:
            self._on_request(request)
        if self._pending:
            self._acknowledge(now, request, RespType.IN_PROGRESS)
        elif applications > 1:
            self._acknowledge(now, request, RespType.TOO_MANY_APPLICATIONS)
        elif request.appl_id not in self._channels:
            unknown = RespError.NO_SUCH_APPLICATION
            self._acknowledge(now, request, RespType.NO_SUCH_APPLICATION, unknown)
        elif not 1 <= request.first <= request.last:
            self._acknowledge(now, request, RespType.NOT_ACCEPTED, RespError.INVALID_RANGE)
        elif request.last - request.first >= _LARGEST_REQUEST:
            self._acknowledge(now, request, RespType.NOT_ACCEPTED, RespError.TOO_MANY_MESSAGES)
        else:
            self._pending = request

    def _answer(self, now: int, request: Request) -> bytes:
        drawn = (
            each for each in _Fault if self._random.random() < getattr(self.faults, each.value)
        )
        fault = next(drawn, None)
        if fault is _Fault.SILENT:
            self._silent = True
        elif fault is _Fault.REFUSE:
            self._acknowledge(now, request, RespType.UNAVAILABLE)
        else:
            messages = self._available(now, request)
            if fault is _Fault.PARTIAL and messages:
                del messages[self._random.randrange(len(messages)) :]
            self._acknowledge(now, request, RespType.ACCEPTED)
            for batch in _batches(messages):
                self._resend(now, request, batch, messages[0][0], len(messages))
            self._report(now, request, [sequence for sequence, _ in messages])
        output = self._fix.take_output()
        if fault is _Fault.HANG_UP:
            self._fix.closed = True
            return output[: self._random.randrange(len(output))]
        return output

    def _available(self, now: int, request: Request) -> list[tuple[int, bytes]]:
        """The first unbroken run of the range: B3 has codes only for missing ends."""
        archive = self._channels[request.appl_id].archive
        clock = self._market_time() if self._market_time else now
        newest = clock - round(self.faults.available_lag * SECOND)
        messages = []
        for sequence in range(request.first, request.last + 1):
            held = archive.get(sequence)
            if held is not None and held[0] <= newest:
                messages.append((sequence, held[1]))
            elif messages:
                break
        return messages

    def _acknowledge(
        self, now: int, request: Request, kind: RespType, error: RespError | None = None
    ) -> None:
        self._responses += 1
        body: list[Pair] = [
            (Tag.APPL_RESP_ID, self._responses),
            (Tag.APPL_REQ_ID, request.id),
            (Tag.APPL_REQ_TYPE, _RETRANSMISSION),
            (Tag.APPL_RESP_TYPE, kind),
        ]
        if kind is RespType.ACCEPTED or error is not None:
            body += [
                (Tag.NO_APPL_IDS, 1),
                (Tag.REF_APPL_ID, request.appl_id),
                (Tag.APPL_BEG_SEQ_NUM, request.first),
                (Tag.APPL_END_SEQ_NUM, request.last),
            ]
        if error is not None:
            body.append((Tag.APPL_RESP_ERROR, error))
        self._fix.send(now, MsgType.ACKNOWLEDGMENT, body)

    def _resend(
        self, now: int, request: Request, batch: list[tuple[int, bytes]], first: int, total: int
    ) -> None:
        raw = b"".join(message for _, message in batch)
        body: list[Pair] = [
            (Tag.APPL_REQ_ID, request.id),
            (Tag.APPL_RESP_ID, self._responses),
            (Tag.APPL_ID, request.appl_id),
            (Tag.APPL_RESEND_FLAG, "Y"),
            (Tag.RAW_DATA_LENGTH, len(raw)),
            (Tag.RAW_DATA, raw),
            (Tag.TOT_NUM_REPORTS, total),
            (Tag.NO_APPL_SEQ_NUMS, len(batch)),
        ]
        offset = 0
        for sequence, message in batch:
            body += [
                (Tag.APPL_SEQ_NUM, sequence),
                (Tag.APPL_LAST_SEQ_NUM, 0 if sequence == first else sequence - 1),
                (Tag.RAW_DATA_OFFSET, offset),
                (Tag.RAW_DATA_LENGTH, len(message)),
            ]
            offset += len(message)
        self._fix.send(now, MsgType.RAW_DATA, body)

    def _report(self, now: int, request: Request, sent: list[int]) -> None:
        error = _shortfall(request, sent)
        body: list[Pair] = [
            (Tag.APPL_REPORT_ID, self._responses),
            (Tag.APPL_REPORT_TYPE, ReportType.COMPLETED if error is None else ReportType.ERROR),
            (Tag.APPL_REQ_TYPE, _RETRANSMISSION),
            (Tag.APPL_REQ_ID, request.id),
            (Tag.APPL_RESP_ID, self._responses),
            (Tag.NO_APPL_IDS, 1),
            (Tag.REF_APPL_ID, request.appl_id),
        ]
        if sent:
            body.append((Tag.REF_APPL_LAST_SEQ_NUM, sent[-1]))
        if error is not None:
            body.append((Tag.APPL_RESP_ERROR, error))
        self._fix.send(now, MsgType.REPORT, body)


def _shortfall(request: Request, sent: list[int]) -> RespError | None:
    if not sent:
        return RespError.NOT_AVAILABLE
    bottom, top = sent[0] > request.first, sent[-1] < request.last
    if bottom:
        return RespError.BOTH_ENDS_MISSING if top else RespError.BOTTOM_MISSING
    return RespError.TOP_MISSING if top else None


def _batches(messages: list[tuple[int, bytes]]) -> Iterator[list[tuple[int, bytes]]]:
    start = size = 0
    for index, (_, message) in enumerate(messages):
        if size and size + len(message) > _RAW_DATA_BYTES:
            yield messages[start:index]
            start, size = index, 0
        size += len(message)
    if messages:
        yield messages[start:]
