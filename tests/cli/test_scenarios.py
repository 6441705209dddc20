import json

import pytest
from click.testing import CliRunner

from feedhandler.cli import main
from tests.answers import mismatches

DAYS = [
    "late_join",
    "price_depth",
    "top_of_book",
    "positional_orders",
    "auction",
    "feeds_a_and_b",
    "gap_then_snapshots",
    "gap_without_snapshots",
    "sequence_reset",
    "book_and_channel_reset",
]


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("day", DAYS)
def test_replay_gives_the_days_answer(shared_data, day):
    folder = shared_data / "scenarios"
    answer = json.loads((folder / f"{day}.json").read_text())
    arguments = [
        *("replay", folder / f"{day}.pcap.gz", "--format", "json"),
        *("--channels", folder / "channels.xml"),
        *("--templates", shared_data / "b3" / "templates" / answer["templates"]),
    ]

    result = CliRunner().invoke(main, map(str, arguments), catch_exceptions=False)

    assert result.exit_code == 0
    assert mismatches(json.loads(result.stdout)["channels"], answer["channels"]) == []
    any_stale = any(each["stale"] for each in answer["channels"][0]["instruments"])
    assert ("are stale" in result.stderr) == any_stale
