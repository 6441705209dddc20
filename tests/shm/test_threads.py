"""Runs threads.cpp: the seqlock and the ring alone."""

import subprocess

import pytest

from tests.shm.compiling import HERE, ROOT, build

CPP20 = ("c++", "-std=c++20", "-pthread", f"-I{ROOT}")
SANITIZED = (*CPP20, "-g", "-fsanitize=thread")


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def assert_passes(*command):
    done = run(*command)
    assert (done.returncode, done.stdout, done.stderr) == (0, "ok\n", "")


def test_threads_see_nothing_torn(tmp_path):
    assert_passes(build(HERE / "threads.cpp", tmp_path, CPP20))


def test_thread_sanitizer_finds_no_race(tmp_path):
    empty = tmp_path / "empty.cpp"
    empty.write_text("int main() {}\n")
    if run(*SANITIZED, empty, "-o", tmp_path / "empty").returncode != 0:
        pytest.skip("the compiler has no ThreadSanitizer")
    # Older sanitizers can't start under a recent kernel's address randomisation.
    for launcher in (("setarch", "-R"), ()):
        if run("env", *launcher, tmp_path / "empty").returncode == 0:
            return assert_passes(*launcher, build(HERE / "threads.cpp", tmp_path, SANITIZED))
    pytest.skip("ThreadSanitizer can't start on this kernel")
