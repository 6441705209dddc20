"""``feedhandler check``: whether this host can receive the feed, or what a capture holds."""

import json
import logging
import os
import sys
from collections.abc import Sequence
from pathlib import Path

import click
from rich.console import Console, Group

from feedhandler.cli.check.contents import draft_text, read_contents, read_through
from feedhandler.cli.check.findings import HEARTBEAT_SECONDS, diagnose
from feedhandler.cli.check.report import finding_lines, report_json, report_lines, report_tables
from feedhandler.cli.check.summary import summary_json, summary_parts
from feedhandler.cli.check.survey import survey
from feedhandler.cli.common import PATH, channel_option, format_option, templates_option
from feedhandler.cli.logs import log_to_stderr
from feedhandler.engine.inputs import load_inputs
from feedhandler.fast.templates import load_templates
from feedhandler.support.errors import ConfigError
from feedhandler.support.xmlfile import starts_as_xml


@click.command()
@click.argument("files", metavar="CHANNELS.xml|CAPTURE...", type=PATH, nargs=-1, required=True)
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
@click.option("--draft", is_flag=True, help="Print a channel file for the capture.")
@format_option
def check(
    files: tuple[Path, ...],
    templates: Path | None,
    channel_ids: tuple[str, ...],
    interface: str | None,
    duration: float,
    draft: bool,
    form: str,
) -> None:
    """Say whether the streams and replayers of a channel file answer, and if not, why.

    Given a capture, in one file or several, say what it holds instead. It exits with 1 if
    something is wrong.
    """
    file = files[0]
    if draft or len(files) > 1 or _is_capture(file):
        if channel_ids or interface:
            raise click.UsageError("--channel and --interface go with a channel file only.")
        _check_capture(files, templates, draft, form)
        return
    log_to_stderr(logging.ERROR)  # the report says all that the warnings would
    try:
        config, loaded = load_inputs(file, templates, channel_ids)
    except ConfigError as error:
        if not (os.path.exists(file) and file.is_fifo()):
            raise
        raise ConfigError(
            f"{error}\nA pipe can be read only once, so this one was taken for a channel file. "
            "Pipe a capture to `feedhandler check -`."
        ) from None
    click.echo(f"Listening for up to {duration:g} s.", err=True)
    seen = survey(config, loaded, interface, duration)
    findings = diagnose(seen, loaded)
    if form == "json":
        click.echo(json.dumps(report_json(seen, findings)))
    else:
        console = _console()
        console.print(report_tables(seen))
        for line in report_lines(findings, loaded is not None):
            console.print(line, soft_wrap=True)  # unbroken, so that a command can be copied
    if any(finding.problem for finding in findings):
        sys.exit(1)


def _is_capture(file: Path) -> bool:
    """A pipe can't be read twice, so any but standard input is taken for a channel file."""
    try:
        return str(file) == "-" or file.is_dir() or (file.is_file() and not starts_as_xml(file))
    except OSError:
        return False  # reading it as a channel file gives the cause


def _check_capture(
    files: Sequence[Path], template_file: Path | None, draft: bool, form: str
) -> None:
    templates = load_templates(template_file) if template_file else None
    contents = read_contents(files, templates)
    if draft:
        click.echo(draft_text(contents), nl=False)
        for line in finding_lines(contents.findings):
            click.echo(line.plain, err=True)
    elif form == "json":
        click.echo(json.dumps(summary_json(contents, read_through(contents, templates))))
    else:
        _console().print(Group(*summary_parts(contents, read_through(contents, templates))))
    if any(finding.problem for finding in contents.findings):
        sys.exit(1)


def _console() -> Console:
    console = Console()
    if not console.is_terminal:
        console.width = 200  # a pipe has no width to wrap at
    return console
