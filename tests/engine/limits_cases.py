"""Hostile traffic at the default limits. test_limits.py runs each case under a cap on memory."""

import logging
import resource
import sys
from pathlib import Path

from feedhandler.config import Stream
from feedhandler.fast.framing import HEADER
from tests.harness import LOST, A, Story, bid

ROOM = 700 << 20
SECONDS = 60
BLOCK = bytes(60_000)


def endless_chunks(story):
    for number in range(1, 20_000):
        story.datagram(HEADER.pack(story.sequence + 1, 65535, number, len(BLOCK)) + BLOCK)


def unfinished_messages(story):
    for sequence in range(100, 20_000):
        story.datagram(HEADER.pack(sequence, 2, 1, len(BLOCK)) + BLOCK)


def group_of_four_billion(story):
    empty = story.update(on=LOST)
    assert empty.message.endswith(b"\x80")
    message = empty.message[:-1] + b"\x0f\x7f\x7f\x7f\xff"
    story.datagram(HEADER.pack(empty.sequence, 1, 1, len(message)) + message)
    story.deliver(empty, on=A)


def snapshots_that_are_never_reached(story):
    story.heartbeat(on=LOST)
    story.heartbeat()
    sent = story.snapshot(
        *(bid("10", 1, n) for n in range(1, 5_001)), of=1 << 40, after=10**9, on=LOST
    )
    security = b"\x20\x00\x00\x00\x00\x80"
    assert sent.message.count(security) == 1
    for number in range(2_500):
        other = security[:4] + bytes([number >> 7, 0x80 | number & 0x7F])
        story.deliver(
            type(sent)(Stream.SNAPSHOT, number + 1, sent.message.replace(security, other))
        )
    story.wait(1)


def main(case):
    logging.basicConfig()
    story = Story().start()
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + ROOM, used + ROOM))
    resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))
    globals()[case](story)
    story.update(bid("10", 100, 1))
    print(story.book().stale, len(story.orders()))


if __name__ == "__main__":
    main(sys.argv[1])
