"""Templates with every operator on every type that takes it, which B3's are far from having."""

from itertools import count, product

from feedhandler.fast.model import Field, FieldType, Group, Sequence, SplitDecimal
from feedhandler.fast.templates import load_templates
from tests.fuzz.market import scratch_file

_INTEGERS = ("int32", "uInt32", "int64", "uInt64")
_TEXTS = ("string", 'string charset="unicode"', "byteVector")
_PRESENCES = ("mandatory", "optional")
_INITIAL = "12"  # a number, a text and a byte in hex alike
_COMMON = ("", "constant", "default", "copy", "delta")


def templates():
    tags = count(1)

    def element(kind, presence, body):
        tag = next(tags)
        return f'<{kind} name="F{tag}" id="{tag}" presence="{presence}">{body}</{kind.split()[0]}>'

    def fields(kind, key=""):
        own = ("increment",) if kind in _INTEGERS else ("tail",) if kind in _TEXTS else ()
        text = ""
        for name, presence in product(_COMMON + own, _PRESENCES):
            remembers = name not in _COMMON[:3]
            shared = key if remembers else ""
            text += element(kind, presence, name and f'<{name} value="{_INITIAL}" {shared}/>')
            if remembers:
                text += element(kind, presence, f"<{name} {shared}/>")
        return text

    def split_decimals():
        parts = '<exponent><{0} value="-2"/></exponent><mantissa><{1} value="12"/></mantissa>'
        operators = ("default", "copy", "increment", "delta")
        return "".join(
            element("decimal", presence, parts.format(*pair))
            for presence, *pair in product(_PRESENCES, operators, operators)
        )

    def sequence(presence, body, operator=""):
        tag = next(tags)
        length = f'<length name="F{tag}" id="{tag}">{operator}</length>'
        return element("sequence", presence, length + body)

    kinds = (*_INTEGERS, "decimal", *_TEXTS)
    inner = sequence("optional", element("string", "optional", "<tail/>"), "<copy/>")
    bodies = [
        *(fields(kind) for kind in kinds),
        *(fields(kind, f'key="K{index}"') for index, kind in enumerate(kinds)),
        *(sequence("mandatory", fields(kind)) for kind in kinds),
        split_decimals(),
        "".join(map(fields, kinds)),  # more than one block, and a long presence map
        "".join(element("uInt32", "optional", "") for _ in range(70)),  # runs of NULLs
        sequence("optional", inner + element("group", "optional", fields("int32"))),
        sequence("mandatory", element("uInt32", "mandatory", '<constant value="12"/>')),
        sequence("mandatory", "<templateRef/>"),
    ]
    by_id = dict(enumerate(bodies, 1))
    text = "".join(f'<template name="T{n}" id="{n}">{body}</template>' for n, body in by_id.items())
    return load_templates(scratch_file(f"<templates>{text}</templates>".encode()))


def values(parent, random):
    """What to encode with a template. Each value is one that a constant would have."""
    fields = {}
    for each in parent.instructions:
        if isinstance(each, Sequence):
            fields[each.length.tag] = [values(each, random) for _ in range(2)]
        elif isinstance(each, Group):
            fields |= values(each, random)
        elif isinstance(each, SplitDecimal):
            fields[each.tag] = "10.58"
        elif isinstance(each, Field) and (not each.optional or random.randrange(3)):
            fields[each.tag] = b"\x12" if each.type is FieldType.BYTES else _INITIAL
    return fields
