"""The feed's half of a day: the feed simulation's faults, engine and referee."""

from dataclasses import replace
from functools import partial
from random import Random

from feedhandler.engine.engine import Engine
from feedhandler.simulator import Simulator
from recovery.model import ChannelState
from recovery.replayer import ReplayerClient
from tests.simulation import day
from tests.simulation.link import Link
from tests.simulation.referee import Referee
from tests.simulation.schedule import schedule_of
from tests.trading.rig import START

_TURNS = 45
_STALING = ("loss_a", "loss_both", "garbled", "lag_b", "sequence_resets", "channel_resets")


def _schedule(seed, encoding):
    """Mostly an open market on an order channel, where there are places to state."""
    random, usual = Random(f"market {seed}"), schedule_of(seed, encoding)
    options = replace(
        usual.options,
        start_ns=START,
        instruments=random.choice((1, 1, 2)),
        depth=random.choice((2, 4)),
        levels=3,
        mid_session=random.random() < 0.8,
        session_length=random.choice((None, None, None, 100)),
        event_rate=random.choice((0.01, 0.01, 0.1)),
    )
    if random.random() < 0.5:  # With all of the usual faults, books are stale for much of the day.
        faults = usual.options.faults
        rare = {name: getattr(faults, name) / 4 for name in _STALING}
        options = replace(options, faults=replace(faults, **rare))
    channel = usual.channel if random.random() < 0.1 else "051"
    return replace(usual, options=options, channel=channel, loops_on_b=False)


class Feed(day.Day):
    """``trader`` takes a turn at each message of the market, and looks after each datagram."""

    def __init__(self, seed, encoding, trader, trace=None):
        self.schedule = schedule = _schedule(seed, encoding)
        config = day._CONFIGS[encoding].select(schedule.channel)
        self.simulator = Simulator(
            config, day._templates, seed, schedule.options, encoder=day._encoder
        )
        self.channel = self.simulator.channels[schedule.channel]
        self._link = client = None
        if schedule.replayer is not None:
            client = ReplayerClient([day.ENDPOINT], schedule.settings)
            self._link = Link(client, self.simulator.channels, schedule.replayer, seed)
        self.engine = Engine(config, day._templates, schedule.settings, client)
        self.referee = Referee(self.engine, self.channel)
        self._driver = self.engine.channels[schedule.channel]
        self._joined = {}
        self._driver.set_joined = self._joined.__setitem__
        self._driver.take = self._take
        self._trace = trace
        self._start = self.engine.core.now = self.channel.now
        self._trader = trader
        self.security_ids = {}
        """By symbol, with those that have been delisted."""

    def run(self, starts_cold):
        """Unless it ``starts_cold``, the engine has heard the loops before trading begins."""
        self._attend()
        if not starts_cold:
            self._deliver(self.channel.finish())
        for _ in range(_TURNS):
            datagrams = self.channel.step()
            markets = self.simulator.markets
            self.security_ids |= {each.listing.symbol: key for key, each in markets.items()}
            self._trader.take_turn(partial(self._deliver, datagrams))
        self._trader.calm_down()
        for _ in range(day._TAILS):
            self._deliver(self.channel.finish())
            health = self._driver.health()
            ends = self.channel.last_seq, self.channel.backup.last_seq
            if health.state is ChannelState.LIVE and health.last_seq in ends:
                self.referee.check_the_end(health)
                return
        assert self._nothing_can_end_the_resending(), f"the channel ends {health.state.name}"

    def truths_at(self, sequence):
        """The true books at this number, in each numbering that the engine may be following."""
        history, runs = self.referee._history, self.referee._runs
        moments = history.moments[sequence]
        known = [run for run in moments if run in (runs or ())]
        return {run: history.truths[moments[run]] for run in known or moments}

    @property
    def applied(self):
        return self.referee._position

    @property
    def run_under_way(self):
        return self.referee._history.run

    def hides_a_loss(self, security_id):
        """Whether the referee has excused this book, for a loss that the feed could not show."""
        return security_id in self.referee._wrong

    def _check(self):
        super()._check()
        self._trader.look()
