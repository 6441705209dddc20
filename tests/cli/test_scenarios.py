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
BINARY_DAYS = [
    *(day for day in DAYS if day not in ("price_depth", "top_of_book", "sequence_reset")),
    "gap_before_heartbeats",
    "sequence_version",
    "mass_delete",
    "trade_bust",
    "later_schema",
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


@pytest.mark.parametrize("day", BINARY_DAYS)
def test_so_does_a_binary_day_with_no_templates_and_the_audit_agrees(shared_data, day):
    folder = shared_data / "binary-scenarios"
    answer = json.loads((folder / f"{day}.json").read_text())
    arguments = ["replay", folder / f"{day}.pcap.gz", "--channels", folder / "channels.xml"]

    result = CliRunner().invoke(main, map(str, [*arguments, "--format", "json"]))

    (channel,) = json.loads(result.stdout)["channels"]
    assert mismatches([channel], answer["channels"]) == []
    assert channel["audit"]["checked"] > 20
    assert channel["audit"]["wrong"] == 0
