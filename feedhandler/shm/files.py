"""A segment's file: its name, its lock, and how a new one takes an old one's place."""

import errno
import fcntl
import grp
import os
import re
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from feedhandler import _core
from feedhandler.shm.layout import MAGIC, PULSE_OFFSET, WORD, RunState
from feedhandler.sources import linux
from feedhandler.support.errors import ConfigError, DataError, UsageError

FOLDER_VARIABLE = "FEEDHANDLER_SHM_DIR"
OWNER_VARIABLE = "FEEDHANDLER_SHM_OWNER"
_NAME = re.compile(r"\w[\w.-]{0,99}", re.ASCII)
_CAREFULLY = os.O_NOFOLLOW | os.O_NONBLOCK  # a pipe under the name must not hang us


def segment_path(name: str | os.PathLike[str]) -> Path:
    text = os.fspath(name)
    is_path = "/" in text or not isinstance(name, str)
    if not _NAME.fullmatch(os.path.basename(text)) or "\0" in text:
        raise UsageError(
            f"{text!r} can't name a segment. Use up to 100 letters, digits, '_', '-' and '.', "
            "beginning with a letter or a digit, or a path that ends in such a name."
        )
    folder = os.environ.get(FOLDER_VARIABLE) or linux.SHARED_MEMORY_FOLDER
    return (Path(text) if is_path else Path(folder, f"feedhandler-{text}")).absolute()


def open_segment(path: Path) -> _core.ShmSegment:
    """Maps a segment read-only."""
    try:
        with _opened(path, os.O_RDONLY) as file:
            _check_trust(path, os.fstat(file))
            return _core.ShmSegment(file)
    except FileNotFoundError:
        raise UsageError(
            f"There is no segment at {path}. Check the name, or start `feedhandler run --shm`."
        ) from None
    except PermissionError:
        raise ConfigError(
            f"{path}: permission denied. Run as the publisher's user, or have it grant your group."
        ) from None
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}. Give the segment's own path.") from None
    except RuntimeError as error:
        raise ConfigError(f"{path} can't be mapped: {error}. Check `ulimit -v`.") from None
    except ValueError as error:
        raise DataError(
            f"{path} can't be read: {error}. Check the name, or restart the publisher."
        ) from None


def is_at(path: Path, file: os.stat_result) -> bool:
    try:
        return os.path.samestat(os.lstat(path), file)
    except OSError:
        return False


@contextmanager
def only_writer(path: Path) -> Iterator[Callable[[], bool]]:
    """Holds the name's lock. It is a file of its own, so that no reader can hold it.

    It gives a function that says whether that file is still in place.
    """
    lock = path.with_name(f".{path.name}.lock")
    holder = os.getpid()
    while True:
        with _opened(lock, os.O_RDWR | os.O_CREAT) as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise UsageError(
                    f"{path} already has a writer. Stop that one, or choose another name."
                ) from None
            in_place = partial(is_at, lock, os.fstat(file))
            if not in_place():
                continue  # its holder removed it just now
            try:
                yield in_place
            finally:
                if in_place() and os.getpid() == holder:  # not another writer's, nor a parent's
                    lock.unlink(missing_ok=True)
            return


@contextmanager
def replacing(path: Path, size: int, group: str | None) -> Iterator[int]:
    """A zeroed file to fill in, which then takes the name. Hold ``only_writer`` around it."""
    _retire(path)
    draft = path.with_name(f".{path.name}.new")
    draft.unlink(missing_ok=True)  # left by a writer that was killed as it started
    try:
        with _opened(draft, os.O_RDWR | os.O_CREAT | os.O_EXCL) as file:
            if group is not None:
                _grant(file, group)
            _allocate(file, size, path)
            yield file
        draft.rename(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _opened(path: Path, flags: int) -> Iterator[int]:
    try:
        file = os.open(path, flags | _CAREFULLY, 0o600)
    except OSError as error:
        if error.errno == errno.ELOOP:
            raise OSError(error.errno, "it is a symbolic link") from None
        raise
    try:
        if not stat.S_ISREG(os.fstat(file).st_mode):
            raise OSError(errno.EINVAL, "it is not a regular file")
        yield file
    finally:
        os.close(file)


def _check_trust(path: Path, file: os.stat_result) -> None:
    """As fh_trusted_ in feedhandler.h. A service publishes for others, so any owner may do."""
    expected = os.environ.get(OWNER_VARIABLE)
    if expected and expected != str(file.st_uid):
        raise ConfigError(
            f"{path} belongs to user {file.st_uid}, and {OWNER_VARIABLE} is {expected!r}. "
            "Check who made the file, and that the variable has the publisher's numeric user id."
        )
    ours = file.st_uid in (os.geteuid(), 0)
    if file.st_mode & (stat.S_IWOTH if ours else stat.S_IWOTH | stat.S_IWGRP):
        raise ConfigError(
            f"{path} can't be trusted: it belongs to user {file.st_uid} and has mode "
            f"{stat.S_IMODE(file.st_mode):04o}, so others can write to it. Check who made it, and "
            "restart the publisher. --shm-group lets other users read it."
        )


def _retire(path: Path) -> None:
    """Tells the last run's readers, and refuses to go on if the name is some other file's."""
    with suppress(FileNotFoundError), _opened(path, os.O_RDWR) as file:
        if os.pread(file, len(MAGIC), 0) != MAGIC:
            raise UsageError(f"{path} is no segment. Remove it, or choose another name.")
        with suppress(ValueError):  # damaged, or of a format whose state may be elsewhere
            _core.ShmSegment(file)
            os.pwrite(file, WORD.pack(RunState.REPLACED), PULSE_OFFSET)


def _grant(file: int, group: str) -> None:
    try:
        os.fchown(file, -1, int(group) if group.isdecimal() else grp.getgrnam(group).gr_gid)
    except (KeyError, ValueError, OverflowError, PermissionError):
        raise ConfigError(
            f"The segment can't be granted to group {group!r}. Name a group that this user is in."
        ) from None
    os.fchmod(file, 0o640)


def _allocate(file: int, size: int, path: Path) -> None:
    """A page that the file system could not back later would be a SIGBUS."""
    if _free(file) < size:
        path.unlink(missing_ok=True)  # the last run's may be what is in the way
    free = _free(file)
    try:
        if free < size:  # found out without filling the file system for everyone else
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        linux.allocate(file, size)
    except OSError as error:
        raise ConfigError(
            f"{path} needs {size / 2**20:,.1f} MiB and can't have it: {error.strerror}. "
            "Free or enlarge the file system, close readers of an earlier run, or set "
            f"{FOLDER_VARIABLE} to another folder."
        ) from None


def _free(file: int) -> float:
    status = os.fstatvfs(file)
    return status.f_bavail * status.f_frsize if status.f_blocks else float("inf")
