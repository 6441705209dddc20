"""The ``feedhandler`` command."""

import sys
from importlib import import_module
from typing import Any

import click

from feedhandler.cli.logs import log_to_stderr
from feedhandler.cli.output import guarded_output
from feedhandler.support.errors import FeedHandlerError
from feedhandler.support.text import printable

# Each command's module, and the start of its help, so that listing the commands loads none.
_COMMANDS = {
    "check": (
        "check.command",
        "Say whether the streams and replayers of a channel file answer, and if not, why.",
    ),
    "decode": (
        "decode",
        "Print every message of a capture, or of a file of frames, as a line of text.",
    ),
    "demo": (
        "demo",
        "Join a simulated B3 channel, mend a gap, check the books, and fill an order.",
    ),
    "export": (
        "export",
        "Write tables from captures, as DIR/TABLE/date=YYYY-MM-DD/channel=ID/part.parquet.",
    ),
    "history": (
        "history.command",
        "Fetch this week's messages from the Historical Replayer, for decode and replay to read.",
    ),
    "replay": (
        "replay",
        "Build the books from captures, merged by time, and print the final state.",
    ),
    "run": ("run.command", "Keep live books until SIGINT or SIGTERM, then print the final state."),
    "simulate": (
        "simulate",
        "Publish a simulated B3 market on multicast, or write it to a capture.",
    ),
    "trade": ("trade", "Send orders: one JSON request a line in, one JSON event a line out."),
    "watch": (
        "watch.command",
        "Show the channels, books and trades that `run --shm NAME` publishes. Ctrl-C ends it.",
    ),
}


def load_command(name: str) -> click.Command:
    command: click.Command = getattr(import_module(f"{__name__}.{_COMMANDS[name][0]}"), name)
    return command


class _Commands(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        with guarded_output():
            return super().main(*arguments, **options)

    def resolve_command(
        self, context: click.Context, arguments: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, _, rest = super().resolve_command(context, arguments)
        return name, load_command(name) if name else None, rest

    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except FeedHandlerError as error:
            lines = map(printable, str(error).split("\n"))
            raise click.ClickException("\n".join(lines)) from None
        finally:
            sys.stdout.flush()  # at exit a failure would be a traceback


@click.group(
    cls=_Commands,
    commands=[click.Command(name, help=summary) for name, (_, summary) in _COMMANDS.items()],
)
@click.version_option(package_name="b3-feedhandler")
def main() -> None:
    """Exact order books from B3's UMDF FIX/FAST market data, live or captured."""
    log_to_stderr()
