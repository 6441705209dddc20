import random
import struct
from contextlib import suppress

import pytest

from feedhandler.sbe import packets
from feedhandler.sbe.layout import HEADER
from feedhandler.sbe.schema import Schema
from feedhandler.sbe.umdf import UMDF
from feedhandler.support.errors import DataError, UsageError

TYPES = """
Side: c1 BUY=1 SELL=2
Investor: prefix:u16?0 @4 document:u32?0
Header: session:u32 investor:Investor segment:u8?0/2- @16
"""
MESSAGES = """
Order 7: header#1:Header side#54:Side price#44:i64.4? trader#2:c5 account#3:u32?0/2-
    legs#555[ size#38:u16 firm#4:u8?/2- ] memo#5:v8<4
Ping 8: number#6:u32
"""
SCHEMA = Schema(1, [1, 2], TYPES, MESSAGES)
ORDER = {"header.session": 9, "side": b"1", "trader": b"ANA"}


def reframed(message, block=None, version=None):
    _, encoding, old_block, template, schema, old_version = HEADER.unpack_from(message)
    block = old_block if block is None else block
    header = HEADER.pack(len(message), encoding, block, template, schema, version or old_version)
    return header + message[HEADER.size :]


def test_a_message_has_the_bytes_that_sbe_gives_it():
    values = ORDER | {"header.investor.document": 5, "legs": [{"size": 3}], "memo": b"hi"}
    assert SCHEMA.layout("Order", 2).encode(values) == b"".join(
        [
            struct.pack("<6H", 55, 0xEB50, 34, 7, 1, 2),
            struct.pack("<IH2xIB3x", 9, 0, 5, 0),
            struct.pack("<cq5sI", b"1", -(2**63), b"ANA", 0),
            struct.pack("<HBHB", 3, 1, 3, 255),
            b"\x02hi",
        ]
    )


def test_none_is_null_and_pack_is_encode():
    order, ping = SCHEMA.layout("Order", 2), SCHEMA.layout(8, 2)
    assert order.encode(ORDER | {"price": None, "memo": None}) == order.encode(ORDER)
    assert ping.pack(4) == ping.encode({"number": 4})


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"prize": 1}, "no field prize"),
        ({"account": 1}, "no field account in this version"),
        ({"side": None}, "needs side"),
        ({"trader": b"SECRET"}, "trader does not fit"),
        ({"trader": "ANA"}, "trader does not fit"),
        ({"price": 1.5}, "price does not fit"),
        ({"header.session": -1}, "header.session does not fit"),
        ({"memo": b"SECRET"}, "memo takes 4 bytes at most"),
        ({"legs": [{"size": 1}] * 256}, "255 rows at most"),
    ],
)
def test_what_does_not_fit_is_refused_and_never_cut(change, said):
    with pytest.raises(UsageError, match=said) as caught:
        SCHEMA.layout("Order", 1).encode(ORDER | change)
    assert "SECRET" not in str(caught.value)


def test_a_later_version_is_read_as_the_newest_by_the_lengths_on_the_wire():
    values = ORDER | {"account": 6, "legs": [{"size": 3, "firm": 1}, {"size": 4}], "memo": b"hi"}
    later = Schema(1, [9], TYPES, MESSAGES.replace(" ]", " @9 ]").replace("legs#", "@50 legs#"))
    layout, read = SCHEMA.decode(later.layout("Order", 9).encode(values))
    assert layout.version == 2
    assert (read["account"], read["memo"]) == (6, b"hi")
    assert read["legs"] == [{"size": 3, "firm": 1}, {"size": 4, "firm": None}]


def test_fields_past_a_block_or_a_row_are_absent():
    older = SCHEMA.layout("Order", 1).encode(ORDER | {"legs": [{"size": 3}], "memo": b"hi"})
    _, read = SCHEMA.decode(reframed(older, version=2))
    assert (read["trader"], read["account"], read["memo"]) == (b"ANA", None, b"hi")
    assert read["legs"] == [{"size": 3, "firm": None}]


def test_a_message_may_end_before_a_group_or_data_but_not_within_one():
    whole = SCHEMA.layout("Order", 2).encode(ORDER | {"legs": [{"size": 3}], "memo": b"hi"})
    read = {}
    for length in range(HEADER.size, len(whole)):
        try:
            _, values = SCHEMA.decode(reframed(whole[:length]))
        except DataError:
            continue
        read[length] = values["legs"], values["memo"]
    assert read == {46: (None, None), 52: ([{"size": 3, "firm": None}], None)}


def test_an_unknown_template_is_none_and_another_schema_an_error():
    assert SCHEMA.decode(HEADER.pack(12, 0xEB50, 0, 99, 1, 2)) is None
    with pytest.raises(DataError, match="schema 2, not 1"):
        SCHEMA.decode(HEADER.pack(12, 0xEB50, 0, 8, 2, 2))


def any_values(block, chance):
    values = {}
    for field in block.fields:
        raw = bytes(chance.randrange(1, 127) for _ in range(field.size))
        values[field.name] = struct.unpack(f"<{field.code}", raw)[0]
        if field.null is not None and chance.random() < 0.3:
            values[field.name] = None
    return values


def test_every_message_of_the_feed_comes_back_and_damage_is_only_a_data_error():
    chance = random.Random(1)
    for template_id in UMDF.template_ids:
        for version in UMDF.versions_of(template_id):
            layout = UMDF.layout(template_id, version)
            values = any_values(layout.block, chance)
            values |= {each.name: [any_values(each.row, chance)] * 2 for each in layout.groups}
            values |= {each.name: b"text" for each in layout.data}
            message = layout.encode(values)
            assert UMDF.decode(message) == (layout, values)
            for _ in range(20):
                damaged = bytearray(message)
                damaged[chance.randrange(len(damaged))] = chance.randrange(256)
                with suppress(DataError):
                    UMDF.decode(bytes(damaged))


def test_messages_fill_packets_and_come_out_again():
    messages = [UMDF.layout("Sequence", 16).pack(number) for number in range(100)]
    sent = [packets.packet((51, 1, 7, 9), [body]) for body in packets.fill(messages)]
    assert [len(each) for each in sent] == [16 + 86 * 16, 16 + 14 * 16]
    assert [message for each in sent for message in packets.messages_of(each)] == messages
    assert packets.header_of(sent[0]) == (51, 1, 7, 9)
    for length in (10, 16, 20, 30):
        with pytest.raises(DataError):
            list(packets.messages_of(sent[0][:length]))
