"""A writer that goes flat out, and a reader that checks all it sees. check_reader.c is its twin.

    python -m tests.shm.hammer write|read PATH

Message n sets every order's size to ``size_at(n)`` and arrives n nanoseconds into a second, so a
book or an event that mixes two writes contradicts itself. An event's place in the ring fixes its
message and its order, so a wrong count of missed events shows too.
"""

import signal
import sys
import warnings
from ipaddress import IPv4Address

import numpy as np

import feedhandler as fh
from books.units import SECOND
from feedhandler.config import Feed, Stream
from feedhandler.fast.framing import HEADER
from feedhandler.shm import ShmWriter
from tests.harness import CHANGE, LOST, Story, bid, offer

LEVELS = 32
ORDERS = 2 * LEVELS
SIZES = 31
RING = 1024
FIRST = 3  # the first message whose events are in the ring


def size_at(sequence):
    return 1 + sequence % SIZES


def _orders(sequence, **how):
    """Order n has price n. The cycle of messages repeats, so they carry no RptSeq."""
    return [
        (bid if n <= LEVELS else offer)(n, size_at(sequence), n, rpt_seq=None, **how)
        for n in range(1, ORDERS + 1)
    ]


def _stop_bit(number):
    groups = [number >> shift & 0x7F for shift in range(0, number.bit_length(), 7)]
    return bytes([*groups[:0:-1], groups[0] | 0x80])


def _around_its_number(story, entries):
    """A message in two parts, to be joined by a MsgSeqNum: encoding each afresh would be slow."""
    story.sequence = 123_456_788
    sent = story.update(*entries, on=LOST)
    before, after = sent.message.split(_stop_bit(sent.sequence))
    return before, after


def write(path):
    story = Story().start()
    story.update(*_orders(FIRST - 1))
    assert story.sequence == FIRST - 1
    story.events()
    cycle = [_around_its_number(story, _orders(n, action=CHANGE)) for n in range(SIZES)]
    connection = story.connections[Stream.INCREMENTAL, Feed.A]
    address = int(IPv4Address(connection.ip)), connection.port
    second = (story.now // SECOND + 1) * SECOND
    stop = []
    signal.signal(signal.SIGTERM, lambda *_: stop.append(True))
    with ShmWriter(path, story.engine, levels=LEVELS, instruments=4, events=RING) as writer:
        sequence = FIRST
        while not stop:
            message = _stop_bit(sequence).join(cycle[sequence % SIZES])
            frame = HEADER.pack(sequence, 1, 1, len(message)) + message
            story.engine.core.receive(second + sequence, *address, frame)
            if sequence % 1000 == FIRST:
                writer.beat([story.health()])
            if sequence == FIRST:
                print("ready", flush=True)
            sequence += 1


def check_book(book):
    sizes = [level.size for level in book.bids + book.offers]
    if sizes or not book.stale:
        assert sizes == [size_at(book.sequence)] * ORDERS, f"torn slot: {book.sequence} {sizes}"


def check_events(events, first):
    messages, orders = np.divmod(first + np.arange(len(events)), ORDERS)
    expected = {
        "ts_recv": FIRST + messages,
        "price": (orders + 1) * fh.PRICE_SCALE,
        "size": size_at(FIRST + messages),
        "order_id": orders + 1,
        "sequence": FIRST + messages,
    }
    for field, values in expected.items():
        found = events[field] % SECOND if field == "ts_recv" else events[field]
        assert (found == values).all(), f"torn event: {field} from {first}"


def read(path):
    """Prints "books events missed" at the start, on SIGUSR1, and when the publisher is gone."""
    warnings.simplefilter("ignore", fh.MissedEventsWarning)
    asked = [True]
    signal.signal(signal.SIGUSR1, lambda *_: asked.append(True))
    books = events = sequence = 0
    with fh.attach(path) as feed:
        reader = feed.events(from_start=True)
        while True:
            book = feed.book("PETR4")
            check_book(book)
            batch = reader.poll()
            check_events(batch, events + reader.missed)
            events += len(batch)
            if not book.stale:
                assert book.sequence >= sequence, "the book went back"
                books += book.sequence > sequence
                sequence = book.sequence
            elif not len(batch):
                assert book.stale_reason is fh.StaleReason.STOPPED
                break
            if asked:
                asked.clear()
                print(books, events, reader.missed, flush=True)
    print(books, events, reader.missed, flush=True)


if __name__ == "__main__":
    {"write": write, "read": read}[sys.argv[1]](sys.argv[2])
