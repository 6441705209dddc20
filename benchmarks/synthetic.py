"""Order traffic of any shape and length, stamped out with NumPy from two encoded messages.

The simulator is too slow for tens of millions of messages, and can't be told a book's exact shape.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from feedhandler.fast.encoder import Encoder
from feedhandler.fast.framing import frames
from feedhandler.fast.tags import EntryType, MsgType, Tag, UpdateAction

Numbers = npt.NDArray[np.int64]

FIRST_SECURITY = 1 << 36
_FIRST_ORDER = 80_000_000_000
_TIME = 20261116130000000
_CHUNK = 500_000
# Stand-ins that are found in the encoded bytes, and written over with numbers of the same width.
_MARKS = {
    "sequence": 0x0ABCDE1,
    "security": FIRST_SECURITY + 0x1ABCDE2,
    "rpt_seq": 0x0ABCDE3,
    "cents": 0x0ABCDE4,
    "position": 0x0ABCDE5,
    "order": _FIRST_ORDER + 0x0ABCDE6,
}


@dataclass(frozen=True)
class Shape:
    instruments: int = 100
    orders: int = 1_000  # in each book
    levels: int = 100
    positional: bool = False

    @property
    def resting(self) -> int:
        return self.instruments * self.orders


def _stop_bits(values: Numbers, width: int) -> npt.NDArray[np.uint8]:
    groups = (values[:, None] >> 7 * np.arange(width - 1, -1, -1) & 0x7F).astype(np.uint8)
    groups[:, -1] |= 0x80
    return groups


def _digits(values: Numbers, width: int) -> npt.NDArray[np.uint8]:
    text = (values[:, None] // 10 ** np.arange(width - 1, -1, -1) % 10 + ord("0")).astype(np.uint8)
    text[:, -1] |= 0x80
    return text


class _Stamp:
    """One frame of one bid, to be copied with other numbers in it."""

    def __init__(self, encoder: Encoder, action: UpdateAction, positional: bool) -> None:
        entry = {
            Tag.MD_UPDATE_ACTION: action,
            Tag.MD_ENTRY_TYPE: EntryType.BID,
            Tag.SECURITY_ID: _MARKS["security"],
            Tag.RPT_SEQ: _MARKS["rpt_seq"],
            Tag.MD_ENTRY_PX: f"{_MARKS['cents'] / 100:.2f}",
            Tag.MD_ENTRY_SIZE: 100,
            Tag.MD_ENTRY_DATE: _TIME // 10**9,
            Tag.MD_ENTRY_TIME: _TIME % 10**9,
            Tag.ORDER_ID: _MARKS["order"],
            Tag.MD_ENTRY_BUYER: 8,
            Tag.MD_ENTRY_POSITION_NO: _MARKS["position"] if positional else None,
        }
        message = _header(MsgType.INCREMENTAL, _MARKS["sequence"]) | {Tag.NO_MD_ENTRIES: [entry]}
        (self._frame,) = frames(0, encoder.encode(message))

    def fill(self, **numbers: Numbers) -> npt.NDArray[np.uint8]:
        rows = np.tile(np.frombuffer(self._frame, np.uint8), (len(numbers["sequence"]), 1))
        rows[:, :4] = numbers["sequence"].astype(">u4")[:, None].view(np.uint8)
        for name, values in numbers.items():
            mark = np.array([_MARKS[name]])
            width = -(-_MARKS[name].bit_length() // 7)
            # A nullable integer is sent as one more, and an id may be sent as text.
            forms = ((_stop_bits, width, 0), (_stop_bits, width, 1), (_digits, 11, 0))
            for write, size, bias in forms:
                if (at := self._frame.find(write(mark + bias, size).tobytes())) >= 0:
                    rows[:, at : at + size] = write(values + bias, size)
                    break
            else:
                raise SystemExit(f"These templates send {name} in a form that can't be stamped.")
        return rows


def _header(kind: MsgType, sequence: int) -> dict[int, object]:
    return {
        Tag.MSG_TYPE: kind,
        Tag.MSG_SEQ_NUM: sequence,
        Tag.SENDING_TIME: _TIME,
        Tag.TRADE_DATE: _TIME // 10**9,
    }


class Traffic:
    """Fills the books, and then replaces orders picked at random, a delete and an add at a time."""

    def __init__(self, encoder: Encoder, shape: Shape) -> None:
        self.sent = 0
        self._encoder = encoder
        self._shape = shape
        self._add = _Stamp(encoder, UpdateAction.NEW, shape.positional)
        self._delete = _Stamp(encoder, UpdateAction.DELETE, shape.positional)
        self._ids = _FIRST_ORDER + np.arange(shape.resting)
        self._rpt_seqs = np.zeros(shape.instruments, np.int64)
        self._random = np.random.default_rng(0)

    def empty_snapshots(self) -> Iterator[bytes]:
        for number in range(1, self._shape.instruments + 1):
            snapshot = _header(MsgType.SNAPSHOT, number) | {
                Tag.LAST_MSG_SEQ_NUM_PROCESSED: 0,
                Tag.TOT_NUM_REPORTS: self._shape.instruments,
                Tag.SECURITY_ID: FIRST_SECURITY + number - 1,
                Tag.RPT_SEQ: 0,
                Tag.NO_MD_ENTRIES: [],
            }
            yield from frames(number, self._encoder.encode(snapshot))

    def fill(self) -> Iterator[bytes]:
        for first in range(0, self._shape.resting, _CHUNK):
            slots = np.arange(first, min(first + _CHUNK, self._shape.resting))
            yield self._add.fill(**self._numbers(slots, 1)).tobytes()

    def churn(self, messages: int) -> Iterator[bytes]:
        end = self.sent + messages
        while self.sent < end:
            count = min(self._shape.resting, _CHUNK // 2, (end - self.sent + 1) // 2)
            slots = self._random.choice(self._shape.resting, count, replace=False)
            old = self._numbers(slots, 2)
            self._ids[slots] = _FIRST_ORDER + old["sequence"]
            new = old | {"order": self._ids[slots]}
            new |= {name: old[name] + 1 for name in ("sequence", "rpt_seq")}
            yield np.hstack([self._delete.fill(**old), self._add.fill(**new)]).tobytes()

    def _numbers(self, slots: Numbers, step: int) -> dict[str, Numbers]:
        """The fields of a message for each slot, leaving ``step`` numbers to each."""
        shape = self._shape
        places, books = np.divmod(slots, shape.instruments)
        order = np.argsort(books, kind="stable")
        counts = np.bincount(books, minlength=shape.instruments)
        earlier = np.empty(len(slots), np.int64)  # messages of the same book
        earlier[order] = np.arange(len(slots)) - np.repeat(np.cumsum(counts) - counts, counts)
        numbers = {
            "sequence": self.sent + 1 + step * np.arange(len(slots)),
            "security": FIRST_SECURITY + books,
            "rpt_seq": self._rpt_seqs[books] + 1 + step * earlier,
            "cents": 1_000_000 - places * shape.levels // shape.orders,
            "order": self._ids[slots],
        }
        self._rpt_seqs += step * counts
        self.sent += step * len(slots)
        return numbers | ({"position": places + 1} if shape.positional else {})
