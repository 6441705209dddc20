"""What a forked child sees, and that its parent comes to no harm."""

import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="live multicast needs Linux")

# A program of its own, so that the children can leave through the interpreter's whole exit.
PROGRAM = """
import gc, multiprocessing, os, signal, sys, warnings
from pathlib import Path

import numpy as np
import pytest

import feedhandler as fh
from feedhandler.engine.recording import Recorder
from feedhandler.research.spool import Spool
from feedhandler.simulator.compare import differences
from books.events import EVENT
from tests.live.test_feed import QUICK, catch_up
from tests.harness import bid
from tests.loopback import Exchange
from tests.shm.published import Published

warnings.simplefilter("ignore", DeprecationWarning)
folder = Path(sys.argv[1])


def in_a_child(work):
    if not (pid := os.fork()):
        signal.alarm(30)
        work()
        sys.exit()
    assert os.waitpid(pid, 0)[1] == 0


def refused():
    global feed
    assert not feed.alive
    reads = feed.books, feed.channels, feed.instruments, feed.news, feed.wait
    for read in (*reads, lambda: feed.book("PETR4"), lambda: list(feed.events())):
        with pytest.raises(fh.UsageError, match="before a fork"):
            read()
    feed.close()
    del feed, reads, read
    gc.collect()


def connects_anew():
    with fh.connect(exchange.file, channel="051") as own:
        assert own.alive and own.channels()[0].id == "051"


with Exchange(folder) as exchange:
    feed = fh.connect(exchange.file, channel="051", settings=QUICK)
    catch_up(feed, exchange)
    in_a_child(refused)
    in_a_child(lambda: None)
    in_a_child(connects_anew)
    child = multiprocessing.get_context("fork").Process(target=refused)
    child.start()
    child.join()
    assert child.exitcode == 0
    exchange.run(0.1)
    catch_up(feed, exchange)
    assert feed.channels()[0].lost == 0
    assert differences(feed.books(), exchange.simulator.channels["051"].truth()) == []
    feed.close()

spool = Spool(memory=0)
events = np.zeros(3, EVENT)
events["size"] = 1, 2, 3
spool.append(events)


def reads_on():
    assert attached.book("PETR4").bids[0].size == 100
    assert list(spool.batch(0)["size"]) == [1, 2, 3]


with Published(folder / "b3") as story, Recorder(folder / "tape", story.engine) as recorder:
    story.open_market()
    attached = fh.attach(folder / "b3")
    in_a_child(reads_on)
    reads_on()
    story.update(bid("10.59", 7, 9))
    story.beat()
    assert (attached.book("PETR4").stale, attached.book("PETR4").bids[0].size) == (False, 7)
    with pytest.raises(fh.UsageError, match="already has a writer"):
        Published(folder / "b3")
assert [path.stat().st_size for path in (folder / "tape").iterdir()] == [recorder.written_bytes]
print("done")
"""


def test_a_child_is_refused_a_connected_feed_and_leaves_its_parent_alone(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, tmp_path],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (done.returncode, done.stdout) == (0, "done\n"), done.stderr
    assert "Traceback" not in done.stderr
    assert "leaked" not in done.stderr
