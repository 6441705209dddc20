"""``feedhandler watch``: a live view of what ``run --shm`` publishes."""

import json
import time
from contextlib import closing

import click
from rich.console import Console
from rich.live import Live

from feedhandler.cli.common import format_option, stop_on_signal
from feedhandler.cli.json_state import state_json
from feedhandler.cli.watch.screen import Screen
from feedhandler.cli.watch.watcher import Watcher
from feedhandler.support.errors import FeedHandlerError, UsageError

_FRAME_SECONDS = 0.25
_JSON_LEVELS = 10


@click.command()
@click.argument("name")
@click.argument("symbols", metavar="[SYMBOL]...", nargs=-1)
@click.option("--once", is_flag=True, help="Print the state and exit: 1 if the publisher is dead.")
@format_option
def watch(name: str, symbols: tuple[str, ...], once: bool, form: str) -> None:
    """Show the channels, books and trades that `run --shm NAME` publishes. Ctrl-C ends it.

    Each SYMBOL gets a ladder. With none, it shows as many books as fit.
    """
    console = Console()
    if not once and form == "json":
        raise click.UsageError("--format json prints one state. Add --once.")
    with closing(Watcher(name, symbols)) as watcher:
        if once:
            _print_once(watcher, console, form)
        elif console.is_terminal and not console.is_dumb_terminal:
            _show(watcher, console)
        else:
            raise click.UsageError("The live view needs a terminal. Add --once for a pipe.")


def _print_once(watcher: Watcher, console: Console, form: str) -> None:
    if form == "table" or watcher.symbols:
        watcher.refresh()
    feed = watcher.feed
    if watcher.unknown and feed.alive:
        raise UsageError("\n".join(watcher.unknown))
    if form == "json":
        books = watcher.chosen_books() if watcher.symbols else feed.books()
        books.sort(key=lambda book: book.security_id)
        click.echo(json.dumps(state_json(feed.channels(), books, _JSON_LEVELS)))
    else:
        if not console.is_terminal:
            console.width = 200  # a pipe has no width to wrap at
        console.print(Screen(watcher, console).frame())
    if not feed.alive:
        raise FeedHandlerError(
            f"The publisher of {watcher.name!r} is dead, so every book is stale. "
            f"Start it again: feedhandler run CHANNELS.xml --shm {watcher.name}"
        )


def _show(watcher: Watcher, console: Console) -> None:
    screen = Screen(watcher, console)
    with stop_on_signal() as stop, Live(console=console, screen=True, auto_refresh=False) as live:
        while not stop.is_set():
            watcher.refresh()
            live.update(screen.frame(console.height), refresh=True)
            time.sleep(_FRAME_SECONDS)
