"""A seeded exchange that publishes B3's three streams, and knows what a handler should hold."""

from feedhandler.simulator.defaults import TEMPLATES, binary_config, default_config
from feedhandler.simulator.faults import Faults
from feedhandler.simulator.feed.channel import SimulatedChannel
from feedhandler.simulator.feed.multicast import Publisher
from feedhandler.simulator.feed.network import Datagram
from feedhandler.simulator.market.truth import (
    Ahead,
    InstrumentTruth,
    LastTrade,
    LevelRow,
    OrderRow,
    Trade,
)
from feedhandler.simulator.options import Options
from feedhandler.simulator.simulator import Simulator, write_capture

__all__ = [
    "TEMPLATES",
    "Ahead",
    "Datagram",
    "Faults",
    "InstrumentTruth",
    "LastTrade",
    "LevelRow",
    "Options",
    "OrderRow",
    "Publisher",
    "SimulatedChannel",
    "Simulator",
    "Trade",
    "binary_config",
    "default_config",
    "write_capture",
]
