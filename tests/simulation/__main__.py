"""Runs any number of seeds, or repeats one with a trace."""

import logging
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from enum import Enum

import click

from tests.simulation.day import Day
from tests.simulation.referee import Broken, Undecidable

_PROGRESS_EVERY = 1000


class Verdict(Enum):
    PASSED = "passed"
    UNDECIDABLE = "undecidable, after a reset that the feed did not show"
    FAILED = "failed"


def judge(seed, trace=None):
    """The verdict, and a line that tells it."""
    logging.disable(logging.WARNING)  # Every seed loses messages, and says so.
    day = Day(seed, trace)
    if trace:
        trace(day.schedule)
    try:
        day.run()
    except (Broken, Undecidable) as error:
        verdict = Verdict.FAILED if isinstance(error, Broken) else Verdict.UNDECIDABLE
        return verdict, f"seed {seed} {verdict.value}: {error}"
    except Exception as error:
        error.add_note(f"In seed {seed}.")
        raise
    return Verdict.PASSED, f"seed {seed} passed"


@click.command(context_settings={"show_default": True})
@click.option("--seeds", default=300, type=click.IntRange(min=1), help="How many to run.")
@click.option("--first", default=0, help="The first of them.")
@click.option("--jobs", default=1, type=click.IntRange(min=1), help="Processes.")
@click.option("--seed", type=int, help="Repeat only this one, with a trace.")
def main(seeds, first, jobs, seed):
    """Runs the engine against the simulator under random faults. Exits 1 if a seed fails."""
    if seed is not None:
        verdict, line = judge(seed, click.echo)
        click.echo(line)
        sys.exit(verdict is Verdict.FAILED)
    began, tally = time.monotonic(), Counter()
    with ProcessPoolExecutor(jobs) as pool:
        results = pool.map(judge, range(first, first + seeds), chunksize=10)
        for done, (verdict, line) in enumerate(results, 1):
            tally[verdict] += 1
            if verdict is not Verdict.PASSED:
                click.echo(line)
            if done % _PROGRESS_EVERY == 0 or done == seeds:
                counts = ", ".join(f"{tally[each]:,} {each.name.lower()}" for each in Verdict)
                click.echo(f"{done:,} seeds in {time.monotonic() - began:.0f} s: {counts}")
    if tally[Verdict.FAILED]:
        sys.exit("Repeat one with --seed.")


if __name__ == "__main__":
    main()
