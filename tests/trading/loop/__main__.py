"""Runs many seeds and counts what happened, or one with a trace."""

import argparse
import logging
import sys
import time
from collections import Counter
from multiprocessing import Pool

from tests.trading.loop.day import Day


def outcome(seed):
    logging.disable()
    try:
        return Day(seed).play(), None
    except Exception as error:
        return Counter(), f"seed {seed}: {type(error).__name__}: {error}"


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.trading.loop", description=__doc__)
    parser.add_argument("--seeds", type=int, default=100, help="how many")
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--seed", type=int, help="run this one alone, with a trace")
    options = parser.parse_args()
    if options.seed is not None:
        print(dict(Day(options.seed, print).play()))
        return 0
    began, totals, failed = time.monotonic(), Counter(), 0
    seeds = range(options.first, options.first + options.seeds)
    with Pool(options.jobs) as pool:
        for counts, failure in pool.imap(outcome, seeds, 25):
            totals.update(counts)
            if failure:
                failed += 1
                print(failure, flush=True)
    for name, count in sorted(totals.items()):
        print(f"{count:>10,}  {name}")
    print(f"{len(seeds):,} seeds, {failed:,} failed, in {time.monotonic() - began:.0f} s")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
