"""A simulated exchange on loopback multicast, with its channel file."""

import socket
import sys
import time
from dataclasses import replace
from pathlib import Path

from feedhandler.config import format_config
from feedhandler.simulator import Options, Publisher, Simulator, default_config


def write_channel_file(path, config):
    """Without the replayers, which only some tests serve."""
    path.write_text(format_config(replace(config, replayers=())))
    return path


def eventually(holds, meanwhile=lambda: time.sleep(0.01)):
    end = time.monotonic() + 30
    while not holds():
        assert time.monotonic() < end, "it never came true"
        meanwhile()


def members(group):
    """How many sockets of this host are in a multicast group."""
    wanted = f"{int.from_bytes(socket.inet_aton(group), sys.byteorder):08X}"
    rows = map(str.split, Path("/proc/net/igmp").read_text().splitlines())
    return sum(int(row[1]) for row in rows if row[0] == wanted)


class Exchange(Publisher):
    def __init__(self, folder, config=None):
        self.config = config or default_config(free_ports=True)
        self.file = write_channel_file(folder / "channels.xml", self.config)
        options = Options(instruments=4, rate=300, loop_interval=0.1, start_ns=time.time_ns())
        self.simulator = Simulator(self.config, options=options)
        super().__init__(self.simulator)

    def trade_until(self, holds):
        eventually(holds, lambda: self.run(0.05))
