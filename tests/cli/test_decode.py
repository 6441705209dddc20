"""``decode`` prints in the core, and must print what plain Python would."""

from contextlib import suppress
from random import Random

import pytest
from click.testing import CliRunner

from feedhandler import _core
from feedhandler.cli import main
from feedhandler.fast.framing import HEADER as FRAME
from feedhandler.fast.messages import MessageDecoder
from feedhandler.fast.tables import build_decoder
from feedhandler.sbe.layout import HEADER
from feedhandler.sbe.messages import Printer
from feedhandler.sbe.packets import messages_of, packet
from feedhandler.sbe.umdf import UMDF
from feedhandler.simulator import TEMPLATES, SimulatedChannel, binary_config
from feedhandler.simulator.options import START_NS
from feedhandler.sources.pcap import PcapWriter
from feedhandler.support.errors import DataError
from tests.fuzz import edges, market, shapes
from tests.fuzz.lines import binary_line, fast_line
from tests.fuzz.targets import fast as fast_target

ODD_TEXT = [b"", b"a|b", b"a\nb", b"\x1b[2J", b"a\0b", b"\x7f", b"a\\b", b"a\xe7\xe3o", b"\xff"]
ODD_TEXT += [text.encode() for text in ("ação", "\u202e", "\u2028", "\U0001f4c8")]


def stop_bits(value):
    """A signed integer of FAST."""
    groups = [value >> 7 * place & 0x7F for place in reversed(range(value.bit_length() // 7 + 1))]
    return bytes([*groups[:-1], groups[-1] | 0x80])


def line_of(field, body):
    return MessageDecoder(shapes.load([f'<template name="T" id="1">{field}</template>'])).line(
        b"\xc0\x81" + body
    )


def decoded(tmp_path, payloads, *more):
    """The lines and the errors of a capture of these datagrams."""
    with PcapWriter(tmp_path / "day.pcap") as writer:
        for payload in payloads:
            writer.write(START_NS, "239.255.51.1", 20051, payload)
    result = CliRunner().invoke(main, ["decode", str(tmp_path / "day.pcap"), *map(str, more)])
    assert result.exit_code == 1, result.output
    return result.stdout.split("\n")[:-1], result.stderr


@pytest.mark.parametrize(
    ("mantissa", "exponent", "text"),
    [
        (0, -63, "0"),
        (0, 63, "0"),
        (1250, -2, "12.5"),
        (1200, -2, "12"),
        (-5, -3, "-0.005"),
        (25, -2, "0.25"),
        (-7, 63, "-7" + "0" * 63),
        (-(2**63), -63, "-0." + "0" * 44 + "9223372036854775808"),
        (2**63 - 1, -18, "9.223372036854775807"),
    ],
)
def test_a_decimal_is_written_plainly(mantissa, exponent, text):
    body = stop_bits(exponent) + stop_bits(mantissa)
    assert line_of('<decimal name="a" id="270"/>', body) == f"270={text}"


@pytest.mark.parametrize("raw", ODD_TEXT)
def test_odd_text_stays_one_printable_field(raw):
    line = line_of('<byteVector name="a" id="58"/>', stop_bits(len(raw)) + raw)
    assert line == fast_line([("58", 0, raw)])
    assert line.isprintable()
    assert "|" not in line


def test_fast_messages_of_every_operator_sound_and_damaged():
    random = Random(1)
    for seed in fast_target.seeds():
        templates, message = seed[0] // 2, seed[1:]
        fast_target.check_line(templates, message)
        fast_target.check_line(templates, edges.in_fast(message, random))


def made_up(layout, random):
    """A message with edge values and odd text, which may be cut short or of another version."""

    def block(each):
        cells = bytearray(each.length)
        for field in each.fields:
            value = random.choice([edges.edge(random), 0, field.null or 0, *list(field.names)[:2]])
            if field.code[-1] in "cs" and random.randrange(2):
                value = random.choice(ODD_TEXT)
            raw = value if isinstance(value, bytes) else (value % 2**64).to_bytes(8, "little")
            cells[field.offset : field.end] = raw.ljust(field.size, b"\0")[: field.size]
        return bytes(cells)

    def length(each):
        return each.length if random.randrange(4) else random.randint(0, each.length + 3)

    size = length(layout.block)
    body = block(layout.block).ljust(size, b"x")[:size]
    for group in layout.groups:
        width, count = length(group.row), random.randrange(3)
        body += width.to_bytes(2, "little") + bytes([count])
        body += b"".join(block(group.row).ljust(width, b"x")[:width] for _ in range(count))
    for data in layout.data:
        raw = random.choice(ODD_TEXT)
        body += len(raw).to_bytes(data.width, "little") + raw
    if not random.randrange(4):
        body = body[: random.randint(size, len(body))]
    version = layout.version if random.randrange(4) else random.choice((0, 99))
    template = layout.template_id if random.randrange(20) else 999
    return HEADER.pack(12 + len(body), 0xEB50, size, template, UMDF.id, version) + body


def test_binary_messages_of_every_template_and_version_sound_and_damaged():
    random, printer, outcomes = Random(1), Printer(), set()
    for template in UMDF.template_ids:
        for version in list(UMDF.versions_of(template)) * 10:
            message, expected = made_up(UMDF.layout(template, version), random), None
            with suppress(DataError):
                expected = f"{binary_line(message)}\n"
            assert printer.lines(packet((1, 1, 1, START_NS), [message])) == expected
            outcomes.add(expected is None)
    assert outcomes == {False, True}


def test_bad_fast_messages_cost_no_other_line(tmp_path):
    random, decoder = Random(1), build_decoder(market.OWN_TEMPLATES)
    day = market.day(market.CONFIG.channels[0], 0, messages=600)
    frames = [frame for each in day for frame in market.frames_of(each.payload)]
    bodies = [body for _, chunks, _, body in frames if chunks == 1]
    bodies = [body if random.randrange(20) else body[:-2] for body in bodies]
    expected = []
    for body in bodies:
        with suppress(_core.Malformed):
            expected.append(fast_line(decoder.decode_whole(body)))
    payloads = [FRAME.pack(n, 1, 1, len(body)) + body for n, body in enumerate(bodies, 1)]

    lines, errors = decoded(tmp_path, payloads, "--templates", TEMPLATES)
    assert lines == expected
    assert f"{len(bodies) - len(expected)} messages in all could not be decoded" in errors


def test_bad_binary_packets_cost_no_other_line(tmp_path):
    random = Random(1)
    day = SimulatedChannel(binary_config().channels[0], None, 0, market.DAYS[0]).run(600)
    payloads = [payload if random.randrange(20) else payload[:-2] for *_, payload in day]
    expected, faults = [], 0
    for payload in payloads:
        try:
            for message in messages_of(payload):
                expected.append(binary_line(message))
        except DataError:
            faults += 1

    lines, errors = decoded(tmp_path, payloads)
    assert lines == expected
    assert f"{faults} messages in all could not be decoded" in errors
