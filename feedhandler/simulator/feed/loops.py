"""The snapshot and definition streams, which go round and round (§4.1.2, §4.1.3)."""

import math
from abc import ABC, abstractmethod
from collections import deque

from feedhandler.config.model import Stream
from feedhandler.fast.encoder import Fields
from feedhandler.fast.tags import MsgType, SecurityUpdateAction, Tag
from feedhandler.simulator.market.exchange import Exchange
from feedhandler.simulator.options import SECOND, Options

NEVER = 2**63
_DEFINITIONS_PER_MESSAGE = 5


class Loop(ABC):
    """A loop covers the instruments there are when it starts, each as it is when its turn comes."""

    stream: Stream

    def __init__(self, exchange: Exchange, options: Options) -> None:
        self.due = exchange.next_time
        """When the next message is sent."""
        self.started = 0
        self.completed = 0
        self.gap = max(int(SECOND / (options.loop_rate or options.rate)), 1)
        self._exchange = exchange
        self._interval = options.loop_interval
        self._start_time = 0
        self._pending: deque[int] = deque()
        self._total = 0
        self._sequence = 0

    def next_message(self, now: int, last_incremental: int) -> tuple[int, Fields]:
        """The message that is due, and its number."""
        if self.started == self.completed:
            self.started += 1
            self._start_time = now
            self._pending = deque(self._members())
            self._total = len(self._pending)
            self._sequence = 0
        self._sequence += 1
        self.due = now + self.gap
        if self._pending:
            return self._sequence, self._message(last_incremental)
        self.completed += 1
        if math.isinf(self._interval):
            self.due = NEVER
        else:
            self.due = max(self.due, self._start_time + int(self._interval * SECOND))
        return self._sequence, {Tag.MSG_TYPE: MsgType.SEQUENCE_RESET, Tag.NEW_SEQ_NO: 1}

    def drop_withdrawn(self) -> None:
        members = set(self._members())
        listed = deque(each for each in self._pending if each in members)
        self._total -= len(self._pending) - len(listed)
        self._pending = listed

    @abstractmethod
    def _members(self) -> list[int]: ...

    @abstractmethod
    def _message(self, last_incremental: int) -> Fields: ...


class SnapshotLoop(Loop):
    stream = Stream.SNAPSHOT

    def _members(self) -> list[int]:
        return [each for each, market in self._exchange.markets.items() if market.has_snapshot]

    def _message(self, last_incremental: int) -> Fields:
        message = self._exchange.markets[self._pending.popleft()].snapshot()
        message[Tag.LAST_MSG_SEQ_NUM_PROCESSED] = last_incremental
        message[Tag.TOT_NUM_REPORTS] = self._total
        return message


class DefinitionLoop(Loop):
    stream = Stream.DEFINITION

    @property
    def duration(self) -> int:
        return self.gap * (len(self._exchange.markets) // _DEFINITIONS_PER_MESSAGE + 2)

    def _members(self) -> list[int]:
        return list(self._exchange.markets)

    def _message(self, last_incremental: int) -> Fields:
        size = min(_DEFINITIONS_PER_MESSAGE, len(self._pending))
        markets = [self._exchange.markets[self._pending.popleft()] for _ in range(size)]
        message = self._exchange.security_list(markets, SecurityUpdateAction.MODIFY)
        message[Tag.TOT_NO_RELATED_SYM] = self._total
        message[Tag.LAST_FRAGMENT] = not self._pending
        return message
