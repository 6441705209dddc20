"""The day's journal, from which a restart continues. docs/order-entry.md has the format.

Each line holds a row as it stands after one step, so a restart only has to find each row's last
line, and reads that when it is first asked for.
"""

import errno
import fcntl
import json
import logging
import os
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any, BinaryIO, Protocol
from urllib.parse import quote
from zlib import crc32

from feedhandler.support.errors import ConfigError, DataError
from feedhandler.trading.errors import SessionError

logger = logging.getLogger(__name__)

VERSION = 1
_NAME = "feedhandler order journal"
_TABS = 7  # in a line
_SUM = 9  # eight hex digits and a tab
_HEX = frozenset(b"0123456789abcdef")
_HOLE = bytes(512)  # what a power cut leaves of a sector that was not written


class Storage(Protocol):
    """Where lines are kept. A failure is an OSError."""

    @property
    def name(self) -> str: ...

    def open(self) -> BinaryIO: ...

    def append(self, line: bytes) -> None: ...

    def read(self, offset: int, size: int) -> bytes: ...

    def truncate(self, size: int) -> None: ...

    def close(self) -> None: ...


class JournalFile:
    """One session's file for one day. With ``durable``, each line is on the disk when written."""

    def __init__(self, folder: str | os.PathLike[str], session: str, day: date, durable: bool):
        stem = quote(session, safe="")
        self._path = Path(folder).expanduser() / f"{stem}-{day}.journal"
        self.name = str(self._path)
        self._files: list[int] = []
        self.stamp = f"{day} ".encode()
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self.lock = self._keep(self._path.with_name(f"{stem}.lock"), os.O_DSYNC * durable)
            fcntl.flock(self.lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._file = self._keep(self._path, os.O_APPEND | (os.O_DSYNC if durable else 0))
            status = os.fstat(self._file)
            self.modified = status.st_mtime_ns if status.st_size else 0
            if not self.modified:
                os.ftruncate(self.lock, 0)
            if durable:
                os.fsync(self._file)
                self._sync_folder(self._path.parent)
                self._sync_folder(self._path.parent.parent)
        except OSError as error:
            self.close()
            if isinstance(error, BlockingIOError):
                raise ConfigError(
                    f"Another process holds the journal of session {session} in "
                    f"{self._path.parent}. Stop it first: two would send the same numbers."
                ) from None
            raise ConfigError(
                f"The journal {self.name} can't be opened: {error.strerror}. "
                "Give a folder that you can write to."
            ) from None

    def number_after_heartbeats(self) -> int:
        """The core's own FIX heartbeats can't use the journal, so they note this in the lock."""
        number = os.pread(self.lock, 64, 0).removeprefix(self.stamp).split(b"\n")[0]
        return int(number) if number.isdigit() and self.modified else 0

    def open(self) -> BinaryIO:
        return self._path.open("rb", buffering=1 << 20)

    def append(self, line: bytes) -> None:
        written = os.write(self._file, line)
        while written < len(line):  # the next try says why
            written += os.write(self._file, line[written:])

    def check(self) -> None:
        """Writes to a file that was deleted go on succeeding, and keep nothing."""
        if not os.fstat(self._file).st_nlink:
            raise OSError(errno.ENOENT, "it has been deleted")

    def read(self, offset: int, size: int) -> bytes:
        if self._files:
            return os.pread(self._file, size, offset)
        with self._path.open("rb") as file:  # orders can be read after the session has closed
            return os.pread(file.fileno(), size, offset)

    def truncate(self, size: int) -> None:
        os.ftruncate(self._file, size)

    def close(self) -> None:
        while self._files:
            os.close(self._files.pop())

    def _keep(self, path: Path, flags: int) -> int:
        self._files.append(os.open(path, os.O_RDWR | os.O_CREAT | flags, 0o600))
        return self._files[-1]

    @staticmethod
    def _sync_folder(path: Path) -> None:
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


class Journal:
    """``owner`` says whose orders these are. A journal of another owner is refused."""

    def __init__(self, storage: Storage, owner: dict[str, Any]) -> None:
        self.name = storage.name
        self._storage = storage
        self._owner = owner
        self.torn = b""  # the part of a last line that has been dropped
        self._size = 0
        self._failure: SessionError | None = None

    def scan(self) -> Iterator[tuple[int, bytes]]:
        """Each line after the first, with its offset. Read them all before writing any."""
        offset = 0
        with self._storage.open() as file:
            for number, line in enumerate(file, 1):
                if b"%08x\t" % crc32(line[_SUM:]) != line[:_SUM]:
                    self._drop_if_torn(number, offset, line + file.read())
                    break
                if offset:
                    yield offset, line
                else:
                    self._check_head(line)
                offset += len(line)
        self._size = offset
        if not offset:
            self.write(json.dumps({"format": _NAME, "version": VERSION, **self._owner}))

    def write(self, text: str) -> int:
        """Gives the line's offset. After one failure, nothing more is written."""
        if self._failure:
            raise self._failure
        body = f"{text}\n".encode()
        line, offset = b"%08x\t%s" % (crc32(body), body), self._size
        try:
            self._storage.append(line)
        except OSError as error:
            with suppress(OSError):
                self._storage.truncate(offset)
            raise self.fail(error) from None
        except BaseException:
            self._failure = SessionError(f"A write to the journal {self.name} was interrupted.")
            raise
        self._size += len(line)
        return offset

    def fail(self, error: OSError) -> SessionError:
        self._failure = SessionError(
            f"The journal {self.name} can't be written: {error.strerror or error}. "
            "Nothing more is sent. Mend that, and start again."
        )
        return self._failure

    def line_at(self, offset: int) -> bytes:
        size = 1024
        while True:
            line, end, _ = (read := self._storage.read(offset, size)).partition(b"\n")
            if end or len(read) < size:
                break
            size *= 8
        if b"%08x" % crc32(line[_SUM:] + end) != line[: _SUM - 1]:
            raise self.damaged(offset)
        return line

    def damaged(self, offset: int, number: int | None = None) -> DataError:
        place = f"line {number:,}, byte {offset:,}" if number else f"byte {offset:,}"
        return DataError(
            f"{self.name}, {place}: the journal is damaged, so what was sent is not known. "
            "Restore it from a copy, or check your orders with the exchange and move it away."
        )

    def close(self) -> None:
        self._storage.close()

    def _drop_if_torn(self, number: int, offset: int, rest: bytes) -> None:
        """A write that was cut off leaves part of one line. Any whole line is more than that."""
        lines = rest.split(b"\n")
        is_whole = _has_a_damaged_sum(rest) or any(
            _begins_as_a_line(line) and _HOLE not in line for line in lines[:-1]
        )
        has_sound = any(_is_sound(line + b"\n") for line in lines[1:-1]) or _is_sound(
            lines[-1][:-1] + b"\n"  # only its line end is damaged
        )
        is_ours = offset or _begins_as_a_line(rest[:_SUM].ljust(_SUM - 1, b"0") + b"\t")
        if (
            is_whole
            or has_sound
            or len(lines) > 3
            or rest.count(b"\t") > _TABS
            or not (is_ours or not any(rest))
        ):
            raise self.damaged(offset, number)
        logger.warning(
            "%s, line %d: the last line was cut short, and is dropped.", self.name, number
        )
        self.torn = rest
        try:
            self._storage.truncate(offset)
        except OSError as error:
            raise self.fail(error) from None

    def _check_head(self, line: bytes) -> None:
        try:
            head = json.loads(line[_SUM:])
            name, version = head.pop("format"), head.pop("version")
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise self.damaged(0, 1) from None
        if (name, version) != (_NAME, VERSION):
            raise DataError(
                f"{self.name}: the journal's format is version {version!r}, and this release reads "
                f"version {VERSION}. Upgrade feedhandler."
            )
        if head != self._owner:
            raise ConfigError(
                f"{self.name} is the journal of {json.dumps(head)}, and the session is now "
                f"{json.dumps(self._owner)}. Give each session a name or a folder of its own."
            )


def _begins_as_a_line(line: bytes) -> bool:
    return line[_SUM - 1 : _SUM] == b"\t" and _HEX.issuperset(line[: _SUM - 1])


def _has_a_damaged_sum(line: bytes) -> bool:
    """The text is whole, since most of the checksum fits it."""
    right = b"%08x\t" % crc32(line[_SUM:])
    return line.endswith(b"\n") and sum(map(int.__eq__, right, line)) >= _SUM - 2


def _is_sound(line: bytes) -> bool:
    return len(line) > _SUM and b"%08x" % crc32(line[_SUM:]) == line[: _SUM - 1]
