"""``feedhandler trade``: orders from standard input, and events to standard output."""

import json
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import TYPE_CHECKING

import click

from feedhandler.cli.common import PATH, stop_on_signal
from feedhandler.live.shared_feed import attach

if TYPE_CHECKING:
    from feedhandler.trading.session import Session

_LOOK_SECONDS = 0.02


@click.command()
@click.argument("channels", type=PATH)
@click.option("--session", "name", metavar="NAME", help="Which session, if the file has several.")
@click.option("--journal", required=True, type=PATH, metavar="DIR", help="The journals' folder.")
@click.option(
    "--linger",
    default=0.0,
    type=click.FloatRange(0, 86_400),
    metavar="SECONDS",
    help="Go on printing events for so long after the last answer.",
)
@click.option(
    "--timeout",
    default=30.0,
    show_default=True,
    type=click.FloatRange(0, 86_400),
    metavar="SECONDS",
    help="After the end of input, give up on a gateway that is out of reach for so long.",
)
@click.option("--shm", metavar="NAME", help="Name and check orders by this publisher's books.")
@click.option("--durable", is_flag=True, help="Make the journal survive a power cut too.")
def trade(
    channels: Path,
    name: str | None,
    journal: Path,
    linger: float,
    timeout: float,
    shm: str | None,
    durable: bool,
) -> None:
    """Send orders: one JSON request a line in, one JSON event a line out.

    \b
    {"do": "new", "id": "a1", "symbol": "PETR4", "security_id": 100000000019,
     "segment": 80, "side": "buy", "size": 100, "price": "36.12"}
    {"do": "cancel", "id": "a1"}
    """
    # Only this command loads the code that can send an order.
    from feedhandler.trading import lines
    from feedhandler.trading.errors import SessionError
    from feedhandler.trading.session import Session, chosen

    def print_reports(quiet: float) -> None:
        with suppress(SessionError):  # it is raised last, after the final event
            for report in session.reports(quiet):
                click.echo(json.dumps(lines.event_of(report)))
                if quiet:
                    break

    def read_input() -> None:
        for line in _input_lines(lines.LONGEST):
            waiting.put(line)
        waiting.put(None)

    def make_requests() -> None:
        try:
            with suppress(SessionError):
                session._wait(lambda: session.ready, None, "the logon")
            for number, line in enumerate(iter(waiting.get, None), 1):
                while session._inbox.is_filling and not stop.wait(_LOOK_SECONDS):
                    pass
                lines.ask(session, line, number, stop.is_set())
        except Exception as error:  # the lines after it were not sent, so this is no success
            errors.append(error)
            stop.set()

    errors: list[Exception] = []
    waiting: SimpleQueue[bytes | None] = SimpleQueue()
    with stop_on_signal() as stop:
        session = Session(chosen(channels, name), journal, attach(shm) if shm else None, durable)
        try:
            reader, asker = map(_started, (read_input, make_requests))
            ending = _Ending(session, linger, timeout)
            while not stop.is_set() and not session._inbox.ended:
                print_reports(_LOOK_SECONDS)
                if not reader.is_alive() and ending.has_come(not asker.is_alive()):
                    break
        finally:
            stop.set()
            session.close(0)
        waiting.put(None)
        asker.join()
        print_reports(0)
        click.echo(
            json.dumps(lines.final_of(session._final(), session.positions, session.complete))
        )
    if failure := session._inbox.failure or next(iter(errors), None):
        raise failure
    if ending.gave_up:
        raise SessionError(
            f"The gateway has been out of reach for {timeout:g} s: "
            f"{session._desk.conversation.trouble}. Run this again to learn of your orders."
        )


def _started(work: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=work, name=f"feedhandler-{work.__name__}", daemon=True)
    thread.start()
    return thread


class _Ending:
    """Once the input has ended: the wait for every answer, and then the lingering."""

    def __init__(self, session: "Session", linger: float, timeout: float) -> None:
        self.gave_up = False
        self._session = session
        self._linger, self._timeout = linger, timeout
        self._answered_at: float | None = None
        self._ready_at: float | None = None

    def has_come(self, all_asked: bool) -> bool:
        now, session = time.monotonic(), self._session
        if session.ready or self._ready_at is None:
            self._ready_at = now
        with session._link.lock:
            is_idle = all_asked and session.ready and session._desk.idle
        if is_idle and self._answered_at is None:
            self._answered_at = now
        self.gave_up = now - self._ready_at > self._timeout
        has_lingered = self._answered_at is not None and now - self._answered_at >= self._linger
        return self.gave_up or (is_idle and has_lingered)


def _input_lines(longest: int) -> Iterator[bytes]:
    """From the descriptor itself, since a thread that holds sys.stdin's lock spoils the exit.

    Of a line that is too long, only enough is kept to show that it is.
    """
    rest = b""
    with suppress(OSError):
        while data := os.read(0, 1 << 16):
            *whole, rest = (rest + data).split(b"\n")
            rest = rest[: longest + 1]
            yield from whole
    if rest:
        yield rest
