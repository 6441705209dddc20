"""Simulated days, with the exchange's true books after every message."""

from dataclasses import dataclass
from pathlib import Path

import feedhandler as fh
from feedhandler.simulator import TEMPLATES, Faults, Options, Simulator
from feedhandler.sources.pcap import PcapWriter

CHANNELS = Path(__file__).parents[2] / "channels.xml"
FAULTS = Faults(loss_a=0.03, loss_b=0.03, loss_both=0.002, repeats=0.02, reorder=0.02, burst=2)


@dataclass(frozen=True)
class Known:
    day: fh.Day
    path: Path
    datagrams: list
    truths: dict
    trades: list
    faulty: bool


def write(path, datagrams):
    with PcapWriter(path) as writer:
        for time, connection, payload in datagrams:
            writer.write(time, connection.ip, connection.port, payload)
    return path


def simulate(folder, channel="051", *, faulty=False, positional=False):
    options = Options(
        instruments=4,
        depth=6,
        rate=300,
        event_rate=0.04,
        loop_interval=0.8,
        mid_session=False,
        positional=positional,
        faults=FAULTS if faulty else Faults(),
    )
    simulator = Simulator(seed=3, options=options, channels=[channel])
    source = simulator.channels[channel]
    truths = {}
    source.on_message = lambda sequence, _: truths.update({sequence: source.truth()})
    datagrams = list(simulator.run(1200))
    path = write(folder / "day.pcap", datagrams)
    day = fh.open(path, CHANNELS, TEMPLATES, channel=channel)
    return Known(day, path, datagrams, truths, source.trades, faulty)
