"""``feedhandler run``: the handler as a background process."""

import logging
import time
from pathlib import Path

import click

from feedhandler.cli.common import (
    PATH,
    channel_option,
    format_option,
    print_state,
    settings_option,
    stop_on_signal,
    templates_option,
)
from feedhandler.cli.logs import log_to_stderr
from feedhandler.engine.engine import Engine
from feedhandler.engine.inputs import load_inputs
from feedhandler.engine.live import Live
from recovery.settings import Settings

logger = logging.getLogger(__name__)


@click.command()
@click.argument("channels", metavar="CHANNELS.xml", type=PATH)
@templates_option
@channel_option
@click.option("--interface", metavar="NAME|IP", help="Join on this one, whatever the file says.")
@settings_option
@format_option
def run(
    channels: Path,
    templates: Path | None,
    channel_ids: tuple[str, ...],
    interface: str | None,
    settings: Settings,
    form: str,
) -> None:
    """Keep live books until SIGINT or SIGTERM, then print the final state."""
    log_to_stderr(logging.INFO, "text")
    with stop_on_signal() as stop:
        engine = Engine.live(*load_inputs(channels, templates, channel_ids), settings)
        live = Live(engine, interface)
        logger.info("listening to channels %s", ", ".join(engine.channels))
        # Not stop.wait(): a signal that came while it held the event's lock would deadlock.
        while not live.stopped.is_set() and not stop.is_set():
            time.sleep(0.05)
        live.stop()
        live.check()
        print_state(live.health(), engine.books(), form)
