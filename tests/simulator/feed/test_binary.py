"""The simulator's Binary UMDF: the same market as in FAST, in the packets that B3 sends."""

import json
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise
from operator import attrgetter
from pathlib import Path

import pytest
from click.testing import CliRunner

from books.events import Action, Side
from feedhandler.cli.simulate import simulate
from feedhandler.config import Feed, Stream, load_config
from feedhandler.engine.engine import Engine
from feedhandler.engine.replay import replay_to_books
from feedhandler.fast.tags import EntryType
from feedhandler.sbe.packets import MAX_DATAGRAM, header_of
from feedhandler.simulator import Faults, Options, Simulator, binary_config, default_config
from feedhandler.simulator.compare import differences
from feedhandler.sources.capture import Capture
from feedhandler.support.errors import UsageError
from tests.simulation import partway

EXAMPLE = Path(__file__).parents[3] / "examples" / "binary-channels.xml"
BUSY = Options(depth=8, mid_session=False, session_length=700, event_rate=0.1, loop_interval=0.3)
RESETS = Faults(channel_resets=0.002, book_resets=0.005)
SIDES = {EntryType.BID: Side.BID, EntryType.OFFER: Side.OFFER, None: Side.NONE}


def binary_channel(options=BUSY):
    return Simulator(binary_config(), seed=5, options=options).channels["051"]


def on(stream, datagrams):
    return [payload for _, to, payload in datagrams if (to.stream, to.feed) == (stream, Feed.A)]


def names(packet):
    return [name for name, _ in partway.decoded(packet)]


def handled(config, options):
    """The true channel, and the engine's books and trades."""
    simulator = Simulator(config.select("051"), seed=5, options=options)
    engine = Engine(simulator.config, simulator.templates)
    trades = []
    for datagram in simulator.advance_to(simulator.now + 1_500_000_000) + simulator.finish():
        engine.receive(*datagram)
        events = engine.take_events()
        is_trade = (events["action"] == Action.TRADE.value) | (
            events["action"] == Action.BUST.value
        )
        trades += events[is_trade][
            ["action", "security_id", "order_id", "price", "size", "side"]
        ].tolist()
    return simulator.channels["051"], engine.books(), trades


@pytest.mark.parametrize("positional", [False, True])
def test_one_market_gives_the_same_books_and_trades_in_both_encodings(positional):
    options = replace(BUSY, positional=positional, faults=RESETS)
    fast, fast_books, fast_trades = handled(default_config(), options)
    binary, binary_books, binary_trades = handled(binary_config(), options)
    assert binary.truth() == fast.truth()
    assert not differences(binary_books, fast.truth())
    assert [(book.bids, book.offers) for book in binary_books] == [
        (book.bids, book.offers) for book in fast_books
    ]
    assert [trade[:-1] for trade in binary_trades] == [trade[:-1] for trade in fast_trades]
    assert len(binary_trades) == len(binary.trades) > 100
    for (*_, side), true in zip(binary_trades, binary.trades, strict=True):
        assert true.bust or side == SIDES[true.aggressor].value


def test_packets_are_numbered_and_rpt_seq_counts_every_message_that_has_it():
    channel = binary_channel()
    datagrams = list(channel.run(1500))
    assert MAX_DATAGRAM - 100 < max(len(each.payload) for each in datagrams) <= MAX_DATAGRAM
    heartbeat, *packets = on(Stream.INCREMENTAL, datagrams)
    assert header_of(heartbeat).sequence == 0
    assert partway.decoded(heartbeat) == [("Sequence", {"nextSeqNo": 1})]
    assert [header_of(each).sequence for each in packets] == list(range(1, channel.last_seq + 1))
    counts, carried = Counter(), []
    for number, packet in enumerate(packets, 1):
        for _, values in partway.decoded(packet):
            if "rptSeq" in values:
                counts[values["securityID"]] += 1
                assert values["rptSeq"] == counts[values["securityID"]]
            if "tradeID" in values and "sellerDays" not in values:
                carried.append((number, values["transactTime"]))
    assert carried
    assert set(carried) <= {(trade.sequence, trade.time_ns) for trade in channel.trades}


def test_a_match_spans_a_summary_its_trades_and_its_statistics():
    packets = on(Stream.INCREMENTAL, binary_channel().run(600))
    first = next(at for at, each in enumerate(packets) if "ExecutionSummary" in names(each))
    summary, trades, totals = event = packets[first : first + 3]
    assert (names(summary), names(totals)) == (["ExecutionSummary"], ["ExecutionStatistics"])
    assert (names(trades)[0], names(trades)[-1][-4:]) == ("Trade", "_MBO")
    assert [bool(partway.ends_event(each)) for each in event] == [False, False, True]


def test_each_loop_has_a_version_of_its_own_and_opens_with_the_phases():
    loops = defaultdict(list)
    for packet in on(Stream.SNAPSHOT, binary_channel(replace(BUSY, depth=40)).run(1200)):
        loops[header_of(packet).sequence_version].append(packet)
    assert all(new == old % 65534 + 1 for old, new in pairwise(loops))
    *_, loop, _ = loops.values()
    assert [header_of(each).sequence for each in loop] == list(range(1, len(loop) + 1))
    assert (names(loop[0])[0], names(loop[-1])) == ("SecurityGroupPhase", ["SequenceReset"])
    assert any(names(each)[0] == "SnapshotFullRefresh_Orders_MBO" for each in loop)
    assert any("SnapshotFullRefresh_Header" in names(each)[1:] for each in loop[1:])


def test_a_sequence_reset_has_no_number_and_the_next_version():
    channel = binary_channel(Options(event_rate=0))
    before = header_of(on(Stream.INCREMENTAL, channel.step())[0]).sequence_version
    channel.sequence_reset()
    reset, following, *_ = on(Stream.INCREMENTAL, channel.run(2))
    assert names(reset) == ["SequenceReset"]
    after = before % 65534 + 1
    assert (header_of(reset)[1:3], header_of(following)[1:3]) == ((after, 0), (after, 1))


def test_one_site_cannot_be_reset_alone():
    with pytest.raises(UsageError, match="carry the same packets"):
        binary_channel().site_reset(Feed.B)


def test_the_command_serves_a_channel_file_that_has_no_templates(tmp_path):
    capture, truth = tmp_path / "day.pcap", tmp_path / "truth.json"
    arguments = [EXAMPLE, "--pcap", capture, "--truth", truth, "--messages", 300, "--gaps", 0.02]
    assert CliRunner().invoke(simulate, list(map(str, arguments))).exit_code == 0
    engine = Engine(load_config(EXAMPLE), None)
    with Capture([capture]) as opened:
        replay_to_books(engine, opened)
    (true,) = json.loads(truth.read_text())["channels"]
    health = engine.channels["051"].health()
    assert (health.last_seq, health.stale_books) == (true["last_seq"], 0)
    assert health.lost
    assert [book.symbol for book in engine.books()] == [
        each["symbol"] for each in true["instruments"]
    ]


@pytest.mark.parametrize("positional", [False, True])
def test_the_packets_alone_rebuild_the_true_books(positional):
    """The simulation test relies on this for the truth in the middle of an event."""
    channel = binary_channel(replace(BUSY, positional=positional, instruments=6, faults=RESETS))
    shown = attrgetter("bids", "offers", "last_trade", "high", "low", "theoretical_open")
    for _ in range(600):
        rebuilt = channel.truth()
        for packet in on(Stream.INCREMENTAL, channel.step()):
            rebuilt = partway.after(rebuilt, packet)
        truth = channel.truth()
        assert all(shown(rebuilt[each]) == shown(truth[each]) for each in truth.keys() & rebuilt)
