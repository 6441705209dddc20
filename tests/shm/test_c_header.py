"""feedhandler.h and its example, as C and as C++, must read what ``fh.attach`` reads."""

import os
import subprocess
import threading
from contextlib import contextmanager

import pytest

import feedhandler as fh
from feedhandler.shm import layout
from tests.harness import CHANNEL, LOST, PETR4, VALE3, bid, listing, offer, trade
from tests.shm.compiling import C99, CPP11, HERE, ROOT, build
from tests.shm.published import NAME, Published

EXAMPLE = ROOT / "examples" / "read_books.c"
FIXTURE = HERE / "format-1.shm"


@pytest.fixture(scope="module", params=[C99, CPP11], ids=["c", "c++"])
def example(request, tmp_path_factory):
    return build(EXAMPLE, tmp_path_factory.mktemp("example"), request.param)


@pytest.fixture
def story():
    with Published() as story:
        yield story.open_market()


@contextmanager
def beating(story):
    """Keeps the publisher alive, however long a reader takes to start."""
    story.beat()
    done = threading.Event()

    def beat():
        while not done.wait(0.05):
            story.beat()

    thread = threading.Thread(target=beat)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@contextmanager
def following(example, *symbols):
    with subprocess.Popen([example, NAME, *symbols], stdout=subprocess.PIPE, text=True) as reader:
        try:
            yield (line.rstrip() for line in reader.stdout)
        finally:
            reader.kill()


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


def printed(book):
    lines = [f"{book.symbol} is {'STALE' if book.stale else 'valid'} at message {book.sequence}"]
    for side, levels in (("bid", book.bids), ("offer", book.offers)):
        for level in levels:
            price = "market" if level.price is None else f"{level.price:.9f}"
            lines.append(f"  {side} {level.size} at {price}")
    return lines


def test_the_example_prints_the_books_and_then_the_trades(example, story):
    story.update(bid(None, 5, 8, of=VALE3), offer("-0.25", 6, 9, of=VALE3))
    with beating(story), fh.attach(NAME) as feed:
        books = [*printed(feed.book("PETR4")), *printed(feed.book("VALE3"))]
    assert books[:2] == ["PETR4 is valid at message 4", "  bid 100 at 10.580000000"]
    with following(example, "PETR4", "VALE3") as lines:
        with beating(story):
            assert next(lines) == "channel 051 is live"
            assert [next(lines) for _ in books] == books
        story.update(trade("10.60", 70, 8))
        story.writer.close()
        assert list(lines) == ["PETR4 70 at 10.600000000", "the publisher is gone"]


def test_a_book_is_stale_after_a_loss(example, story):
    story.update(bid("10.59", 1, 9), on=LOST)
    story.heartbeat()
    story.wait(1)
    with beating(story), fh.attach(NAME) as feed, following(example, "PETR4") as lines:
        assert next(lines) == "channel 051 is not live"
        assert feed.book("PETR4").stale
        assert next(lines) == printed(feed.book("PETR4"))[0]


def test_a_stopped_publishers_books_are_stale_in_format_1(example):
    with fh.attach(FIXTURE) as feed:
        book = feed.book("PETR4")
    assert book.stale
    assert run(example, FIXTURE, "PETR4").stdout.splitlines()[1:-1] == printed(book)


def test_a_delisted_symbol_is_not_found(example, story):
    story.intraday(listing(PETR4, "D"))
    assert "PETR4: no such instrument" in run(example, NAME, "PETR4").stderr


def test_a_restart_is_noticed(example, story):
    with following(example, "PETR4") as lines:
        with beating(story):
            next(lines)
            story.writer.path.unlink()
            with Published("next") as successor:
                successor.writer.path.rename(story.writer.path)
        story.writer.close()
        assert list(lines)[-1] == "the publisher has restarted"


def test_what_is_no_whole_segment_is_refused(example, tmp_path):
    whole = FIXTURE.read_bytes()
    header = layout.Header._make(layout.HEADER.unpack_from(whole))

    def changed(**fields):
        return layout.HEADER.pack(*header._replace(**fields)) + whole[layout.HEADER.size :]

    cases = [(b"", "no segment"), (whole[1:], "no segment"), (whole[:-1], "damaged")]
    cases.append((changed(format=2), "another format"))
    for field in set(header._fields) - {"magic", "format", "run_id", "pid", "started"}:
        cases.append((changed(**{field: 2 * getattr(header, field)}), "damaged"))
    for contents, cause in cases:
        (tmp_path / "file").write_bytes(contents)
        done = run(example, tmp_path / "file", "PETR4")
        assert done.returncode == 1
        assert cause in done.stderr

    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "link").symlink_to(FIXTURE)
    assert "no segment" in run(example, tmp_path / "pipe", "PETR4").stderr
    assert "symbolic link" in run(example, tmp_path / "link", "PETR4").stderr
    assert "no such segment" in run(example, "absent", "PETR4").stderr


def test_the_structs_have_each_field_where_python_has_it(story, tmp_path):
    program = build(HERE / "dump_fields.c", tmp_path)
    with beating(story), fh.attach(NAME) as feed:
        lines = run(program, NAME, "PETR4", CHANNEL).stdout.splitlines()
        assert run(program, NAME, "PETR4", "052").returncode == 1
        [channel], book = feed.channels(), feed.book("PETR4")
        events = feed.events(from_start=True).poll()
    [event] = events[events["action"] == fh.Action.TRADE]
    expected = {
        "feed.header.run_id": feed.run_id,
        "channel.id": channel.id,
        "channel.state": int(channel.state),
        "channel.last_seq": channel.last_seq,
        "instrument.security_id": book.security_id,
        "instrument.tick_size": 10_000_000,
        "instrument.currency": "BRL",
        "instrument.group": "G1",
        "instrument.asset": "PETR",
        "instrument.description": "PETR4",
        "book.position": book.sequence,
        "book.stale_reason": 0,
        "book.bid_count": 1,
        "fh_stale_cause(&book)": 0,
        "book.trade.price": 10_590_000_000,
        "book.trade_id": 7,
        "book.high.price": 10_590_000_000,
    }
    fields = "ts_event ts_recv security_id price size order_id sequence channel flags exponent"
    expected |= {f"event.{field}": event[field] for field in fields.split()}
    assert lines == [f"{field}={value}" for field, value in expected.items()]
