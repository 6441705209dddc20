"""The way from the exchange to a handler, on which datagrams are lost, repeated and held up."""

import heapq
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import count
from random import Random
from typing import NamedTuple

from feedhandler.config.model import Connection, Feed, Stream
from feedhandler.simulator.faults import Faults
from feedhandler.simulator.options import SECOND

_FAULTLESS = Faults()
_SPOILT = ((Feed.A,), (Feed.B,), (Feed.A, Feed.B))


class Datagram(NamedTuple):
    time_ns: int
    connection: Connection
    payload: bytes


class Network:
    def __init__(
        self, faults: Faults, random: Random, now: int, garble: Callable[[bytes], bytes]
    ) -> None:
        self.muted_until = 0
        """Until then, both feeds lose the whole incremental stream."""
        self.mended = faults == _FAULTLESS
        """While true nothing is lost or reordered, but a feed that lags or is dead stays so."""
        self._faults = faults
        self._faultless = self.mended
        self._random = random
        self._garble = garble
        self._lag = {Feed.A: int(faults.lag_a * SECOND), Feed.B: int(faults.lag_b * SECOND)}
        self._loss = {Feed.A: faults.loss_a, Feed.B: faults.loss_b}
        self._death = now + int(faults.dead_after * SECOND)
        self._still_to_lose: Counter[object] = Counter()
        self._in_flight: list[tuple[int, int, Datagram]] = []
        self._order = count()

    @property
    def last_arrival(self) -> int:
        """When all that has been sent will have come."""
        return max((arrival for arrival, _, _ in self._in_flight), default=0)

    def send(
        self, now: int, stream: Stream, connections: Sequence[Connection], payload: bytes
    ) -> list[Datagram]:
        """Sends one datagram on each of a stream's feeds, and returns all that has come by now."""
        if stream is Stream.INCREMENTAL and (
            now < self.muted_until or self._loses(stream, self._faults.loss_both)
        ):
            return self.arrived(now)
        if self._faultless:
            return [Datagram(now, connection, payload) for connection in connections]
        spoilt: Sequence[Feed] = ()
        if stream is Stream.INCREMENTAL and self._faults.garbled:
            spoilt = self._random.choice(_SPOILT) if self._happens(self._faults.garbled) else ()
        for connection in connections:
            if self._carries(now, connection):
                self._launch(
                    now, connection, self._garble(payload) if connection.feed in spoilt else payload
                )
        return self.arrived(now)

    def arrived(self, now: int) -> list[Datagram]:
        datagrams = []
        while self._in_flight and self._in_flight[0][0] <= now:
            datagrams.append(heapq.heappop(self._in_flight)[-1])
        return datagrams

    def _carries(self, now: int, connection: Connection) -> bool:
        feed = connection.feed
        if connection.stream is not Stream.INCREMENTAL:
            return not self._loses((connection.stream, feed), self._faults.loop_loss)
        if feed is self._faults.dead_feed and now >= self._death:
            return False
        return not self._loses(feed, self._loss[feed])

    def _loses(self, path: object, chance: float) -> bool:
        if self.mended or not chance:
            return False
        if not self._still_to_lose[path]:
            if not self._happens(chance):
                return False
            self._still_to_lose[path] = self._random.randint(1, self._faults.burst)
        self._still_to_lose[path] -= 1
        return True

    def _launch(self, now: int, connection: Connection, payload: bytes) -> None:
        due = now + self._lag[connection.feed]
        arrivals = [due + self._delay() if self._happens(self._faults.reorder) else due]
        if self._happens(self._faults.repeats):
            arrivals.append(due + self._delay())
        for arrival in arrivals:
            datagram = Datagram(arrival, connection, payload)
            heapq.heappush(self._in_flight, (arrival, next(self._order), datagram))

    def _happens(self, chance: float) -> bool:
        return not self.mended and self._random.random() < chance

    def _delay(self) -> int:
        return int(self._random.random() * self._faults.reorder_delay * SECOND)
