"""What a seed decides beforehand: the session's settings, the gateway's faults and the requests."""

from dataclasses import fields
from decimal import Decimal

from feedhandler.config import CancelOnDisconnect
from feedhandler.simulator.gateway import GatewayFaults
from tests.trading.rig import REPLAY

LOSING = ("forget", "retransmit_refused")
"""The faults after which reports can't be had."""
_CHANCES = [each.name for each in fields(GatewayFaults) if not each.name.endswith("_length")]
_OFTEN = (
    "splits",
    "short_pages",
    "live_between",
    "anonymous_trades",
    "quiet_skips",
    "shuffled_groups",
)
_OPTIONS = ({}, {}, {}, {}, {"validity": "gtc"}, {"validity": "ioc"}, {"visible_size": 100})


def settings(random, protocol):
    own = {"version": random.choice((2, 6))}
    if protocol == "fix":
        own = {"protocol": protocol, "replay": random.choice((None, REPLAY))}
    return own | {
        "throttle": random.choice((None, None, 1, 3, 10)),
        "keep_alive": random.choice((2.0, 10.0, 10.0, 60.0)),
        "cancel_on_disconnect": random.choice([*CancelOnDisconnect, CancelOnDisconnect.NEVER]),
        "cancel_window": random.choice((0.0, 0.5, 5.0)),
        "max_order_size": random.choice((None, 400)),
        "max_order_value": random.choice((None, Decimal(4005))),
        "max_position": random.choice((None, 500, 1000)),
    }


def faults(random, losing):
    share, chances = random.choice((0, 0.2, 0.5, 1)), {}
    for name in _CHANCES:
        if name in LOSING:
            chances[name] = random.choice((0, 0.3)) if name in losing else 0
        elif random.random() < share:
            is_often = name in (*_OFTEN, "retransmit_busy")
            chances[name] = random.random() * (0.7 if is_often else 0.15)
    return GatewayFaults(silence_length=random.choice((1, 12, 35)), **chances)


def requests(random):
    """Each is a verb, an id and the values."""
    script, ids = [], []
    for number in range(random.randint(4, 18)):
        terms = {"size": 100 * random.randint(1, 5), "price": f"10.0{random.randrange(4)}"}
        listed = random.choice(({}, {}, {"symbol": "TEST4", "security_id": 8, "segment": 81}))
        roll = random.random()
        if roll < 0.4 or not ids:
            ids.append(f"o{number}")
            side = {"side": random.choice(("buy", "sell"))}
            script.append(("new", ids[-1], terms | listed | side | random.choice(_OPTIONS)))
        elif roll < 0.88:
            about = random.choice((ids[-1], random.choice(ids)))
            changes = dict(random.sample(list(terms.items()), random.randint(1, 2)))
            script.append(("modify", about, changes) if roll < 0.75 else ("cancel", about, {}))
        elif roll < 0.96:
            script.append(("cross", f"c{number}", terms | listed))
        else:
            script.append(("cancel_all", None, {}))
    return script
