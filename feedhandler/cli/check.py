"""``feedhandler check``: whether this host can receive the feed."""

import json
import logging
import sys
from pathlib import Path

import click
from rich.console import Console

from feedhandler.cli.common import PATH, channel_option, format_option, templates_option
from feedhandler.cli.logs import log_to_stderr
from feedhandler.diagnosis.findings import HEARTBEAT_SECONDS, diagnose
from feedhandler.diagnosis.report import report_json, report_lines, report_tables
from feedhandler.diagnosis.survey import survey
from feedhandler.engine.inputs import load_inputs


@click.command()
@click.argument("file", type=PATH)
@templates_option
@channel_option
@click.option("--interface", metavar="NAME|IP", help="Join on this one, whatever the file says.")
@click.option(
    "--duration",
    metavar="SECONDS",
    type=click.FloatRange(min=0, min_open=True),
    default=1.5 * HEARTBEAT_SECONDS,
    show_default=True,
    help="The longest wait. The check ends sooner once everything has answered.",
)
@format_option
def check(
    file: Path,
    templates: Path | None,
    channel_ids: tuple[str, ...],
    interface: str | None,
    duration: float,
    form: str,
) -> None:
    """Say whether the streams and replayers of a channel file answer, and if not, why.

    It exits with 1 if something is wrong.
    """
    log_to_stderr(logging.ERROR)  # the report says all that the warnings would
    config, loaded = load_inputs(file, templates, channel_ids)
    click.echo(f"Listening for up to {duration:g} s.", err=True)
    seen = survey(config, loaded, interface, duration)
    findings = diagnose(seen, loaded)
    if form == "json":
        click.echo(json.dumps(report_json(seen, findings)))
    else:
        console = Console()
        if not console.is_terminal:
            console.width = 200  # a pipe has no width to wrap at
        console.print(report_tables(seen))
        for line in report_lines(findings):
            console.print(line, soft_wrap=True)  # unbroken, so that a command can be copied
    if any(finding.problem for finding in findings):
        sys.exit(1)
