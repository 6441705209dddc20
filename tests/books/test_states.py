from datetime import UTC, datetime

import pytest

from books.events import Action
from feedhandler.fast.tags import EntryType, TradingEvent, TradingStatus
from tests.harness import GROUP, ITUB4, PETR4, VALE3, Story, bid, entry, listing, trade

PAUSE, CLOSE, OPEN, _, AUCTION, CLOSING_CALL = TradingStatus
RESET, LEAVES, REJOINS = TradingEvent


@pytest.fixture
def story():
    return Story().start(PETR4, VALE3)


def states(story):
    return [book.status for book in story.engine.books()]


def test_an_instrument_follows_its_group_unless_it_has_left(story):
    story.status(group="other", phase=CLOSE)
    assert states(story) == [None, None]
    story.status(PETR4, state=PAUSE, event=LEAVES)
    story.status(group=GROUP, phase=OPEN)
    assert states(story) == [PAUSE, OPEN]
    assert story.book().phase == OPEN
    story.status(PETR4, state=OPEN, event=REJOINS)
    assert states(story) == [OPEN, OPEN]
    story.status(group=GROUP, phase=CLOSE)
    assert states(story) == [CLOSE, CLOSE]


@pytest.mark.parametrize(("event", "state"), [(LEAVES, PAUSE), (REJOINS, OPEN)])
def test_a_snapshots_own_state_counts_only_apart_from_the_group(event, state):
    story = Story()
    story.heartbeat()
    story.define(PETR4)
    fields = {"trading_session_sub_id": OPEN, "security_trading_status": PAUSE}
    story.snapshot(entry(EntryType.TRADING_STATE, security_trading_event=event, **fields))
    story.wait(1)
    assert states(story) == [state]


def test_an_auctions_end_is_set_moved_and_left_open_as_in_15_1(story):
    for until, end in [
        (20260302130500000, datetime(2026, 3, 2, 13, 5, tzinfo=UTC)),
        (20260302130600000, datetime(2026, 3, 2, 13, 6, tzinfo=UTC)),
        (0, None),
        (20260302130700000, datetime(2026, 3, 2, 13, 7, tzinfo=UTC)),
        (None, None),
    ]:
        story.status(PETR4, state=AUCTION, event=LEAVES, until=until)
        story.status(group=GROUP, phase=OPEN)
        assert story.book().auction_end == end


def test_leaving_the_auction_phase_spares_an_instrument_in_its_own_auction(story):
    story.status(group=GROUP, phase=AUCTION)
    for of in (PETR4, VALE3):
        story.update(entry("4", "10", 5, of=of, open_close_settl_flag=5), entry("A", size=9, of=of))
    story.status(VALE3, state=AUCTION, event=LEAVES)
    story.status(group=GROUP, phase=OPEN)
    assert [len(book.statistics) for book in story.engine.books()] == [0, 2]


def test_a_statistics_reset_clears_the_list_of_11_3_and_nothing_else(story):
    story.update(bid("10", 1, 1), trade("10", 1, 10), *(entry(kind, 1) for kind in "3456789BCgh"))
    story.status(group=GROUP, phase=CLOSE, event=RESET)
    assert [s.kind.value for s in story.book().statistics] == list("56Cgh")
    assert len(story.orders()) == 1


def test_an_instrument_listed_during_the_day_has_no_state_until_its_own_status(story):
    story.intraday(listing(ITUB4, "A"))
    story.status(group=GROUP, phase=OPEN)
    assert states(story) == [OPEN, OPEN, None]
    story.status(ITUB4, state=OPEN, event=REJOINS)
    story.status(group=GROUP, phase=CLOSE)
    assert states(story) == [CLOSE] * 3


@pytest.mark.parametrize(
    ("fields", "state", "phase"),
    [
        ({}, OPEN, OPEN),
        ({"trading_session_sub_id": PAUSE}, PAUSE, PAUSE),
        ({"security_trading_status": PAUSE, "security_trading_event": LEAVES}, PAUSE, OPEN),
        ({"security_trading_status": PAUSE, "security_trading_event": REJOINS}, PAUSE, PAUSE),
        ({"trading_session_sub_id": PAUSE, "security_trading_event": LEAVES}, OPEN, PAUSE),
    ],
)
def test_a_snapshots_state_and_phase_are_open_by_default(fields, state, phase):
    story = Story()
    story.heartbeat()
    story.define(PETR4)
    story.snapshot(entry(EntryType.TRADING_STATE, **fields))
    story.wait(1)
    assert (story.book().status, story.book().phase) == (state, phase)


@pytest.mark.parametrize("call", [AUCTION, CLOSING_CALL])
@pytest.mark.parametrize("own", [False, True])
def test_the_end_of_either_call_clears_the_theoretical_price(story, call, own):
    if own:
        story.status(PETR4, state=call, event=LEAVES)
    else:
        story.status(group=GROUP, phase=call)
    story.update(entry("4", "10", 5, open_close_settl_flag=5), entry("A", size=9))
    assert story.book().theoretical_open == 10
    if own:
        story.status(PETR4, state=CLOSE, event=REJOINS)
    else:
        story.status(group=GROUP, phase=CLOSE)
    assert story.book().statistics == ()


def test_an_instrument_in_its_own_closing_call_keeps_its_theoretical_price(story):
    story.status(group=GROUP, phase=AUCTION)
    story.update(entry("4", "10", 5, open_close_settl_flag=5))
    story.status(PETR4, state=CLOSING_CALL, event=LEAVES)
    story.status(group=GROUP, phase=CLOSE)
    assert story.book().theoretical_open == 10


def test_an_instrument_that_changes_group_takes_the_new_phase(story):
    story.intraday(listing(VALE3, group="G2"))
    story.status(group="G2", phase=PAUSE)
    story.status(group=GROUP, phase=AUCTION)
    story.update(entry("4", "10", 5, open_close_settl_flag=5))
    story.events()
    story.intraday(listing(PETR4, group="G2"))
    assert story.events(Action.STATUS)[["detail", "position"]].tolist() == [(PAUSE, PAUSE)]
    story.status(group=GROUP, phase=OPEN)
    assert (states(story), story.book().theoretical_open) == ([PAUSE, PAUSE], None)


def test_a_state_of_its_own_outlasts_a_change_of_group(story):
    story.intraday(listing(VALE3, group="G2"))
    story.status(group="G2", phase=CLOSE)
    story.status(PETR4, state=PAUSE, event=LEAVES)
    story.intraday(listing(PETR4, group="G2"))
    assert (story.book().status, story.book().phase) == (PAUSE, CLOSE)


def test_the_old_phase_is_not_kept_in_a_group_whose_phase_is_unknown(story):
    story.status(group=GROUP, phase=OPEN)
    story.intraday(listing(PETR4, group="G2"))
    assert states(story) == [None, OPEN]
    story.status(group="G2", phase=PAUSE)
    assert states(story) == [PAUSE, OPEN]


def test_a_snapshot_from_before_a_change_of_group_does_not_bring_the_old_phase_back(story):
    story.intraday(listing(VALE3, group="G2"))
    story.status(group="G2", phase=PAUSE)
    story.update(bid("10", 1, 1, rpt_seq=9))
    before = story.heartbeat().sequence
    story.intraday(listing(PETR4, group="G2"))
    story.snapshot(entry(EntryType.TRADING_STATE, trading_session_sub_id=OPEN), after=before)
    story.heartbeat()
    assert states(story) == [PAUSE, PAUSE]


def test_a_group_with_no_members_remembers_its_phase(story):
    story.status(group="G2", phase=PAUSE)
    story.intraday(listing(PETR4, group="G2"))
    assert states(story) == [PAUSE, None]
