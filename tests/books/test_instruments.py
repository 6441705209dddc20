from datetime import date
from decimal import Decimal

import pytest

from books.events import Action
from feedhandler.fast.tags import MsgType, Tag, TradingStatus
from feedhandler.support.errors import UsageError
from tests.harness import ITUB4, PETR4, VALE3, Story, bid, listing, rows, tags


def test_an_instrument_is_added_changed_and_deleted_during_the_day():
    story = Story().start()
    lots = [tags(lot_type=2, min_lot_size=100)]
    added = listing(ITUB4, "A", maturity_date=20261218, no_lot_type_rules=lots)
    added[Tag.NO_APPL_IDS] = [tags(appl_id="MBO51")]
    story.intraday(listing(VALE3, "A"), added)
    story.update(bid("30", 100, 1, of=ITUB4))
    instrument = story.instrument("ITUB4")
    assert (instrument.tick_size, instrument.maturity) == (Decimal("0.01"), date(2026, 12, 18))
    added[Tag.MIN_PRICE_INCREMENT] = Decimal("0.01")
    assert {tag: instrument.fields[tag] for tag in added} == added

    story.intraday(listing(ITUB4, "M", group="G2", symbol="ITUB5", min_price_increment="0.05"))
    story.status(ITUB4, state=TradingStatus.OPEN)
    story.status(group="G2", phase=TradingStatus.CLOSE)
    assert story.instrument("ITUB5").tick_size == Decimal("0.05")
    assert (story.book(ITUB4).stale, story.book(ITUB4).status) == (False, TradingStatus.CLOSE)
    assert story.orders(of=ITUB4) == rows(("30", 100, 1))

    story.intraday(listing(ITUB4, "D"))
    with pytest.raises(UsageError, match="no instrument"):
        story.book(ITUB4)
    assert story.events(Action.LISTING)["kind"].tolist() == [b"A", b"A", b"M", b"D"]


def test_news_keeps_its_accents_and_comes_once():
    story = Story().start()
    headline, text = "Leilão de ações", "Negociação suspensa às 13h"
    line = tags(text="Negociacao", encoded_text_len=len(text.encode()), encoded_text=text)
    news = tags(
        msg_type=MsgType.NEWS,
        orig_time=story.stamp(),
        news_source="3",
        language_code="pt",
        headline="Leilao de acoes",
        encoded_headline_len=len(headline.encode()),
        encoded_headline=headline,
        no_related_sym=[tags(security_id=PETR4)],
        no_lines_of_text=[line, line],
    )
    story.send(news, chunks=3)
    (item,) = story.engine.news
    assert (item.headline, item.text, item.security_ids) == (headline, f"{text}\n{text}", (PETR4,))
    assert len(story.events(Action.NEWS)) == 1
