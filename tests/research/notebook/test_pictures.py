from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import feedhandler as fh

ODD = r"<b>&$\nosuch$"


def test_the_ladder_has_offers_above_bids(day):
    book = day.book("PETR4")
    rows = [[cell.text for cell in row] for row in html(book).iter("tr")]
    offer, bid = book.best_offer, book.best_bid
    assert rows[10] == [None, None, f"{offer.price:.2f}", f"{offer.size:,}", str(offer.orders)]
    assert rows[12] == [str(bid.orders), f"{bid.size:,}", f"{bid.price:.2f}", None, None]
    assert "STALE" not in book._repr_html_()


def test_a_stale_book_says_so_in_both_pictures(day):
    book = replace(day.book("PETR4"), stale_reason=fh.StaleReason.GAP)
    assert "STALE (gap)" in book._repr_html_()
    assert "STALE (gap)" in fh.plot_depth(book).texts[0].get_text()


def test_text_from_the_feed_stays_text(day):
    book = replace(day.book("PETR4"), symbol=ODD)
    assert html(book).find(".//b").text == ODD
    news = fh.News("051", 1, day.start, ODD, ODD, None, None, (), {})
    assert "".join(html(news).itertext()).count(ODD) == 2
    fh.plot_depth(book).figure.canvas.draw()  # as mathtext it would raise


def test_the_depth_chart_adds_up_the_levels(day):
    book = day.book("PETR4")
    bids, offers = fh.plot_depth(book, 5).lines
    assert bids.get_ydata()[-1] == sum(level.size for level in book.bids[:5])
    assert offers.get_xdata()[-1] == float(book.offers[4].price)


def test_a_column_of_the_heat_map_is_the_book_at_that_time(day):
    ax = day.heatmap("PETR4", every="1s", start="10:01:30", end="10:02")
    image, book = ax.images[0], day.book("PETR4", at="10:01:40")
    grid, bottom = image.get_array(), image.get_extent()[2]
    for level in book.bids[:5] + book.offers[:5]:
        assert grid[int((float(level.price) - bottom) * 100), 10] == level.size
    assert ax.xaxis.get_major_formatter().format_data_short(ax.get_xlim()[0]).endswith("10:01:30")
    traded = day.trades("PETR4", start="10:01:30", end="10:02").to_numpy()["price"]
    assert set(ax.collections[0].get_offsets()[:, 1]) == set(traded)
    assert not ax.patches


def test_a_stale_span_between_two_samples_is_shaded(day):
    window = {"every": "1min", "start": "10:01"}
    assert not day.depth("PETR4", **window).to_numpy()["stale"].any()
    assert [each.get_label() for each in day.heatmap("PETR4", **window).patches] == ["Stale"]


@pytest.mark.parametrize(
    ("symbol", "options", "words"),
    [
        ("PETR5", {}, "PETR4"),
        ("PETR4", {"start": "15:00"}, "has no orders from"),
        ("PETR4", {"every": "1ms"}, "longer interval"),
    ],
)
def test_a_heat_map_that_cannot_be_drawn_says_why(day, symbol, options, words):
    with pytest.raises(fh.UsageError, match=words):
        day.heatmap(symbol, **options)


def test_a_sample_with_no_outage_stays_fresh_and_its_price_moves():
    quotes = fh.sample_day(minutes=2, outage=False).bbo("PETR4", start="10:01").to_numpy()
    assert not quotes["stale"].any()
    assert len(np.unique(quotes["bid_px"])) > 2


def html(shown):
    return ElementTree.fromstring(shown._repr_html_())
