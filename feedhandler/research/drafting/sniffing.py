"""Tells from a sample of its datagrams what one group and port carries."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise

from books.instrument import Fields
from feedhandler.config import BookKind, Stream
from feedhandler.fast.framing import frames_of
from feedhandler.fast.messages import MessageDecoder
from feedhandler.fast.tags import MsgType, Tag, UpdateAction
from feedhandler.support.errors import DataError

_ENTITY = re.compile(rb"[\x00-\x7f]{0,63}[\x80-\xff]")  # ends with FAST's stop bit
_CFI_CODE = re.compile(rb"[\x80-\xff][A-Z]{5}[\xc1-\xda]")  # six capitals, in every definition
_HAS_TEMPLATE_ID = 0x40
_HEADER_FIELDS = 8
_LONGEST_LOOP = 1_000_000  # below any date
_MOST = 0.8
_STREAM_OF = {
    MsgType.INCREMENTAL: Stream.INCREMENTAL,
    MsgType.SECURITY_STATUS: Stream.INCREMENTAL,
    MsgType.NEWS: Stream.INCREMENTAL,
    MsgType.SNAPSHOT: Stream.SNAPSHOT,
}


@dataclass(frozen=True)
class Message:
    """``leading`` is its first fields read as integers, which is all that needs no template."""

    sequence: int
    body: bytes
    template_id: int
    leading: tuple[int, ...]


@dataclass(frozen=True)
class Sniffed:
    """``covers`` is the incremental numbers that snapshots are, or with no templates may be, of."""

    stream: Stream
    messages: tuple[Message, ...]
    covers: frozenset[int]
    security_ids: frozenset[int] = frozenset()
    appl_ids: frozenset[str] = frozenset()
    book: BookKind | None = None

    @property
    def numbers(self) -> set[int]:
        return {message.sequence for message in self.messages}

    @property
    def template_ids(self) -> list[int]:
        return sorted({message.template_id for message in self.messages})


def sniff(payloads: Sequence[bytes], decoder: MessageDecoder | None) -> Sniffed | None:
    """None unless the payloads look like B3's: whole frames that hold FAST messages."""
    framed = [frames for payload in payloads if (frames := frames_of(payload))]
    messages = tuple(_messages([frame for frames in framed for frame in frames]))
    if not messages or len(framed) < _MOST * len(payloads):
        return None
    covers = frozenset(
        number for each in messages for number in each.leading if number != each.sequence
    )
    guess = Sniffed(_stream_by_shape(messages), messages, covers)
    return _with_fields(guess, list(_decoded(messages, decoder))) if decoder else guess


def _messages(frames: Sequence[tuple[int, int, int, bytes]]) -> Iterator[Message]:
    """A message whose chunks don't come in order is kept as far as they do."""
    for index, (sequence, chunks, chunk, body) in enumerate(frames):
        if chunk != 1 or not body[0] & _HAS_TEMPLATE_ID:
            continue
        for number, following in enumerate(islice(frames, index + 1, index + chunks), 2):
            if following[:3] != (sequence, chunks, number):
                break
            body += following[3]
        entities = islice(_ENTITY.finditer(body), 1, 2 + _HEADER_FIELDS)  # after the presence map
        if numbers := [_integer(entity[0]) for entity in entities]:
            yield Message(sequence, body, numbers[0], tuple(numbers[1:]))


def _integer(entity: bytes) -> int:
    return sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(entity)))


def _stream_by_shape(messages: Sequence[Message]) -> Stream:
    weights: Counter[int] = Counter()
    for message in messages:
        weights[message.template_id] += len(message.body)
    [(main_id, _)] = weights.most_common(1)
    main = [message for message in messages if message.template_id == main_id]
    restarts = sum(one.sequence > 1 == other.sequence for one, other in pairwise(messages))
    if restarts < 2 and not _states_a_total(main):
        return Stream.INCREMENTAL
    described = sum(bool(_CFI_CODE.search(message.body)) for message in main)
    return Stream.DEFINITION if described >= _MOST * len(main) else Stream.SNAPSHOT


def _states_a_total(messages: Sequence[Message]) -> bool:
    """Each message of a loop gives the loop's size (tag 911 or 393), which bounds its number."""
    for column in zip(*(message.leading for message in messages), strict=False):
        pairs = list(zip((message.sequence for message in messages), column, strict=True))
        if sum(0 < value < sequence for sequence, value in pairs) >= _MOST * len(pairs):
            return False  # a count of entries: the header is over
        steady = sum(one == other for one, other in pairwise(column)) >= _MOST * (len(column) - 1)
        bounds = all(sequence <= total < _LONGEST_LOOP for sequence, total in pairs)
        if steady and bounds and any(sequence != total for sequence, total in pairs):
            return True
    return False


def _decoded(messages: Sequence[Message], decoder: MessageDecoder) -> Iterator[Fields]:
    for message in messages:
        try:
            yield decoder.fields(message.body)
        except DataError:
            continue  # unknown ids are reported from the frames, and damage by the engine


def _with_fields(guess: Sniffed, decoded: Sequence[Fields]) -> Sniffed:
    types = Counter(str(fields.get(Tag.MSG_TYPE)) for fields in decoded)
    telling = [kind for kind in _STREAM_OF if types[kind]]
    if telling:
        stream = _STREAM_OF[max(telling, key=types.__getitem__)]
    elif types[MsgType.SECURITY_LIST]:  # the incremental stream has these too, but not alone
        stream = Stream.DEFINITION
    else:
        return guess
    return replace(
        guess,
        stream=stream,
        covers=_numbers(decoded, Tag.LAST_MSG_SEQ_NUM_PROCESSED),
        security_ids=_numbers(decoded, Tag.SECURITY_ID),
        appl_ids=frozenset(_values(decoded, Tag.APPL_ID)),
        book=_book(stream, decoded),
    )


def _book(stream: Stream, decoded: Sequence[Fields]) -> BookKind | None:
    """None where it can't be told, as of definitions that describe several channels."""
    if stream is Stream.INCREMENTAL:
        if _numbers(decoded, Tag.ORDER_ID):
            return BookKind.ORDER
        if str(UpdateAction.OVERLAY.value) in _values(decoded, Tag.MD_UPDATE_ACTION):
            return BookKind.TOP
        return BookKind.PRICE if _numbers(decoded, Tag.NUMBER_OF_ORDERS) else None
    if len(set(_values(decoded, Tag.APPL_ID))) > 1:
        return None
    depth = max(_numbers(decoded, Tag.MARKET_DEPTH), default=0)
    return {0: BookKind.ORDER, 1: BookKind.TOP}.get(depth, BookKind.PRICE)


def _numbers(elements: Sequence[Fields], tag: Tag) -> frozenset[int]:
    return frozenset(int(text) for text in _values(elements, tag) if is_number(text))


def is_number(text: str) -> bool:
    return text.isascii() and text.isdecimal() and len(text) <= 20


def _values(elements: Sequence[Fields], tag: Tag) -> Iterator[str]:
    for fields in elements:
        for key, value in fields.items():
            if isinstance(value, list):
                yield from _values(value, tag)
            elif key == tag:
                yield str(value)
