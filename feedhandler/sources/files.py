"""Finds captures in files, folders, zips and pipes, and opens them whatever their compression."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, TypeAlias, cast

import zstandard

from feedhandler.errors import DataError

Stream: TypeAlias = io.BufferedIOBase

READ_ERRORS = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zstandard.ZstdError,
    zipfile.BadZipFile,
)
STANDARD_INPUT = Path("-")

_BUFFER_SIZE = 1 << 16
_START = 12  # bytes that tell any format
_MOST_LAYERS = 3  # of compression: a file can be made that unpacks to itself
_PCAP = re.compile(rb"\xa1\xb2(\xc3\xd4|\x3c\x4d)|(\xd4\xc3|\x4d\x3c)\xb2\xa1")
_PCAPNG = re.compile(rb"\n\r\r\n.{4}(\x1a\x2b\x3c\x4d|\x4d\x3c\x2b\x1a)", re.DOTALL)
_ZIP_MAGICS = (b"PK\x03\x04", b"PK\x05\x06")
_ZIP_ERRORS = (*READ_ERRORS, NotImplementedError, ValueError)
_ENCRYPTED = 1  # a zip member's flag
_CAPTURE_NAME = re.compile(  # tcpdump -C adds numbers
    r".+\.(p?cap|pcapng)\d*(\.(gz|zst|xz|bz2))?", re.IGNORECASE
)


def _unzstd(stream: Any) -> Any:
    return zstandard.ZstdDecompressor().stream_reader(stream, read_across_frames=True)


_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": _unzstd,  # pzstd starts with a skippable frame
    rb"\xfd7zXZ\x00": lzma.open,
    rb"BZh[1-9]": bz2.open,
}


@dataclass(frozen=True)
class Input:
    """A file, a member of a zip, or a pipe, which has no ``size`` and can be opened only once."""

    name: str
    size: int | None
    open: Callable[[], Any]

    @property
    def base_name(self) -> str:
        return PurePosixPath(self.name).name


@dataclass(frozen=True)
class Opened:
    """An input's content is ``start`` and then ``rest``. ``stored`` is what they come from."""

    start: bytes
    rest: Stream
    stored: Stream


def expand(paths: Iterable[Path]) -> Iterator[Path]:
    """The paths, with each folder replaced by the captures, and zips of them, directly in it."""
    for path in paths:
        try:
            found = _captures_in(path) if path != STANDARD_INPUT and path.is_dir() else [path]
        except OSError as error:
            raise unreadable(path, error) from None
        if not found:
            raise DataError(f"{path} holds no captures. Name a folder with pcap or pcapng files.")
        yield from found


def inputs_of(paths: Iterable[Path], open_files: ExitStack) -> Iterator[Input]:
    """The paths, with each folder and zip replaced by the captures in it."""
    for path in expand(paths):
        try:
            is_file = path != STANDARD_INPUT and path.is_file()
            whole = _file(path) if is_file else _pipe(path, open_files)
            members = _members(whole, open_files) if whole.size and _is_zip(whole) else [whole]
        except _ZIP_ERRORS as error:
            raise unreadable(path, error) from None
        if not members:
            raise DataError(f"{whole.name} holds no captures. Name a zip of pcap or pcapng files.")
        yield from members


def open_input(source: Input, open_files: ExitStack) -> Opened:
    stream = stored = open_files.enter_context(source.open())
    start = stream.read(_START)
    for _ in range(_MOST_LAYERS):
        magic = next((magic for magic in _DECOMPRESSORS if re.match(magic, start)), None)
        if magic is None:
            break
        stream = open_files.enter_context(_DECOMPRESSORS[magic](_Rejoined(start, stream)))
        start = stream.read(_START)
    return Opened(start, stream, stored)


def starts_a_capture(start: bytes) -> bool:
    return bool(_PCAP.match(start) or _PCAPNG.match(start))


def unreadable(name: Path | str, error: Exception) -> DataError:
    return DataError(f"{name} can't be read: {getattr(error, 'strerror', None) or error}.")


def _file(path: Path) -> Input:
    return Input(str(path), path.stat().st_size, partial(_open_file, path))


def _pipe(path: Path, open_files: ExitStack) -> Input:
    if path != STANDARD_INPUT:
        name, stream = str(path), cast(Stream, open_files.enter_context(path.open("rb")))
    elif sys.stdin is None or sys.stdin.isatty():
        raise DataError("standard input has no capture. Pipe one in, or name a file.")
    else:
        name, stream = "standard input", cast(Stream, sys.stdin.buffer)
    start = stream.read(_START)
    rejoined = _Rejoined(start, stream)
    if not start.startswith(_ZIP_MAGICS):
        return Input(name, None, partial(nullcontext, rejoined))
    # A zip lists its members at its end.
    copy = Path(open_files.enter_context(tempfile.TemporaryDirectory(prefix="feedhandler-")), "zip")
    with copy.open("wb") as file:
        shutil.copyfileobj(rejoined, file)
    return Input(name, copy.stat().st_size, partial(_open_file, copy))


def _is_zip(source: Input) -> bool:
    with source.open() as file:
        return bool(file.read(_START).startswith(_ZIP_MAGICS))


def _members(source: Input, open_files: ExitStack) -> list[Input]:
    archive = open_files.enter_context(zipfile.ZipFile(source.open()))
    members = []
    for info in sorted(archive.infolist(), key=lambda info: info.filename):
        if "__MACOSX" in PurePosixPath(info.filename).parts:
            continue
        if info.flag_bits & _ENCRYPTED:
            raise DataError(f"{source.name} is encrypted. Unzip it first.")
        shown = "".join(each if each.isprintable() else "?" for each in info.filename)
        members.append(
            Input(f"{source.name}/{shown}", info.file_size, partial(_open_member, archive, info))
        )
    return [member for member in members if _is_capture(member)]


def _open_member(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> Any:
    try:
        return archive.open(info)
    except (NotImplementedError, ValueError, OverflowError) as error:
        raise zipfile.BadZipFile(f"{error}. Unzip it first") from None


def _captures_in(folder: Path) -> list[Path]:
    files = sorted(path for path in folder.iterdir() if path.is_file())
    return [path for path in files if _is_capture(_file(path)) or _is_zip_of_captures(path)]


def _is_capture(source: Input) -> bool:
    """One that is named as a capture counts whatever it holds, so that damage is reported."""
    if not source.size or source.base_name.startswith("."):
        return False
    if _CAPTURE_NAME.fullmatch(source.base_name):
        return True
    try:
        with ExitStack() as open_files:
            return starts_a_capture(open_input(source, open_files).start)
    except READ_ERRORS:
        return False


def _is_zip_of_captures(path: Path) -> bool:
    try:
        with ExitStack() as open_files:
            file = _file(path)
            return path.name[0] != "." and _is_zip(file) and bool(_members(file, open_files))
    except _ZIP_ERRORS:
        return path.suffix.lower() == ".zip"  # so that the damage is reported


class _Rejoined(io.BufferedIOBase):
    """A stream whose first bytes were already taken. A pipe can't be rewound."""

    def __init__(self, start: bytes, rest: Stream) -> None:
        self._start = io.BytesIO(start)
        self._rest = rest

    def readable(self) -> bool:
        return True

    def read(self, size: int | None = -1) -> bytes:
        start = self._start.read(size)
        return start + self._rest.read(-1 if size is None or size < 0 else size - len(start))

    def read1(self, size: int = -1) -> bytes:
        return self._start.read(size) or self._rest.read1(size)


class _UnheldFile(io.RawIOBase):
    """A file that holds no descriptor between reads, since a folder may have thousands."""

    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        base = self._path.stat().st_size if whence == os.SEEK_END else self._position
        position = offset if whence == os.SEEK_SET else base + offset
        if not 0 <= position <= sys.maxsize:
            raise OSError("it points outside itself")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        with self._path.open("rb", buffering=0) as file:
            file.seek(self._position)
            size = file.readinto(buffer)
        self._position += size
        return size


def _open_file(path: Path) -> Stream:
    return io.BufferedReader(_UnheldFile(path), _BUFFER_SIZE)
