"""The numbered files of one run."""

import os
from contextlib import suppress
from dataclasses import replace
from io import FileIO
from pathlib import Path

import zstandard

from books.units import SECOND
from feedhandler import _core
from feedhandler.sources.notes import Label, hole_records
from feedhandler.sources.pcap import FILE_HEADER, RECORD_HEADER


class RunFiles:
    """Writes pcap records, moving to a new file when one is large or old enough.

    Each write is whole records, and a zstd frame of its own, so a file is complete after every one.
    """

    def __init__(
        self, folder: Path, label: Label, most_bytes: int, most_seconds: float, compress: bool
    ) -> None:
        self.written_bytes = 0
        self.dropped = 0
        self._folder = folder
        self._label = label  # of the next file
        self._most_bytes = most_bytes
        self._longest = most_seconds * SECOND
        self._compressor = zstandard.ZstdCompressor(write_checksum=True) if compress else None
        self._file: FileIO | None = None
        self._began = 0
        self._plain_bytes = 0
        self._has_records = False
        self._after_hole = False

    def begin(self, time: int) -> None:
        """Starts the next file. If that fails, it leaves none."""
        self.close()
        label = replace(self._label, previous_bytes=self._plain_bytes)
        start = FILE_HEADER + label.records(time)
        if self._after_hole:
            start += hole_records(time)
        path = self._folder / label.file_name(self._compressor is not None)
        self._folder.mkdir(parents=True, exist_ok=True)
        self._file = FileIO(path, "x")
        try:
            self._append(start)
        except OSError:
            path.unlink(missing_ok=True)
            raise
        self._label = replace(label, file_number=label.file_number + 1)
        self._began, self._plain_bytes = time, len(start)
        self._has_records = self._after_hole = False

    def write(self, records: bytes) -> None:
        """On an error the records not yet written are dropped."""
        at = 0
        try:
            while at < len(records):
                seconds, fraction, captured, _ = RECORD_HEADER.unpack_from(records, at)
                time, first = seconds * SECOND + fraction, RECORD_HEADER.size + captured
                if self._file is None or self._is_due(time, first):
                    self.begin(time)
                room = max(first, self._most_bytes - self._plain_bytes)
                size, _ = _core.fitting_records(records, at, room)
                self._append(memoryview(records)[at : at + size])
                self._plain_bytes += size
                self._has_records = True
                at += size
        except Exception:
            self.drop(records[at:])
            raise

    def leave_if_lost(self) -> str | None:
        """Closes the current file if somebody has taken it away, and says what became of it."""
        if self._file is None:
            return None
        path, status = self._file.name, os.fstat(self._file.fileno())
        try:
            in_place = os.path.samestat(status, os.stat(path))
        except (FileNotFoundError, NotADirectoryError):
            in_place = False
        if not in_place:
            fate = "was moved away" if status.st_nlink else "was deleted, and what it held is lost"
        elif status.st_size < self._file.tell():
            fate = "was cut short, and part of what it held is lost"
        else:
            return None
        self.close()
        return f"{path} {fate}"

    def drop(self, records: bytes) -> None:
        """Counts them. The next file then starts with a hole."""
        if records:
            self.dropped += _core.fitting_records(records, 0, len(records))[1]
            self._after_hole = True

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            file.close()

    def _is_due(self, time: int, size: int) -> bool:
        full = self._plain_bytes + size > self._most_bytes
        return self._has_records and (full or time - self._began >= self._longest)

    def _append(self, plain: bytes | memoryview) -> None:
        assert self._file is not None
        data = memoryview(self._compressor.compress(plain) if self._compressor else plain)
        before, done = self._file.tell(), 0
        try:
            while done < len(data):
                done += self._file.write(data[done:])
        except OSError:
            with suppress(OSError):
                self._file.truncate(before)  # so that it ends on a whole packet
            self.close()
            raise
        self.written_bytes += done
