"""The simulated days that benchmarks read. Making one takes minutes, so each is kept."""

import gzip
import hashlib
import math
import shutil
import socket
import sys
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import zstandard

from feedhandler.config import Config, Encoding, Feed, Stream
from feedhandler.fast.model import Templates
from feedhandler.fast.templates import load_templates
from feedhandler.simulator import Options, Simulator, binary_config, default_config
from feedhandler.sources.pcap import FILE_HEADER, RECORD_HEADER, PcapWriter

CHANNEL = "051"
_COMPRESSORS = {"zstd": zstandard.open, "gzip": partial(gzip.open, compresslevel=6)}
_GROUP = slice(30, 34)  # in an Ethernet frame


@dataclass(frozen=True)
class Day:
    """``capture`` has feeds A and B and one loop of each kind; ``frames`` has feed A's frames.

    A binary day has no frames.
    """

    capture: Path
    frames: Path
    config: Config
    templates: Templates

    def feed_a_only(self) -> "Day":
        """The same day, with a capture that lacks feed B."""
        day = replace(self, capture=self.capture.with_suffix(".a.pcap"))
        if not day.capture.exists():
            connections = self.config.channels[0].connections
            dropped = {socket.inet_aton(each.ip) for each in connections if each.feed is Feed.B}
            with self.capture.open("rb") as source:
                kept = [source.read(len(FILE_HEADER))]
                while header := source.read(RECORD_HEADER.size):
                    packet = source.read(RECORD_HEADER.unpack(header)[2])
                    if packet[_GROUP] not in dropped:
                        kept.append(header + packet)
            day.capture.write_bytes(b"".join(kept))
        return day

    def compressed(self, kind: str) -> "Day":
        """The same day, with a capture that is packed as ``zstd`` or ``gzip`` does by default."""
        day = replace(self, capture=self.capture.with_suffix(f".pcap.{kind}"))
        if not day.capture.exists():
            unfinished = day.capture.with_suffix(".part")
            with self.capture.open("rb") as source, _COMPRESSORS[kind](unfinished, "wb") as packed:
                shutil.copyfileobj(source, packed)
            unfinished.rename(day.capture)
        return day


def simulated_day(
    templates_file: Path,
    cache: Path,
    messages: int = 1_000_000,
    *,
    instruments: int = 100,
    depth: int = 200,
    levels: int = 50,
    encoding: Encoding = Encoding.FAST,
) -> Day:
    options = Options(
        instruments=instruments,
        depth=depth,
        levels=levels,
        loop_interval=math.inf,
        keep_trades=False,
    )
    recipe = templates_file.read_bytes() + repr((messages, instruments, depth, levels)).encode()
    name = hashlib.sha256(recipe).hexdigest()[:16]
    config = default_config().select(CHANNEL)
    if encoding is Encoding.SBE:
        name, config = f"{name}.sbe", binary_config()
    day = Day(
        cache / f"{name}.pcap", cache / f"{name}.frames", config, load_templates(templates_file)
    )
    if not day.capture.exists():
        print(f"Simulating {messages:,} messages into {day.capture}", file=sys.stderr)
        _write(day, messages, options)
    return day


def _write(day: Day, messages: int, options: Options) -> None:
    day.capture.parent.mkdir(parents=True, exist_ok=True)
    unfinished = day.capture.with_suffix(".part")
    simulator = Simulator(day.config, day.templates, options=options)
    is_fast = day.config.channels[0].encoding is Encoding.FAST
    with PcapWriter(unfinished) as capture, day.frames.open("wb") as frames:
        for time, connection, payload in simulator.run(messages):
            capture.write(time, connection.ip, connection.port, payload)
            unchunked = is_fast and payload[4:6] == b"\0\1"
            if connection.stream is Stream.INCREMENTAL and connection.feed is Feed.A and unchunked:
                frames.write(payload)
    unfinished.rename(day.capture)
