"""Whole commands, with their start-up, beside those of an older release."""

import os
import resource
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from benchmarks.days import Day
from benchmarks.measure import report
from feedhandler.config import format_config

_OURS, _BASELINE = "this release", "the baseline"
# The first release takes about ten seconds to export the day, and a minute to decode it.
_EXPORT_ROUNDS, _DECODE_ROUNDS = 9, 4
_PIPE_SIZE = 1 << 16


def run(day: Day, baseline: str | None, rounds: int) -> None:
    programs = {_OURS: [sys.executable, "-m", "feedhandler"]}
    if baseline:
        programs[_BASELINE] = shlex.split(baseline)
    inputs = [str(day.capture), "--templates", day.templates.source]
    _compare("feedhandler --help", programs, ["--help"], rounds)
    with tempfile.TemporaryDirectory() as folder:
        channels, out = Path(folder, "channels.xml"), Path(folder, "out")
        channels.write_text(format_config(replace(day.config, replayers=())))
        _compare(
            "export, every table",
            programs,
            ["export", *inputs, "--channels", str(channels), "--out", str(out)],
            min(rounds, _EXPORT_ROUNDS),
            after=lambda: shutil.rmtree(out),  # or the next run would find its work done
        )
    _compare("decode, to a pipe", programs, ["decode", *inputs], min(rounds, _DECODE_ROUNDS))


def _compare(
    title: str,
    programs: Mapping[str, list[str]],
    arguments: list[str],
    rounds: int,
    after: Callable[[], object] = lambda: None,
) -> None:
    """The programs take turns, and each one's quickest run by the clock is reported."""
    runs: dict[str, list[tuple[float, float]]] = {name: [] for name in programs}
    for _ in range(rounds):
        for name, program in programs.items():
            runs[name].append(_seconds([*program, *arguments]))
            after()
    for place, measure in enumerate(("by the clock", "in processor time")):
        figures = {name: 1000 * min(each)[place] for name, each in runs.items()}
        report(f"{title}, {measure}", figures, "ms", _BASELINE)


def _seconds(command: list[str]) -> tuple[float, float]:
    """By the clock, and of the processor on all its threads. Its output is read and dropped."""
    environment = dict(os.environ)
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is compiled once
    environment.pop("PYTHONPATH", None)  # or the baseline might run this release's code
    used, start = _used_by_children(), time.perf_counter()
    with tempfile.TemporaryFile() as errors:
        with subprocess.Popen(
            command, bufsize=0, stdout=subprocess.PIPE, stderr=errors, env=environment
        ) as process:
            while process.stdout and process.stdout.read(_PIPE_SIZE):
                pass
        if process.returncode:
            errors.seek(0)
            said = errors.read().decode(errors="replace")
            raise SystemExit(f"{shlex.join(command)} failed:\n{said}")
    return time.perf_counter() - start, _used_by_children() - used


def _used_by_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
