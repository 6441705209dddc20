"""FAST messages. Each of the decoder's paths must give the same values, or all refuse.

The first byte chooses the templates, and whether the dictionary is reset for each message.
"""

from contextlib import suppress
from functools import cache
from random import Random

from feedhandler import _core
from feedhandler.fast.encoder import Encoder
from feedhandler.fast.messages import MessageDecoder
from feedhandler.support.errors import ConfigError, DataError
from tests.fuzz import edges, every_operator, lines, market, shapes

TRACED = ()

_MADE_UP = (every_operator.templates(), shapes.templates())
_TEMPLATES = (*_MADE_UP, market.OWN_TEMPLATES, *market.b3_templates())
_MOST_MESSAGES = 8
_LIMITS = _core.DecoderLimits()
_LIMITS.elements = 1000  # a group of constants takes no bytes, and a million would take seconds


def seeds():
    encoder, random = Encoder(_TEMPLATES[0]), Random(0)
    for template in _TEMPLATES[0].by_id.values():
        try:
            message = encoder.encode(every_operator.values(template, random), template.id)
        except ConfigError:  # the encoder writes less than the decoder reads
            start = bytes([0xC0, 0x80 | template.id])
            message = start + b"\x81" + start + b"\x80" * 64
        yield b"\0" + message
        yield b"\1" + message * 2
    encoder = Encoder(_TEMPLATES[1])
    for template in list(_TEMPLATES[1].by_id.values()) * 3:
        yield b"\2" + encoder.encode(shapes.values(template, random), template.id)
    for index, templates in enumerate(_TEMPLATES[2:], 2):
        for seed, channel in enumerate(market.CONFIG.channels):
            for datagram in market.day(channel, seed, templates):
                for *_, body in market.frames_of(datagram.payload):
                    yield bytes([2 * index + seed % 2]) + body


def mutate(data, random, mutate_bytes):
    return data[:1] + edges.in_fast(data[1:], random) if random.randrange(2) else mutate_bytes(data)


def run(data):
    if not data:
        return
    index, keeps = divmod(data[0] % (2 * len(_TEMPLATES)), 2)
    native, portable = (_decode(_decoder(index, keeps, flag), data[1:], keeps) for flag in (0, 1))
    assert native == portable
    if not keeps:
        general = shapes.outcome(_decoder(index, keeps, False, False), data[1:])
        for flag in (0, 1):
            assert shapes.outcome(_decoder(index, keeps, flag), data[1:]) == general
        check_line(index, data[1:])


def check_line(index, message):
    try:
        line = lines.fast_line(_decoder(index, 0, False).decode_whole(message))
    except (_core.Malformed, _core.UnknownTemplate):
        line = None
    printer, printed = _for_people(index), None
    with suppress(DataError):
        printed = printer.line(message)
        printer.fields(message)
    assert printed == line
    assert printer.lines([message], 0, 1) == (("", 0) if line is None else (f"{line}\n", 1))


def _decode(decoder, data, keeps):
    results = []
    try:
        while data and len(results) < _MOST_MESSAGES:
            items, size = decoder.decode_next(data, not (keeps and results))
            assert 0 < size <= len(data)
            results.append((items, size))
            data = data[size:]
    except (_core.Malformed, _core.UnknownTemplate) as error:
        # Not the text: the native path takes fields kind by kind, so of two faults it may
        # name the later.
        results.append(type(error))
    return results


@cache
def _decoder(index, keeps, portable, shaped=True):
    return shapes.decoder(
        _TEMPLATES[index], portable=portable, shaped=shaped, limits=_LIMITS, resets=not keeps
    )


@cache
def _for_people(index):
    return MessageDecoder(_TEMPLATES[index], _LIMITS)
