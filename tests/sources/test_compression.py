"""A compressed stream is whole or is called damaged, and a file that is left out is named."""

import bz2
import gzip
import io
import lzma
import os
import tarfile

import lz4.frame
import pytest
import zstandard

from feedhandler.sources.capture import Capture, survey_capture
from feedhandler.support.errors import DataError
from tests.sources.packets import START, ethernet, ip, pcap, read, udp
from tests.sources.test_capture import CLEAN, PACKETS
from tests.sources.test_files import PLAIN, zipped

every_compressor = pytest.mark.parametrize(
    "compress",
    [gzip.compress, zstandard.compress, lzma.compress, bz2.compress, lz4.frame.compress],
    ids=["gzip", "zstd", "xz", "bzip2", "lz4"],
)


@every_compressor
def test_a_member_cut_anywhere_is_damage(tmp_path, compress):
    second = compress(pcap(PACKETS[:1])[24:])
    for size in range(1, len(second)):
        (tmp_path / "day").write_bytes(compress(PLAIN) + second[:size])
        [seen], [message] = read(tmp_path / "day")
        assert seen.samples[:5] == CLEAN[0].samples
        assert "damaged or cut short" in message


@every_compressor
def test_a_member_whose_start_is_damaged_is_not_the_end(tmp_path, compress):
    (tmp_path / "day").write_bytes(compress(PLAIN) + b"?" + compress(PLAIN)[1:])
    seen, [message] = read(tmp_path / "day")
    assert (seen, "damaged" in message) == (CLEAN, True)


@every_compressor
@pytest.mark.parametrize("first", [gzip.compress, zstandard.compress], ids=["gzip", "zstd"])
def test_members_of_different_kinds_are_read_end_to_end(tmp_path, first, compress):
    (tmp_path / "day").write_bytes(first(pcap(PACKETS[:2])) + compress(pcap(PACKETS[2:])))
    assert read(tmp_path / "day") == (CLEAN, [])


def test_a_gzip_member_with_a_wrong_sum_is_read_and_called_damaged(tmp_path):
    packed = gzip.compress(PLAIN)
    (tmp_path / "day").write_bytes(packed[:-8] + bytes(4) + packed[-4:])
    seen, [message] = read(tmp_path / "day")
    assert (seen, "damaged" in message) == (CLEAN, True)


def test_zips_joined_end_to_end_are_not_taken_for_the_last(tmp_path):
    (tmp_path / "day").write_bytes(zipped({"a.pcap": PLAIN}) + zipped({"b.pcap": PLAIN}))
    with pytest.raises(DataError, match="several zips joined"):
        read(tmp_path / "day")


@every_compressor
def test_much_from_little_and_padding_after_it(tmp_path, compress):
    content = pcap([(START, ethernet(ip(udp(bytes(1400)))))] * 1600)
    (tmp_path / "day").write_bytes(compress(content) + bytes(512))
    [seen], faults = read(tmp_path / "day")
    assert (seen.datagrams, faults) == (1600, [])


def with_window(power):
    return b"\x28\xb5\x2f\xfd\0%c%b%b" % (power - 10 << 3, last_raw_block(len(PLAIN)), PLAIN)


def last_raw_block(size):
    return (size << 3 | 1).to_bytes(3, "little")


def test_a_long_zstd_window_is_read_up_to_the_limit(tmp_path):
    (tmp_path / "day").write_bytes(b"\x50\x2a\x4d\x18\2\0\0\0ab" + with_window(31))
    assert read(tmp_path / "day") == (CLEAN, [])
    (tmp_path / "day").write_bytes(with_window(32))
    with pytest.raises(DataError, match="window is over 2 GiB"):
        read(tmp_path / "day")


def tarred():
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("day.pcap"), io.BytesIO())
    return content.getvalue()


LEFT_OUT = {
    "old.tgz": (tarred(), "a tar archive. Unpack it"),
    "2.pcap.7z": (b"7z\xbc\xaf\x27\x1c" + bytes(30), "a 7z archive. Unpack it"),
    "sun": (b"snoop\0\0\0" + bytes(30), "Convert it with editcap"),
    "3.pcap.br": (b"anything else", "Unpack or convert"),
    "4.pcap": (b"", "empty"),
    ".5.pcap": (PLAIN, "hidden. Rename it"),
    "torn": (gzip.compress(PLAIN)[:11], "unreadable"),
}


@pytest.mark.parametrize("place", ["", "day.zip"])
def test_each_file_that_is_left_out_is_named_with_what_to_do(tmp_path, caplog, place):
    files = {"1.pcap": PLAIN, ".DS_Store": b"x"} | {name: LEFT_OUT[name][0] for name in LEFT_OUT}
    for name, content in ({place: zipped(files)} if place else files).items():
        (tmp_path / name).write_bytes(content)
    with Capture([tmp_path]) as capture:
        assert survey_capture(capture) == CLEAN
    assert caplog.messages == capture.notices
    assert len(capture.notices) == len(LEFT_OUT)
    for name, (_, advice) in LEFT_OUT.items():
        assert any(f": {name} is left out" in each and advice in each for each in capture.notices)


def test_what_is_no_file_in_a_folder_is_named(tmp_path):
    (tmp_path / "1.pcap").write_bytes(PLAIN)
    (tmp_path / "a").mkdir()
    (tmp_path / "b").symlink_to("gone")
    os.mkfifo(tmp_path / "c")
    with Capture([tmp_path]) as capture:
        folder, link, pipe = capture.notices
    assert "a is left out, as it is a folder" in folder
    assert "b is left out, as it is a link to nothing" in link
    assert "c is left out, as it is a pipe" in pipe


def test_an_archive_named_by_itself_is_an_error_that_says_what_to_do(tmp_path):
    (tmp_path / "day").write_bytes(tarred())
    with pytest.raises(DataError, match=r"is a tar archive\. Unpack it first"):
        read(tmp_path / "day")
