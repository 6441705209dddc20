"""The replayer's four messages and their codes (Message Reference, section 2.1)."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum
from itertools import accumulate, pairwise

from recovery.fix.codec import Field, Message, to_number
from recovery.fix.tags import Tag
from recovery.replay_model import Lack, Outcome

_RETRANSMISSION = 0
RESEND_COMPLETED = 3  # ApplReportType


class ApplType(StrEnum):
    REQUEST = "BW"
    ACKNOWLEDGMENT = "BX"
    RAW_DATA = "URDR"
    REPORT = "BY"


class ApplTag(IntEnum):
    APPL_ID = 1180
    APPL_SEQ_NUM = 1181
    APPL_BEG_SEQ_NUM = 1182
    APPL_END_SEQ_NUM = 1183
    APPL_REQ_ID = 1346
    APPL_REQ_TYPE = 1347
    APPL_RESP_TYPE = 1348
    APPL_LAST_SEQ_NUM = 1350
    NO_APPL_IDS = 1351
    APPL_RESP_ID = 1353
    APPL_RESP_ERROR = 1354
    REF_APPL_ID = 1355
    APPL_REPORT_TYPE = 1426
    NO_APPL_SEQ_NUMS = 10054
    RAW_DATA_OFFSET = 10055


class RespType(IntEnum):
    ACCEPTED = 0
    UNKNOWN_CHANNEL = 1  # §5.2 calls this one "partially accepted"
    PARTLY_ACCEPTED = 2
    BUSY = 3
    TOO_MANY_CHANNELS = 4
    DUPLICATE = 5
    NOT_AUTHORIZED = 6
    UNAVAILABLE = 7


class RespError(IntEnum):
    UNKNOWN_CHANNEL = 0
    NOT_AVAILABLE = 1
    INVALID_RANGE = 3
    TOO_MANY_MESSAGES = 4
    TOP_MISSING = 5
    BOTTOM_MISSING = 6
    BOTH_ENDS_MISSING = 7
    NO_RESOURCES = 8


PARTIAL_ERRORS = (RespError.TOP_MISSING, RespError.BOTTOM_MISSING, RespError.BOTH_ENDS_MISSING)


@dataclass(frozen=True)
class Verdict:
    outcome: Outcome
    reason: str = ""
    lack: Lack | None = None


_RESP_TYPES: dict[int | None, tuple[Outcome, str]] = {
    RespType.UNKNOWN_CHANNEL: (Outcome.FAILED, "unknown channel, or accepted only in part"),
    RespType.PARTLY_ACCEPTED: (Outcome.FAILED, "not accepted, or only in part"),
    RespType.BUSY: (Outcome.FAILED, "an earlier request is still in progress"),
    RespType.TOO_MANY_CHANNELS: (Outcome.REFUSED, "too many channels in one request"),
    RespType.DUPLICATE: (Outcome.FAILED, "duplicate request"),
    RespType.NOT_AUTHORIZED: (Outcome.REFUSED, "this session is not authorized"),
    RespType.UNAVAILABLE: (Outcome.FAILED, "the replayer is temporarily unavailable"),
}
_RESP_ERRORS: dict[int | None, tuple[Outcome, str]] = {
    RespError.UNKNOWN_CHANNEL: (Outcome.REFUSED, "unknown channel; check its id or appl-id"),
    RespError.NOT_AVAILABLE: (Outcome.FAILED, "the messages are not available"),
    # Our ranges are well formed, so this one may only be ahead of the replayer's cache.
    RespError.INVALID_RANGE: (Outcome.FAILED, "invalid range"),
    RespError.TOO_MANY_MESSAGES: (Outcome.REFUSED, "too many messages; lower request_size"),
    RespError.TOP_MISSING: (Outcome.FAILED, "the newest messages are not available yet"),
    RespError.BOTTOM_MISSING: (Outcome.REFUSED, "the oldest messages are not available"),
    RespError.BOTH_ENDS_MISSING: (Outcome.FAILED, "the oldest and newest are not available"),
    RespError.NO_RESOURCES: (Outcome.FAILED, "the replayer is out of resources"),
}
_LACKS: dict[int, Lack] = {
    RespError.INVALID_RANGE: Lack.INVALID_RANGE,
    **dict.fromkeys((RespError.NOT_AVAILABLE, *PARTIAL_ERRORS), Lack.NOT_HELD),
}
_UNKNOWN_CODE = (Outcome.FAILED, "an unknown code")


def type_verdict(code: int | None) -> Verdict:
    outcome, text = _RESP_TYPES.get(code, _UNKNOWN_CODE)
    return Verdict(outcome, f"{text} ({ApplTag.APPL_RESP_TYPE}={code})")


def error_verdict(code: int) -> Verdict:
    outcome, text = _RESP_ERRORS.get(code, _UNKNOWN_CODE)
    return Verdict(outcome, f"{text} ({ApplTag.APPL_RESP_ERROR}={code})", _LACKS.get(code))


def request_fields(request_id: str, appl_id: str, first: int, last: int) -> list[Field]:
    return [
        (ApplTag.APPL_REQ_ID, request_id),
        (ApplTag.APPL_REQ_TYPE, _RETRANSMISSION),
        (ApplTag.NO_APPL_IDS, 1),
        (ApplTag.REF_APPL_ID, appl_id),
        (ApplTag.APPL_BEG_SEQ_NUM, first),
        (ApplTag.APPL_END_SEQ_NUM, last),
    ]


class BadRawDataError(ValueError):
    """One wrong offset puts the others in doubt, so none of that URDR is used."""


def unpack(report: Message) -> list[tuple[int, bytes]]:
    """A URDR's FAST messages with their numbers. Read by column, so field order doesn't matter."""
    raw = b""
    columns: dict[int, list[bytes]] = {
        ApplTag.APPL_SEQ_NUM: [],
        ApplTag.RAW_DATA_OFFSET: [],
        Tag.RAW_DATA_LENGTH: [],
    }
    for tag, value in report.fields:
        if tag == Tag.RAW_DATA:
            raw = value
            del columns[Tag.RAW_DATA_LENGTH][-1:]  # that one was the body's, not an entry's
        elif tag in columns:
            columns[tag].append(value)
    numbers, offsets, lengths = (_numbers(column) for column in columns.values())
    if not offsets:
        offsets = list(accumulate(lengths[:-1], initial=0)) if numbers else []
    if not lengths:
        lengths = [end - start for start, end in pairwise([*offsets, len(raw)])]
    count = report.number(ApplTag.NO_APPL_SEQ_NUMS)
    if not len(numbers) == len(offsets) == len(lengths) or count not in (None, len(numbers)):
        raise BadRawDataError("its group is incomplete")
    end = 0
    for offset, length in sorted(zip(offsets, lengths, strict=True)):
        if offset < end or length <= 0 or offset + length > len(raw):
            raise BadRawDataError(f"offset {offset} and length {length} don't fit its RawData")
        end = offset + length
    entries = zip(numbers, offsets, lengths, strict=True)
    return [(number, raw[offset : offset + length]) for number, offset, length in entries]


def spans_a_reset(report: Message, *, begins_answer: bool) -> bool:
    """Whether a message in a URDR follows one whose number was no lower (§5.2, tag 1350).

    A reset just before an answer's first message does no harm.
    """
    numbers, previous = (
        [to_number(value) or 0 for found, value in report.fields if found == tag]
        for tag in (ApplTag.APPL_SEQ_NUM, ApplTag.APPL_LAST_SEQ_NUM)
    )
    if len(numbers) != len(previous):
        return False
    pairs = list(zip(numbers, previous, strict=True))
    return any(before >= number for number, before in pairs[int(begins_answer) :])


def _numbers(column: list[bytes]) -> list[int]:
    numbers = [number for value in column if (number := to_number(value)) is not None]
    if len(numbers) != len(column):
        raise BadRawDataError("a sequence number, offset or length is no whole number")
    return numbers
