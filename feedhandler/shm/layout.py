"""The segment's records, to and from the types that people read. It mirrors native/layout.hpp."""

import struct
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date
from decimal import Decimal
from enum import IntEnum, IntFlag
from typing import Final, NamedTuple, Self

import numpy as np
import numpy.typing as npt

from books.book import LEVEL, ORDER, Book
from books.events import EVENT, StaleReason
from books.instrument import Instrument
from books.statistics import ELECTRONIC, SESSION_TAG, THEORETICAL, RawDetail, StatisticKind
from books.units import NO_PRICE, PRICE_EXPONENT, PRICE_SCALE, to_datetime, to_price
from feedhandler.engine.directory import Listed
from feedhandler.engine.health import ChannelHealth, FeedHealth
from feedhandler.engine.rules import Rules, rules_of
from feedhandler.support.text import decode_text
from recovery.model import ChannelState

MAGIC: Final = b"FEEDHSHM"
HEADER: Final = struct.Struct("<8sIIQQIIQIIqQQQQ")
PULSE_OFFSET: Final = 128
WORD: Final = struct.Struct("<Q")
CHANNEL_ID_SIZE: Final = 48
CHANNEL: Final = struct.Struct(f"<8xQ{CHANNEL_ID_SIZE}s320x")

_COUNTERS = (
    *("last_seq", "stale_books", "messages", "entries", "gaps", "gaps_filled", "replay_requests"),
    *("replayed", "lost", "sequence_resets", "channel_resets", "malformed", "unknown_templates"),
    *("unknown_messages", "unknown_entries", "misfits", "restored", "proved"),
    *("snapshot_datagrams", "definition_datagrams", "held_messages", "queued_entries"),
    *("kernel_drops", "queued_bytes"),
)
_FEED_COUNTERS = ("datagrams", "messages", "first", "repeats", "missed")
_FEED_BITS = {"A": 1, "B": 2}
_AUDIT_COUNTERS = ("checked", "wrong")
HEALTH_SIZE: Final = 304

_TEXT_SIZES = {
    "currency": 4,
    "group": 16,
    "security_type": 16,
    "asset": 16,
    "isin": 16,
    "description": 96,
}
_DESCRIPTION = struct.Struct("<qqqI" + "".join(f"{size}s" for size in _TEXT_SIZES.values()))
# Behind the description's NUL, where it leaves room: segment, lot, price divisor and is_rate.
_RULES = struct.Struct("<HII?5x")
_ENTRY = struct.Struct(f"<Q2xHI40s{_DESCRIPTION.size}s")

_SLOT = struct.Struct("<QQIIIIqIIIH2x")
_TRADE = struct.Struct("<24xQIII")
_TRADE_SESSION = struct.Struct("<54xH")
_MARK = struct.Struct("<qqq")
_STALE_CAUSE = struct.Struct("<100xI")
_REASONS = {reason.value: reason for reason in StaleReason}
_LEVELS_OFFSET = 184


class Header(NamedTuple):
    magic: bytes
    format: int
    levels: int
    file_size: int
    run_id: int
    channel_count: int
    instrument_capacity: int
    ring_capacity: int
    slot_size: int
    pid: int
    started: int
    channels_offset: int
    directory_offset: int
    slots_offset: int
    ring_offset: int


class RunState(IntEnum):
    RUNNING = 1
    STOPPED = 2
    REPLACED = 3


class EntryFlag(IntFlag):
    LISTED = 1
    DESCRIBED = 2
    DESCRIPTION_DUE = 4


class SlotFlag(IntEnum):
    STATE_STALE = 1
    DELISTED = 2
    HAS_TRADE = 4
    HAS_HIGH = 8
    HAS_LOW = 16
    HAS_THEORETICAL_OPEN = 32


_MARKS = (  # offsets count from the end of the version word
    (SlotFlag.HAS_TRADE, 56, StatisticKind.LAST_TRADE, 0),
    (SlotFlag.HAS_HIGH, 104, StatisticKind.HIGH, 0),
    (SlotFlag.HAS_LOW, 128, StatisticKind.LOW, 0),
    (SlotFlag.HAS_THEORETICAL_OPEN, 152, StatisticKind.OPEN, THEORETICAL),
)


class Entry(NamedTuple):
    security_id: int
    channel_index: int
    flags: int
    symbol: bytes
    description: bytes

    @classmethod
    def unpack(cls, record: bytes) -> Self:
        return cls._make(_ENTRY.unpack(record))


def text_from(field: bytes) -> str | None:
    return decode_text(field.partition(b"\0")[0]) or None


def health_words(health: ChannelHealth) -> list[int]:
    return [
        health.state.value,
        *(getattr(health, name) for name in _COUNTERS),
        sum(_FEED_BITS[feed] for feed in health.feeds),
        *(getattr(health.feeds.get(f), name, 0) for f in _FEED_BITS for name in _FEED_COUNTERS),
        *(getattr(health, name) for name in _AUDIT_COUNTERS),
    ]


def health_from(channel: str, record: bytes) -> ChannelHealth:
    words = (word for (word,) in WORD.iter_unpack(record))
    state = ChannelState(next(words))
    counters = {name: next(words) for name in _COUNTERS}
    present = next(words)
    feeds = {f: FeedHealth(**{name: next(words) for name in _FEED_COUNTERS}) for f in _FEED_BITS}
    feeds = {feed: health for feed, health in feeds.items() if present & _FEED_BITS[feed]}
    counters |= {name: next(words) for name in _AUDIT_COUNTERS}
    return ChannelHealth(id=channel, state=state, feeds=feeds, **counters)


def description_words(instrument: Instrument) -> list[int]:
    day = instrument.maturity
    record = _DESCRIPTION.pack(
        *map(_scaled, (instrument.tick_size, instrument.multiplier, instrument.strike)),
        day.year * 10_000 + day.month * 100 + day.day if day else 0,
        *(_cut(getattr(instrument, name), size) for name, size in _TEXT_SIZES.items()),
    )
    rules = rules_of(instrument)
    if record[-_RULES.size - 1] == 0:
        with suppress(struct.error):
            told = _RULES.pack(rules.segment or 0, rules.lot or 0, rules.divisor, rules.is_rate)
            record = record[: -_RULES.size] + told
    return [word for (word,) in WORD.iter_unpack(record)]


def instrument_from(listed: Listed, entry: Entry) -> Instrument:
    if not entry.flags & EntryFlag.DESCRIBED:
        return Instrument(*listed)
    tick_size, multiplier, strike, day, *texts = _DESCRIPTION.unpack(entry.description)
    currency, group, security_type, asset, isin, description = map(text_from, texts)
    return Instrument(
        *listed,
        description=description,
        group=group,
        security_type=security_type,
        asset=asset,
        isin=isin,
        currency=currency,
        tick_size=to_price(tick_size),
        multiplier=to_price(multiplier),
        strike=to_price(strike),
        maturity=date.fromisoformat(f"{day:08}") if day else None,
    )


def rules_from(listed: Listed, entry: Entry) -> Rules:
    rules, record = rules_of(instrument_from(listed, entry)), entry.description
    segment, lot, divisor, is_rate = _RULES.unpack(record[-_RULES.size :])
    if record[-_RULES.size - 1] or not divisor or not entry.flags & EntryFlag.DESCRIBED:
        return rules._replace(multiplier=None)  # it may need a divisor that we lack
    return rules._replace(
        segment=segment or None, lot=lot or None, divisor=divisor, is_rate=is_rate
    )


class SlotContents:
    def __init__(self, record: bytes, levels: int, counts: tuple[int, int], flags: int) -> None:
        self._record = record
        self._levels = levels
        self._counts = counts
        self._flags = flags

    def levels(self, offers: bool, /) -> npt.NDArray[np.void]:
        offset = _LEVELS_OFFSET + offers * self._levels * LEVEL.itemsize
        return np.frombuffer(self._record, LEVEL, self._counts[offers], offset)

    def orders(self, offers: bool, /) -> npt.NDArray[np.void]:
        return np.empty(0, ORDER)

    def statistics(self) -> Iterable[tuple[np.void, Iterable[RawDetail]]]:
        for flag, offset, kind, variant in _MARKS:
            if not self._flags & flag:
                continue
            event = np.zeros(1, EVENT)[0]
            event["kind"], event["stream"], event["detail"] = kind.value, ELECTRONIC, variant
            event["exponent"] = PRICE_EXPONENT
            mark = _MARK.unpack_from(self._record, offset)
            event["price"], event["size"], event["ts_event"] = mark
            session = 0
            if kind is StatisticKind.LAST_TRADE:
                (session,) = _TRADE_SESSION.unpack_from(self._record)
                trade = _TRADE.unpack_from(self._record, offset)
                event["order_id"], event["buyer"], event["seller"], event["conditions"] = trade
            yield event, [(SESSION_TAG, session, 0)] if session else []

    def terms(self) -> Mapping[int, Iterable[RawDetail]]:
        return {}


def empty_slot(listed: Listed, levels: int) -> bytes:
    """What stands for a slot that a writer left half written."""
    head = _SLOT.pack(0, listed.security_id, StaleReason.STOPPED, SlotFlag.STATE_STALE, *[0] * 7)
    return head.ljust(_LEVELS_OFFSET + 2 * levels * LEVEL.itemsize, b"\0")


def book_from(listed: Listed, record: bytes, levels: int, position: int) -> Book | None:
    """None if it is delisted. ``position`` is the channel's, loaded before the slot was read."""
    written, security_id, stale, flags, status, phase, auction_end, bids, offers, depth, session = (
        _SLOT.unpack_from(record)
    )
    if security_id != listed.security_id or max(bids, offers) > levels:
        raise ValueError(f"the slot of instrument {listed.security_id} makes no sense")
    if flags & SlotFlag.DELISTED:
        return None
    (cause,) = _STALE_CAUSE.unpack_from(record)
    return Book(
        channel=listed.channel,
        security_id=security_id,
        symbol=listed.symbol,
        sequence=max(written, position) & 0xFFFF_FFFF,
        stale_reason=_REASONS.get(cause, StaleReason(stale)) if stale else None,
        state_stale=bool(flags & SlotFlag.STATE_STALE),
        depth=min(depth or levels, levels),
        status=status or None,
        phase=phase or None,
        auction_end=to_datetime(auction_end) if auction_end else None,
        session=session or None,
        _contents=SlotContents(record, levels, (bids, offers), flags),
    )


def _scaled(value: Decimal | None) -> int:
    if value is None:
        return NO_PRICE
    scaled = value * PRICE_SCALE
    return int(scaled) if abs(scaled) < NO_PRICE and scaled == int(scaled) else NO_PRICE


def _cut(text: str | None, size: int) -> bytes:
    """Whole characters, with room for a NUL."""
    return (text or "").encode()[: size - 1].decode(errors="ignore").encode()
