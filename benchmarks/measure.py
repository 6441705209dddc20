"""Timing and reporting that the benchmarks share."""

import json
import platform
import shlex
import subprocess
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

Run = Callable[[], float]


def alternate(runs: Mapping[str, Run], rounds: int) -> dict[str, float]:
    """Each run's best figure. They take turns, so that a noisy spell falls on all alike."""
    figures = [{name: run() for name, run in runs.items()} for _ in range(rounds)]
    return {name: min(each[name] for each in figures) for name in runs}


def nanoseconds(work: Callable[[], object]) -> int:
    start = time.perf_counter_ns()
    work()
    return time.perf_counter_ns() - start


@dataclass
class Peer:
    """An outside decoder, run as ``COMMAND FRAMES_FILE PASSES``.

    It prints one JSON line with ``name``, ``ns_per_message`` for its best pass, and ``checksum``,
    the sum of tag 34 over one pass.
    """

    command: str
    name: str = "the peer"

    def decode(self, frames: Path, passes: int, checksum: int) -> float:
        command = [*shlex.split(self.command), str(frames), str(passes)]
        result = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
        if result["checksum"] != checksum:
            raise SystemExit(f"{self.command} did not decode the same messages as we did.")
        self.name = result["name"]
        return float(result["ns_per_message"])


def report(title: str, figures: Mapping[str, float], unit: str, baseline: str | None) -> None:
    """One line a figure, with the baseline's figure divided by it."""
    print(f"\n{title}")
    for name, figure in figures.items():
        ratio = f"{figures[baseline] / figure:6.2f}x" if baseline and baseline in figures else ""
        print(f"  {name:<52}{figure:>12,.1f} {unit} {ratio}", flush=True)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = f"{len(models)} x {models[0]}" if models else platform.machine()
    return f"{processor}, Python {platform.python_version()}"
