from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from feedhandler.sbe.encoding import BinaryEncoding
from feedhandler.sbe.news import LOST
from feedhandler.sbe.packets import messages_of
from feedhandler.sbe.umdf import UMDF
from feedhandler.sources.capture import survey

NOW = datetime(2026, 12, 21, tzinfo=UTC)


@pytest.fixture
def encoding():
    return BinaryEncoding(1000)


def tell(encoding, number, text, count=3, news_id=1):
    values = {"newsID": news_id, "partNumber": number, "partCount": count, "text": text}
    values |= {"matchEventIndicator": 0, "newsSource": 17, "totalTextLength": 0, "securityID": 5}
    message = UMDF.layout("News", 16).encode(values | {"headline": b"Aviso" * (number == 1)})
    return encoding.news("051", 40 + number, NOW, message)


def test_a_real_definition_has_the_attributes_and_tags_of_a_fast_one(shared_data, encoding):
    (seen,) = survey([shared_data / "b3/binary-umdf/real-1.8-security-definition.pcap"])
    (message,) = messages_of(seen.samples[0])
    share = encoding.instrument("051", 200000374255, message, 0)
    assert (share.symbol, share.group, share.asset) == ("AHEB3F", "19", "AHEB")
    assert (share.security_type, share.isin, share.currency) == ("CS", "BRAHEBACNOR0", "BRL")
    assert (share.tick_size, share.multiplier, share.strike) == (Decimal("0.01"), 1, None)
    assert share.maturity == date(9999, 12, 31)
    assert [share.fields[tag] for tag in (200, 225, 460, 980)] == [999912, 20200218, 5, "M"]
    assert share.fields[711] == [{309: 200000374082, 311: "AHEB3"}]


def test_parts_are_joined_across_a_character_and_between_those_of_another_item(encoding):
    text = "ação".encode()
    assert tell(encoding, 1, text[:2]) is None
    assert tell(encoding, 1, b"other", count=1, news_id=2).text == "other"
    assert tell(encoding, 2, text[2:4]) is None
    news = tell(encoding, 3, text[4:])
    assert (news.headline, news.text, news.fields[58]) == ("Aviso", "ação", "ação")
    assert (news.sequence, news.source, news.security_ids) == (43, "17", (5,))


@pytest.mark.parametrize(
    ("parts", "text"),
    [((1, 3), f"1é\n{LOST}\n3é"), ((2, 3), f"{LOST}\n2é3é"), ((1, 2, 1, 2, 3), "1é2é3é")],
)
def test_lost_parts_are_marked(encoding, parts, text):
    *_, news = [tell(encoding, number, f"{number}é".encode()) for number in parts]
    assert news.text == text


def test_unfinished_items_are_forgotten_and_long_ones_cut(encoding, caplog):
    for news_id in range(1, 100):
        tell(encoding, 1, b"start", count=2, news_id=news_id)
    assert "the end of news 1 never came" in caplog.text
    assert tell(encoding, 2, b"end", count=2).text == f"{LOST}\nend"
    *_, news = [tell(encoding, number, b"x" * 1000, count=2000) for number in range(1, 2001)]
    assert news.text == f"{'x' * 1_048_000}\n{LOST}"
