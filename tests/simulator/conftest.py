import pytest

from feedhandler.fast.encoder import Encoder
from feedhandler.simulator import Options, Simulator


@pytest.fixture
def sent(monkeypatch):
    """The fields of every message that the simulator encodes, in order."""
    messages = []
    encode = Encoder.encode

    def record(self, fields):
        messages.append(fields)
        return encode(self, fields)

    monkeypatch.setattr(Encoder, "encode", record)
    return messages


@pytest.fixture
def channel_of():
    def build(channel="051", seed=1, **settings):
        simulator = Simulator(seed=seed, options=Options(**settings), channels=[channel])
        return simulator.channels[channel]

    return build
