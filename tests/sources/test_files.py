"""Compression, zips, folders and pipes, all known by content."""

import bz2
import gzip
import io
import lzma
import os
import resource
import threading
import zipfile

import lz4.frame
import pytest
import zstandard
from click.testing import CliRunner

from feedhandler.cli import main
from feedhandler.fast.framing import HEADER
from feedhandler.simulator import TEMPLATES
from feedhandler.support.errors import DataError
from tests.cli.test_commands import heartbeat
from tests.sources.packets import START, ethernet, ip, pcap, read, udp
from tests.sources.test_capture import CLEAN, PACKETS

PLAIN = pcap(PACKETS)


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def in_two_parts(compress):
    return compress(PLAIN[:5]) + compress(PLAIN[5:])


FORMS = {
    "plain": PLAIN,
    "gzip": in_two_parts(gzip.compress),
    "zstd": in_two_parts(zstandard.compress),
    "lz4": in_two_parts(lz4.frame.compress),
    "xz": in_two_parts(lzma.compress),
    "bzip2": in_two_parts(bz2.compress),
    "gzip twice": gzip.compress(gzip.compress(PLAIN)),
    "zip": zipped(
        {
            "day/": b"",
            "day/a.pcap": pcap(PACKETS[1::2]),
            "day/feed b": gzip.compress(pcap(PACKETS[::2])),
            "day/README.txt": b"Captured on Monday",
            "__MACOSX/day/._a.pcap": b"\0\5\x16\7",
        }
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_is_known_by_content_alone_or_in_a_folder(tmp_path, form):
    (tmp_path / "pregão 1.dat").write_bytes(FORMS[form])
    (tmp_path / "notes.gz").write_bytes(gzip.compress(b"not a capture"))
    (tmp_path / "report.xlsx").write_bytes(zipped({"sheet.xml": b"<sheet/>"}))
    assert read(tmp_path / "pregão 1.dat") == read(tmp_path) == (CLEAN, [])


@pytest.mark.parametrize("form", FORMS)
def test_a_pipe_that_gives_a_byte_at_a_time(tmp_path, form):
    def drip():
        with (tmp_path / "pipe").open("wb", buffering=0) as pipe:
            for byte in FORMS[form]:
                pipe.write(bytes([byte]))

    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=drip, daemon=True).start()
    assert read(tmp_path / "pipe") == (CLEAN, [])


@pytest.mark.parametrize("form", FORMS)
def test_standard_input(monkeypatch, form):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(FORMS[form])))
    assert read("-") == (CLEAN, [])


@pytest.mark.parametrize("form", FORMS)
def test_a_download_that_broke_off_is_never_taken_for_whole(tmp_path, form):
    (tmp_path / "day").write_bytes(FORMS[form][:-50])
    try:
        _, [message] = read(tmp_path / "day")
    except DataError as error:
        message = str(error)
    assert message.startswith(str(tmp_path / "day"))


def test_a_zip_of_no_captures_is_an_error(tmp_path):
    (tmp_path / "day.zip").write_bytes(zipped({"a.txt": b"text"}))
    with pytest.raises(DataError, match="holds no captures"):
        read(tmp_path / "day.zip")


def test_more_files_than_descriptors_are_merged_by_time(tmp_path):
    for number in range(100):
        times = (99 - number, 199 - number)
        packets = [(START + time, ethernet(ip(udp(bytes([time]))))) for time in times]
        (tmp_path / f"{number:03}.pcap").write_bytes(pcap(packets))
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    with open(os.devnull) as lowest_free:
        resource.setrlimit(resource.RLIMIT_NOFILE, (lowest_free.fileno() + 20, limits[1]))
    try:
        [seen], _ = read(tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert b"".join(seen.samples) == bytes(range(200))


def decode(*packets, cut=0):
    content = pcap([(START, packet) for packet in packets], link=101)
    arguments = ["decode", "-", "--templates", str(TEMPLATES)]
    return CliRunner().invoke(
        main, arguments, content[: len(content) - cut], catch_exceptions=False
    )


def b3(sequence):
    message = heartbeat(sequence)
    return ip(udp(HEADER.pack(sequence, 1, 1, len(message)) + message))


MDNS = ip(udp(bytes(5) + b"\1" + bytes(6) + b"\5local\0", port=5353), "224.0.0.251")


def test_decode_passes_over_other_traffic_and_a_cut_last_packet():
    result = decode(MDNS, b3(1), MDNS, b3(2), b3(3), cut=4)
    assert (result.exit_code, result.stdout) == (0, decode(b3(1), b3(2)).stdout)
    assert len(result.stdout.splitlines()) == 2
    assert "cut short" in result.stderr


def test_decode_reports_bad_framing_on_a_b3_stream_even_at_its_start():
    result = decode(ip(udp(b"bad")), MDNS, b3(1), ip(udp(b"bad")))
    assert result.exit_code == 1
    assert [f"packet {number}:" in result.stderr for number in (1, 2, 4)] == [True, False, True]


def test_decode_says_when_all_traffic_is_other():
    assert "no B3 messages. Its datagrams go to 224.0.0.251:5353 (1)." in decode(MDNS).stderr
