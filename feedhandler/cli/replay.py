"""``feedhandler replay``: the books at the end of a capture."""

import logging
from pathlib import Path

import click

from feedhandler.cli.common import (
    PATH,
    channel_option,
    format_option,
    guessed_channels_option,
    print_state,
    settings_option,
    templates_option,
)
from feedhandler.engine.engine import Engine
from feedhandler.engine.replay import replay_to_books
from feedhandler.research.drafting.inputs import inputs_for
from feedhandler.sources.capture import Capture
from feedhandler.support.paths import matching
from feedhandler.support.times import local, parse_time
from recovery.settings import Settings

logger = logging.getLogger(__name__)


@click.command()
@click.argument("captures", metavar="CAPTURE|DIR...", type=PATH, nargs=-1, required=True)
@guessed_channels_option
@templates_option
@channel_option
@click.option("--until", metavar="TIME", help="Stop here, such as 10:30 (São Paulo time).")
@settings_option
@format_option
def replay(
    captures: tuple[Path, ...],
    channels: Path | None,
    templates: Path | None,
    channel_ids: tuple[str, ...],
    until: str | None,
    settings: Settings,
    form: str,
) -> None:
    """Build the books from captures, merged by time, and print the final state.

    A folder that `run --record` wrote gives the books that the live run had.
    """
    paths = matching(captures)
    inputs = inputs_for(paths, channels, templates, channel_ids)
    engine = Engine(inputs.config, inputs.templates, settings)
    with Capture(paths) as capture:
        capture.fill()
        first = capture.next_time() or 0
        end = None if until is None else parse_time(until, first)
        replay_to_books(engine, capture, until)
    if end is not None and end > engine.core.now:
        engine.advance(end)  # past the capture's end nothing proves the books
    health = [channel.health() for channel in engine.channels.values()]
    if end is not None and end < first:
        logger.warning(
            "--until is before the capture begins, at %s São Paulo time.",
            f"{local(first):%F %T.%f}",
        )
    elif not any(channel.messages or channel.last_seq for channel in health):
        logger.warning(
            "No incremental message of the channels in %s was applied.", inputs.config.source
        )
    for channel in health:
        if channel.stale_books:
            cause = "" if channel.snapshot_datagrams else " The capture has no snapshots for it."
            logger.warning(
                "channel %s: %d books are stale.%s", channel.id, channel.stale_books, cause
            )
    print_state(health, engine.books(), form)
