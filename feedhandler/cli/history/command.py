"""``feedhandler history``: past messages from the Historical Replayer, into a capture."""

import sys
from pathlib import Path

import click
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from feedhandler.cli.common import PATH, stop_on_signal, templates_option
from feedhandler.cli.history.fetch import LARGEST_SEQUENCE, Fetch, Stopped
from feedhandler.cli.history.file import HistoryFile, shown_time
from feedhandler.config import ReplayerKind
from feedhandler.engine.inputs import load_inputs
from feedhandler.fast.messages import MessageDecoder
from feedhandler.support.errors import ConfigError, DataError, UsageError
from feedhandler.support.text import printable

_SEQUENCE = click.IntRange(1, LARGEST_SEQUENCE)
_INTERRUPTED = 130
_HOLES_SHOWN = 10


@click.command()
@click.argument("channels", metavar="CHANNELS.xml", type=PATH)
@click.option("--channel", "channel_id", metavar="ID", required=True, help="The channel to fetch.")
@click.option(
    "--from", "first", metavar="N", type=_SEQUENCE, default=1, help="The first message; default 1."
)
@click.option(
    "--to", "last", metavar="M", type=_SEQUENCE, help="The last message; default all there are."
)
@click.option("--out", metavar="FILE", type=PATH, required=True, help="The pcap file to write.")
@templates_option
@click.option(
    "--timeout",
    metavar="SECONDS",
    type=float,
    default=60.0,
    show_default=True,
    help="The wait for a logon, and for each part of an answer.",
)
@click.option(
    "--retries",
    metavar="COUNT",
    type=click.IntRange(0, 1000),
    default=5,
    show_default=True,
    help="More tries after a request that brought nothing.",
)
def history(
    channels: Path,
    channel_id: str,
    first: int,
    last: int | None,
    out: Path,
    templates: Path | None,
    timeout: float,
    retries: int,
) -> None:
    """Fetch this week's messages from the Historical Replayer, for decode and replay to read.

    After any interruption, the same command resumes. It exits with 1 if messages are missing.
    """
    if last is not None and last < first:
        raise UsageError(f"--to {last} is before --from {first}. Give the lower number to --from.")
    if not 0 < timeout <= 86_400:
        raise UsageError(f"--timeout is {timeout:g}. Give a positive number of seconds, to a day.")
    config, loaded = load_inputs(channels, templates, [channel_id])
    (channel,) = config.channels
    if loaded is None:
        raise UsageError(
            f"Channel {channel.id} is Binary UMDF, and the Historical Replayer resends only "
            "FIX/FAST. Give the FIX/FAST channel of the same instruments."
        )
    endpoints = config.endpoints(ReplayerKind.HISTORICAL)
    if not endpoints:
        raise ConfigError(
            f'{config.source} names no Historical Replayer. Add <replayer kind="historical" .../>.'
        )
    bar = Progress(
        BarColumn(),
        MofNCompleteColumn(),
        "messages",
        TimeElapsedColumn(),
        console=Console(stderr=True),
    )
    with HistoryFile(out, channel, first, last) as file, stop_on_signal() as stop:
        if file.count and file.last_sequence != last:
            _say(f"Resuming after message {file.last_sequence}.")
        total = None if last is None else last - first + 1
        task = bar.add_task("", total=total, completed=file.count)
        fetch = Fetch(
            endpoints,
            channel.appl_id or channel.id,
            MessageDecoder(loaded),
            file,
            last,
            timeout=timeout,
            retries=retries,
            stop=stop,
            on_progress=lambda: bar.update(task, completed=file.count),
        )
        try:
            with bar:
                fetch.run()
                bar.update(task, total=total or file.count or None)
        except Stopped:
            _say(f"Stopped. {_holdings(file)} Run the same command to resume.")
            sys.exit(_INTERRUPTED)
        except DataError as error:
            resume = " The same command resumes." if file.count else ""
            raise DataError(f"{error}\n{_holdings(file)}{resume}") from None
    if missing := _missing(file, last):
        raise DataError(
            f"The replayer doesn't have {missing} of channel {channel.id}. "
            f"It has only those sent so far this week.\n{_holdings(file)}"
        )
    _say(_holdings(file))


def _missing(file: HistoryFile, last: int | None) -> str:
    if last is None and not file.count:
        return f"message {file.last_sequence + 1}, or those just after it,"
    holes = [*file.holes, range(file.last_sequence + 1, (last or 0) + 1)]
    runs = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in holes if run]
    if len(runs) > _HOLES_SHOWN:
        runs[_HOLES_SHOWN:] = [f"and {len(runs) - _HOLES_SHOWN} more runs"]
    if not runs:
        return ""
    return f"message{'s' if sum(map(len, holes)) > 1 else ''} {', '.join(runs)}"


def _holdings(file: HistoryFile) -> str:
    if not file.count:
        return "Nothing was written."
    return (
        f"{file.path} holds {file.count} message{'s' if file.count > 1 else ''}, "
        f"up to number {file.last_sequence} of {shown_time(file.last_time)}."
    )


def _say(text: str) -> None:
    click.echo(printable(text), err=True)
