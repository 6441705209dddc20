"""Every command with a pipe for its capture, and with an output that can't be written."""

import gzip
import json
import os
import subprocess
import sys
import threading
from contextlib import redirect_stdout

import pytest
from click.testing import CliRunner

from feedhandler.cli import main
from feedhandler.simulator import TEMPLATES
from tests.answers import mismatches
from tests.sources.packets import START, pcap
from tests.sources.test_files import b3

DAY = pcap([(START + number, b3(number)) for number in range(1, 6)], link=101)


def invoke(*arguments, piped=None):
    return CliRunner().invoke(main, list(map(str, arguments)), piped, catch_exceptions=False)


@pytest.fixture
def files(tmp_path):
    (tmp_path / "day").write_bytes(DAY)
    (tmp_path / "channels.xml").write_text(invoke("check", tmp_path / "day", "--draft").stdout)
    return ["--channels", tmp_path / "channels.xml", "--templates", TEMPLATES]


def fifo(path, content):
    os.mkfifo(path)
    threading.Thread(target=path.write_bytes, args=[content], daemon=True).start()
    return path


def test_replay_takes_a_pipe(tmp_path, files):
    options = [*files, "--format", "json", "--until", "23:00"]
    expected = invoke("replay", tmp_path / "day", *options)
    assert expected.exit_code == 0
    assert invoke("replay", "-", *options, piped=DAY).stdout == expected.stdout
    assert invoke("replay", fifo(tmp_path / "pipe", DAY), *options).stdout == expected.stdout


def test_export_says_why_it_takes_no_pipe(tmp_path, files):
    reader, writer = os.pipe()
    with open(reader), open(writer, "w"):
        for pipe in ("-", f"/dev/fd/{reader}"):
            result = invoke("export", pipe, *files, "--out", tmp_path / "out", piped=DAY)
            assert (result.exit_code, "so it takes no pipe" in result.stderr) == (1, True)


def test_check_says_what_a_pipe_costs(tmp_path):
    result = invoke("check", "-", "--templates", TEMPLATES, piped=DAY)
    assert "239.255.0.1" in result.stdout
    assert "a pipe gives only one" in result.stdout
    result = invoke("check", fifo(tmp_path / "pipe", DAY))
    assert (result.exit_code, "feedhandler check -" in result.stderr) == (1, True)


needs_full = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")


@needs_full
@pytest.mark.parametrize("command", ["decode", "replay", "check", "--help"])
@pytest.mark.parametrize("closed", [False, True])
def test_output_that_cannot_be_written_is_one_message(tmp_path, files, capsys, command, closed):
    options = {"decode": files[2:], "replay": files}.get(command, [])
    with (
        open("/dev/full", "w") as full,
        redirect_stdout(None if closed else full),
        pytest.raises(SystemExit, match="1"),
    ):
        main(list(map(str, [command, tmp_path / "day", *options])))
    [message] = [line for line in capsys.readouterr().err.splitlines() if "WARNING" not in line]
    assert message.startswith("Error: standard output")


@needs_full
def test_nothing_more_is_said_at_exit(tmp_path, files):
    command = [sys.executable, "-m", "feedhandler", "decode", tmp_path / "day", *files[2:]]
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    with open("/dev/full", "w") as full:
        result = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, env=buffered)
    [message] = result.stderr.splitlines()
    assert (result.returncode, b"No space left on device" in message) == (1, True)


def books_of(faults, capture, piped=None, more=()):
    templates = faults.parent / "b3" / "templates" / "templates-PUMA-5.1.19.xml"
    options = ["--channels", faults / "channels.xml", "--templates", templates, "--format", "json"]
    result = invoke("replay", capture, *options, *more, piped=piped)
    return [each["instruments"] for each in json.loads(result.stdout)["channels"]], result.stderr


def test_a_day_in_lz4_in_erspan_and_joined_ends_as_the_plain_one(shared_data):
    faults = shared_data / "faults"
    expected = books_of(faults, faults / "monday.pcap.gz")
    answer = json.loads((faults / "monday.json").read_text())["channels"]
    assert not mismatches(expected[0], [each["instruments"] for each in answer])
    mixed = b"".join(each.read_bytes() for each in sorted(faults.glob("lz4/*")))
    assert books_of(faults, "-", mixed) == expected
    joined = b"".join(
        gzip.decompress(each.read_bytes()) for each in sorted(faults.glob("halves/*"))
    )
    assert books_of(faults, "-", joined) == expected
    assert books_of(faults, faults / "lz4") == expected
    assert books_of(faults, faults / "erspan.pcap.gz") == expected


@pytest.mark.parametrize(
    ("until", "stale"), [("10:00:02", False), ("11:00", True), ("2100-01-01", True)]
)
def test_books_are_stale_long_after_the_captures_end(shared_data, until, stale):
    faults = shared_data / "faults"
    [books], _ = books_of(faults, faults / "monday.pcap.gz", more=["--until", until])
    assert [book["stale"] for book in books] == [stale] * 4


def test_feed_b_serves_for_a_datagram_damaged_on_a(shared_data):
    faults = shared_data / "faults"
    books, log = books_of(faults, faults / "spec" / "bad-udp-checksum.pcap.gz")
    assert ("4321" in str(books), "4193" in str(books)) == (True, False)
    assert "packet 577: the UDP checksum is wrong" in log
