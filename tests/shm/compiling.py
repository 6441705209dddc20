"""Builds the tests' C and C++ programs, with every warning an error."""

import shutil
import subprocess
from pathlib import Path

import pytest

import feedhandler as fh

HERE = Path(__file__).parent
ROOT = HERE.parent.parent
INCLUDE = Path(fh.__file__).parent / "include"
C99 = ("cc", "-std=c99")
CPP11 = ("c++", "-std=c++11", "-x", "c++")
WARNINGS = ("-Wall", "-Wextra", "-Werror", "-pedantic")


def build(source, folder, compiler=C99):
    if shutil.which(compiler[0]) is None:
        pytest.skip(f"{compiler[0]} is not installed")
    program = folder / source.stem
    command = [*compiler, *WARNINGS, "-O2", f"-I{INCLUDE}", source, "-o", program]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return program
