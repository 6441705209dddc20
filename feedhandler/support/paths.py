"""Paths as people type them, where no shell has expanded them."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

from feedhandler.support.errors import DataError


def matching(typed: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Expands ``~`` and patterns such as ``*.pcap``. A name that exists is never a pattern."""
    paths = []
    for each in (os.fspath(path) for path in typed):
        name = each if os.path.lexists(each) else os.path.expanduser(each)
        if os.path.lexists(name) or not set(name) & set("*?["):
            paths.append(Path(name))
        elif found := glob.glob(name, recursive=True):
            paths += map(Path, sorted(found))
        else:
            where = "" if os.path.isabs(name) else f" in {os.getcwd()}"
            raise DataError(f"No file matches {each}{where}.")
    return paths


def is_pipe(path: Path) -> bool:
    """Whether it can be read only once, as ``-``, standard input, can."""
    special = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    return special or str(path) == "-"
