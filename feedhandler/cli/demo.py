"""``feedhandler demo``: a simulated exchange and a handler, over loopback multicast."""

import logging
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import click
from rich.console import Console, Group, RenderableType
from rich.live import Live as Screen

from feedhandler.cli.common import stop_on_signal
from feedhandler.cli.logs import log_to_stderr
from feedhandler.cli.terminal import books_table, channels_table, ladder_table
from feedhandler.config import Encoding
from feedhandler.engine.engine import Engine
from feedhandler.engine.runner import Live
from feedhandler.live.feed import Feed
from feedhandler.simulator import (
    Options,
    Publisher,
    SimulatedChannel,
    Simulator,
    binary_config,
    default_config,
)
from feedhandler.simulator.compare import differences
from feedhandler.simulator.replayer.server import ReplayerServer

logger = logging.getLogger(__name__)

_HEAD_START = 0.3
_DROPPED = 25
_LADDER_LEVELS = 5
_EVENTS_KEPT = 1024
_MOST_LOOKS = 30


@click.command()
@click.option("--duration", default=10.0, show_default=True, type=click.FloatRange(min=0))
@click.option(
    "--encoding",
    default=Encoding.FAST.value,
    show_default=True,
    type=click.Choice([each.value for each in Encoding]),
    help="FIX/FAST, or sbe for Binary UMDF.",
)
def demo(duration: float, encoding: str) -> None:
    """Join a simulated B3 channel, mend a gap, check the books, and fill an order."""
    log_to_stderr(logging.INFO)
    console = Console()
    is_binary = Encoding(encoding) is Encoding.SBE
    unit = "packets" if is_binary else "messages"
    config = (binary_config if is_binary else default_config)(free_ports=True).select("051")
    options = Options(instruments=8, rate=500, start_ns=time.time_ns())
    simulator = Simulator(config, options=options)
    simulated = simulator.channels["051"]
    engine = Engine.live(config, simulator.templates)
    console.print("A simulated B3 channel is trading on loopback multicast. Joining it now.")
    replayers = ReplayerServer(simulator) if config.replayers else nullcontext()
    with stop_on_signal() as stop, replayers, Publisher(simulator) as publisher:
        publisher.run(_HEAD_START)
        with Feed(engine, None, _EVENTS_KEPT) as feed:
            live = feed._live
            with ThreadPoolExecutor(1) as pool:
                exchange = pool.submit(_trade, publisher, simulated, duration, unit, stop)
                with Screen(_picture(live), console=console, auto_refresh=False) as screen:
                    while not exchange.done():
                        time.sleep(0.2)
                        screen.update(_picture(live), refresh=True)
                    _catch_up(live, simulated, publisher)
                    screen.update(_picture(live))
                exchange.result()
            _check_books(console, live, simulated, is_binary)
            if not stop.is_set():
                # Only a command that sends orders loads the code that can.
                from feedhandler.cli.demo_order import show_an_order

                session = default_config(free_ports=True).session("binary")
                plain = Console(highlight=False, soft_wrap=True)
                show_an_order(plain, session, simulator, publisher, feed, stop)


def _catch_up(live: Live, simulated: SimulatedChannel, publisher: Publisher) -> None:
    """On a busy machine the handler may be a moment behind."""
    for _ in range(_MOST_LOOKS):
        if not differences(live.engine.books(), simulated.truth()):
            return
        publisher.quiet(0.1)


def _check_books(
    console: Console, live: Live, simulated: SimulatedChannel, is_binary: bool
) -> None:
    live.check()
    unit = "packets" if is_binary else "messages"
    books = live.engine.books()
    if found := differences(books, simulated.truth()):
        raise click.ClickException(f"The books differ from the simulator's: {'; '.join(found)}.")
    (health,) = live.health()
    cure = (
        "the books were stale until RptSeq or a snapshot proved them"
        if is_binary
        else f"the replayer resent {health.replayed}"
    )
    console.print(
        f"\nBoth feeds lost {health.replayed + health.lost} {unit}, and {cure}.\n"
        f"All {len(books)} books match the simulator's true books exactly, "
        f"order by order, after {health.messages:,} {unit}.",
        style="bold green",
        highlight=False,
        soft_wrap=True,
    )


def _trade(
    publisher: Publisher,
    channel: SimulatedChannel,
    duration: float,
    unit: str,
    stop: threading.Event,
) -> None:
    publisher.run(duration / 2, stop)
    logger.info("the simulator drops its next %d %s on both feeds", _DROPPED, unit)
    channel.drop(channel.last_seq + 1, channel.last_seq + _DROPPED)
    publisher.run(duration / 2, stop)
    publisher.finish()
    publisher.finish()  # in a very short run, the handler has only now begun to listen for loops


def _picture(live: Live) -> RenderableType:
    books = live.engine.books()
    ladders = [ladder_table(book, _LADDER_LEVELS) for book in books[:1]]
    return Group(channels_table(live.health()), "", books_table(books), "", *ladders)
