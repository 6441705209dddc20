"""Runs fuzzers side by side under the sanitizers, and reports on each. See docs/testing.md."""

import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import click

from tests.fuzz import targets

_LIMITS = ("-timeout=60", "-rss_limit_mb=2048", "-malloc_limit_mb=512", "-max_len=32768")
_REPORTS = ("-print_final_stats=1", "-print_funcs=0")
_LOG_SHOWN = 6000


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(targets.NAMES))
@click.option("--seconds", default=600, show_default=True, help="How long each runs at most.")
@click.option("--runs", default=-1, help="Stop each after this many inputs.")
@click.option("--seed", default=0, help="For the mutations. By default, a new one each time.")
@click.option("--folder", default="build/fuzz", show_default=True, type=Path)
@click.option("--input", "one", type=click.Path(exists=True), help="Run only this saved input.")
def main(names, seconds, runs, seed, folder, one):
    """Fuzz the targets NAMES, or all. FOLDER keeps each one's corpus, log and findings."""
    if "FEEDHANDLER_SANITIZED_CORE" not in os.environ:
        raise click.UsageError("There is no sanitized core. Run this through `make fuzz`.")
    _preload_mutator()
    if one:
        if len(names) != 1:
            raise click.UsageError("Name the one target that the input is for.")
        sys.exit(subprocess.call([*_worker(names[0]), one]))
    names = names or targets.NAMES
    options = (f"-max_total_time={seconds}", f"-runs={runs}", f"-seed={seed}")
    for name in names:
        _sow(name, folder / name / "corpus")
    with ThreadPoolExecutor(len(names)) as pool:
        passed = list(pool.map(lambda name: _fuzz(name, folder / name, options), names))
    sys.exit(not all(passed))


def _preload_mutator():
    """A preloaded libFuzzer looks for a custom mutator as it loads, before atheris can add one."""
    [package] = find_spec("atheris").submodule_search_locations
    [library] = Path(package).glob("custom_mutator.*.so")
    os.environ["LD_PRELOAD"] += f" {library}"


def _worker(name):
    return [sys.executable, "-m", "tests.fuzz.worker", name, *_LIMITS]


def _sow(name, corpus):
    corpus.mkdir(parents=True, exist_ok=True)
    for index, seed in enumerate(targets.load(name).seeds()):
        (corpus / f"seed-{index}").write_bytes(seed)


def _fuzz(name, folder, options):
    log, started = folder / "log", time.monotonic()
    command = [*_worker(name), *options, *_REPORTS, f"-artifact_prefix={folder}/"]
    with (
        log.open("wb") as file,
        subprocess.Popen([*command, folder / "corpus"], stdout=file, stderr=file) as worker,
    ):
        _, status, usage = os.wait4(worker.pid, 0)
    text = log.read_text(errors="replace")
    inputs = _last_number(r"number_of_executed_units: (\d+)", text)
    edges = _last_number(r" cov: (\d+)", text)
    passed = status == 0 and inputs > 0 and edges > 0
    if not passed:
        click.echo(text[-_LOG_SHOWN:], err=True)
    click.echo(
        f"{name}: {inputs:,} inputs, {edges:,} edges, {time.monotonic() - started:.0f} s, "
        f"{usage.ru_utime + usage.ru_stime:.0f} s of CPU: "
        + ("nothing found" if passed else f"FAILED, see {log}")
    )
    return passed


def _last_number(pattern, text):
    return int(["0", *re.findall(pattern, text)][-1])


if __name__ == "__main__":
    main()
