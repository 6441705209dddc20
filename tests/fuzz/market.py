"""What the targets share: short simulated days, and a reader that asks a book for everything."""

import os
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest.mock import patch

from books.events import Side
from feedhandler.engine.engine import Engine
from feedhandler.fast.framing import HEADER
from feedhandler.fast.tables import build_decoder
from feedhandler.fast.templates import load_templates
from feedhandler.simulator.defaults import TEMPLATES, default_config
from feedhandler.simulator.faults import Faults
from feedhandler.simulator.options import Options
from feedhandler.simulator.simulator import Simulator

CONFIG = default_config()
OWN_TEMPLATES = load_templates(TEMPLATES)

_decoders = {}
_SMALL = Options(instruments=2, depth=2, levels=3, rate=100, loop_interval=0.15, event_rate=0.3)
DAYS = (
    _SMALL,
    replace(_SMALL, positional=True, feed_b=False),
    replace(_SMALL, mid_session=False, session_length=10, feed_b=False),
    replace(_SMALL, faults=Faults(loss_a=0.2, loss_both=0.1, repeats=0.1, reorder=0.1)),
    replace(_SMALL, faults=Faults(sequence_resets=0.1, channel_resets=0.1, book_resets=0.1)),
)


@cache
def b3_templates():
    """B3's current template file, as a list of one. It is empty without the test data."""
    beside_checkout = Path(__file__).resolve().parents[3] / "shared" / "data"
    folder = Path(os.environ.get("FEEDHANDLER_TEST_DATA") or beside_checkout)
    path = folder / "b3" / "templates" / "templates-PUMA-5.1.19.xml"
    return [load_templates(path)] if path.exists() else []


def day(channel, seed, templates=OWN_TEMPLATES, messages=30):
    """The datagrams of a short day. The seed also chooses what kind of day it is."""
    simulator = Simulator(CONFIG, templates, seed, DAYS[seed % len(DAYS)], [channel.id])
    return list(simulator.run(messages, tail=False))


def frames_of(datagram):
    """(sequence, chunk count, chunk, body) for each frame of a well-formed datagram."""
    while datagram:
        *header, size = HEADER.unpack_from(datagram)
        yield *header, datagram[HEADER.size : HEADER.size + size]
        datagram = datagram[HEADER.size + size :]


def new_engine(config, templates=OWN_TEMPLATES):
    """Its decoders are built only once, or building them would be most of each input's time."""
    with (
        patch("feedhandler.fast.encoding.build_decoder", _kept_decoder),
        patch("feedhandler.fast.messages.build_decoder", _kept_decoder),
    ):
        return Engine(config, templates)


def _kept_decoder(templates, limits=None):
    if templates.source not in _decoders:
        _decoders[templates.source] = build_decoder(templates, limits)
    return _decoders[templates.source]


@cache
def _scratch_folder():
    return tempfile.TemporaryDirectory(prefix="feedhandler-fuzz-")


def scratch_file(content):
    """This process's one scratch file. It is made anew, since the last may still be mapped."""
    path = Path(_scratch_folder().name, "input")
    path.unlink(missing_ok=True)
    path.write_bytes(content)
    return path


def read_book(book):
    """A book is read lazily, so a bad value shows only when it is asked for."""
    return (
        (book.bids, book.offers, book.mid, book.spread, book.average_price(Side.BID, 100)),
        (book.statistics, book.last_trade, book.high, book.low, book.theoretical_open),
        repr(book),
    )
