import math
from collections import defaultdict

import pytest

from feedhandler.config.model import Feed, Stream
from feedhandler.fast.framing import HEADER, MAX_DATAGRAM
from feedhandler.fast.tags import MsgType, Tag
from feedhandler.fast.templates import load_templates
from feedhandler.simulator import Options, Simulator
from feedhandler.support.errors import UsageError


def headers(payload):
    while payload:
        *header, size = HEADER.unpack_from(payload)
        yield header
        payload = payload[HEADER.size + size :]


def test_the_seed_decides_the_day(channel_of):
    first, again, other = (list(channel_of(seed=seed).run(100)) for seed in (1, 1, 2))
    assert first == again
    assert first != other


def test_both_feeds_carry_every_message_in_order(channel_of):
    channel = channel_of(mid_session=False, depth=200, instruments=2)
    datagrams = [*channel.run(500), *channel.finish()]
    assert [each.time_ns for each in datagrams] == sorted(each.time_ns for each in datagrams)
    assert max(len(each.payload) for each in datagrams) == MAX_DATAGRAM
    feeds = defaultdict(list)
    for _, connection, payload in datagrams:
        if connection.stream is Stream.INCREMENTAL:
            feeds[connection.feed].append(list(headers(payload)))
    assert feeds[Feed.A] == feeds[Feed.B]
    assert any(len(frames) > 1 for frames in feeds[Feed.A])
    frames = [frame for frames in feeds[Feed.A] for frame in frames]
    assert any(chunks > 1 for _, chunks, _ in frames)
    ends = [number for number, chunks, chunk in frames if chunk == chunks]
    assert ends == list(range(1, channel.last_seq + 1))


def test_a_loop_is_numbered_from_one_and_leaves_out_an_idle_instrument(channel_of, sent):
    channel = channel_of(mid_session=False, event_rate=0)
    list(channel.run(500))
    before = channel.truth()
    channel.finish()
    *snapshots, reset = sent[-12:]
    assert [message[Tag.MSG_SEQ_NUM] for message in sent[-12:]] == list(range(1, 13))
    assert reset[Tag.MSG_TYPE] == MsgType.SEQUENCE_RESET
    assert {message[Tag.TOT_NUM_REPORTS] for message in snapshots} == {11}
    (idle,) = set(before) - {message[Tag.SECURITY_ID] for message in snapshots}
    assert not before[idle].has_snapshot
    assert channel.truth() == before


def test_definitions_end_with_the_last_fragment(channel_of, sent):
    list(channel_of(loop_interval=math.inf, event_rate=0).run(100))
    lists = [message for message in sent if message[Tag.MSG_TYPE] == MsgType.SECURITY_LIST]
    assert [len(message[Tag.NO_RELATED_SYM]) for message in lists] == [5, 5, 2]
    assert [message[Tag.LAST_FRAGMENT] for message in lists] == [False, False, True]
    assert {message[Tag.TOT_NO_RELATED_SYM] for message in lists} == {12}


def test_a_quiet_market_sends_heartbeats_and_then_trades_again(channel_of):
    channel = channel_of(instruments=2)
    channel.step()
    before, number = channel.truth(), channel.last_seq
    channel.quiet(35)
    assert (channel.truth(), channel.last_seq) == (before, number + 3)
    list(channel.run(20))
    assert channel.truth() != before


@pytest.mark.parametrize("version", ["5.0.11", "5.1.19"])
def test_a_day_fits_b3s_templates(shared_data, version):
    templates = load_templates(shared_data / f"b3/templates/templates-PUMA-{version}.xml")
    options = Options(event_rate=0.1, session_length=300, mid_session=False)
    datagrams = list(Simulator(templates=templates, options=options).run(600))
    assert len({each.connection for each in datagrams}) == 12


@pytest.mark.parametrize(
    "settings", [{"instruments": 0}, {"instruments": 18_001}, {"rate": math.nan}, {"depth": 0}]
)
def test_a_setting_out_of_range_is_named(settings):
    with pytest.raises(UsageError, match=next(iter(settings))):
        Options(**settings)
