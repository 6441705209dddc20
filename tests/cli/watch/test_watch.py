"""``feedhandler watch`` on a real ``run --shm`` process."""

import io
import json
import os
import pty
import select
import signal
import subprocess
import sys
from contextlib import ExitStack, closing

import pytest
from click.testing import CliRunner
from rich.console import Console

import feedhandler as fh
from feedhandler.cli import main
from feedhandler.cli.watch.screen import Screen
from feedhandler.cli.watch.watcher import Watcher
from tests.answers import mismatches
from tests.loopback import Exchange, eventually

COMMAND = [sys.executable, "-m", "feedhandler"]

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="live multicast needs Linux")


class Desk:
    """An exchange, and a handler that publishes it."""

    def __init__(self, folder, cleanup):
        self.name = str(folder / "b3")
        self.exchange = cleanup.enter_context(Exchange(folder))
        self._log = folder / "log"
        self._cleanup = cleanup
        self.start()
        self.exchange.run(0.3)
        self.exchange.finish()
        self.truth = self.exchange.simulator.truth_json()["channels"]
        self.symbols = [each["symbol"] for each in self.truth[0]["instruments"]]
        with fh.attach(self.name) as feed:
            last = [each["last_seq"] for each in self.truth]
            eventually(lambda: [each.last_seq for each in feed.channels()] == last)

    def start(self, *options):
        arguments = [*COMMAND, "run", self.exchange.file, "--shm", self.name, *options]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=log)
        self._cleanup.enter_context(self.process)
        self._cleanup.callback(self.process.kill)
        self.exchange.trade_until(lambda: self._log.read_text().count("live at") >= 3)

    def kill(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    with ExitStack() as cleanup:
        yield Desk(tmp_path_factory.mktemp("desk"), cleanup)


def watch(*arguments):
    return CliRunner().invoke(main, ["watch", *arguments], catch_exceptions=False)


def picture(watcher, width=80, height=24):
    """The screen as a terminal with no colour shows it."""
    console = Console(file=io.StringIO(), width=width, height=height, color_system=None)
    watcher.refresh()
    console.print(Screen(watcher, console).frame(height), crop=False)
    text = console.file.getvalue()
    assert len(text.splitlines()) <= height
    assert max(map(len, text.splitlines())) <= width
    return text


def best_ten_levels(rows):
    levels = {}
    for row in rows:
        level = levels.setdefault(row["price"], {"price": row["price"], "size": 0, "orders": 0})
        level["size"] += row["size"]
        level["orders"] += row.get("orders", 1)
    return list(levels.values())[:10]


def test_once_as_json_gives_the_true_best_ten_levels(desk):
    result = watch(desk.name, "--once", "--format", "json")

    assert result.exit_code == 0
    for got, true in zip(json.loads(result.stdout)["channels"], desk.truth, strict=True):
        instruments = [
            each | {side: best_ten_levels(each[side]) for side in ("bids", "offers")}
            for each in true["instruments"]
        ]
        assert mismatches(got, true | {"instruments": instruments}) == []


def test_once_keeps_to_the_symbols_asked_for(desk):
    symbol, other = desk.symbols[:2]
    state = json.loads(watch(desk.name, symbol, "--once", "--format", "json").stdout)
    table = watch(desk.name, symbol, "--once").stdout

    assert [x["symbol"] for each in state["channels"] for x in each["instruments"]] == [symbol]
    assert symbol in table
    assert other not in table


def test_mistakes_get_one_clear_error(desk):
    for arguments, said in [
        ([f"{desk.name}-not", "--once"], f"{desk.name}-not"),
        ([desk.name, f"{desk.symbols[0]}X", "--once"], "Did you mean"),
        ([desk.name, "--format", "json"], "Add --once"),
        ([desk.name], "needs a terminal"),
    ]:
        result = watch(*arguments)
        assert result.exit_code != 0
        assert said in result.stderr


@pytest.mark.parametrize(("width", "height"), [(80, 24), (100, 30), (200, 60)])
@pytest.mark.parametrize("count", [0, 1, 2, 4])
def test_every_part_fits_the_screen(desk, count, width, height):
    with closing(Watcher(desk.name, desk.symbols[:count])) as watcher:
        text = picture(watcher, width, height)

    for part in ("publisher alive", "Last seq", "Bid", "Seller", *desk.symbols[:count]):
        assert part in text
    assert "STALE" not in text
    assert "…" not in text.partition("\n")[2]  # only the banner's long name may be cut


def test_a_tiny_terminal_still_says_whether_the_publisher_lives(desk):
    with closing(Watcher(desk.name, [])) as watcher:
        assert "publisher alive" in picture(watcher, 20, 3)


def test_the_tape_ends_with_the_last_trade_and_its_firms(desk):
    with closing(Watcher(desk.name, [])) as overview:
        overview.refresh()
        symbol = next(row.name for row in overview.tape() if row.channel == "051")
    with closing(Watcher(desk.name, [symbol])) as watcher:
        lines = picture(watcher).splitlines()
        trade = watcher.feed.book(symbol).last_trade

    heading = next(number for number, line in enumerate(lines) if "Seller" in line)
    wanted = [f"{trade.size:,}", str(trade.buyer), str(trade.seller)]
    assert lines[heading + 2].split()[-4:-1] == wanted
    assert lines[heading].split()[-1] == "Aggressor"
    assert {"~buyer", "~seller"} & {line.split()[-1] for line in lines[heading + 2 :] if line}


def test_the_live_view_gives_the_terminal_back_on_ctrl_c(desk):
    ours, theirs = pty.openpty()
    seen = bytearray()

    def read():
        if select.select([ours], [], [], 0.05)[0]:
            seen.extend(os.read(ours, 65536))

    environment = os.environ | {"TERM": "xterm"}
    with ExitStack() as cleanup:
        cleanup.callback(os.close, ours)
        cleanup.callback(os.close, theirs)
        process = subprocess.Popen([*COMMAND, "watch", desk.name], stdout=theirs, env=environment)
        cleanup.enter_context(process)
        cleanup.callback(process.kill)
        eventually(lambda: b"publisher alive" in seen, read)
        process.send_signal(signal.SIGINT)
        eventually(lambda: b"\x1b[?1049l" in seen, read)
        assert process.wait(30) == 0


def test_a_death_a_restart_and_stale_books_are_told_in_words(tmp_path):
    with ExitStack() as cleanup:
        desk = Desk(tmp_path, cleanup)
        symbol = desk.symbols[0]
        watcher = cleanup.enter_context(closing(Watcher(desk.name, [symbol])))

        desk.kill()
        eventually(lambda: "PUBLISHER DEAD" in picture(watcher))
        assert f"{symbol} STALE: stopped" in picture(watcher)
        result = watch(desk.name, "--once", "--format", "json")
        assert result.exit_code == 1
        channels = json.loads(result.stdout)["channels"]
        assert {x["stale"] for each in channels for x in each["instruments"]} == {True}

        desk.start("--set", "silence=1")
        desk.exchange.trade_until(lambda: "publisher alive" in picture(watcher))
        assert "restarts: 1" in picture(watcher)

        eventually(lambda: "STALE BOOKS" in picture(watcher))
        eventually(lambda: f"{symbol} STALE: silence" in picture(watcher))
