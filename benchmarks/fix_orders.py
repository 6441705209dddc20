"""Order entry over FIX, beside QuickFIX's C++ initiator, both on one QuickFIX acceptor."""

import os
import shutil
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeAlias

import numpy as np
import numpy.typing as npt

import feedhandler as fh
from benchmarks.measure import report

_OURS, _THEIRS = "feedhandler", "QuickFIX with its file store"
_CALLBACK = "QuickFIX, only as far as its callback"
_CHANNELS = """<channels>
  <session name="fix" protocol="fix" host="127.0.0.1" port="{port}" keep-alive="60"
           sender-comp-id="CLIENT" target-comp-id="B3"
           firm="127" trader="TRADR" location="DMA" account="15"/>
</channels>"""

_Stamps: TypeAlias = npt.NDArray[np.int64]
_Client: TypeAlias = Callable[[int, Path], _Stamps]
"""From a port and a folder, a row for each order: when it was begun, and when it was heard of."""


def _build(compiler: str, cache: Path) -> Path:
    source, program = Path(__file__).with_name("quickfix.cpp"), cache.resolve() / "quickfix"
    # QuickFIX 1.15's headers have exception specifications, which C++17 removed.
    flags = ["-std=c++14", "-O2", "-Wall", "-Wextra", "-Werror"]
    subprocess.run([compiler, *flags, source, "-o", program, "-lquickfix", "-pthread"], check=True)
    return program


def _read(output: bytes) -> _Stamps:
    return np.loadtxt(output.splitlines(), np.int64, ndmin=2)


def _ours(count: int, port: int, folder: Path) -> _Stamps:
    (channels := folder / "channels.xml").write_text(_CHANNELS.format(port=port))
    stamps, clock = [], time.monotonic_ns
    with fh.trade(channels, journal=folder) as session:
        reports = session.reports(10)
        for _ in range(count):
            called = clock()
            session.buy("PETR4", 100, "36.12")
            for each in reports:
                if each.state == "working":
                    break
            else:
                raise SystemExit("An order was not answered.")
            stamps.append((called, clock()))
    return np.array(stamps)


def _theirs(program: Path, count: int, port: int, folder: Path) -> _Stamps:
    command = [str(each) for each in (program, "send", port, count, folder)]
    return _read(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def _latencies(program: Path, client: _Client) -> npt.NDArray[np.float64]:
    """Microseconds to the wire, and then from it: a row of medians, and one of 99th percentiles."""
    with (
        TemporaryDirectory(dir=program.parent) as folder,
        subprocess.Popen([program, "accept"], stdout=subprocess.PIPE) as acceptor,
    ):
        assert acceptor.stdout is not None
        try:
            called, *heard = client(int(acceptor.stdout.readline()), Path(folder)).T
            arrived, answered = _read(acceptor.stdout.read()).T
        finally:
            acceptor.kill()
    spans = [arrived - called, *(each - answered for each in heard)]
    return np.array([np.percentile(spans, each, axis=1) / 1e3 for each in (50, 99)])


def run(cache: Path, orders: int, rounds: int) -> None:
    """It sends as many of ``orders`` as the binary protocol's benchmark does."""
    compiler = os.environ.get("CXX", "c++")
    if not (Path("/usr/include/quickfix/Session.h").exists() and shutil.which(compiler)):
        print("\nOrders over FIX are skipped. They need: apt-get install g++ libquickfix-dev")
        return
    cache.mkdir(parents=True, exist_ok=True)
    program, count = _build(compiler, cache), max(orders // 200, 100)
    clients: tuple[_Client, ...] = (
        lambda port, folder: _theirs(program, count, port, folder),
        lambda port, folder: _ours(count, port, folder),
    )
    runs = [[_latencies(program, client) for client in clients] for _ in range(rounds)]
    theirs, ours = (np.min(side, axis=0) for side in zip(*runs, strict=True))
    measures = f"median of {count:,}", f"99th percentile of {count:,}"
    for measure, their, our in zip(measures, theirs, ours, strict=True):
        figures = {_THEIRS: their[0], _OURS: our[0]}
        report(f"FIX, from the call to the wire, {measure}", figures, "µs", _THEIRS)
    for measure, their, our in zip(measures, theirs, ours, strict=True):
        figures = {_CALLBACK: their[1], _THEIRS: their[2], _OURS: our[1]}
        report(f"FIX, from a report to the caller, {measure}", figures, "µs", _THEIRS)
