from decimal import Decimal

import pytest

from books.events import Action, Condition
from books.statistics import StatisticKind
from feedhandler.fast.tags import EntryType, Tag
from tests.harness import DELETE, TODAY, Story, bid, entry, tags, trade

VARIANTS = [
    *((kind, 0, {}) for kind in "3789ABCDhv"),
    ("4", 0, {"open_close_settl_flag": 0}),
    ("4", 5, {"open_close_settl_flag": 5}),
    *(("5", flag, {"open_close_settl_flag": flag}) for flag in (0, 3, 4)),
    *(
        ("6", flag * 10 + kind, {"open_close_settl_flag": flag, "settl_price_type": kind})
        for flag in (1, 4)
        for kind in (1, 2, 3)
    ),
    *(("g", band, {"price_band_type": band or None}) for band in range(5)),
]


@pytest.fixture
def story():
    return Story().start()


def bust(trade_id, **named):
    return trade(None, None, trade_id, DELETE, **named)


def test_every_statistic_is_kept_apart_by_stream_and_variant(story):
    expected = {}
    for stream in (None, "T", "O", "E"):
        for kind, variant, fields in VARIANTS:
            price = story.sequence
            story.update(entry(kind, price, md_stream_id=stream, **fields))
            expected[kind, variant, stream or "E"] = price
    held = {(s.kind.value, s.variant, s.stream): s.price for s in story.book().statistics}
    assert held == expected
    assert story.book().high == expected["7", 0, "E"]


def test_a_delete_removes_only_the_statistic_that_it_names(story):
    story.update(entry("4", "10"), entry("4", "11", 500, open_close_settl_flag=5))
    assert story.book().theoretical_open == 11
    story.update(entry("4", action=DELETE, open_close_settl_flag=5))
    assert [(s.variant, s.price) for s in story.book().statistics] == [(0, 10)]


def test_bands_volatility_and_composites_keep_their_own_fields(story):
    parts = [tags(underlying_security_id=n, underlying_px=f"{n}.5") for n in (1, 2)]
    story.update(
        entry(EntryType.PRICE_BAND, low_limit_price="-30", high_limit_price="30"),
        entry(EntryType.COMPOSITE_UNDERLYING, no_underlyings=parts, index_seq=7),
        entry(EntryType.VOLATILITY, price_delta="0.25", first_px="3", last_px="4"),
    )
    band, composite, volatility = (s.details for s in story.book().statistics)
    assert band == {Tag.LOW_LIMIT_PRICE: (-30,), Tag.HIGH_LIMIT_PRICE: (30,)}
    assert composite == {
        Tag.INDEX_SEQ: (7,),
        Tag.UNDERLYING_SECURITY_ID: (1, 2),
        Tag.UNDERLYING_PX: (1.5, 2.5),
    }
    assert volatility == {Tag.PRICE_DELTA: (0.25,), Tag.FIRST_PX: (3,), Tag.LAST_PX: (4,)}


def test_financial_volume_can_pass_the_range_of_a_price(story):
    story.update(entry(EntryType.VOLUME, "412345678901.23", 9000, currency="BRL"))
    volume = story.book().statistic(StatisticKind.VOLUME)
    assert (volume.price, volume.size) == (Decimal("412345678901.23"), 9000)
    assert volume.details[Tag.CURRENCY] == ("BRL",)


def test_the_last_trade_is_the_latest_by_time_and_then_id(story):
    story.update(trade("10", 1, 20, md_entry_buyer=3, md_entry_seller=8), trade("11", 1, 10))
    story.update(trade("12", 1, 30, md_entry_time=120000000))
    last = story.book().last_trade
    assert (last.price, last.trade_id, last.buyer, last.seller) == (10, 20, 3, 8)
    assert len(story.events(Action.TRADE)) == 3


@pytest.mark.parametrize("fields", [{"trade_condition": "L 1"}, {"md_stream_id": "T"}])
def test_leg_and_forward_trades_are_reported_but_are_not_the_last(story, fields):
    story.update(trade("10", 1, 10), trade("11", 1, 20, **fields))
    assert story.book().last_trade.price == 10
    assert len(story.events(Action.TRADE)) == 2


def test_exchange_last_sets_the_price_but_is_no_trade(story):
    story.update(trade("10", 300, None, trade_condition="U"))
    assert (story.book().last_trade.price, story.book().last_trade.size) == (10, 300)
    assert len(story.events(Action.TRADE)) == 0


def test_a_busted_trade_is_reported_and_never_stays_the_last(story):
    story.update(*(trade("10", 1, trade_id) for trade_id in (10, 20, 30)))
    story.update(bust(20), bust(30, md_stream_id="T"))
    assert story.book().last_trade.trade_id == 30
    story.update(bust(30))
    assert story.book().last_trade.trade_id == 10
    story.update(bust(10))
    assert story.book().last_trade is None
    assert story.events(Action.BUST)["order_id"].tolist() == [20, 30, 30, 10]


def test_trades_reported_late_do_not_hide_the_one_before_a_bust(story):
    story.update(trade("10", 1, 100), trade("11", 1, 110))
    story.update(*(trade("9", 1, n, md_entry_time=120000000) for n in range(1, 40)))
    story.update(bust(110))
    assert story.book().last_trade.trade_id == 100


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("RL", Condition.RETAIL_LIQUIDITY),
        ("R L", Condition.OPENING_TRADE | Condition.LAST_OF_MATCH),
        ("X RF", Condition.CROSSED | Condition.REQUEST_FOR_QUOTE),
        ("2 3", Condition.ON_BEHALF | Condition.MULTI_ASSET),
        ("LR", Condition.OTHER),
    ],
)
def test_conditions_are_a_list_with_spaces_between(story, text, meaning):
    story.update(trade("10", 1, 10, trade_condition=text))
    assert story.book().last_trade.conditions == meaning


def test_r_on_an_order_means_retransmitted(story):
    story.update(bid("10", 1, 1, quote_condition="K R"))
    assert story.events(Action.ADD)[0]["conditions"] == Condition.IMPLIED | Condition.RETRANSMITTED


def test_financial_volumes_are_kept_apart_by_currency(story):
    story.update(entry(EntryType.VOLUME, "20", currency="USD"))
    assert story.book().statistic(StatisticKind.VOLUME).currency == "USD"
    for amount, currency in [("100", "BRL"), ("18", "EUR"), ("21", "USD"), ("105", None)]:
        story.update(entry(EntryType.VOLUME, amount, currency=currency))
    assert {s.currency: s.price for s in story.book().statistics} == {
        "USD": 21,
        "EUR": 18,
        None: 105,
    }
    assert story.book().statistic(StatisticKind.VOLUME).price == 105


@pytest.mark.parametrize("dated", [{}, {"md_insert_date": TODAY, "md_insert_time": 130000000}])
def test_a_bust_matches_by_date_and_id(story, dated):
    story.update(trade("10", 1, 10, trade_volume=1, **dated), trade("11", 1, 20, **dated))
    story.update(bust(10, md_insert_date=20260227), bust(20, md_insert_date=20260227))
    assert story.book().last_trade.trade_id == 20
    story.update(bust(20, md_insert_date=TODAY))
    last = story.book().last_trade
    assert (last.trade_id, last.details) == (10, {Tag.TRADE_VOLUME: (1,)})
