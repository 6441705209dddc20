"""Finds captures in files, folders, zips and pipes, and opens them whatever their compression."""

import io
import logging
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

from feedhandler.sources.compression import unpacker
from feedhandler.sources.strangers import TELLING_BYTES, stranger
from feedhandler.support.errors import DataError
from feedhandler.support.text import printable

logger = logging.getLogger(__name__)

Stream: TypeAlias = io.BufferedIOBase
Tell: TypeAlias = Callable[[str], None]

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
_PCAP = re.compile(rb"\xa1\xb2(\xc3\xd4|\x3c\x4d|\xcd\x34)|(\xd4\xc3|\x4d\x3c|\x34\xcd)\xb2\xa1")
_PCAPNG = re.compile(rb"\n\r\r\n.{4}(\x1a\x2b\x3c\x4d|\x4d\x3c\x2b\x1a)", re.DOTALL)
_ZIP_MAGICS = (b"PK\x03\x04", b"PK\x05\x06")
_ZIP_ERRORS = (*READ_ERRORS, NotImplementedError, ValueError)
_ENCRYPTED = 1  # a zip member's flag
_CAPTURE_NAME = re.compile(  # tcpdump -C adds numbers
    r".+\.(p?cap|pcapng)\d*(\.(gz|zst|xz|bz2|lz4))?", re.IGNORECASE
)
_FINDER_LITTER = re.compile(r"(.*/)?(__MACOSX(/.*)?|\.DS_Store|\._[^/]*)", re.DOTALL)
_NO_CAPTURE = "not pcap or pcapng. Unpack or convert any that holds packets"


@dataclass(frozen=True)
class Input:
    """A file, a member of a zip, or a pipe, which has no ``size`` and can be opened only once."""

    name: str
    size: int | None
    open: Callable[[], Any]
    is_file: bool = False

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
    """The paths, with each folder replaced by the captures, and zips of them, directly in it.

    It is for a caller that opens each more than once, so a pipe is refused.
    """
    for path in _expand(paths, partial(logger.warning, "%s")):
        if path == STANDARD_INPUT or (os.path.exists(path) and not os.path.isfile(path)):
            name = "standard input" if path == STANDARD_INPUT else path
            raise DataError(
                f"{name} is not a file. Export reads a capture twice, so it takes no pipe: "
                "save it first."
            )
        yield path


def inputs_of(paths: Iterable[Path], open_files: ExitStack, tell: Tell) -> Iterator[Input]:
    """The paths, with each folder and zip replaced by the captures in it. The rest is told."""
    for path in _expand(paths, tell):
        try:
            is_file = path != STANDARD_INPUT and path.is_file()
            whole = _file(path) if is_file else _pipe(path, open_files)
            is_zip = whole.size and _is_zip(whole)
            members = _members(whole, open_files, tell) if is_zip else [whole]
        except _ZIP_ERRORS as error:
            raise unreadable(path, error) from None
        if not members:
            raise DataError(f"{whole.name} holds no captures. Name a zip of pcap or pcapng files.")
        yield from members


def open_input(source: Input, open_files: ExitStack) -> Opened:
    stream = stored = open_files.enter_context(source.open())
    start = stream.read(_START)
    for _ in range(_MOST_LAYERS):
        unpack = unpacker(start)
        if unpack is None:
            break
        stream = open_files.enter_context(unpack(_Rejoined(start, stream)))
        start = stream.read(_START)
    return Opened(start, stream, stored)


def telling_start(opened: Opened) -> bytes:
    """Enough to tell what a file is that is no capture. It uses the stream up."""
    try:
        return opened.start + opened.rest.read(TELLING_BYTES)
    except READ_ERRORS:
        return opened.start


def starts_a_capture(start: bytes) -> bool:
    return bool(_PCAP.match(start) or _PCAPNG.match(start))


def unreadable(name: Path | str, error: Exception) -> DataError:
    return DataError(f"{name} can't be read: {getattr(error, 'strerror', None) or error}.")


def _expand(paths: Iterable[Path], tell: Tell) -> Iterator[Path]:
    for path in paths:
        try:
            found = _captures_in(path, tell) if path != STANDARD_INPUT and path.is_dir() else [path]
        except OSError as error:
            raise unreadable(path, error) from None
        if not found:
            raise DataError(f"{path} holds no captures. Name a folder with pcap or pcapng files.")
        yield from found


def _file(path: Path) -> Input:
    return Input(str(path), path.stat().st_size, partial(_open_file, path), is_file=True)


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


def _members(source: Input, open_files: ExitStack, tell: Tell) -> list[Input]:
    archive = open_files.enter_context(zipfile.ZipFile(source.open()))
    if min((info.header_offset for info in archive.infolist()), default=0) > 0:
        # Only the last zip's list is found, so the others would go unread.
        raise DataError(f"{source.name} is several zips joined end to end. Give each by itself.")
    members, left_out = [], []
    for info in sorted(archive.infolist(), key=lambda info: info.filename):
        if info.filename.endswith("/") or _FINDER_LITTER.fullmatch(info.filename):
            continue
        if info.flag_bits & _ENCRYPTED:
            raise DataError(f"{source.name} is encrypted. Unzip it first.")
        shown = "".join(each if each.isprintable() else "?" for each in info.filename)
        opener = partial(_open_member, archive, info)
        member = Input(f"{source.name}/{shown}", info.file_size, opener)
        if why := _why_left_out(member):
            left_out.append((shown, why))
        else:
            members.append(member)
    _tell_left_out(source.name, left_out, tell)
    return members


def _open_member(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> Any:
    try:
        return archive.open(info)
    except (NotImplementedError, ValueError, OverflowError) as error:
        raise zipfile.BadZipFile(f"{error}. Unzip it first") from None


def _captures_in(folder: Path, tell: Tell) -> list[Path]:
    captures, left_out = [], []
    for path in sorted(folder.iterdir()):
        if _FINDER_LITTER.fullmatch(path.name):
            continue
        if why := _why_left_out_of_folder(path):
            left_out.append((printable(path.name), why))
        else:
            captures.append(path)
    _tell_left_out(str(folder), left_out, tell)
    return captures


def _tell_left_out(place: str, left_out: list[tuple[str, str]], tell: Tell) -> None:
    names: dict[str, list[str]] = {}
    for name, why in left_out:
        names.setdefault(why, []).append(name)
    for why, alike in names.items():
        verb = "is left out, as it is" if len(alike) == 1 else "are left out, as each is"
        tell(f"{place}: {', '.join(alike)} {verb} {why}.")


def _why_left_out_of_folder(path: Path) -> str | None:
    if path.is_dir():
        return "a folder. Name it too if it holds captures"
    if not path.exists():
        return "a link to nothing. Restore what it points to"
    if not path.is_file():
        return "a pipe or a device. Name it by itself to read it"
    file = _file(path)
    why = _why_left_out(file)
    if why is None or path.name.startswith("."):
        return why
    try:
        with ExitStack() as open_files:
            if not _is_zip(file):
                return why
            return None if _members(file, open_files, lambda _: None) else _NO_CAPTURE
    except _ZIP_ERRORS:
        return None if path.suffix.lower() == ".zip" else why  # so that the damage is reported


def _why_left_out(source: Input) -> str | None:
    """One that is named as a capture counts whatever it holds, so that damage is reported."""
    if not source.size:
        return "empty. If it should hold packets, copy it again"
    if source.base_name.startswith("."):
        return "hidden. Rename it if it is a finished capture"
    if _CAPTURE_NAME.fullmatch(source.base_name):
        return None
    try:
        with ExitStack() as open_files:
            opened = open_input(source, open_files)
            if starts_a_capture(opened.start):
                return None
            return stranger(telling_start(opened)) or _NO_CAPTURE
    except READ_ERRORS as error:
        cause = getattr(error, "strerror", None) or error
        return f"unreadable ({cause}). Check its permissions, or copy it again"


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
