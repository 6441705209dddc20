"""C1. News on a regular channel."""

from books.events import Action
from feedhandler.config import Stream
from feedhandler.fast.tags import Tag, TradingStatus
from tests.certification.rehearsal import MBO, MBP, SHARE, TOB

BOOKS = (MBO, MBP, TOB)


def prepare(day):
    day.list_share(TradingStatus.OPEN)
    day.newsroom = day.open_channel("063", [Stream.INCREMENTAL])
    day.connect()


def test_c1_1_news_arrives(day):
    sent = day.centre.publish_news(SHARE)
    (event,) = day.receive().of(Action.NEWS)
    (news,) = day.engine.news
    assert (news.sequence, news.security_ids) == (event["sequence"], (SHARE.security_id,))
    assert news.headline == sent[Tag.ENCODED_HEADLINE]
    assert news.text.splitlines() == [line[Tag.ENCODED_TEXT] for line in sent[Tag.NO_LINES_OF_TEXT]]


def test_c1_2_news_on_channel_63_does_not_arrive(day):
    day.newsroom.publish_news(SHARE)
    assert len(day.receive(seconds=1).events) == 0
    assert [news.channel for news in day.engine.news] == [day.centre.channel.id]
