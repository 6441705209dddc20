from feedhandler.research.export.model import Source
from feedhandler.research.export.plan import plan, survey
from feedhandler.simulator import Options
from tests.engine.recording.runs import add_bids, recorded
from tests.harness import CHANNEL
from tests.research.export.exports import DAY


def capture(name, first, last, run=None):
    """Hours are from 10:00 in São Paulo."""
    first, last = (Options().start_ns + int(hour * DAY / 24) for hour in (first, last))
    return Source(name, 0, 0, first, last, run, ("051",) if run else ())


def groups(*sources, channel="051"):
    return [unit.paths for unit in plan(sources, channel)[0]]


def test_hours_stay_together_and_days_run_apart():
    sources = capture("c", 24, 25), capture("b", 3, 4), capture("a", 0, 1)
    assert groups(*sources) == [["a", "b"], ["c"]]


def test_a_capture_that_never_stops_is_still_cut_into_days():
    hours = [capture(str(hour), hour + 0.5, hour + 1.499) for hour in range(48)]
    assert len(groups(*hours)) == 3


def test_a_run_is_one_unit_of_its_own_channels():
    sources = capture("a", 0, 1, "x"), capture("b", 24, 25, "x"), capture("c", 26, 27, "y")
    assert groups(*sources) == [["a", "b"], ["c"]]
    assert groups(*sources, channel="151") == []


def test_the_second_of_two_runs_at_one_time_is_left_out():
    units, (problem,) = plan([capture("a", 0, 2, "x"), capture("b", 1, 3, "y")], "051")
    assert [unit.paths for unit in units] == [["a"]]
    assert "would repeat its rows" in problem


def test_the_files_of_two_recorded_runs_are_told_apart(tmp_path):
    for after in (0, 100):
        with recorded(tmp_path, after, rotate_bytes=1) as story:
            add_bids(story, 3)
            story.finish()
    sources = [survey(str(path)) for path in tmp_path.iterdir()]
    first, second = groups(*sources, channel=CHANNEL)
    assert len(first) + len(second) == len(sources)
