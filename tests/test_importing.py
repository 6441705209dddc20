"""What ``import feedhandler`` and ``--help`` load, and whose files may stand beside them."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import feedhandler as fh
from feedhandler import _core
from feedhandler.cli import load_command, main

# For use without site's hooks, since an editable install puts our packages before a user's files.
AS_INSTALLED = f"import sys; sys.path += {[str(Path(fh.__file__).parents[1]), *sys.path]!r}\n"
USE_EVERYTHING = f"""
import importlib, pickle, pkgutil, sys
import feedhandler as fh
fh.__path__.append({str(Path(_core.__file__).parent)!r})
for module in pkgutil.walk_packages(fh.__path__, "feedhandler."):
    if module.name != "feedhandler.__main__":
        importlib.import_module(module.name)
book = fh.sample_day(minutes=1, outage=False).book("PETR4")
copy, bids, side = pickle.loads(pickle.dumps((book, book.bids, fh.Side.BID)))
assert copy.bids == bids != ()
"""


def python(folder, *arguments):
    return subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)


def test_the_version_is_the_projects():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
    assert fh.__version__ == project["project"]["version"]


def test_help_loads_neither_numpy_nor_the_core(tmp_path):
    code = (
        "import sys; from feedhandler.cli import main; main(['--help'], standalone_mode=False)\n"
        "assert not {'numpy', 'rich', 'feedhandler._core'} & set(sys.modules)"
    )
    result = python(tmp_path, "-c", code)
    assert (result.stderr, "replay" in result.stdout) == ("", True)


@pytest.mark.parametrize("name", main.commands)
def test_a_command_is_listed_by_the_start_of_its_own_help(name):
    assert main.commands[name].get_short_help_str(999) == load_command(name).get_short_help_str(999)


def test_a_users_own_files_keep_their_names_and_run_only_when_asked(tmp_path):
    for name in ("books", "recovery"):
        (tmp_path / f"{name}.py").write_text(f"print('my {name}'); MINE = True")
    mine = "print('done'); import books, recovery; assert books.MINE and recovery.MINE"
    result = python(tmp_path, "-S", "-c", f"{AS_INSTALLED}import recovery{USE_EVERYTHING}{mine}")
    assert (result.stderr, result.stdout) == ("", "my recovery\ndone\nmy books\n")


def test_a_users_package_that_cannot_stand_beside_ours_is_named(tmp_path):
    (tmp_path / "books").mkdir()
    for name in ("__init__.py", "events.py"):
        (tmp_path / "books" / name).touch()
    told = python(tmp_path, "-S", "-c", f"{AS_INSTALLED}import feedhandler").stderr
    assert f"Your package {tmp_path / 'books'} hides" in told
    assert "Rename your folder" in told
