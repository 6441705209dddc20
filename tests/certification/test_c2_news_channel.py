"""C2. The unified news channel, which has no instruments and no loops."""

from books.events import Action
from feedhandler.config import Stream
from feedhandler.fast.tags import Tag
from tests.certification.rehearsal import MBO, SHARE

BOOKS = (MBO,)


def prepare(day):
    day.open_channel("063", [Stream.INCREMENTAL])
    day.regular = [day.open_channel(channel_id) for channel_id in ("051", "052")]
    day.connect()


def test_c2_1_news_arrives_with_its_accents(day):
    sent = day.centre.publish_news(SHARE)
    assert day.receive().of(Action.NEWS)["channel"].tolist() == [63]
    (news,) = day.engine.news
    assert news.headline == sent[Tag.ENCODED_HEADLINE]
    assert not news.headline.isascii()


def test_c2_2_news_on_the_regular_channels_does_not_arrive(day):
    for channel in day.regular:
        channel.publish_news(SHARE)
    assert len(day.receive(seconds=1).events) == 0
    assert [news.channel for news in day.engine.news] == ["063"]
