"""A TCP connection, in memory, between the real FIX client and the simulator's replayer."""

import simplefix

from feedhandler.simulator.replayer.session import (
    MsgType,
    ReplayerSession,
    ReportType,
    RespType,
    Tag,
)
from recovery.replay_model import Connect, Endpoint, Send
from recovery.replayer import ReplayerClient
from recovery.settings import Settings

ENDPOINT = Endpoint("A", "127.0.0.1", 9100, "CLIENT", "REPLAYER")


def number(message, tag, nth=1):
    return int(message.get(tag, nth))


def kinds(messages):
    return [message.message_type.decode() for message in messages]


class Line:
    def __init__(self, channel):
        self.client = ReplayerClient([ENDPOINT], Settings())
        self.connections = 0
        self._channel = channel
        self._session = None
        self._sent, self._answered = simplefix.FixParser(), simplefix.FixParser()

    def carry(self, now):
        """Passes bytes both ways until neither end has more to say."""
        if self._session:
            self._answer(now, self._session.tick(now))
        while pending := self.client.take_io():
            for io in pending:
                if isinstance(io, Connect):
                    self.connections += 1
                    self._session = ReplayerSession({self._channel.channel.id: self._channel})
                    self.client.connected(now)
                else:
                    assert isinstance(io, Send), f"the client hung up: {self.client.last_error}"
                    self._sent.append_buffer(io.data)
                    self._answer(now, self._session.received(now, io.data))

    def transcript(self):
        """What the client sent and what it was answered, since the last call."""
        return [list(iter(side.get_message, None)) for side in (self._sent, self._answered)]

    def expect_resent(self, first, last):
        """One BW for this range, then a BX that accepts it, all of it in URDR, and a BY."""
        sent, answered = (
            [each for each in side if kinds([each])[0] in list(MsgType)]
            for side in self.transcript()
        )
        (request,) = sent
        assert number(request, Tag.APPL_BEG_SEQ_NUM) == first
        assert number(request, Tag.APPL_END_SEQ_NUM) == last
        acknowledgment, *data, report = answered
        assert kinds(answered) == ["BX", *["URDR"] * len(data), "BY"]
        assert number(acknowledgment, Tag.APPL_RESP_TYPE) == RespType.ACCEPTED
        assert sum(number(each, Tag.NO_APPL_SEQ_NUMS) for each in data) == last - first + 1
        assert number(report, Tag.APPL_REPORT_TYPE) == ReportType.COMPLETED

    def _answer(self, now, data):
        if data:
            self._answered.append_buffer(data)
            self.client.received(now, data)
