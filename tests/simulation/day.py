"""One seed's day: the exchange, the network, the replayer and the engine on one fake clock."""

from dataclasses import dataclass, replace

from books.events import Action, StaleReason
from books.units import SECOND
from feedhandler.config import Encoding, Feed, Stream
from feedhandler.engine.channel import ChannelDriver
from feedhandler.engine.engine import NEVER, Engine
from feedhandler.engine.health import ChannelHealth
from feedhandler.fast.encoder import Encoder
from feedhandler.fast.templates import load_templates
from feedhandler.simulator import TEMPLATES, SimulatedChannel, binary_config, default_config
from recovery.model import ChannelState
from recovery.replay_model import Endpoint, Replayed
from recovery.replayer import ReplayerClient
from tests.simulation.link import Link
from tests.simulation.referee import Broken, Referee
from tests.simulation.schedule import MESSAGES, schedule_of

ENDPOINT = Endpoint("A", "127.0.0.1", 9100, "CLIENT", "REPLAYER")
# Each is a second or so without faults. The longest wait for the replayer takes three.
_TAILS = 5
STAYED_STALE = "stayed stale for want of any snapshot"

_templates = load_templates(TEMPLATES)
_encoder = Encoder(_templates)
_CONFIGS = {Encoding.FAST: default_config(), Encoding.SBE: binary_config()}


@dataclass(frozen=True)
class Outcome:
    health: ChannelHealth
    checks: int
    """How many times a valid book was held against the truth."""
    unseen: frozenset[str]
    """What went wrong where the feed showed nothing."""


class Day:
    def __init__(self, seed, trace=None, encoding=Encoding.FAST):
        self.schedule = schedule = schedule_of(seed, encoding)
        config = _CONFIGS[encoding].select(schedule.channel)
        if schedule.loops_on_b:
            config = replace(config, channels=(_with_loops_on_b(config.channels[0]),))
        self.channel = SimulatedChannel(
            config.channels[0], _templates, seed, schedule.options, _encoder
        )
        self._link = client = None
        if schedule.replayer is not None:
            client = ReplayerClient([ENDPOINT], schedule.settings)
            self._link = Link(client, {schedule.channel: self.channel}, schedule.replayer, seed)
        self.engine = Engine(config, _templates, schedule.settings, client)
        self.referee = Referee(self.engine, self.channel)
        self._driver = self.engine.channels[schedule.channel]
        self._joined = {}
        self._driver.set_joined = self._joined.__setitem__
        self._driver.take = self._take
        self._trace = trace
        self._start = self.engine.core.now = self.channel.now

    def run(self):
        """Raises ``Broken`` at the first thing that is wrong."""
        self._attend()
        at_once = 8 if self.schedule.packs else 1
        for _ in range(MESSAGES // at_once):
            self._deliver(self.channel.run(at_once))
        for _ in range(_TAILS):
            self._deliver(self.channel.finish())
            health = self._driver.health()
            ends = self.channel.last_seq, self.channel.backup.last_seq
            if health.state is ChannelState.LIVE and health.last_seq in ends:
                break
        else:
            if self._nothing_can_end_the_resending():
                return Outcome(health, self.referee.checks, frozenset([STAYED_STALE]))
            raise Broken(f"the channel ends {health.state.name} at message {health.last_seq}")
        self.referee.check_the_end(health)
        self._check_losses()
        return Outcome(health, self.referee.checks, frozenset(self.referee.unseen))

    def _nothing_can_end_the_resending(self):
        """A Channel Reset was the last word, and with every book empty so is the snapshot loop."""
        truth = self.channel.truth().values()
        waits = (book.stale_reason is StaleReason.RESENDING for book in self.engine.books())
        return all(waits) and not any(each.bids or each.offers for each in truth)

    def _check_losses(self):
        settings = self.schedule.settings
        # The replayer is not used while the feeds seem to number differently.
        in_doubt = self.referee.blind or self.engine.sites_differed
        if self.schedule.replayer_can_fill_all and not in_doubt:
            for loss in self.referee.losses:
                if loss.archived and len(loss.numbers) <= settings.replay_limit:
                    raise Broken(f"{loss.numbers} was given up although the replayer had it")

    def _deliver(self, datagrams):
        for now, connection, payload in datagrams:
            self._pass_time(now)
            self.engine.advance(now)
            keys = []
            if connection.stream is Stream.INCREMENTAL:
                keys = self.referee.heard(payload)
            elif self.schedule.joins and not self._joined.get(connection):
                continue
            elif connection.stream is Stream.SNAPSHOT:
                self.referee.heard_snapshots(payload)
            if self._trace:
                eras = " ".join(sorted({f"(run {run})" for run, _ in keys}))
                numbers = self.referee.numbers_in(payload)
                stream = connection.stream.name.lower()
                self._say(f"{stream} {connection.feed.value}: {numbers} {eras}")
            self.engine.receive(now, connection, payload)
            self._check()

    def _take(self, result):
        if isinstance(result, Replayed):
            self.referee.heard_message(result.message)
        ChannelDriver.take(self._driver, result)

    def _pass_time(self, until):
        while (due := min(self.engine.deadline, self._link_deadline())) <= until:
            self.engine.core.now = max(due, self.engine.core.now)
            if self._link:
                self._link.deliver(self.engine.core.now)
            self._attend()

    def _link_deadline(self):
        return (self._link and self._link.deadline) or NEVER

    def _attend(self):
        self.engine.attend()
        self._check()

    def _check(self):
        if self._link:
            self._link.collect(self.engine.core.now)
        events = self.engine.take_events()
        if self._trace:
            for event in events:
                if text := _describe(event):
                    self._say(f"    at {event['sequence']}: {text}")
        self.referee.check(events)

    def _say(self, text):
        self._trace(f"{(self.engine.core.now - self._start) / SECOND:8.4f}  {text}")


def _with_loops_on_b(channel):
    loops = [each for each in channel.connections if each.stream is not Stream.INCREMENTAL]
    copies = [replace(each, feed=Feed.B, port=each.port + 1000) for each in loops]
    others = [each for each in channel.connections if each.feed is Feed.A or each not in loops]
    return replace(channel, connections=(*others, *copies))


def _describe(event):
    match action := Action(event["action"]):
        case Action.STALE:
            return f"{event['security_id']} stale: {StaleReason(event['detail']).name}"
        case Action.RECOVERED:
            return f"{event['security_id']} recovered"
        case Action.LISTING:
            return f"{event['security_id']} listing {event['kind'].decode()}"
        case Action.GAP | Action.FILLED | Action.LOST:
            return f"{action.name}: {event['size']} from {event['order_id']}"
        case Action.RESET:
            return f"RESET {event['kind'].decode()}"
        case Action.CHANNEL:
            return f"channel {ChannelState(event['detail']).name}"
    return None
