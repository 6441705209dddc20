"""Real traffic of B3's channel 51: frames of 2013, and a text log of 2014."""

import re
from collections import Counter, defaultdict
from decimal import Decimal

import pytest
from click.testing import CliRunner

from books.events import Action, Flag, Side
from books.statistics import StatisticKind
from feedhandler.cli import main
from feedhandler.config import Stream
from feedhandler.fast.model import Sequence
from feedhandler.fast.tags import EntryType, Tag
from feedhandler.fast.templates import load_templates
from tests.harness import CHANGE, DELETE, DELETE_FROM, NEW, A, Story, bid, offer, rows

TEMPLATE_FILES = ["templates-PUMA-5.0.11.xml", "templates-PUMA-5.1.19.xml"]
TIMES = {Tag.SENDING_TIME, Tag.MD_ENTRY_TIME, Tag.MD_INSERT_TIME, Tag.SECURITY_VALIDITY_TIMESTAMP}
SIDES = {EntryType.BID: Side.BID, EntryType.OFFER: Side.OFFER}
PLACEHOLDERS = 3000


def comparable(line):
    pairs = (pair.split("=") for pair in line.rstrip("|").split("|"))
    return tuple((t, Decimal(v) if re.fullmatch(r"-?[\d.]+", v) else v) for t, v in pairs)


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("templates", TEMPLATE_FILES)
def test_decode_gives_the_expected_text_of_the_2013_frames(shared_data, templates):
    folder = shared_data / "b3" / "2013-channel-51"
    decoded = []
    for name, count in [("heartbeats-and-orders.bin", 114), ("orders.bin", 1005)]:
        options = ["--templates", str(shared_data / "b3" / "templates" / templates)]
        result = CliRunner().invoke(main, ["decode", str(folder / name), *options])
        assert (result.exit_code, len(result.stdout.splitlines())) == (0, count)
        decoded += map(comparable, result.stdout.splitlines())
    # The files hold 555 distinct messages. The text ends with one more, which is in neither.
    expected = (folder / "expected.txt").read_text().splitlines()[:555]
    assert set(decoded) == set(map(comparable, expected))


def nest(pairs, instructions):
    """Takes one block's fields from the end of ``pairs``, with groups as its template has them."""
    known = {(one.length if isinstance(one, Sequence) else one).tag: one for one in instructions}
    fields = {}
    while pairs and pairs[-1][0] in known and pairs[-1][0] not in fields:
        tag, value = pairs.pop()
        if isinstance(known[tag], Sequence):
            value = [nest(pairs, known[tag].instructions) for _ in range(int(value))]
        fields[tag] = re.sub(r"\D", "", value) if tag in TIMES else value
    return fields


@pytest.fixture
def current(shared_data):
    return shared_data / "b3" / "templates" / TEMPLATE_FILES[-1]


@pytest.fixture
def read_log(shared_data, current):
    def read(name, template_id):
        instructions = load_templates(current).by_id[template_id].instructions
        text = (shared_data / "b3" / "2014-channel-51" / name).read_text("latin-1")
        for line in text.strip().split("\n"):
            pairs = [(int(tag), value) for tag, value in re.findall(r"(\d+)=([^\x01]*)", line)]
            pairs.reverse()
            yield nest(pairs, instructions)
            assert not pairs

    return lambda name, template_id: list(read(name, template_id))


def on_placeholders(templates, messages):
    """A story whose books hold, far from the market, the orders that the log began too late for."""
    first_rpt_seq = {}
    for message in messages:
        for entry in message[Tag.NO_MD_ENTRIES]:
            first_rpt_seq.setdefault(int(entry[Tag.SECURITY_ID]), int(entry[Tag.RPT_SEQ]))

    story = Story(templates=templates, streams=(Stream.INCREMENTAL, Stream.SNAPSHOT))
    story.sequence = int(messages[0][Tag.MSG_SEQ_NUM]) - 2
    story.send({Tag.MSG_TYPE: "0", Tag.SENDING_TIME: messages[0][Tag.SENDING_TIME]})
    placeholders = [
        order(price, 1, position, md_entry_position_no=position)
        for order, price in ((bid, "0.001"), (offer, "1000000"))
        for position in range(1, PLACEHOLDERS + 1)
    ]
    for security_id, rpt_seq in first_rpt_seq.items():
        story.snapshot(*placeholders, of=security_id, total=len(first_rpt_seq), rpt_seq=rpt_seq - 1)
    story.wait(1)
    story.events()
    return story


def test_the_2014_log_deletes_the_order_that_it_names_every_time(current, read_log):
    messages = read_log("incremental.log", 158)
    story = on_placeholders(current, messages)
    instruments = len(story.engine.books())

    removed = Counter()
    is_placeholder = defaultdict(lambda: [True] * PLACEHOLDERS)
    for message in messages:
        named = {}
        for entry in message[Tag.NO_MD_ENTRIES]:
            if entry[Tag.MD_ENTRY_TYPE] in SIDES:
                side = is_placeholder[entry[Tag.SECURITY_ID], entry[Tag.MD_ENTRY_TYPE]]
                # The core refuses a Delete that names another order than the one in its place.
                if deletes_a_placeholder(entry, side):
                    del entry[Tag.ORDER_ID]
                    removed["placeholder"] += 1
                elif int(entry[Tag.MD_UPDATE_ACTION]) == DELETE:
                    named[int(entry[Tag.ORDER_ID])] = int(entry[Tag.MD_ENTRY_POSITION_NO])
        story.send(message | {Tag.MSG_SEQ_NUM: int(message[Tag.MSG_SEQ_NUM])}, on=A)
        cancelled = story.events(Action.CANCEL)[["order_id", "position"]].tolist()
        removed["named order"] += len(named.items() & cancelled)
    assert len(messages) == 5428
    assert removed == {"placeholder": 300, "named order": 2192}
    assert [book.stale for book in story.engine.books()] == [False] * instruments
    for (security_id, entry_type), side in is_placeholder.items():
        orders = story.book(int(security_id)).orders(SIDES[entry_type])
        assert [order.order_id <= PLACEHOLDERS for order in orders] == side


def test_the_2014_logs_aggressors_agree_with_the_book_changes_that_follow(current, read_log):
    messages = read_log("incremental.log", 158)
    story = on_placeholders(current, messages)
    seen = Counter()
    is_placeholder = defaultdict(lambda: [True] * PLACEHOLDERS)
    for message in messages:
        entries, trades = message[Tag.NO_MD_ENTRIES], []
        for place, entry in enumerate(entries):
            security_id, kind = entry[Tag.SECURITY_ID], entry[Tag.MD_ENTRY_TYPE]
            if kind == EntryType.TRADE:
                hit = side_hit(entry, entries[place:])
                reached = is_placeholder[security_id, hit][: len(trades) + 1]
                trades.append((hit, any(reached)))
            elif kind in SIDES and deletes_a_placeholder(entry, is_placeholder[security_id, kind]):
                del entry[Tag.ORDER_ID]
        story.send(message | {Tag.MSG_SEQ_NUM: int(message[Tag.MSG_SEQ_NUM])}, on=A)
        for event, (hit, unseen) in zip(story.events(Action.TRADE), trades, strict=True):
            if event["flags"] & Flag.NO_AGGRESSOR:
                seen["none", "book changed" if hit else "book unchanged"] += 1
            elif event["side"] == Side.NONE:
                seen["unknown", "older than the log" if unseen else "in the book"] += 1
            else:
                seen[
                    "inferred", "agrees" if hit and SIDES[hit] != event["side"] else "differs"
                ] += 1
    assert seen == {
        ("inferred", "agrees"): 839,
        ("none", "book unchanged"): 5,
        ("unknown", "older than the log"): 21,
    }


def side_hit(trade, later):
    """The side whose first order the message goes on to take from."""
    for entry in later:
        kind = entry[Tag.MD_ENTRY_TYPE]
        if kind in SIDES and entry[Tag.SECURITY_ID] == trade[Tag.SECURITY_ID]:
            action, position = (
                int(entry[Tag.MD_UPDATE_ACTION]),
                int(entry[Tag.MD_ENTRY_POSITION_NO]),
            )
            if action == DELETE_FROM or (action != NEW and position == 1):
                return kind
    return None


def deletes_a_placeholder(entry, side):
    """Follows which of a side's positions still hold a placeholder."""
    action, position = int(entry[Tag.MD_UPDATE_ACTION]), int(entry[Tag.MD_ENTRY_POSITION_NO])
    if action == NEW:
        side.insert(position - 1, False)
    elif action == CHANGE:
        side[position - 1] = False
    elif action == DELETE_FROM:
        del side[:position]
    return action == DELETE and side.pop(position - 1)


def test_the_2014_snapshots_load(current, read_log):
    snapshots = read_log("snapshots.log", 159)
    story = Story(templates=current, streams=(Stream.INCREMENTAL, Stream.SNAPSHOT))
    for sequence in (656324, 656325):
        fields = {Tag.MSG_SEQ_NUM: sequence, Tag.SENDING_TIME: 20140610132617000}
        story.send({Tag.MSG_TYPE: "0"} | fields)
    for snapshot in snapshots:
        story.send(snapshot | {Tag.MSG_SEQ_NUM: int(snapshot[Tag.MSG_SEQ_NUM])}, Stream.SNAPSHOT)
    # They were sent after our newest message, so the next one must show that no reset came between.
    story.send({Tag.MSG_TYPE: "0", Tag.SENDING_TIME: 20140610132618000})
    story.wait(1)

    books = story.engine.books()
    assert [(book.stale, book.status) for book in books] == [(False, 17)] * 14
    assert [sum(len(book.orders(side)) for book in books) for side in SIDES.values()] == [19, 13]
    assert story.orders(of=3891090) == rows(("20", 48, 80525539265))
    close = story.book(3891074).statistic(StatisticKind.CLOSE, 4, "T")
    assert (close.price, f"{close.time:%T.%f}") == (Decimal("76.202951"), "09:18:31.412000")


def test_the_2014_definitions_load(current, read_log):
    story = Story(templates=current)
    story.send({Tag.MSG_TYPE: "0", Tag.SENDING_TIME: 20140610132615000})
    for message in read_log("instruments.log", 156):
        story.send(message | {Tag.MSG_SEQ_NUM: int(message[Tag.MSG_SEQ_NUM])}, Stream.DEFINITION)
    story.wait(1)

    assert len(story.engine.books()) == 10
    instrument = story.instrument("APTI4")
    assert (instrument.security_id, instrument.isin) == (3800240, "BRAPTIACNPR3")
    assert (instrument.tick_size, instrument.group) == (Decimal("0.01"), "01")
    channels = [one[Tag.APPL_ID] for one in instrument.fields[Tag.NO_APPL_IDS]]
    assert channels == ["MBO51", "MBP151", "TOB251"]
