"""The whole engine: datagrams on every stream, replayed messages and the passing of time.

Then every book is read, and rebuilt from the events. The first byte chooses the kind of book and
the templates. A step is a message with its number, which is framed here, or a datagram as it is.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from feedhandler import _core
from feedhandler.engine.views import book_from
from feedhandler.fast.framing import HEADER
from feedhandler.simulator.options import START_NS
from recovery.replay_model import Replayed
from tests.fuzz import edges, market, steps

TRACED = ("recovery.machine", "feedhandler.fast.definitions", "books.statistics")

_SETUPS = list(product((market.OWN_TEMPLATES, *market.b3_templates()), market.CONFIG.channels))
_CONNECTIONS = 4
WHOLE, CHUNKED, AS_IT_IS, REPLAYED = range(4)


def seeds():
    for (index, (templates, channel)), seed in product(enumerate(_SETUPS), range(len(market.DAYS))):
        now, day = START_NS, []
        for time, connection, datagram in market.day(channel, seed, templates):
            for sequence, count, *rest, body in market.frames_of(datagram):
                form = CHUNKED if sequence % 7 == 0 else WHOLE
                payload = sequence.to_bytes(4) + body
                if count > 1:
                    form, payload = AS_IT_IS, HEADER.pack(sequence, count, *rest, len(body)) + body
                place = channel.connections.index(connection)
                if place < 2 and sequence % 11 == 0 and count == 1:
                    form = REPLAYED
                day.append((form * _CONNECTIONS + place, max(0, time - now), payload))
                now = max(now, time)
        yield bytes([index]) + steps.join(day)


def mutate(data, random, mutate_bytes):
    def field(payload):
        return payload[:4] + edges.in_fast(payload[4:], random)

    def number(payload):
        return edges.in_binary(payload[:4], random)[:4] + payload[4:]

    change = random.choice((field, field, field, number, mutate_bytes, mutate_bytes))
    return data[:1] + steps.mutate(data[1:], random, change)


def run(data):
    if not data:
        return
    templates, channel = _SETUPS[data[0] % len(_SETUPS)]
    engine = market.new_engine(replace(market.CONFIG, channels=(channel,)), templates)
    now = START_NS
    for kind, wait, payload in steps.split(data[1:]):
        now += wait
        form, place = divmod(kind % (4 * _CONNECTIONS), _CONNECTIONS)
        sequence, message = int.from_bytes(payload[:4]), payload[4:]
        if form == REPLAYED:
            engine.advance(now)
            engine.channels[channel.id].take(Replayed(channel.id, sequence, message))
            engine.attend()
            continue
        for datagram in [payload] if form == AS_IT_IS else _frames(sequence, message, form):
            engine.receive(now, channel.connections[place], datagram)
    engine.finish()
    read_channel(engine, engine.channels[channel.id])


def _frames(sequence, message, form):
    parts = [message[:9], message[9:]] if form == CHUNKED else [message]
    return [
        HEADER.pack(sequence, len(parts), chunk, len(part)) + part
        for chunk, part in enumerate(parts, 1)
    ]


def read_channel(engine, channel):
    channel.health()
    events = engine.take_events().view(np.uint8)
    depth_rows = _core.DepthRows(3, 0, 0, 2**63 - 1)
    for listed in engine.directory().listed:
        engine.instrument(listed)
        book = engine.book(listed)
        market.read_book(book)
        depth_rows.add_instrument(channel.number, listed.security_id)
        follower = _core.Follower()
        follower.take(events, channel.number, listed.security_id)
        instrument = follower.instrument(listed.security_id, b"")
        rebuilt = book_from(listed.channel, instrument, follower.sequence, follower.state_stale)
        if not book.stale:
            assert (rebuilt.stale, rebuilt.bids, rebuilt.offers) == (False, book.bids, book.offers)
    depth_rows.take(events, 1000)
