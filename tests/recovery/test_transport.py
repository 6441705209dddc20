"""Frames, chunks and the two feeds (§4.2.4)."""

from dataclasses import replace
from itertools import permutations

import pytest

from feedhandler import Action
from feedhandler.config import Stream
from feedhandler.fast.framing import HEADER
from tests.harness import BOTH, LOST, PETR4, VALE3, A, B, Story, bid, rows, trade

ORDERS = rows(("10.03", 100, 1), ("10.02", 200, 2), ("10.01", 300, 3))
UNKNOWN_TEMPLATE = b"\xc0\x7f\xff"


@pytest.fixture
def story():
    return Story().start()


def three_messages(story):
    return [story.update(bid(*order), on=LOST) for order in ORDERS]


def assert_each_applied_once(story):
    story.wait(1)
    assert not story.book().stale
    assert story.orders() == ORDERS
    assert story.events(Action.ADD)["order_id"].tolist() == [1, 2, 3]
    assert story.health().lost == 0


def test_a_datagram_holds_several_frames(story):
    story.datagram(b"".join(sent.frames()[0] for sent in three_messages(story)))

    assert_each_applied_once(story)


def test_the_feeds_may_pack_the_same_frames_differently(story):
    first, second, third = (sent.frames()[0] for sent in three_messages(story))

    story.datagram(first + second, on=A)
    story.datagram(second + third, on=B)

    assert_each_applied_once(story)


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_reordered_and_repeated_messages_apply_once_in_order(story, order):
    messages = three_messages(story)

    for index in order * 2:
        story.deliver(messages[index], on=BOTH)

    assert_each_applied_once(story)


def test_a_lagging_feed_fills_the_other_feeds_hole(story):
    first, second, third = three_messages(story)
    story.deliver(first, on=A)
    story.deliver(third, on=A)
    story.wait(0.2)
    assert story.orders() == ORDERS[:1]

    for sent in (first, second, third):
        story.deliver(sent, on=B)

    assert_each_applied_once(story)


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_chunks_join_in_any_order_from_either_feed(story, order):
    chunks = story.update(*(bid(*each) for each in ORDERS), on=LOST).frames(3)

    for index, feed in zip(order, (A, B, A), strict=True):
        assert story.orders() == []
        story.datagram(chunks[index], on=feed)
    assert story.orders() == ORDERS
    for chunk in chunks:
        story.datagram(chunk, on=BOTH)

    assert_each_applied_once(story)


def test_the_chunks_of_several_messages_may_interleave(story):
    chunked = [sent.frames(2) for sent in three_messages(story)]

    for index in (1, 0):
        for chunks in reversed(chunked):
            story.datagram(chunks[index])

    assert_each_applied_once(story)


def test_a_message_that_lacks_a_chunk_is_lost(story):
    first, _, third = story.update(bid("10.00", 100, 1), on=LOST).frames(3)
    story.datagram(first, on=BOTH)
    story.datagram(third, on=BOTH)
    story.heartbeat()
    story.wait(1)

    assert (story.health().lost, story.book().stale, story.orders()) == (1, True, [])


@pytest.fixture
def joining():
    story = Story()
    story.heartbeat()
    story.define(PETR4)
    story.wait(1)
    return story


@pytest.mark.parametrize("heard", [0, 1])
def test_chunks_are_never_joined_across_loops(joining, heard):
    story = joining
    story.snapshot(of=VALE3, total=2)
    old = story.snapshot(bid("10.00", 100, 1), bid("9.00", 100, 2), total=2, on=LOST)
    story.datagram(old.frames(2)[heard], Stream.SNAPSHOT)
    story.sequence_reset(Stream.SNAPSHOT, on=LOST)

    story.snapshot(of=VALE3, total=2)
    new = story.snapshot(bid("10.00", 100, 1), bid("9.00", 100, 2), total=2, on=LOST)
    story.datagram(new.frames(2)[1 - heard], Stream.SNAPSHOT)
    story.heartbeat()
    assert story.book().stale

    story.datagram(new.frames(2)[heard], Stream.SNAPSHOT)
    story.heartbeat()
    assert not story.book().stale


def test_nor_across_loops_of_one_message(joining):
    story = joining
    old = story.snapshot(bid("10.00", 100, 1), bid("9.00", 100, 2), on=LOST)
    story.datagram(old.frames(2)[1], Stream.SNAPSHOT)
    story.sequence_reset(Stream.SNAPSHOT, on=LOST)
    story.wait(0.2)
    story.heartbeat()

    story.snapshot(bid("10.00", 100, 1), bid("9.00", 120, 2), chunks=2)
    story.heartbeat()

    assert story.orders() == rows(("10.00", 100, 1), ("9.00", 120, 2))
    assert not story.book().stale


def test_a_snapshots_chunks_may_be_reordered_within_its_loop(joining):
    for chunk in reversed(joining.snapshot(bid("10.00", 100, 1), on=LOST).frames(3)):
        joining.datagram(chunk, Stream.SNAPSHOT)

    assert joining.orders() == rows(("10.00", 100, 1))


DAMAGE = {
    "empty": lambda sent: b"",
    "half a header": lambda sent: sent.frames()[0][:5],
    "short frame": lambda sent: sent.frames()[0][:-1],
    "chunk 0": lambda sent: HEADER.pack(sent.sequence, 1, 0, len(sent.message)) + sent.message,
    "short message": lambda sent: replace(sent, message=sent.message[:-4]).frames()[0],
    "wrong number": lambda sent: replace(sent, sequence=sent.sequence + 7).frames()[0],
    "unknown template": lambda sent: replace(sent, message=UNKNOWN_TEMPLATE).frames()[0],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_bad_datagram_is_counted_changes_nothing_and_is_lost(story, damage):
    sent = story.update(bid("10.00", 100, 1), trade("10.00", 100, 9), on=LOST)

    story.datagram(DAMAGE[damage](sent))
    story.update(trade("10.00", 100, 10))
    story.wait(1)

    health = story.health()
    counted = (0, 1) if damage == "unknown template" else (1, 0)
    assert (health.malformed, health.unknown_templates) == counted
    assert (health.lost, story.book().stale, story.orders()) == (1, True, [])
    assert story.events(Action.TRADE)["order_id"].tolist() == [10]


@pytest.mark.parametrize("damage", DAMAGE)
def test_the_other_feeds_good_copy_makes_up_for_a_bad_one(story, damage):
    for sent in three_messages(story):
        story.datagram(DAMAGE[damage](sent), on=A)
        story.deliver(sent, on=B)

    assert_each_applied_once(story)


@pytest.mark.parametrize(
    ("damage", "words"), [("short frame", "longer than"), ("unknown template", "template 16383")]
)
def test_a_flood_of_bad_datagrams_is_logged_only_a_few_times(story, caplog, damage, words):
    for _ in range(500):
        story.datagram(DAMAGE[damage](story.heartbeat(on=LOST)))

    assert story.health().malformed + story.health().unknown_templates == 500
    assert 1 <= sum(words in message for message in caplog.messages) <= 10
