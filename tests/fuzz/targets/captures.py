"""Capture files and recordings, read as ``decode`` reads them and then as ``replay`` does."""

import bz2
import gzip
import lzma
from contextlib import suppress
from pathlib import Path

import lz4.frame
import zstandard

from feedhandler import _core
from feedhandler.engine.replay import replay
from feedhandler.sources.capture import Capture
from feedhandler.support.errors import FeedHandlerError
from tests.fuzz import capture_forms, edges, market

TRACED = ("feedhandler.sources", "feedhandler.engine.recording")

_RECORDING = Path(__file__).parents[2] / "engine" / "recording" / "recording-v1.pcap.zst"


def seeds():
    day = market.day(market.CONFIG.channels[0], 0)[:8]
    forms = list(capture_forms.every_form(day))
    yield from forms
    yield gzip.compress(forms[0], mtime=0)
    for compress in (zstandard.compress, lz4.frame.compress, lzma.compress, bz2.compress):
        yield compress(forms[0]) + compress(forms[1])
    yield b"".join(datagram.payload for datagram in day)
    with zstandard.open(_RECORDING) as recording:
        yield recording.read()


def mutate(data, random, mutate_bytes):
    return edges.in_binary(data, random) if random.randrange(3) == 0 else mutate_bytes(data)


def run(data):
    path = market.scratch_file(data)
    with suppress(FeedHandlerError):
        splitter = _core.Splitter()
        with Capture([path]) as capture:
            while capture.fill():
                capture.take_note() or splitter.split(capture.core)
        engine = market.new_engine(market.CONFIG)
        with Capture([path]) as capture:
            for events in replay(engine, capture, batch=64):
                assert len(events)
        for book in engine.books():
            market.read_book(book)
