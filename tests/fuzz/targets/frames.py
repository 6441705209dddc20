"""Datagrams into frames, and chunks into messages, checked against what was sent."""

from collections import defaultdict

from feedhandler import _core
from feedhandler.fast.framing import HEADER
from feedhandler.sources.capture import Capture
from feedhandler.sources.pcap import FILE_HEADER, RECORD_HEADER, udp_headers
from tests.fuzz import edges, market, steps

TRACED = ()


def seeds():
    for seed in range(len(market.DAYS)):
        datagrams = [each.payload for each in market.day(market.CONFIG.channels[0], seed)[:12]]
        yield steps.join((0, 10**6, datagram) for datagram in datagrams)
        chunks = [
            HEADER.pack(sequence, 3, chunk + 1, len(body[chunk::3])) + body[chunk::3]
            for datagram in datagrams[:4]
            for sequence, _, _, body in market.frames_of(datagram)
            for chunk in range(3)
        ]
        yield steps.join((0, 10**6, chunk) for chunk in chunks)
        yield steps.join((0, 10**6, chunk) for chunk in reversed(chunks))


def mutate(data, random, mutate_bytes):
    def header(datagram):
        return edges.in_binary(datagram[: HEADER.size], random) + datagram[HEADER.size :]

    return steps.mutate(data, random, random.choice((header, mutate_bytes)))


def run(data):
    now, records, sent = 0, [FILE_HEADER], steps.split(data)
    for kind, wait, datagram in sent:
        now += wait
        packet = udp_headers("239.255.0.1", 20000 + kind % 4, len(datagram)) + datagram
        records += RECORD_HEADER.pack(*divmod(now, 10**9), len(packet), len(packet)), packet
    splitter, rows = _core.Splitter(), defaultdict(list)
    with Capture([market.scratch_file(b"".join(records))]) as capture:
        while capture.fill():
            for (_, packet), message, fault in splitter.split(capture.core):
                assert (message is None) != (fault is None)
                rows[packet].append(message)
    for packet, messages in rows.items():
        if None not in messages:
            frames = list(market.frames_of(sent[packet - 1].payload))
            assert len(messages) <= len(frames)
            assert all(body in messages for _, count, _, body in frames if count == 1)
            assert all(any(body in each for *_, body in frames) for each in messages)
