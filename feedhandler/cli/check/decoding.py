"""Tries to decode a sample of one stream's datagrams."""

import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from feedhandler import _core
from feedhandler.config import Connection, Encoding
from feedhandler.fast.framing import frames_of
from feedhandler.sbe.layout import read_header
from feedhandler.sbe.messages import decode_sound
from feedhandler.sbe.packets import is_packet, messages_of
from feedhandler.sources.capture import Capture
from feedhandler.sources.pcap import PcapWriter
from feedhandler.support.errors import DataError


@dataclass(frozen=True)
class Decoding:
    """Messages that decoded, those of each unknown template id, and those with each fault."""

    decoded: int = 0
    unknown_templates: dict[int, int] = field(default_factory=dict)
    malformed: dict[str, int] = field(default_factory=dict)

    @property
    def failed(self) -> int:
        return sum(self.unknown_templates.values()) + sum(self.malformed.values())


def decode_sample(
    decoder: _core.Decoder, connection: Connection, sample: Iterable[tuple[int, bytes]]
) -> Decoding:
    decoded = 0
    unknown: Counter[int] = Counter()
    malformed: Counter[str] = Counter()
    for _, message, fault in _messages(connection, sample):
        if message is None:
            malformed[str(fault)] += 1
            continue
        try:
            decoder.decode_whole(message)
        except _core.UnknownTemplate as error:
            unknown[error.args[0]] += 1
        except _core.Malformed as error:
            malformed[str(error)] += 1
        else:
            decoded += 1
    return Decoding(decoded, dict(unknown), dict(malformed))


def decode_binary_sample(sample: Iterable[tuple[int, bytes]]) -> Decoding:
    decoded = 0
    unknown: Counter[int] = Counter()
    malformed: Counter[str] = Counter()
    for _, payload in sample:
        try:
            for message in messages_of(payload):
                if decode_sound(message):
                    decoded += 1
                else:
                    unknown[read_header(message)[1]] += 1
        except DataError as error:
            malformed[str(error).rstrip(".")] += 1
    return Decoding(decoded, dict(unknown), dict(malformed))


def other_encoding(expected: Encoding, sample: Sequence[tuple[int, bytes]]) -> Encoding | None:
    """The encoding of most of the sample, unless it is the expected one."""
    found = Counter(
        Encoding.SBE if is_packet(payload) else Encoding.FAST if frames_of(payload) else None
        for _, payload in sample
    )
    commonest = max(found, key=found.__getitem__, default=None)
    return None if commonest is expected else commonest


def _messages(
    connection: Connection, sample: Iterable[tuple[int, bytes]]
) -> Iterator[tuple[object, bytes | None, str | None]]:
    """By way of a capture, so that the core's own code splits frames and joins chunks."""
    with tempfile.TemporaryDirectory(prefix="feedhandler-") as folder:
        path = Path(folder, "sample.pcap")
        with PcapWriter(path) as writer:
            for time_ns, payload in sample:
                writer.write(time_ns, connection.ip, connection.port, payload)
        splitter = _core.Splitter()
        with Capture([path]) as capture:
            while capture.fill():
                yield from splitter.split(capture.core)
