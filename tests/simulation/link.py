"""A TCP connection in memory, between the real client and the simulator's replayer."""

from collections import deque

from feedhandler.simulator.replayer.session import ReplayerSession
from recovery.replay_model import Close, Connect, Send

LATENCY = 500_000


class Link:
    """Each leg takes ``LATENCY``, so that the exchange moves on while a request travels."""

    def __init__(self, client, channels, faults, seed):
        self._client = client
        self._open = lambda number: ReplayerSession(channels, faults, seed * 1000 + number)
        self._connections = 0
        self._session = None
        self._travelling = deque()

    @property
    def deadline(self):
        due = [self._travelling[0][0]] if self._travelling else []
        if self._session and self._session.answer_due is not None:
            due.append(self._session.answer_due)
        return min(due, default=None)

    def collect(self, now):
        """Carries out what the client has asked for."""
        for io in self._client.take_io():
            match io:
                case Connect():
                    self._connections += 1
                    self._session = self._open(self._connections)
                    self._later(now, self._client.connected)
                case Send(data):
                    self._later(now, self._serve, data)
                case Close():
                    self._session = None
                    self._travelling.clear()

    def deliver(self, now):
        """Delivers all that is due."""
        if self._session and not self._session.closed:
            self._answer(now, self._session.tick(now))
        while self._travelling and self._travelling[0][0] <= now:
            _, receiver, arguments = self._travelling.popleft()
            receiver(now, *arguments)

    def _later(self, now, receiver, *arguments):
        self._travelling.append((now + LATENCY, receiver, arguments))

    def _serve(self, now, data):
        if self._session and not self._session.closed:
            self._answer(now, self._session.received(now, data))

    def _answer(self, now, data):
        if data:
            self._later(now, self._client.received, data)
        if self._session.closed:
            self._later(now, self._hung_up)

    def _hung_up(self, now):
        self._session = None
        self._travelling.clear()
        self._client.disconnected(now, "the replayer hung up")
