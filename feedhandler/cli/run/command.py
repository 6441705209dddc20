"""``feedhandler run``: the handler as a background process."""

import logging
import threading
import time
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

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
from feedhandler.cli.logs import Layout, log_to_stderr
from feedhandler.cli.run import systemd
from feedhandler.cli.run.server import serve_metrics
from feedhandler.engine.engine import Engine
from feedhandler.engine.inputs import load_inputs
from feedhandler.engine.log_relay import flush_log, relayed_logging
from feedhandler.engine.recording import Recorder
from feedhandler.engine.runner import Live
from feedhandler.shm import ShmWriter
from feedhandler.sources.multicast import RECEIVE_BUFFER
from feedhandler.support.text import printable
from recovery.settings import Settings

logger = logging.getLogger(__name__)

_BEAT = 0.1
_BEAT_LIFE = 1.5
_MIB = 1 << 20
_POSITIVE = click.IntRange(min=1)


@dataclass(frozen=True)
class _Options:
    channels: Path
    templates: Path | None
    channel_ids: tuple[str, ...]
    symbols: tuple[str, ...]
    interface: str | None
    shm: str | None
    shm_levels: int
    shm_instruments: int
    shm_events: int
    shm_group: str | None
    record: Path | None
    rotate_size: int
    rotate_time: float
    zstd: bool
    metrics: int | None
    metrics_host: str
    log_format: Layout
    cpu: int | None
    busy_poll: bool
    receive_buffer: int
    audit: float | None
    settings: Settings
    form: str


@click.command(context_settings={"show_default": True})
@click.argument("channels", metavar="CHANNELS.xml", type=PATH)
@templates_option
@channel_option
@click.option("--symbol", "symbols", multiple=True, help="Follow only these: PETR4, 'WIN*'...")
@click.option("--interface", metavar="NAME|IP", help="Join on this one, whatever the file says.")
@click.option("--shm", metavar="NAME", help="Publish books and events to shared memory.")
@click.option("--shm-levels", default=10, type=_POSITIVE, help="Price levels a side.")
@click.option("--shm-instruments", default=1 << 15, type=_POSITIVE, help="Room in the directory.")
@click.option("--shm-events", default=1 << 18, type=_POSITIVE, help="Room in the ring.")
@click.option("--shm-group", metavar="GROUP", help="Let this Unix group read it too.")
@click.option("--record", metavar="DIR", type=PATH, help="Record all that is received.")
@click.option("--rotate-size", default=1024, type=_POSITIVE, help="MiB in a recorded file.")
@click.option("--rotate-time", default=3600.0, type=click.FloatRange(0.1), help="Its seconds.")
@click.option("--zstd", is_flag=True, help="Compress the recording.")
@click.option(
    "--metrics", metavar="PORT", type=click.IntRange(1, 65535), help="Serve /metrics, /health."
)
@click.option("--metrics-host", default="127.0.0.1", help="The address to serve them on.")
@click.option("--log-format", type=click.Choice(["text", "json"]), default="text")
@click.option("--cpu", type=click.IntRange(min=0), help="Pin the receiving thread to this CPU.")
@click.option("--busy-poll", is_flag=True, help="Spin instead of sleeping. It takes a whole CPU.")
@click.option(
    "--receive-buffer",
    default=RECEIVE_BUFFER // _MIB,
    type=click.IntRange(1, 1023),
    help="MiB a socket.",
)
@click.option(
    "--audit",
    metavar="MINUTES",
    type=float,
    help="Compare the books with B3's snapshots this often, and not only after a doubt.",
)
@settings_option
@format_option
def run(**given: Any) -> None:
    """Keep live books until SIGINT or SIGTERM, then print the final state."""
    options = _Options(**given)
    settings = _with_audit(options.settings, options.audit)
    log_to_stderr(logging.INFO, options.log_format)
    with stop_on_signal() as stop:
        config, templates = load_inputs(options.channels, options.templates, options.channel_ids)
        symbols = [pattern.upper() for pattern in options.symbols]
        engine = Engine.live(config, templates, settings, symbols)
        with ExitStack() as stack:
            stack.callback(flush_log)
            stack.enter_context(relayed_logging())
            process = _Process(engine, options, stack)
            process.run_until(stop)
        process.live.check()
        print_state(process.live.health(), engine.books(), options.form)


def _with_audit(settings: Settings, minutes: float | None) -> Settings:
    try:
        return settings if minutes is None else replace(settings, audit=minutes)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--audit") from None


class _Process:
    """The feed and its outputs. The stack closes them, the feed first."""

    def __init__(self, engine: Engine, options: _Options, stack: ExitStack) -> None:
        self._shm: ShmWriter | None = None
        self._recorder: Recorder | None = None
        self._beaten = time.monotonic()
        self._stalled = False
        if options.shm is not None:
            writer = ShmWriter(
                options.shm,
                engine,
                levels=options.shm_levels,
                instruments=options.shm_instruments,
                events=options.shm_events,
                group=options.shm_group,
            )
            self._shm = stack.enter_context(writer)
        if options.record is not None:
            recorder = Recorder(
                options.record,
                engine,
                rotate_bytes=options.rotate_size * _MIB,
                rotate_seconds=options.rotate_time,
                compress=options.zstd,
            )
            self._recorder = stack.enter_context(recorder)
        self.live = Live(
            engine,
            options.interface,
            cpu=options.cpu,
            busy_poll=options.busy_poll,
            receive_buffer=options.receive_buffer * _MIB,
        )
        stack.callback(self._beat)
        stack.callback(self.live.stop)
        if options.metrics is not None:
            address = options.metrics_host, options.metrics
            stack.enter_context(serve_metrics(*address, self.live, self._recorder, self._trouble))

    def run_until(self, stop: threading.Event) -> None:
        self._beat()
        logger.info("listening to channels %s", ", ".join(self.live.engine.channels))
        systemd.notify("READY=1")
        reporter = systemd.Reporter()
        # Not stop.wait(): a signal that came while it held the event's lock would deadlock.
        while not self.live.stopped.is_set() and not stop.is_set():
            self._watch_feed()
            wait = reporter.report(time.monotonic(), self._status(), well=not self._stalled)
            time.sleep(min(_BEAT, wait))
            if self._shm:
                self._shm.keep_name()
            self._beat()
        systemd.notify("STOPPING=1")
        logger.info("stopping")

    def _trouble(self) -> str | None:
        """What keeps readers from the books, apart from the state of the channels."""
        if not self.live.keeping_up():
            return "the feed has stopped" if self.live.stopped.is_set() else "the feed has stalled"
        if self._shm and time.monotonic() - self._beaten >= _BEAT_LIFE:
            return "the heartbeat in shared memory has stalled"
        return self._shm.trouble if self._shm else None

    def _status(self) -> str:
        channels = self.live.engine.channels.items()
        states = ", ".join(f"{name} {each.machine.state.name.lower()}" for name, each in channels)
        return printable(self._trouble() or states)

    def _watch_feed(self) -> None:
        stalled = not self.live.keeping_up()
        if stalled and not self._stalled and not self.live.stopped.is_set():
            logger.error("The feed has stalled. Every book is stale until it goes on.")
        elif self._stalled and not stalled:
            logger.warning("The feed is going on again.")
        self._stalled = stalled

    def _beat(self) -> None:
        if self._shm:
            self._shm.beat(self.live.health(), self.live.pulse)
        if self._recorder:
            self._recorder.check()
        self._beaten = time.monotonic()
