"""Finds capture files, and opens them whatever their compression."""

import gzip
import io
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import cast

import zstandard

from feedhandler.errors import DataError

READ_ERRORS = (OSError, EOFError, zlib.error, zstandard.ZstdError)
_GZIP_MAGIC = b"\x1f\x8b"
_ZSTD_MAGICS = (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")  # pzstd starts with a skippable frame
_CAPTURE_NAME = re.compile(r"[^.].*\.p?cap\d*(\.gz|\.zst)?", re.IGNORECASE)  # tcpdump -C numbers


def expand(paths: Iterable[Path]) -> Iterator[Path]:
    """The paths, with each folder replaced by the captures directly in it."""
    for path in paths:
        try:
            found = _captures_in(path) if path.is_dir() else [path]
        except OSError as error:
            raise unreadable(path, error) from None
        if not found:
            raise DataError(
                f"{path} holds no captures. Name a folder with .pcap, .pcap.gz or .pcap.zst files."
            )
        yield from found


def size_of(path: Path) -> int | None:
    """None for a pipe, or a file that is missing."""
    return path.stat().st_size if path.is_file() else None


def decompressed(file: io.BufferedReader, open_files: ExitStack) -> io.BufferedIOBase:
    start = file.peek(4)
    if start.startswith(_GZIP_MAGIC):
        return open_files.enter_context(gzip.GzipFile(fileobj=file))
    if start.startswith(_ZSTD_MAGICS):
        reader = zstandard.ZstdDecompressor().stream_reader(file, read_across_frames=True)
        return cast(io.BufferedIOBase, open_files.enter_context(reader))
    return file


def unreadable(path: Path, error: Exception) -> DataError:
    return DataError(f"{path} can't be read: {getattr(error, 'strerror', None) or error}.")


def _captures_in(folder: Path) -> list[Path]:
    named = (path for path in folder.iterdir() if _CAPTURE_NAME.fullmatch(path.name))
    return sorted(path for path in named if path.is_file() and path.stat().st_size)
