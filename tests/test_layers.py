"""Each of ``make lint``'s checks of the layers can fail. They run here on a tree of a few files."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.layers import faults

PARTS = (
    "cli",
    "trading",
    "live",
    "research",
    "shm",
    "simulator",
    "engine",
    "sources",
    "fast",
    "sbe",
    "config",
    "support",
)
LAWFUL = {
    "books/__init__.py": "",
    "recovery/__init__.py": "import books",
    "feedhandler/__init__.py": "import feedhandler.live",
    **{f"feedhandler/{part}/__init__.py": "from feedhandler import _core" for part in PARTS},
    "feedhandler/engine/encodings.py": "import feedhandler.fast",
    "feedhandler/engine/inputs.py": "import feedhandler.fast",
    **{f"feedhandler/{part}/a.hpp": '#include "books/a.hpp"' for part in PARTS},
    "books/a.hpp": "#include <vector>",
    "feedhandler/native/module.cpp": '#include "feedhandler/shm/a.hpp"',
}
FOR_TYPES = "from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    "


@pytest.fixture
def tree(tmp_path):
    def write(files):
        shutil.copy(Path(__file__).parents[1] / "pyproject.toml", tmp_path)
        for name, text in (LAWFUL | files).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        return tmp_path

    return write


def lint_imports(root):
    # Without site's hooks, since an editable install would lead it to the real packages.
    code = (
        f"import sys; sys.path += {sys.path!r}\n"
        "from importlinter.cli import lint_imports_command; lint_imports_command()"
    )
    command = [sys.executable, "-S", "-c", code, "--no-cache"]
    return subprocess.run(command, cwd=root, capture_output=True, text=True)


def test_a_lawful_tree_passes(tree):
    root = tree(
        {
            "feedhandler/sbe/__init__.py": "import feedhandler.config",
            "feedhandler/trading/__init__.py": "import feedhandler.live, feedhandler.sbe",
        }
    )
    assert faults(root) == []
    result = lint_imports(root)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize(
    ("name", "text", "told"),
    [
        ("books/b.py", "import recovery", "books.b -> recovery"),
        ("feedhandler/sources/b.py", FOR_TYPES + "import feedhandler.engine", "sources.b -> "),
        ("feedhandler/live/b.py", "import feedhandler.research", "live.b -> "),
        ("feedhandler/engine/b.py", "import feedhandler.fast", "engine.b -> "),
        ("feedhandler/engine/b.py", "import feedhandler.sbe", "engine.b -> "),
        ("feedhandler/sbe/b.py", "import feedhandler.fast", "sbe.b -> "),
        ("feedhandler/loose.py", "", "feedhandler.loose"),
    ],
)
def test_a_wrong_import_is_refused(tree, name, text, told):
    result = lint_imports(tree({name: text}))
    assert result.returncode == 1
    assert told in result.stdout


@pytest.mark.parametrize(
    ("name", "text", "told"),
    [
        ("recovery/b.hpp", '#include "feedhandler/support/a.hpp"', "A package imports only"),
        ("feedhandler/fast/b.hpp", "#include <feedhandler/sources/a.hpp>", "A part imports only"),
        ("feedhandler/shm/b.hpp", '#include "../simulator/a.hpp"', "A part imports only"),
        ("feedhandler/engine/b.hpp", '#include "feedhandler/fast/a.hpp"', "through its seam"),
        ("feedhandler/loose/b.hpp", "", "is in no layer"),
        ("feedhandler/config/b.py", "from feedhandler import _core, open", "above every part"),
    ],
)
def test_a_wrong_include_or_a_use_of_the_top_is_refused(tree, name, text, told):
    [fault] = faults(tree({name: text}))
    assert fault.startswith(name)
    assert told in fault


@pytest.mark.parametrize(
    "files",
    [
        {"books/b.py": "from books import c", "books/c.py": FOR_TYPES + "from .b import B"},
        {"books/b.hpp": '#include "books/c.hpp"', "books/c.hpp": '#include "b.hpp"'},
    ],
)
def test_a_circle_is_refused(tree, files):
    [fault] = faults(tree(files))
    assert "circle" in fault
    assert all(name in fault for name in files)
