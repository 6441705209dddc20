"""What users may rely on, and what the package needs of its host."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import feedhandler as fh

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("books", "recovery", "feedhandler")
LINUX_ONLY = re.compile(r"/proc/|/dev/shm|os\.sched_|posix_fallocate|fcntl\.ioctl|epoll|eventfd")


def public_members(thing):
    ancestors = thing.__mro__ if inspect.isclass(thing) else ()
    ours = [each for each in ancestors if each.__module__.partition(".")[0] in PACKAGES]
    names = {name for each in ours for name in (*vars(each), *inspect.get_annotations(each))}
    return sorted(name for name in names if not name.startswith("_"))


def surface():
    return {name: public_members(getattr(fh, name)) for name in fh.__all__}


def test_public_surface_is_the_promised_one():
    """To add a name, add it to the list too. Removing or renaming one breaks users."""
    text = (ROOT / "tests" / "public_surface.txt").read_text()
    rows = (row.partition(":") for row in re.split(r"\n(?=\w)", text))
    assert surface() == {name: members.split() for name, _, members in rows}


def test_completion_offers_only_public_names():
    assert dir(fh) == sorted(fh.__all__)


def test_only_one_module_calls_what_linux_alone_has():
    paths = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    callers = [path for path in paths if LINUX_ONLY.search(path.read_text())]
    assert callers == [ROOT / "feedhandler" / "sources" / "linux.py"]


def test_import_needs_none_of_those_calls():
    code = (
        "import fcntl, os, select\n"
        "del os.sched_getaffinity, os.sched_setaffinity, os.posix_fallocate, os.eventfd\n"
        "del fcntl.ioctl, select.epoll\n"
        "from feedhandler import *\n"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
