"""B7. The channel of indices and exchange-traded funds."""

from books.events import Action
from books.statistics import StatisticKind
from feedhandler.fast.tags import EntryType, StreamId, Tag, TradingStatus
from feedhandler.simulator.market.listings import Kind, Listing
from tests.certification.rehearsal import CLOSE, GROUP, MBO, SHARE, reais

BOOKS = (MBO,)
INDEX = Listing(2001, "IBOV", "IBOVESPA", Kind.INDEX, 14_000_000)
FUND = Listing(2002, "BOVA11", "ISHARES BOVA CI", Kind.ETF, 13_600)


def prepare(day):
    indices, day.shares = day.open_channel("055"), day.open_channel("051")
    day.index = indices.add(INDEX)
    indices.add(FUND)
    day.share = day.shares.add(SHARE)
    day.shares.set_phase(GROUP, TradingStatus.OPEN)
    indices.publish_index(day.index, [day.share])


def index_value(day):
    return day.book(INDEX).statistic(StatisticKind.INDEX_VALUE, stream=StreamId.INDEX)


def test_b7_1_definitions_list_indices_and_funds(day):
    day.connect()
    assert [book.symbol for book in day.engine.books()] == ["IBOV", "BOVA11"]
    assert [day.instrument(one).security_type for one in (INDEX, FUND)] == ["INDEX", "ETF"]


def test_b7_2_snapshot_has_the_index_value(day):
    (entry,) = day.connect().snapshot(EntryType.INDEX_VALUE, of=INDEX)
    assert entry[Tag.MD_ENTRY_PX] == index_value(day).price == reais(INDEX.close)


def test_b7_3_trade_in_a_member_moves_the_index(day):
    day.shares.sell(day.share, CLOSE + 20, 100)
    day.shares.buy(day.share, CLOSE + 20, 100)
    day.centre.publish_index(day.index, [day.share])
    seen = day.receive()
    assert seen.trades == []  # They are on the member's channel.
    assert index_value(day).price == 141_400  # Up 1%, as the member is.


def test_b7_4_index_value_comes_again_after_30_seconds(day):
    before = index_value(day)
    day.receive(seconds=30)
    day.centre.publish_index(day.index, [day.share])
    assert day.receive().of(Action.STATISTIC)["kind"].tolist() == [b"3"]
    after = index_value(day)
    assert (after.price, (after.time - before.time).seconds) == (before.price, 30)
    assert after.details[Tag.INDEX_SEQ][0] == before.details[Tag.INDEX_SEQ][0] + 1
