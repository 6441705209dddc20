"""The ``feedhandler`` command."""

import sys
from typing import Any

import click

from feedhandler.cli.check.command import check
from feedhandler.cli.decode import decode
from feedhandler.cli.demo import demo
from feedhandler.cli.export import export
from feedhandler.cli.history.command import history
from feedhandler.cli.logs import log_to_stderr
from feedhandler.cli.output import guarded_output
from feedhandler.cli.replay import replay
from feedhandler.cli.run.command import run
from feedhandler.cli.simulate import simulate
from feedhandler.cli.trade import trade
from feedhandler.cli.watch.command import watch
from feedhandler.support.errors import FeedHandlerError
from feedhandler.support.text import printable


class _Commands(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        with guarded_output():
            return super().main(*arguments, **options)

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
    commands=[check, decode, demo, export, history, replay, run, simulate, trade, watch],
)
@click.version_option(package_name="b3-feedhandler")
def main() -> None:
    """Exact order books from B3's UMDF FIX/FAST market data, live or captured."""
    log_to_stderr()
