from collections import Counter

import pytest

from tests.trading.simulation.day import Day


@pytest.mark.parametrize(("protocol", "own"), [("binary", "short_pages"), ("fix", "gaps filled")])
def test_the_promise_holds_through_faults_and_crashes(protocol, own):
    totals = Counter()
    for seed in range(300):
        try:
            totals.update(Day(seed, protocol=protocol).play())
        except Exception as error:
            options = f"--protocol {protocol} --seed {seed}"
            error.add_note(f"For a trace: python -m tests.trading.simulation {options}")
            raise
    for place in ("journal", "wire"):
        for when in ("before", "within", "after"):
            assert totals[f"killed {when} a write to the {place}"]
    for name in ("fills", "busts", "failover", "lose_request", own, "retransmit_refused"):
        assert totals[name]
