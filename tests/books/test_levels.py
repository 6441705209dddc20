import pytest

from books.events import Action, Flag, Side, StaleReason
from tests.harness import CHANGE, DELETE, DELETE_FROM, OVERLAY, PETR4, VALE3, Story, bid, rows

LEVELS = [
    ("10.58", 9000, 2),
    ("10.57", 3000, 1),
    ("10.54", 4000, 1),
    ("10.53", 10000, 4),
    ("10.50", 8000, 3),
]


def level(price=None, size=None, orders=None, **named):
    return bid(price, size, number_of_orders=orders, **named)


@pytest.fixture
def story():
    story = Story().start(PETR4, VALE3, depth=5)
    story.update(*(level(*row) for row in LEVELS))
    story.events()
    return story


def test_the_bottom_row_drops_out_and_is_sent_again_as_in_9_3_1(story):
    top = ("10.60", 1000, 1)
    story.update(level(*top))
    assert story.levels() == rows(top, *LEVELS[:4])
    _, dropped = story.events(Action.LEVEL)
    assert dropped["price"] == 10_500_000_000
    assert dropped["flags"] & Flag.REMOVED

    story.update(level("10.57", action=DELETE))
    assert story.levels() == rows(top, LEVELS[0], *LEVELS[2:4])
    story.update(level(*LEVELS[4]))
    assert story.levels() == rows(top, LEVELS[0], *LEVELS[2:])
    assert (story.book().depth, story.book().orders(Side.BID)) == (5, ())


def test_an_archive_addresses_levels_by_position(story):
    story.update(level(action=DELETE, md_entry_position_no=4))
    story.update(level(action=DELETE_FROM, md_entry_position_no=2))
    story.update(level("10.50", 1, 1, action=CHANGE, md_entry_position_no=2))
    assert story.levels() == rows(LEVELS[2], ("10.50", 1, 1))


def test_overlay_inserts_replaces_and_removes_the_top_of_book():
    story = Story().start(depth=1)
    for row in [("10", 100, 1), ("9", 300, 2), (None, 50, 1), ("11", 5, 1)]:
        story.update(level(*row, action=OVERLAY))
        assert story.levels() == rows(row)
    story.update(level(action=OVERLAY), level(action=OVERLAY))
    assert story.levels() == []
    assert not story.book().stale


@pytest.mark.parametrize(
    ("misfit", "reason"),
    [
        (level("10.58", 1, 1), StaleReason.BAD_LEVEL),
        (level("10.55", 1, 1, action=CHANGE), StaleReason.BAD_LEVEL),
        (level("10.55", action=DELETE), StaleReason.BAD_LEVEL),
        (level("10.55", 1, 1, md_entry_position_no=1), StaleReason.BAD_POSITION),
        (level(size=9001, action=DELETE_FROM), StaleReason.BAD_SIZE),
    ],
)
def test_a_misfit_makes_only_its_own_book_stale(story, misfit, reason):
    story.update(misfit)
    assert [book.stale_reason for book in story.engine.books()] == [reason, None]
