"""Past a limit comes a clear refusal, and the channel goes on."""

import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

import feedhandler as fh
from feedhandler import _core
from feedhandler.fast.messages import MessageDecoder
from feedhandler.fast.templates import load_templates
from feedhandler.support.xmlfile import MAX_BYTES
from tests.harness import LOST, PETR4, VALE3, Story, bid, trade

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("case", "refusal"),
    [
        ("endless_chunks", "limit message_bytes"),
        ("unfinished_messages", ""),
        ("group_of_four_billion", "limit group_entries"),
        ("snapshots_that_are_never_reached", ""),
    ],
)
def test_hostile_traffic_stays_under_a_cap_on_memory_and_time(case, refusal):
    command = [sys.executable, "-m", "tests.engine.limits_cases", case]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert (result.returncode, result.stdout) == (0, "False 1\n"), result.stderr
    assert refusal in result.stderr


@pytest.mark.parametrize(("limit", "value"), [("message_bytes", 300), ("group_entries", 20)])
def test_message_past_a_lowered_limit_is_lost_and_the_limit_is_named(limit, value, caplog):
    story = Story(settings=fh.Settings(**{limit: value})).start()
    story.update(*(bid("10", 100, order_id) for order_id in range(1, 60)))
    assert (story.orders(), story.health().malformed) == ([], 2)
    assert f"limit {limit}" in caplog.text


def test_instrument_past_the_limit_gets_no_book_but_its_trades_come(caplog):
    story = Story(settings=fh.Settings(instruments=1)).start()
    story.update(trade("60", 100, 1, of=VALE3))
    assert [book.security_id for book in story.engine.books()] == [PETR4]
    assert story.events(fh.Action.TRADE)["flags"] & fh.Flag.STALE
    assert "--set instruments=" in caplog.text


def test_size_that_would_overflow_its_level_makes_the_book_stale():
    story = Story().start()
    story.update(bid("10", 2**62, 1), bid("10", 2**62, 2))
    assert story.book().stale_reason is fh.StaleReason.BAD_SIZE


def test_snapshots_past_their_limit_are_dropped_and_a_later_one_serves():
    story = Story(settings=fh.Settings(snapshot_entries=1)).start()
    story.update(bid("10", 100, 1), bid("9", 100, 2), on=LOST)
    story.heartbeat()
    story.snapshot(bid("10", 100, 1), bid("9", 100, 2))
    story.wait(1)
    assert story.book().stale
    story.snapshot(bid("10", 100, 1), bid("9", 100, 2))
    assert not story.book().stale


def decoder_of(tmp_path, body):
    path = tmp_path / "templates.xml"
    path.write_text(f'<templates><template id="1" name="t">{body}</template></templates>')
    return MessageDecoder(load_templates(path), _core.DecoderLimits())


def test_references_without_end_are_refused(tmp_path):
    with pytest.raises(fh.DataError, match="limit nesting"):
        decoder_of(tmp_path, "<templateRef/>").line(b"\xc0\x81" * 100_000)


def stop_bits(number, size):
    groups = [number >> 7 * shift & 0x7F for shift in reversed(range(size))]
    return bytes([*groups[:-1], groups[-1] | 0x80])


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("operator", ["", "<copy/>", "<delta/>", '<default value="0"/>'])
@pytest.mark.parametrize(
    ("kind", "lowest", "highest"),
    [
        ("uInt32", 0, 2**32 - 1),
        ("int32", -(2**31), 2**31 - 1),
        ("uInt64", 0, 2**64 - 1),
        ("int64", -(2**63), 2**63 - 1),
    ],
)
def test_integer_past_its_type_is_an_error_and_never_wraps(
    tmp_path, operator, kind, lowest, highest
):
    decoder = decoder_of(tmp_path, f'<{kind} name="n" id="1">{operator}</{kind}>')
    size = 5 if "32" in kind else 10
    for edge, beyond in ((lowest, lowest - 1), (highest, highest + 1)):
        assert decoder.line(b"\xe0\x81" + stop_bits(edge, size)) == f"1={edge}"
        with pytest.raises(fh.DataError, match="overflows"):
            decoder.line(b"\xe0\x81" + stop_bits(beyond, size))


def test_limit_on_xml_size_can_be_raised(tmp_path, monkeypatch):
    monkeypatch.setenv("FEEDHANDLER_XML_SCALE", "2")
    decoder = decoder_of(tmp_path, '<uInt32 name="n" id="1"/>' + " " * MAX_BYTES)
    assert decoder.line(b"\xc0\x81\x85") == "1=5"


def test_every_setting_is_documented():
    page = (ROOT / "docs" / "settings.md").read_text()
    assert [each.name for each in fields(fh.Settings) if f"`{each.name}`" not in page] == []
