"""Incremental templates with the usual fields in their order, and others at random between them."""

import os
from random import Random
from unittest.mock import patch

from feedhandler import _core
from feedhandler.fast.model import FieldType, Operator, Sequence, SplitDecimal
from feedhandler.fast.tables import build_decoder
from feedhandler.fast.templates import load_templates
from tests.fuzz.market import scratch_file

_PRICE = '<exponent><default value="-2"/></exponent><mantissa><delta/></mantissa>'
_OTHERS = (
    *((kind, body) for kind in ("uInt32", "int64", "string") for body in ("", "<default/>") * 3),
    *((kind, "<copy/>") for kind in ("uInt32", "uInt64", "string", "decimal")),
    ("uInt32", "<increment/>"),
    ("uInt32", '<default value="5"/>'),
    ("uInt32", '<copy key="shared"/>'),
    ("int64", "<delta/>"),
    ("string", "<tail/>"),
    ("string", '<constant value="R"/>'),
    ("byteVector", ""),
    ("decimal", _PRICE),
)
_OTHER_TAGS = (276, 277, 290, 1500, 286, 451, 731, 1020, 1148, 1149, 6939, *range(9001, 9030))
_TIMES = (0, 130_000_000, 130_000_001, 235_959_999, 240_000_000)
_DATES = (20261116, 20261113, 20261399)
_VALUES = {52: [20261116 * 10**9 + time for time in _TIMES], 269: "012J", 279: range(6)}
_VALUES |= {272: _DATES, 37016: _DATES, 273: _TIMES, 37017: _TIMES}
_VALUES |= {37: ("7", "123456789012345", "x"), 1003: ("10", "20")}


def field(kind, tag, body="", optional=True):
    presence = "optional" if optional else "mandatory"
    return f'<{kind} name="F{tag}" id="{tag}" presence="{presence}">{body}</{kind}>'


def template(number, gaps):
    """``gaps`` is the text for each of the five places where other fields may be."""
    entry = (
        field("uInt32", 279, '<copy value="1"/>', False),
        field("string", 269, '<copy value="0"/>', False),
        field("uInt64", 48, "<copy/>", False),
        field("uInt32", 83, "<increment/>", False),
        gaps[0],
        field("decimal", 270, _PRICE),
        gaps[1],
        field("uInt32", 346, "<default/>"),
        gaps[2],
        field("uInt32", 273, "<copy/>", False),
        field("int64", 271, "<delta/>"),
        field("int64", 37780, "<default/>"),
        *(field("uInt32", tag, "<copy/>") for tag in (272, 37016, 37017)),
        gaps[3],
        *(field("string", tag, "<default/>") for tag in (37, 1003, 288, 289)),
        gaps[4],
    )
    header = (
        field("string", 35, '<constant value="X"/>', False),
        field("uInt32", 34, "", False),
        field("uInt64", 52, "", False),
        field("uInt32", 75),
        f'<sequence name="E"><length name="N" id="268"/>{"".join(entry)}</sequence>',
    )
    return f'<template name="T{number}" id="{number}">{"".join(header)}</template>'


def load(bodies):
    return load_templates(scratch_file(f"<templates>{''.join(bodies)}</templates>".encode()))


def templates(count=80):
    random = Random(0)

    def gaps():
        tags = random.sample(_OTHER_TAGS, len(_OTHER_TAGS))
        texts = [
            "".join(field(kind, tags.pop(), body) for kind, body in random.choices(_OTHERS, k=size))
            for size in (random.randrange(most) for most in (3, 3, 3, 12, 12))
        ]
        inner = f'<length name="M" id="711"/>{field("uInt64", 309, "<delta/>", False)}'
        nested = f'<sequence name="U" presence="optional">{inner}</sequence>'
        texts[4] = random.choice((texts[4], texts[4] + nested, nested + texts[4]))
        return texts

    return load(template(number, gaps()) for number in range(1, count + 1))


def values(parent, random):
    """What to encode. As on the feed, most entries have the usual fields alone."""
    fields, others = {}, random.choice((0, 0, 0.1, 0.7))
    for each in parent.instructions:
        if isinstance(each, Sequence):
            if not each.length.optional or random.random() < others:
                fields[each.length.tag] = [values(each, random) for _ in range(random.randrange(5))]
        elif isinstance(each, SplitDecimal) or each.optional:
            if random.random() < (others if each.tag in _OTHER_TAGS else 0.7):
                fields[each.tag] = _value(each, random)
        else:
            fields[each.tag] = _value(each, random)
    return fields


def _value(each, random):
    if isinstance(each, SplitDecimal) or each.type is FieldType.DECIMAL:
        return random.choice(("10.58", "10.59", "-3", "0.001"))
    if each.type is FieldType.BYTES:
        return b"\x12"
    if each.operator is Operator.TAIL:
        return random.choice(("12", "13"))
    if isinstance(each.initial, bytes) and each.tag != 269:
        return each.initial.decode()
    return random.choice(_VALUES.get(each.tag, (1, 2, 3, 300, 2**32 - 1)))


def decoder(templates, *, portable=False, shaped=True, limits=None, resets=True):
    switches = {"FEEDHANDLER_PORTABLE": f"{portable:d}", "FEEDHANDLER_SHAPES": f"{shaped:d}"}
    with patch.dict(os.environ, switches):
        return build_decoder(templates, limits, resets=resets)


def outcome(decoder, message):
    """The message's fields, and what books would be given. Either may be a refusal instead."""
    results = []
    for read in (decoder.decode_whole, _core.FastReader(decoder).entries):
        try:
            results.append(read(message))
        except (_core.Malformed, _core.UnknownTemplate) as error:
            results.append(type(error))  # of two faults, the paths may name different ones
    return results
