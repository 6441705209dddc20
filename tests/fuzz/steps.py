"""An input as a list of steps: a kind, a wait and a payload.

A marker divides the steps. Unlike a length, it survives the fuzzer's insertions and deletions.
"""

from bisect import bisect_right
from typing import NamedTuple

MARKER = b"\xf5STEP"
WAITS = (0, *(round(10 ** (power / 2)) for power in range(8, 23)))  # up to 100 s, in nanoseconds


class Step(NamedTuple):
    kind: int
    wait: int
    payload: bytes


def split(data):
    parts = (part for part in data.split(MARKER) if len(part) >= 2)
    return [Step(part[0], WAITS[part[1] % len(WAITS)], part[2:]) for part in parts]


def join(steps):
    return MARKER.join(
        bytes([kind, bisect_right(WAITS, wait) - 1]) + payload for kind, wait, payload in steps
    )


def mutate(data, random, mutate_payload):
    """Loses, repeats, moves or delays one step, as a network would, or changes its payload."""
    steps = split(data) or [Step(0, 0, b"")]
    index = random.randrange(len(steps))
    step = steps[index]
    match random.randrange(12):
        case 0:
            del steps[index]
        case 1:
            steps.insert(random.randint(0, len(steps)), step)
        case 2:
            steps.insert(random.randrange(len(steps)), steps.pop(index))
        case 3:
            steps[index] = step._replace(wait=random.choice(WAITS))
        case 4:
            steps[index] = step._replace(kind=random.randrange(256))
        case _:
            steps[index] = step._replace(payload=mutate_payload(step.payload))
    return join(steps)
