"""``feedhandler export``: captures to folders of Parquet or CSV."""

import logging
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Literal, get_args

import click

from feedhandler.cli.common import (
    PATH,
    channel_option,
    guessed_channels_option,
    settings_option,
    templates_option,
)
from feedhandler.engine.engine import Engine
from feedhandler.engine.misfit import require_traffic
from feedhandler.research.columns import Prices
from feedhandler.research.drafting.inputs import inputs_for
from feedhandler.research.drafting.streams import quietly
from feedhandler.research.export.export import Export
from feedhandler.research.export.folder import claim
from feedhandler.research.export.model import TABLES, Options
from feedhandler.research.export.runners import runner, warning_once
from feedhandler.sources.capture import Capture
from feedhandler.sources.files import expand
from feedhandler.support.errors import DataError
from feedhandler.support.extras import require
from feedhandler.support.paths import matching
from feedhandler.support.text import printable
from recovery.settings import Settings

logger = logging.getLogger(__name__)


@click.command(context_settings={"show_default": True})
@click.argument("captures", metavar="CAPTURE|DIR...", type=PATH, nargs=-1, required=True)
@guessed_channels_option
@templates_option
@click.option("--out", type=PATH, metavar="DIR", required=True, help="Gets a folder a table.")
@channel_option
@click.option(
    "--table", "tables", type=click.Choice(TABLES), multiple=True, help="Only this. Repeatable."
)
@click.option("--format", "form", type=click.Choice(["parquet", "csv"]), default="parquet")
@click.option("--levels", type=click.IntRange(1, 1000), default=10, help="Of the depth table.")
@click.option(
    "--prices",
    type=click.Choice(get_args(Prices)),
    default="float",
    help="Decimal is exact, and so is fixed: integers of 1e-9.",
)
@click.option("--jobs", type=click.IntRange(min=1), default=1, help="Local processes.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@settings_option
def export(
    captures: tuple[Path, ...],
    channels: Path | None,
    templates: Path | None,
    out: Path,
    channel_ids: tuple[str, ...],
    tables: tuple[str, ...],
    form: Literal["parquet", "csv"],
    levels: int,
    prices: Prices,
    jobs: int,
    scheduler: str | None,
    settings: Settings,
) -> None:
    """Write tables from captures, as DIR/TABLE/date=YYYY-MM-DD/channel=ID/part.parquet.

    A rerun skips what is finished. A bad capture does not stop the others, and gives status 1.
    """
    if scheduler and jobs > 1:
        raise click.UsageError("Give --jobs or --scheduler: a cluster has its own workers.")
    require("pyarrow")
    paths = matching(captures)
    inputs = inputs_for(paths if channels else _sound(paths), channels, templates, channel_ids)
    config, loaded = inputs.config, inputs.templates
    resolved = replace(loaded, source=str(Path(loaded.source).resolve())) if loaded else None
    channel_file = str(Path(config.source).absolute()) if channels else config
    options = Options(channel_file, resolved, settings, form, levels, prices)
    with claim(out.resolve()) as folder, runner(jobs, scheduler) as workers, warning_once():
        job = Export(folder, workers, options, config.channels, _tell)
        report = job.run(paths, list(dict.fromkeys(tables or TABLES)))
    if not (report.exported or report.problems):
        with Capture(paths) as capture:
            require_traffic(Engine(config, loaded), capture)
    if not (report.exported or report.skipped or report.problems):
        logger.warning("The captures hold nothing for the chosen channels of %s.", config.source)
    click.echo(
        f"{report.exported} exported, {report.skipped} already done, "
        f"{report.empty} with no data, {len(report.problems)} failed"
    )
    if report.problems:
        raise SystemExit(1)


def _sound(paths: list[Path]) -> list[Path]:
    """The captures to guess the channels from. The export itself tells of the others."""
    sound = []
    with quietly():
        for path in paths:
            with suppress(DataError):
                for file in expand([path]):
                    with suppress(DataError), Capture([file]) as capture:
                        capture.fill()
                        sound.append(file)
    return sound or paths


def _tell(line: str) -> None:
    click.echo(printable(line), err=True)
