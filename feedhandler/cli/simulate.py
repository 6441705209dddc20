"""``feedhandler simulate``: a made-up exchange, on multicast or into a capture."""

import json
import math
import threading
import time
from contextlib import ExitStack
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

import click

from feedhandler.cli.common import stop_on_signal
from feedhandler.config import Config, Feed, load_config
from feedhandler.fast.templates import load_templates
from feedhandler.simulator import (
    Faults,
    Options,
    Publisher,
    Simulator,
    default_config,
    write_capture,
)
from feedhandler.simulator.defaults import LOOPBACK
from feedhandler.simulator.gateway import GatewayFaults, GatewayServer
from feedhandler.simulator.replayer.server import ReplayerServer
from feedhandler.simulator.replayer.session import ReplayerFaults
from feedhandler.support.errors import ConfigError, UsageError

_FILE = click.Path(dir_okay=False, path_type=Path)
_DEFAULT = Options()
_DEFAULT_MESSAGES = 10_000
_Faults = TypeVar("_Faults", Faults, ReplayerFaults, GatewayFaults)


def _fault_names(kind: type[_Faults]) -> list[str]:
    return [each.name.replace("_", "-") for each in fields(kind)]


@click.command(context_settings={"show_default": True})
@click.argument("channel_file", metavar="[CHANNELS.xml]", type=_FILE, required=False)
@click.option("--templates", type=_FILE, help="Encode with this file, such as B3's.")
@click.option("--template-id", "template_ids", type=int, multiple=True, help="Prefer this one.")
@click.option("--channel", "channels", metavar="ID", multiple=True, help="Only this channel.")
@click.option("--pcap", type=_FILE, help="Write this capture (.pcap, .pcap.gz); send nothing.")
@click.option(
    "--messages",
    type=click.IntRange(min=0),
    help=f"With --pcap: incremental messages a channel.  [default: {_DEFAULT_MESSAGES}]",
)
@click.option("--duration", type=click.FloatRange(min=0), help="Stop after these seconds.")
@click.option("--truth", type=_FILE, help="Write the final true books here, as JSON.")
@click.option("--seed", default=0, help="The same seed gives the same day.")
@click.option("--instruments", default=_DEFAULT.instruments, help="Up to 18,000.")
@click.option("--depth", default=_DEFAULT.depth, help="Orders a side at the open.")
@click.option("--levels", default=_DEFAULT.levels, help="Ticks over which orders spread.")
@click.option("--rate", default=_DEFAULT.rate, help="Actions a second on each channel.")
@click.option("--mid-session/--from-open", default=True, help="Where the day starts.")
@click.option("--session-length", type=int, help="Close and reopen after so many actions.")
@click.option("--positional", is_flag=True, help="Use tag 290, as before October 2025.")
@click.option("--feed-b/--no-feed-b", default=True, help="Whether feed B is sent.")
@click.option("--loop-interval", default=_DEFAULT.loop_interval, help="Seconds; inf for one loop.")
@click.option("--interface", default=LOOPBACK, metavar="NAME|IP", help="Send on this interface.")
@click.option("--ttl", default=0, type=click.IntRange(0, 255), help="0 stays on this host.")
@click.option("--loss", default=0.0, help="Chance of a loss at a datagram, on each feed alone.")
@click.option("--gaps", default=0.0, help="Chance of a loss on both feeds at once.")
@click.option("--burst", default=1, help="A loss takes up to this many datagrams.")
@click.option("--reorder", default=0.0, help="Chance that a datagram is late, by up to 10 ms.")
@click.option("--resets", default=0.0, help="Chance of each of the three resets at an action.")
@click.option(
    "--fault",
    "named_faults",
    metavar="NAME=VALUE",
    multiple=True,
    help=f"Any one fault: {', '.join(_fault_names(Faults))}.",
)
@click.option("--replayer/--no-replayer", default=True, help="Serve the channel file's replayers.")
@click.option(
    "--replayer-fault",
    "named_replayer_faults",
    metavar="NAME=VALUE",
    multiple=True,
    help=f"A fault of the replayers: {', '.join(_fault_names(ReplayerFaults))}.",
)
@click.option("--gateway/--no-gateway", default=True, help="Serve the channel file's sessions.")
@click.option(
    "--gateway-fault",
    "named_gateway_faults",
    metavar="NAME=VALUE",
    multiple=True,
    help=f"A fault of the order gateway: {', '.join(_fault_names(GatewayFaults))}.",
)
def simulate(
    channel_file: Path | None,
    templates: Path | None,
    channels: tuple[str, ...],
    pcap: Path | None,
    messages: int | None,
    duration: float | None,
    truth: Path | None,
    seed: int,
    interface: str,
    ttl: int,
    loss: float,
    gaps: float,
    burst: int,
    reorder: float,
    resets: float,
    named_faults: tuple[str, ...],
    replayer: bool,
    named_replayer_faults: tuple[str, ...],
    gateway: bool,
    named_gateway_faults: tuple[str, ...],
    **settings: Any,
) -> None:
    """Publish a simulated B3 market on multicast, or write it to a capture.

    With no channel file it publishes channels 051 (orders), 151 (prices) and 251 (top of book).
    It also takes orders, on loopback, for the sessions of the file. They trade in that market.
    """
    if pcap and duration is not None:
        raise click.UsageError("--duration is for multicast. Size a capture with --messages.")
    if not pcap and messages is not None:
        raise click.UsageError("--messages needs --pcap. Limit multicast with --duration.")
    if truth and not truth.parent.is_dir():
        raise UsageError(f"{truth}: there is no folder {truth.parent}. Create it first.")
    faults = Faults(
        loss_a=loss,
        loss_b=loss,
        loop_loss=loss,
        loss_both=gaps,
        burst=burst,
        reorder=reorder,
        sequence_resets=resets,
        channel_resets=resets,
        book_resets=resets,
    )
    for named in named_faults:
        faults = _with_fault(faults, named)
    replayer_faults = ReplayerFaults()
    for named in named_replayer_faults:
        replayer_faults = _with_fault(replayer_faults, named)
    gateway_faults = GatewayFaults()
    for named in named_gateway_faults:
        gateway_faults = _with_fault(gateway_faults, named)
    options = Options(keep_trades=False, faults=faults, **settings)
    config = load_config(channel_file) if channel_file else default_config()
    serves = replayer and not pcap and bool(config.replayers)
    if named_replayer_faults and not serves:
        raise click.UsageError(
            "--replayer-fault needs a replayer. Give a channel file that has one, "
            "and neither --pcap nor --no-replayer."
        )
    takes_orders = gateway and not pcap and bool(config.sessions)
    if named_gateway_faults and not takes_orders:
        raise click.UsageError(
            "--gateway-fault needs a session. Give a channel file that has one, "
            "and neither --pcap nor --no-gateway."
        )
    if takes_orders and not (config.channels or channels or truth):
        with _gateway(config, gateway_faults, seed, options), stop_on_signal() as stop:
            click.echo("There is no channel to publish. Ctrl-C stops.", err=True)
            stop.wait(None if duration is None else min(duration, threading.TIMEOUT_MAX))
        return
    loaded = load_templates(templates) if templates else None
    if pcap:
        simulator = write_capture(
            pcap,
            _DEFAULT_MESSAGES if messages is None else messages,
            config=config,
            templates=loaded,
            seed=seed,
            options=options,
            channels=channels,
        )
        click.echo(f"Wrote {_names(simulator)} to {pcap}.", err=True)
    else:
        options = replace(options, start_ns=time.time_ns())
        simulator = Simulator(config, loaded, seed, options, channels)
        with ExitStack() as stack:
            if serves:
                stack.enter_context(ReplayerServer(simulator, replayer_faults, seed))
                places = ", ".join(f"{each.host}:{each.port}" for each in config.replayers)
                click.echo(f"Serving replayers on {places}.", err=True)
            orders = stack.enter_context(ExitStack())
            if takes_orders:
                orders.enter_context(_gateway(config, gateway_faults, seed, options, simulator))
            _publish(simulator, interface, ttl, math.inf if duration is None else duration, orders)
    if truth:
        _write_truth(simulator, truth)


def _gateway(
    config: Config,
    faults: GatewayFaults,
    seed: int,
    options: Options,
    simulator: Simulator | None = None,
) -> GatewayServer:
    """A session that can't be served is only a warning, unless that leaves nothing to do."""
    server = GatewayServer(
        config.sessions, faults, seed, instruments=options.instruments, simulator=simulator
    )
    if not (server.served or config.channels):
        server.close()
        raise ConfigError(f"{config.source} has no channel. {' '.join(server.problems)}")
    for problem in server.problems:
        click.echo(problem, err=True)
    for name, addresses in server.served.items():
        places = ", ".join(f"{host}:{port}" for host, port in addresses)
        click.echo(f"Serving session {name} on {places}.", err=True)
    return server


def _with_fault(faults: _Faults, named: str) -> _Faults:
    name, _, text = named.partition("=")
    key = name.replace("-", "_")
    known = _fault_names(type(faults))
    if name not in known:
        raise UsageError(f"There is no fault {name!r}. Choose from {', '.join(known)}.")
    kind, form = {"dead_feed": (Feed, "A or B"), "burst": (int, "a whole number")}.get(
        key, (float, "a number")
    )
    try:
        value: Any = kind(text.upper())
    except ValueError:
        raise UsageError(
            f"The fault {named!r} has no usable value. Give {name}= and {form}."
        ) from None
    return replace(faults, **{key: value})


def _publish(
    simulator: Simulator, interface: str, ttl: int, seconds: float, orders: ExitStack
) -> None:
    with Publisher(simulator, interface, ttl) as publisher:
        with stop_on_signal() as stop:
            click.echo(f"Publishing {_names(simulator)} on {interface}. Ctrl-C stops.", err=True)
            publisher.run(seconds, stop)
        orders.close()  # An order in the tail would be in the truth, and never on the feed.
        click.echo("Trading has stopped. Sending the last loops.", err=True)
        publisher.finish()


def _write_truth(simulator: Simulator, path: Path) -> None:
    try:
        path.write_text(json.dumps(simulator.truth_json()) + "\n")
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}. Choose a place that can be written.") from None


def _names(simulator: Simulator) -> str:
    return f"channel{'s' if len(simulator.channels) > 1 else ''} {', '.join(simulator.channels)}"
