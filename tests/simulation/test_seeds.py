"""A few hundred seeds. ``python -m tests.simulation`` runs any number, or repeats one."""

from collections import Counter

import pytest

from feedhandler.config import Encoding
from tests.simulation.day import Day
from tests.simulation.referee import Broken

SEEDS = {Encoding.FAST: 250, Encoding.SBE: 150}
HARD_SEEDS = (
    *(731, 1777, 2045, 3176, 4090, 4256, 4671, 4778, 5219, 5289, 5326, 5981, 8910, 10446, 14412),
    *(15809, 102603, 104035, 104170, 105151, 106566, 107599, 313603, 316281, 324791, 325271),
)
COUNTERS = ("lost", "sequence_resets", "channel_resets", "restored", "proved", "checked")


@pytest.mark.parametrize("encoding", Encoding)
def test_no_seed_breaks_the_promise(encoding):
    seen, seeds = Counter(), SEEDS[encoding]
    for seed in range(seeds):
        day = Day(seed, encoding=encoding)
        try:
            outcome = day.run()
        except Broken as broken:
            command = f"python -m tests.simulation --encoding {encoding.value} --seed {seed}"
            pytest.fail(f"{broken}\nRepeat it: {command}")
        else:
            seen.update({name: getattr(outcome.health, name) for name in COUNTERS})
            seen["checks"] += outcome.checks
            seen["unseen"] += bool(outcome.unseen)
            seen["aggressors"] += day.referee.aggressors
    assert seen["unseen"] <= seeds // 100
    assert seen["aggressors"] > seeds
    # The schedules must keep reaching every kind of recovery, with valid books to check.
    assert all(seen[name] > 30 for name in COUNTERS), seen
    assert seen["checks"] > 30 * seeds


@pytest.mark.parametrize("seed", HARD_SEEDS)
def test_nor_does_a_day_on_which_several_rare_faults_meet(seed):
    assert Day(seed).run().checks


@pytest.mark.parametrize("encoding", Encoding)
def test_a_seed_repeats_exactly(encoding):
    first, second = [], []
    Day(3, first.append, encoding).run()
    Day(3, second.append, encoding).run()
    assert first == second
    assert len(first) > 100


@pytest.mark.parametrize("seed", [6958, 7600, 8128, 8457, 10950, 12492, 32206, 42535, 46319])
def test_nor_does_such_a_binary_day(seed):
    assert Day(seed, encoding=Encoding.SBE).run().checks
