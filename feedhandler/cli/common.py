"""Options and output that several commands share."""

import json
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import get_type_hints

import click
from rich.console import Console

from books.book import Book
from feedhandler.cli.json_state import state_json
from feedhandler.cli.terminal import books_table, channels_table
from feedhandler.engine.health import ChannelHealth
from recovery.settings import Settings

PATH = click.Path(path_type=Path, readable=False)

guessed_channels_option = click.option(
    "--channels", type=PATH, help="The channel file. With none, the channels are guessed."
)
templates_option = click.option(
    "--templates", type=PATH, help="B3's template file, unless the channel file names it."
)
channel_option = click.option(
    "--channel", "channel_ids", metavar="ID", multiple=True, help="Only this channel. Repeatable."
)


def _settings(context: click.Context, option: click.Parameter, pairs: Sequence[str]) -> Settings:
    kinds = get_type_hints(Settings)
    chosen = {}
    try:
        for pair in pairs:
            name, _, value = pair.partition("=")
            name = name.replace("-", "_")
            if name not in kinds:
                raise ValueError(f"there is no setting {name!r}. Choose from {', '.join(kinds)}.")
            chosen[name] = kinds[name](value)
        return Settings(**chosen)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


settings_option = click.option(
    "--set",
    "settings",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_settings,
    help="Change a wait or a limit, such as silence=90. Repeatable.",
)
format_option = click.option(
    "--format",
    "form",
    type=click.Choice(["table", "json"]),
    default="table",
    show_default=True,
    help="How the state is printed.",
)


def print_state(channels: Sequence[ChannelHealth], books: Sequence[Book], form: str) -> None:
    if form == "json":
        click.echo(json.dumps(state_json(channels, books)))
        return
    console = Console()
    if not console.is_terminal:
        console.width = 200  # a pipe has no width to wrap at
    console.print(channels_table(channels), "", books_table(books))


@contextmanager
def stop_on_signal() -> Iterator[threading.Event]:
    """An event that SIGINT or SIGTERM sets."""
    stop = threading.Event()
    numbers = (signal.SIGINT, signal.SIGTERM)
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
