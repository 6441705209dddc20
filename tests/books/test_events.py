from datetime import timedelta

import pytest

from books.events import EVENT, Action, Flag
from books.units import to_datetime
from feedhandler.simulator.defaults import TEMPLATES
from tests.harness import PETR4, START, Story, bid, entry, offer, tags


def story_with(tmp_path, *edits):
    """A story whose templates differ from the simulator's by these replacements."""
    text = TEMPLATES.read_text()
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "templates.xml").write_text(text)
    return Story(templates=tmp_path / "templates.xml").start()


def test_the_record_is_80_bytes_with_no_padding():
    offsets = [EVENT.fields[name][1] for name in EVENT.names]
    assert offsets == [*range(0, 48, 8), *range(48, 72, 4), 72, *range(74, 80)]
    assert EVENT.itemsize == 80


def test_the_core_fills_each_field_where_numpy_reads_it():
    story = Story().start()
    fields = {"md_entry_buyer": 3, "md_entry_seller": 8, "quote_condition": "K"}
    story.update(bid("9", 1, 1), offer("10.5", 200, 7, md_entry_position_no=1, **fields))
    first, event = story.events()
    assert not first["flags"] & Flag.LAST
    assert dict(zip(EVENT.names, event.tolist(), strict=True)) == {
        "ts_event": story.now,
        "ts_recv": story.now,
        "security_id": PETR4,
        "price": 10_500_000_000,
        "size": 200,
        "order_id": 7,
        "sequence": 2,
        "buyer": 3,
        "seller": 8,
        "position": 1,
        "detail": 0,
        "conditions": 1,
        "channel": 51,
        "action": b"A",
        "side": b"A",
        "flags": Flag.LAST,
        "stream": b"E",
        "kind": b"1",
        "exponent": -9,
    }


def test_unknown_entries_and_messages_are_counted_and_passed_on(tmp_path):
    novel = """<template name="Novel" id="99">
      <string name="MsgType" id="35"><constant value="n"/></string>
      <uInt32 name="MsgSeqNum" id="34"/><uInt64 name="SendingTime" id="52"/>
    </template></templates>"""
    story = story_with(tmp_path, ("</templates>", novel))
    story.send(tags(msg_type="n"))
    story.update(entry("z", "5"), bid("10", 1, 1))
    assert story.events(Action.UNKNOWN)["kind"].tolist() == [b"n", b"z"]
    assert (story.health().unknown_messages, story.health().unknown_entries) == (1, 1)
    assert (story.book().stale, len(story.orders())) == (False, 1)


@pytest.mark.parametrize(
    "fields",
    [
        {"md_entry_time": 240000000},
        {"md_entry_time": 126100000},
        {"md_entry_time": 120099000},
        {"md_entry_time": 120000000, "md_entry_date": 20260230},
    ],
)
def test_an_invalid_time_falls_back_on_the_sending_time(fields):
    story = Story().start()
    story.update(bid("10", 1, 1, **fields))
    assert story.events(Action.ADD)["ts_event"].tolist() == [story.now]


@pytest.mark.parametrize(
    ("text", "seconds_early"),
    [
        ("90000250", 4 * 3600 - 0.25),
        ("12:59:00.500", 59.5),
        ("12:59:00", 60),
        ("61:51:55", None),
        ("noon", None),
        ("", None),
    ],
)
def test_a_time_may_be_text(tmp_path, text, seconds_early):
    number = '<uInt32 name="MDEntryTime" id="273"><copy/></uInt32>'
    story = story_with(tmp_path, (number, number.replace("uInt32", "string")))
    story.update(bid("10", 1, 1, md_entry_time=text))
    expected = START - timedelta(seconds=seconds_early) if seconds_early else to_datetime(story.now)
    assert to_datetime(int(story.events(Action.ADD)[0]["ts_event"])) == expected
