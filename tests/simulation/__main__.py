"""Runs any number of seeds, or repeats one with a trace."""

import logging
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import click

from tests.simulation.day import Day
from tests.simulation.referee import Broken

_PROGRESS_EVERY = 1000


def failure_of(seed, trace=None):
    logging.disable(logging.WARNING)  # Every seed loses messages, and says so.
    day = Day(seed, trace)
    if trace:
        trace(day.schedule)
    try:
        day.run()
    except Broken as broken:
        return f"seed {seed}: {'BLIND ' * day.referee.hearing.blind}{broken}"
    except Exception as error:
        error.add_note(f"In seed {seed}.")
        raise
    return None


@click.command(context_settings={"show_default": True})
@click.option("--seeds", default=300, type=click.IntRange(min=1), help="How many to run.")
@click.option("--first", default=0, help="The first of them.")
@click.option("--jobs", default=1, type=click.IntRange(min=1), help="Processes.")
@click.option("--seed", type=int, help="Repeat only this one, with a trace.")
def main(seeds, first, jobs, seed):
    """Runs the engine against the simulator under random faults. Exits 1 if a seed fails."""
    if seed is not None:
        failure = failure_of(seed, click.echo)
        click.echo(failure or f"seed {seed} passed")
        sys.exit(bool(failure))
    began, failed = time.monotonic(), 0
    with ProcessPoolExecutor(jobs) as pool:
        results = pool.map(failure_of, range(first, first + seeds), chunksize=10)
        for done, failure in enumerate(results, 1):
            if failure:
                failed += 1
                click.echo(failure)
            if done % _PROGRESS_EVERY == 0 or done == seeds:
                click.echo(f"{done:,} seeds, {failed} failed, {time.monotonic() - began:.0f} s")
    if failed:
        sys.exit("Repeat one with --seed.")


if __name__ == "__main__":
    main()
