"""The whole engine on Binary UMDF: datagrams on every stream, and the passing of time.

Then every book is read, and rebuilt from the events. Python's decoder reads the same bytes.
"""

from contextlib import suppress
from functools import lru_cache

from feedhandler.engine.engine import Engine
from feedhandler.sbe import messages, packets
from feedhandler.sbe.layout import HEADER
from feedhandler.sbe.umdf import UMDF
from feedhandler.simulator import SimulatedChannel, binary_config
from feedhandler.simulator.options import START_NS
from feedhandler.support.errors import DataError
from tests.fuzz import edges, lines, market, steps
from tests.fuzz.targets.engine import read_channel

TRACED = ("recovery.machine", "feedhandler.sbe.layout", "feedhandler.sbe.news", "books.statistics")

_printer = messages.Printer()

_CONFIG = binary_config()
(_CHANNEL,) = _CONFIG.channels


def seeds():
    for seed in range(3 * len(market.DAYS)):
        simulated = SimulatedChannel(_CHANNEL, None, seed, market.DAYS[seed % len(market.DAYS)])
        now, day = START_NS, []
        for time, connection, datagram in simulated.run(30):
            day.append((_CHANNEL.connections.index(connection), max(0, time - now), datagram))
            now = max(now, time)
        yield steps.join(day)


def mutate(data, random, mutate_bytes):
    def header(datagram):
        size = packets.PACKET_HEADER.size
        return edges.in_binary(datagram[:size], random)[:size] + datagram[size:]

    def field(message):
        """At the edge of its type. Fields are often unaligned, so the layout says where."""
        with suppress(DataError):
            if (layout := UMDF.layout_of(message)) and layout.block.fields:
                chosen = random.choice(layout.block.fields)
                at = HEADER.size + chosen.offset
                value = (edges.edge(random) % 256**chosen.size).to_bytes(chosen.size, "little")
                return message[:at] + value + message[at + chosen.size :]
        return message

    def kind(message):
        block, template, schema, version = HEADER.unpack_from(message)[2:]
        changed = random.choice(
            (
                (random.randint(0, block), template, schema, version),
                (block, random.choice(UMDF.template_ids), schema, version),
                (block, template, schema, random.randrange(20)),
            )
        )
        return HEADER.pack(*HEADER.unpack_from(message)[:2], *changed) + message[HEADER.size :]

    def body(message):
        return message[: HEADER.size] + mutate_bytes(message[HEADER.size :])

    def one_message(datagram):
        """Its length is put right, so that the rest of the packet is still read."""
        parts = []
        with suppress(DataError):
            parts += packets.messages_of(datagram)
        if not parts:
            return mutate_bytes(datagram)
        index = random.randrange(len(parts))
        changed = random.choice((field, field, kind, body))(parts[index])
        parts[index] = (len(changed) % 2**16).to_bytes(2, "little") + changed[2:]
        return datagram[: packets.PACKET_HEADER.size] + b"".join(parts)

    return steps.mutate(data, random, random.choice((*[one_message] * 4, header, mutate_bytes)))


def run(data):
    engine = Engine(_CONFIG, None)
    now = START_NS
    for kind, wait, datagram in steps.split(data):
        now += wait
        engine.receive(now, _CHANNEL.connections[kind % len(_CHANNEL.connections)], datagram)
        _decode(datagram)
    engine.finish()
    read_channel(engine, engine.channels[_CHANNEL.id])


@lru_cache(maxsize=4096)
def _decode(datagram):
    """Most of an input's datagrams have been decoded before, and decoding is most of its time."""
    whole = None
    with suppress(DataError):
        each = []
        for message in packets.messages_of(datagram):
            each.append(lines.binary_line(message))
            assert _printer.line(message) == each[-1]
            if decoded := UMDF.decode(message):
                messages.by_tag(*decoded)
        whole = "".join(f"{line}\n" for line in each)
    assert _printer.lines(datagram) == whole, "the core and Python disagree on what is sound"
