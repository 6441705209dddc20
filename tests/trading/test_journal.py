"""The journal: torn, damaged, full, another's, and as the first release wrote it."""

import json
import shutil
from datetime import date
from pathlib import Path
from zlib import crc32

import pytest

from feedhandler.support.errors import ConfigError, DataError
from feedhandler.trading.errors import Refused
from feedhandler.trading.journal import Journal, JournalFile
from feedhandler.trading.ledger import Holding, Ledger
from tests.trading.rig import OWNER, Disk, ready

FIXTURE = Path(__file__).with_name("journal-v1.journal")
DAY = date(2024, 4, 30)


def opened(data, owner=OWNER):
    disk = Disk(data)
    return Ledger(Journal(disk, owner)), disk


@pytest.fixture(scope="module")
def lines():
    return bytes(ready().buy("a").run().disk.data).splitlines(keepends=True)


def test_a_last_line_that_is_torn_at_any_length_is_dropped(lines):
    for count, line in enumerate(lines):
        before = b"".join(lines[:count])
        for length in range(len(line)):
            assert opened(before + line[:length])[1].data == (before or lines[0])


@pytest.mark.parametrize("zeros", [(0, 20), (20, 1000), (20, 532)])
def test_a_last_line_with_sectors_that_a_power_cut_lost_is_dropped(lines, zeros):
    line, before = bytearray(lines[-1][:-1].ljust(700) + b"\n"), b"".join(lines[:-1])
    line[slice(*zeros)] = bytes(zeros[1] - zeros[0])
    assert opened(before + line)[1].data == before


@pytest.mark.parametrize("harm", [lambda byte: byte ^ 1, lambda _: 0, lambda _: 10, lambda _: 255])
def test_damage_to_any_byte_names_its_line_and_changes_nothing(lines, harm):
    whole, start = b"".join(lines), 0
    for number, line in enumerate(lines, 1):
        for at in range(start, start + len(line)):
            disk = Disk(whole)
            disk.data[at] = harm(whole[at])
            if disk.data != whole:
                with pytest.raises(DataError, match=f"day.journal, line {number}, byte {start:,}:"):
                    Ledger(Journal(disk, OWNER))
                assert len(disk.data) == len(whole)
        start += len(line)


def test_with_a_full_disk_nothing_is_sent_even_once_there_is_room_again():
    rig = ready().buy("a").run()
    before, rig.disk.is_full = bytes(rig.disk.data), True
    with pytest.raises(Refused, match=r"day\.journal can't be written: No space left"):
        rig.buy("b")
    rig.disk.is_full = False
    with pytest.raises(Refused, match="can't be written"):
        rig.buy("c")
    rig.carry_out()
    assert (rig.disk.data, len(rig.run(30).gateway.received)) == (before, 1)
    assert rig.start().run().buy("b").run().state("b") == "working"


def test_a_report_that_cannot_be_journalled_is_not_shown_and_comes_after_a_restart():
    rig = ready().buy("a").run()
    rig.disk.is_full = True
    rig.exchange.fill(rig.theirs("a"))
    assert rig.run().state("a") == "unknown"
    assert not any(each.fill for each in rig.reports)
    rig.disk.is_full = False
    assert rig.start().run().state("a") == "filled"


def test_another_sessions_journal_is_refused(lines):
    with pytest.raises(ConfigError, match=r"is the journal of .*100000001.* is now .*5"):
        opened(b"".join(lines), OWNER | {"session": 5})


def test_a_later_version_is_refused(lines):
    head = json.dumps(json.loads(lines[0][9:]) | {"version": 2}).encode() + b"\n"
    with pytest.raises(DataError, match=r"version 2.*Upgrade"):
        opened(b"%08x\t%s" % (crc32(head), head))


def test_a_file_that_is_no_journal_is_left_alone():
    with pytest.raises(DataError, match="line 1, byte 0"):
        opened(b"my notes")


@pytest.mark.parametrize("durable", [False, True])
def test_one_holder_at_a_time_whatever_the_day(tmp_path, durable):
    first = JournalFile(tmp_path, "main", DAY, durable)
    for day in (DAY, date(2024, 5, 1)):
        with pytest.raises(ConfigError, match="Another process holds"):
            JournalFile(tmp_path, "main", day, durable)
    JournalFile(tmp_path, "other", DAY, durable).close()
    first.close()
    JournalFile(tmp_path, "main", DAY, durable).close()


def test_a_journal_of_version_1_still_opens(tmp_path):
    shutil.copy(FIXTURE, tmp_path / f"main-{DAY}.journal")
    journal = Journal(JournalFile(tmp_path, "main", DAY, False), OWNER)
    ledger = Ledger(journal)
    journal.close()
    assert [(row.id, row.state, row.terms["size"], row.filled) for row in ledger.rows()] == [
        ("partly", "working", 300, 40),
        ("busted", "filled", 100, 0),
        ("cancelled", "cancelled", 100, 0),
        ("cross", "filled", 100, 100),
        ("late", "unknown", 100, 0),
        ("sent", "pending", 100, 0),
    ]
    assert [each.bust for each in ledger.trades()] == [False, False, True, False, False]
    assert ledger.holdings == {7: Holding(size=40, buying=460, selling=0, unknown=1)}
    assert (ledger.numbers.next_out, ledger.awaited_at_start) == (9, ["late", "sent"])


@pytest.mark.parametrize(
    ("old", "new"),
    [(b"working", b"wormy"), (b'"size"', b'"sise"'), (b'"10.00"', b'"ten"'), (b"\t2 2", b"\t0 2")],
)
def test_a_line_with_a_right_checksum_and_no_sense_is_damage_too(lines, old, new):
    before, body = b"".join(lines[:-1]), lines[-1][9:].replace(old, new)
    with pytest.raises(DataError, match=f"byte {len(before):,}: the journal is damaged"):
        list(opened(before + b"%08x\t%s" % (crc32(body), body))[0].rows())
