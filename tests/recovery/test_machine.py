"""The ladder: the other feed, then the replayer, then snapshots."""

from dataclasses import replace

import pytest

from recovery import model
from recovery.machine import Machine
from recovery.model import ChannelState, Gap, GapKind, Observation
from recovery.replay_model import Answered, Outcome
from recovery.settings import Settings

MS = 1_000_000
START = 1_000_000 * MS
HOLE = Gap(GapKind.HOLE, 101, 105, START)
LIVE = Observation(START, True, START, None, False, False, False, 0, 100, 0, 0)


class Watch:
    def __init__(self, has_replayer=True, **settings):
        self.machine = Machine(Settings(**settings), has_replayer)
        self.seen = LIVE
        assert self.at(0) == [model.Entered(ChannelState.LIVE)]

    def at(self, milliseconds, **changes):
        self.seen = replace(self.seen, now=START + milliseconds * MS, **changes)
        return list(self.machine.step(self.seen))

    def answer(self, milliseconds, outcome, first=100, last=105):
        answer = Answered("051", first, last, outcome, "not available")
        self.machine.answered(answer, START + milliseconds * MS)
        return self.at(milliseconds)


def test_reordering_within_20_ms_is_no_gap():
    watch = Watch()
    assert watch.at(19, gap=HOLE) == []
    assert watch.machine.deadline == START + 20 * MS
    assert watch.at(19, gap=None) == []


def test_gap_is_requested_after_20_ms_and_filled():
    watch = Watch()
    assert watch.at(20, gap=HOLE) == [
        model.Opened(HOLE),
        model.Request(100, 105),
        model.Entered(ChannelState.REPLAYING),
    ]
    assert watch.at(25, gap=None, applied=110) == [
        model.Cancel(),
        model.Filled(HOLE),
        model.Entered(ChannelState.LIVE),
    ]


def test_three_more_tries_140_ms_apart_and_then_snapshots():
    watch = Watch()
    watch.at(20, gap=HOLE)
    for failed_at in (30, 180, 330):
        assert watch.answer(failed_at, Outcome.FAILED) == []
        assert watch.at(failed_at + 139) == []
        assert watch.at(failed_at + 140) == [model.Request(100, 105)]
    assert watch.answer(480, Outcome.FAILED) == [
        model.Listen(snapshots=True, definitions=True),
        model.Entered(ChannelState.GAP),
    ]
    assert watch.at(500) == [model.GiveUp(HOLE, "not available")]
    assert watch.at(500, gap=None, lost=5, stale_books=3, needs_snapshots=True) == [
        model.Listen(snapshots=True, definitions=False),
        model.Entered(ChannelState.RECOVERING),
    ]


def test_only_the_rest_is_requested_after_a_partial_answer():
    watch = Watch()
    watch.at(20, gap=HOLE)
    watch.at(25, gap=replace(HOLE, first=104))
    watch.answer(25, Outcome.DONE)
    assert watch.at(165) == [model.Request(103, 105)]


def test_refusal_is_not_tried_again():
    watch = Watch()
    watch.at(20, gap=HOLE)
    assert model.Entered(ChannelState.GAP) in watch.answer(25, Outcome.REFUSED)
    assert watch.at(499) == []
    assert watch.at(500) == [model.GiveUp(HOLE, "not available")]


def test_answer_to_an_older_request_is_not_taken_for_this_one():
    watch = Watch()
    watch.at(20, gap=HOLE)
    assert watch.answer(25, Outcome.REFUSED, first=7, last=9) == []


def test_silent_replayer_holds_a_gap_no_longer_than_replay_wait():
    watch = Watch()
    watch.at(20, gap=HOLE)
    assert watch.at(2999) == []
    assert watch.at(3000) == [model.GiveUp(HOLE, "the replayer took too long")]
    assert model.Cancel() in watch.at(3000, gap=None, lost=5)


@pytest.mark.parametrize(
    ("gap", "has_replayer"),
    [
        (HOLE, False),
        (replace(HOLE, last=10_101), True),
        (Gap(GapKind.RESET, 101, 0, START), True),
    ],
)
def test_gap_beyond_the_replayer_waits_only_for_the_other_feed(gap, has_replayer):
    watch = Watch(has_replayer)
    asked = watch.at(20, gap=gap)
    assert asked[-1] == model.Entered(ChannelState.GAP)
    assert not any(isinstance(action, model.Request) for action in asked)
    assert [type(action) for action in watch.at(500)] == [model.GiveUp]


def test_silence_ends_with_the_next_message():
    watch = Watch(silence=90)
    assert watch.at(89_999) == []
    assert watch.at(90_000) == [model.MarkSilent()]
    assert watch.at(90_000, silent=True, stale_books=3) == [model.Entered(ChannelState.SILENT)]
    heard = {"silent": False, "stale_books": 0, "last_progress": START + 95_000 * MS}
    assert watch.at(95_000, **heard) == [model.Entered(ChannelState.LIVE)]


@pytest.mark.parametrize("bad", [{"silence": 0}, {"retries": 1.5}, {"request_size": 2001}])
def test_setting_out_of_range_is_refused_by_name(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        Settings(**bad)


def test_an_audit_keeps_the_channel_live_and_in_the_snapshot_group():
    watch = Watch()
    assert watch.at(1, auditing=True) == [model.Listen(snapshots=True, definitions=False)]
    assert watch.at(2, auditing=False) == [model.Listen(snapshots=False, definitions=False)]


def test_the_audit_setting_asks_for_one_at_the_start_and_then_so_many_minutes_apart():
    machine = Machine(Settings(audit=2, silence=1000))
    asked = [
        seconds
        for seconds in (0, 1, 119, 120, 121, 240)
        if model.Audit() in machine.step(replace(LIVE, now=START + seconds * 1000 * MS))
    ]
    assert asked == [0, 120, 240]
