"""Simulated days, and the command run on them."""

import sys
import time
from pathlib import Path

import pyarrow.parquet as pq
from click.testing import CliRunner

from books.units import SECOND
from feedhandler.cli import main
from feedhandler.simulator import Options, write_capture

CHANNELS = Path(__file__).parents[3] / "channels.xml"
DAY = 86_400 * SECOND


def simulate(path, after=0, messages=300, seed=1, channels=("051",), **options):
    """The trades of a capture that starts ``after`` 10:00 on 16 November 2026."""
    options = Options(start_ns=Options().start_ns + after, mid_session=False, **options)
    simulator = write_capture(path, messages, seed=seed, options=options, channels=channels)
    return [
        (channel, trade.sequence, trade.trade_id, trade.price, trade.size, trade.buyer)
        for channel in channels
        for trade in simulator.channels[channel].trades
        if not trade.bust  # a bust is no row: it marks the trade that it undoes
    ]


def arguments(out, *more, channels=CHANNELS):
    return ["export", "--channels", str(channels), "--out", str(out), *map(str, more)]


def export(out, *more, status=0, channels=CHANNELS):
    result = CliRunner().invoke(main, arguments(out, *more, channels=channels))
    assert result.exit_code == status, (result.output, result.exception)
    return result.output


def command(out, *more):
    return [sys.executable, "-m", "feedhandler", *arguments(out, *more)]


def trades(out):
    """In the form that ``simulate`` gives, sorted."""
    rows = pq.read_table(out / "trades").to_pylist()
    return sorted(
        (
            row["channel_id"],
            row["sequence"],
            row["trade_id"],
            round(row["price"] * 10**4) * 10**5,
            row["size"],
            row["buyer"],
        )
        for row in rows
    )


def parts(out):
    return sorted(str(path.relative_to(out)) for path in out.glob("*/date=*/*/*"))


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.002)
    return found
