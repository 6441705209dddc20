"""Runs any number of seeds, or repeats one with a trace."""

import logging
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import click

from feedhandler.config import Encoding
from tests.simulation.day import Day
from tests.simulation.referee import Broken

_PROGRESS_EVERY = 1000


def judge(seed, trace=None, encoding=Encoding.FAST):
    """What to count the seed under, and a line that tells it."""
    logging.disable(logging.WARNING)  # Every seed loses messages, and says so.
    day = Day(seed, trace, encoding)
    if trace:
        trace(day.schedule)
    try:
        unseen = day.run().unseen
    except Broken as error:
        return ["failed"], f"seed {seed} failed: {error}"
    except Exception as error:
        error.add_note(f"In seed {seed}.")
        raise
    return ["passed", *unseen], "; ".join([f"seed {seed} passed", *sorted(unseen)])


@click.command(context_settings={"show_default": True})
@click.option("--seeds", default=300, type=click.IntRange(min=1), help="How many to run.")
@click.option("--first", default=0, help="The first of them.")
@click.option("--jobs", default=1, type=click.IntRange(min=1), help="Processes.")
@click.option("--seed", type=int, help="Repeat only this one, with a trace.")
@click.option("--encoding", default="fast", type=click.Choice([each.value for each in Encoding]))
def main(seeds, first, jobs, seed, encoding):
    """Runs the engine against the simulator under random faults. Exits 1 if a seed fails."""
    run = partial(judge, encoding=Encoding(encoding))
    if seed is not None:
        kinds, line = run(seed, click.echo)
        click.echo(line)
        sys.exit("failed" in kinds)
    began, tally = time.monotonic(), Counter(passed=0, failed=0)
    with ProcessPoolExecutor(jobs) as pool:
        results = pool.map(run, range(first, first + seeds), chunksize=10)
        for done, (kinds, line) in enumerate(results, 1):
            tally.update(kinds)
            if kinds != ["passed"]:
                click.echo(line)
            if done % _PROGRESS_EVERY == 0 or done == seeds:
                counts = ", ".join(f"{count:,} {kind}" for kind, count in tally.items())
                click.echo(f"{done:,} seeds in {time.monotonic() - began:.0f} s: {counts}")
    if tally["failed"]:
        sys.exit("Repeat one with --seed.")


if __name__ == "__main__":
    main()
