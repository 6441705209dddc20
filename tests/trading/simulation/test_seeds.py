from collections import Counter

from tests.trading.simulation.day import Day


def test_the_promise_holds_through_faults_and_crashes():
    totals = Counter()
    for seed in range(300):
        try:
            totals.update(Day(seed).play())
        except Exception as error:
            error.add_note(f"For a trace: python -m tests.trading.simulation --seed {seed}")
            raise
    for place in ("journal", "wire"):
        for when in ("before", "within", "after"):
            assert totals[f"killed {when} a write to the {place}"]
    for name in ("fills", "busts", "failover", "lose_request", "short_pages", "retransmit_refused"):
        assert totals[name]
