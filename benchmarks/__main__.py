"""Runs the benchmarks: ``python -m benchmarks --help``."""

from pathlib import Path

import click

from benchmarks import (
    applying,
    commands,
    encodings,
    fix_orders,
    live,
    orders,
    queues,
    research,
    scaling,
    throughput,
)
from benchmarks.days import simulated_day
from benchmarks.measure import Peer, machine
from feedhandler.config import Encoding
from feedhandler.simulator import TEMPLATES

_ORDERS = {"orders": orders.run, "fix-orders": fix_orders.run}
_PARTS = (
    "throughput",
    "encodings",
    "applying",
    "research",
    "commands",
    "live",
    "burst",
    "scaling",
    "queue",
    *_ORDERS,
)
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command(context_settings={"show_default": True})
@click.option("--templates", type=_FILE, default=TEMPLATES, help="B3's file, for template 158.")
@click.option("--frames", type=_FILE, help="Real frames, back to back, to decode as well.")
@click.option("--peer", metavar="COMMAND", help="An outside decoder: see docs/performance.md.")
@click.option("--baseline", metavar="COMMAND", help="An older release's feedhandler command.")
@click.option("--messages", default=1_000_000)
@click.option("--rounds", default=7)
@click.option("--cache", type=Path, default="build/days", help="Where simulated days are kept.")
@click.option("--only", type=click.Choice(_PARTS), multiple=True, help="Run only these parts.")
def main(
    templates: Path,
    frames: Path | None,
    peer: str | None,
    baseline: str | None,
    messages: int,
    rounds: int,
    cache: Path,
    only: tuple[str, ...],
) -> None:
    """Measure the handler beside its peers and baselines."""
    print(machine())
    outside = Peer(peer) if peer else None
    for part in only or _PARTS:
        if part in _ORDERS:
            _ORDERS[part](cache, messages, rounds)
            continue
        day = simulated_day(templates, cache, messages)
        match part:
            case "throughput":
                binary = simulated_day(templates, cache, messages, encoding=Encoding.SBE)
                throughput.simulated(day, binary, outside, rounds)
                if frames:
                    throughput.real(frames, day.templates, outside, rounds)
            case "encodings":
                binary = simulated_day(templates, cache, messages, encoding=Encoding.SBE)
                encodings.compare(day, binary, rounds)
            case "applying":
                applying.order_events(day, rounds)
            case "research":
                research.compare(day, rounds)
                research.tape(day, simulated_day(templates, cache, messages // 10), rounds)
            case "commands":
                commands.run(day, baseline, rounds)
            case "live":
                live.run(day, rounds)
            case "burst":
                live.burst(simulated_day(templates, cache, 40_000, instruments=18_000, depth=2))
            case "queue":
                queues.run(
                    simulated_day(templates, cache, 20_000, instruments=1, depth=5_000), rounds
                )
            case "scaling":
                scaling.run(day.templates, messages, rounds)


main()
