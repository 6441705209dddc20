"""The event record, one for NumPy, shared memory and files. It mirrors native/event.hpp."""

from enum import Enum, IntEnum, IntFlag
from typing import Any, Final, TypeAlias

import numpy as np
import numpy.typing as npt

EVENT: Final = np.dtype(
    [
        ("ts_event", "<i8"),
        ("ts_recv", "<i8"),
        ("security_id", "<u8"),
        ("price", "<i8"),
        ("size", "<i8"),
        ("order_id", "<u8"),
        ("sequence", "<u4"),
        ("buyer", "<u4"),
        ("seller", "<u4"),
        ("position", "<u4"),
        ("detail", "<u4"),
        ("conditions", "<u4"),
        ("channel", "<u2"),
        ("action", "S1"),
        ("side", "S1"),
        ("flags", "u1"),
        ("stream", "S1"),
        ("kind", "S1"),
        ("exponent", "i1"),
    ]
)
"""The NumPy type of an event. docs/events.md says what each field holds for each action."""

AGE_IN_FIELD: Final = 2**32 - 1
"""The ``detail`` of an order or a trade whose insertion time is in a FIELD event."""

Events: TypeAlias = npt.NDArray[np.void]


class _Letter(Enum):
    """A one-byte code that compares with a column of events: ``events["side"] == Side.BID``."""

    _value_: bytes

    def __array__(self, dtype: None = None, copy: None = None) -> npt.NDArray[np.bytes_]:
        return np.array(self.value)

    def __eq__(self, other: object) -> Any:
        return self is other or self.value == other

    def __ne__(self, other: object) -> Any:
        return self is not other and self.value != other

    def __str__(self) -> str:
        return self.value.decode()  # what NumPy makes of a list of these, as in np.isin

    def __hash__(self) -> int:
        return hash(self.value)


class Action(_Letter):
    """What an event says."""

    ADD = b"A"
    MODIFY = b"M"
    CANCEL = b"C"
    CLEAR = b"R"
    LEVEL = b"L"
    TRADE = b"T"
    BUST = b"X"
    STATISTIC = b"S"
    DETAIL = b"D"
    FIELD = b"Y"
    STATUS = b"P"
    LISTING = b"I"
    NEWS = b"N"
    STALE = b"Z"
    RECOVERED = b"V"
    GAP = b"G"
    FILLED = b"F"
    LOST = b"O"
    RESET = b"E"
    CHANNEL = b"H"
    UNKNOWN = b"U"


class Side(_Letter):
    """A side of a book."""

    BID = b"B"
    OFFER = b"A"
    NONE = b"N"


class Flag(IntFlag):
    """The bits of an event's ``flags``."""

    REPLAYED = 1
    REMOVED = 2
    STALE = 4
    INFERRED = 8
    NO_AGGRESSOR = 16
    SNAPSHOT = 32
    LAST = 128


class Condition(IntFlag):
    """The bits of an event's ``conditions``: the codes of tags 276 and 277."""

    IMPLIED = 1 << 0
    RETRANSMITTED = 1 << 1
    OPENING_TRADE = 1 << 2
    CROSSED = 1 << 3
    LAST_OF_MATCH = 1 << 4
    MORE_BUYERS = 1 << 5
    MORE_SELLERS = 1 << 6
    EXCHANGE_LAST = 1 << 7
    LEG_TRADE = 1 << 8
    ON_BEHALF = 1 << 9
    MULTI_ASSET = 1 << 10
    RETAIL_LIQUIDITY = 1 << 11
    REQUEST_FOR_QUOTE = 1 << 12
    IMPLIED_TRADE = 1 << 13
    OUT_OF_SEQUENCE = 1 << 14
    OTHER = 1 << 31


class StaleReason(IntEnum):
    """Why a book can't be trusted."""

    STARTING = 1
    GAP = 2
    SEQUENCE_RESET = 3
    SILENCE = 4
    RPT_SEQ = 5
    UNKNOWN_ORDER = 6
    REPEATED_ORDER = 7
    BAD_POSITION = 8
    BAD_SIZE = 9
    BAD_LEVEL = 10
    BAD_UPDATE = 11
    STOPPED = 12
    RESENDING = 13
    AUDIT = 14
