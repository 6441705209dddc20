"""Captures on which a book was once wrong and valid."""

import json

import pytest
from click.testing import CliRunner

import feedhandler as fh
from feedhandler.cli import main


@pytest.fixture
def files(shared_data):
    def of(name):
        faults = shared_data / "faults"
        templates = shared_data / "b3" / "templates" / "templates-PUMA-5.1.19.xml"
        return faults / "spec" / f"{name}.pcap.gz", faults / "channels.xml", templates

    return of


@pytest.fixture
def replay(files):
    def run(name):
        capture, channels, templates = map(str, files(name))
        options = ["--channels", channels, "--templates", templates, "--format", "json"]
        result = CliRunner().invoke(main, ["replay", capture, *options])
        (channel,) = json.loads(result.stdout)["channels"]
        return channel, {book["symbol"]: book for book in channel["instruments"]}, result.stderr

    return run


@pytest.mark.parametrize(
    ("name", "symbol", "reason"),
    [
        ("book-being-resent", "TEST1", "resending"),
        ("books-after-channel-reset", "TEST2", "resending"),
        ("undecodable-messages", "TEST1", "gap"),
        ("last-chunk-lost", "TEST1", "gap"),
        ("reset-lost-in-a-silence", "TEST1", "sequence_reset"),
        ("book-reset-lost-in-a-gap", "TEST5", "gap"),
        ("snapshot-from-before-a-lost-reset", "TEST1", "starting"),
    ],
)
def test_the_book_is_stale(replay, name, symbol, reason):
    channel, books, _ = replay(name)
    assert (books[symbol]["stale_reason"], channel["audit"]["wrong"]) == (reason, 0)


def test_a_new_instrument_has_the_depth_of_its_definition(replay):
    _, books, _ = replay("depth-of-new-instrument")
    assert not books["TEST6"]["stale"]
    assert len(books["TEST6"]["bids"]) <= 5


def test_one_sites_reset_gives_each_trade_once_and_the_books_recover(replay, files):
    channel, books, log = replay("one-site-resets")
    assert not any(book["stale"] for book in books.values())
    assert channel["audit"]["checked"] > 100
    assert channel["audit"]["wrong"] == 0
    assert "Feed B is dropped" in log
    with fh.open(*files("one-site-resets")) as day:
        trades = day.trades().to_numpy()[["security_id", "trade_id"]].tolist()
    assert len(set(trades)) == len(trades) == 65
