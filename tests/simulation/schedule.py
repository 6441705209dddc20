"""Everything that a seed decides: the market, the faults and the handler's settings."""

from dataclasses import dataclass, replace
from random import Random

from feedhandler.config import Encoding, Feed
from feedhandler.simulator import Faults, Options
from feedhandler.simulator.replayer.session import ReplayerFaults
from recovery.settings import Settings

MESSAGES = 100
SILENCE = 0.8
RELIABLE = (ReplayerFaults(), ReplayerFaults(available_lag=0.025, answer_lag=0.002))


@dataclass(frozen=True)
class Schedule:
    channel: str
    options: Options
    settings: Settings
    replayer: ReplayerFaults | None
    """None if there is no replayer."""
    packs: bool
    """Whether messages that are close in time share a datagram."""
    joins: bool
    """Whether the loops come only while the engine asks for them, as on multicast."""
    loops_on_b: bool
    """Whether feed B has the snapshot and definition loops too."""

    @property
    def replayer_can_fill_all(self):
        """It is not used while the sites differ, and a wild time can't be placed in a gap."""
        faults = self.options.faults
        has_room = self.settings.held_bytes == Settings().held_bytes
        return (
            self.replayer in RELIABLE and has_room and not (faults.site_resets or faults.wild_times)
        )


def schedule_of(seed, encoding=Encoding.FAST):
    random = Random(f"schedule {seed}")

    def sometimes(share, *values, otherwise=0):
        return random.choice(values) if random.random() < share else otherwise

    faults = Faults(
        loss_a=sometimes(0.6, 0.01, 0.05, 0.3),
        loss_b=sometimes(0.6, 0.01, 0.05, 0.3),
        loss_both=sometimes(0.7, 0.01, 0.02, 0.05),
        loop_loss=sometimes(0.5, 0.02, 0.1, 0.25),
        burst=random.choice((1, 1, 3, 12)),
        repeats=sometimes(0.4, 0.02, 0.2),
        reorder=sometimes(0.5, 0.02, 0.2),
        reorder_delay=random.choice((0.002, 0.015, 0.06)),
        lag_a=sometimes(0.1, 0.005, 0.08),
        lag_b=sometimes(0.4, 0.002, 0.03, 0.15, 0.7),
        dead_feed=sometimes(0.15, *Feed, otherwise=None),
        dead_after=random.random(),
        silences=sometimes(0.15, 0.01),
        silence_length=random.choice((0.2, 1.25 * SILENCE)),
        sequence_resets=sometimes(0.35, 0.008, 0.02),
        lost_resets=sometimes(0.5, 0.5, 1),
        channel_resets=sometimes(0.25, 0.008, 0.02),
        book_resets=sometimes(0.3, 0.01, 0.04),
    )
    rate = random.choice((50, 100, 200, 1000))
    # The spread, the index and the idle share come with the eighth; 45 orders need chunks.
    instruments, depth = sometimes(
        0.15, (8, 1), (8, 1), (1, 45), otherwise=(random.randint(1, 3), 2)
    )
    options = Options(
        instruments=instruments,
        depth=depth,
        levels=random.choice((3, 25)),
        rate=rate,
        mid_session=random.random() < 0.3,
        session_length=sometimes(0.25, 60, 130, otherwise=None),
        event_rate=random.choice((0.01, 0.1, 0.25)),
        positional=random.random() < 0.2,
        feed_b=random.random() < 0.85 or faults.dead_feed is Feed.A,
        loop_interval=random.choice((20, 50)) / min(rate, 200),
        heartbeat_interval=SILENCE / 3,
        faults=faults,
    )
    usual = Settings()
    settings = Settings(
        silence=SILENCE,
        feed_wait=random.choice((0.03, 0.1, usual.feed_wait)),
        request_timeout=0.2,
        replay_wait=random.choice((1.0, usual.replay_wait)),
        request_size=sometimes(0.2, 1, 4, otherwise=usual.request_size),
        replay_limit=sometimes(0.1, 2, 8, otherwise=usual.replay_limit),
        held_bytes=sometimes(0.15, 600, 4000, otherwise=usual.held_bytes),
        backlog_entries=sometimes(0.2, 3, 25, otherwise=usual.backlog_entries),
    )
    unreliable = ReplayerFaults(
        available_lag=sometimes(0.4, 0.025, 0.2),
        answer_lag=sometimes(0.4, 0.05, 0.3),
        refuse=sometimes(0.4, 0.3, 1),
        partial=sometimes(0.4, 0.3, 1),
        hang_up=sometimes(0.3, 0.3),
        silent=sometimes(0.3, 0.3, 1),
    )
    replayer = random.choice((None, None, *RELIABLE, unreliable))
    channel = random.choice(("051", "051", "151", "251"))
    packs, joins = random.random() < 0.3, random.random() < 0.5
    two_sites = options.feed_b and faults.dead_feed is None
    faults = replace(
        faults,
        garbled=sometimes(0.2, 0.02, 0.2),
        wild_times=sometimes(0.1, 0.02),
        site_resets=sometimes(0.1 * two_sites, 0.01),
    )
    # A live channel that is shown nothing has no cause to listen, unless it is told to audit.
    settings = replace(settings, audit=joins * sometimes(1, 0.005, 0.02))
    options = replace(options, faults=faults)
    # The tail waits for the last of the loops, and with a longer lag that would be a silence.
    loops_on_b = options.feed_b and faults.lag_b < SILENCE / 2 and random.random() < 0.25
    if encoding is Encoding.SBE:
        channel, replayer = "051", None
        # Twenty orders a side span packets, both in a snapshot and when they are sent again.
        depth = sometimes(0.15 * (instruments < 3), 20, otherwise=depth)
        options = replace(options, depth=depth, faults=replace(faults, site_resets=0))
    return Schedule(channel, options, settings, replayer, packs, joins, loops_on_b)
