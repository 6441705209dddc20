"""A. Session messages."""

from feedhandler.config import Stream
from feedhandler.fast.tags import MsgType, Tag, TradingStatus
from feedhandler.simulator.market.listings import listing
from tests.certification.rehearsal import MBO, MBP, TOB

BOOKS = (MBO, MBP, TOB)
OTHERS = [listing(number) for number in range(1, 7)]


def prepare(day):
    day.list_share(TradingStatus.CLOSE)
    for other in OTHERS:
        day.centre.add(other)


def test_a_1_heartbeats_on_a_quiet_incremental_stream(day):
    day.connect()
    before = day.health().last_seq
    seen = day.receive(seconds=40)  # Longer than the client would bear silence.
    numbers = [message[Tag.MSG_SEQ_NUM] for message in seen.messages(MsgType.HEARTBEAT)]
    assert numbers == [before + 1, before + 2, before + 3, before + 4]
    assert len(seen.events) == 0


def test_a_2_sequence_reset_ends_the_definition_loop(day):
    seen = day.connect()
    loop = [message for stream, message in seen.decoded if stream is Stream.DEFINITION]
    start = [message[Tag.MSG_SEQ_NUM] for message in loop].index(1)
    first, last, reset = loop[start : start + 3]
    assert first[Tag.MSG_TYPE] == last[Tag.MSG_TYPE] == MsgType.SECURITY_LIST
    assert (first[Tag.LAST_FRAGMENT], last[Tag.LAST_FRAGMENT]) == (0, 1)
    assert (reset[Tag.MSG_TYPE], reset[Tag.NEW_SEQ_NO]) == (MsgType.SEQUENCE_RESET, 1)
    symbols = {book.symbol for book in day.engine.books()}
    assert symbols == {"PETR4", *(other.symbol for other in OTHERS)}
