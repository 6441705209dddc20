"""A story that is published in shared memory. As a program, it publishes until it is killed."""

import sys
import time

from feedhandler.fast.tags import EntryType
from feedhandler.shm import ShmWriter
from tests.harness import PETR4, VALE3, Story, bid, entry, offer, trade

NAME = "story"


class Published(Story):
    def __init__(self, name=NAME, **sizes):
        super().__init__()
        self.writer = ShmWriter(name, self.engine, **{"instruments": 4, "events": 64} | sizes)

    def beat(self):
        self.writer.beat([self.health()])

    def open_market(self):
        """What format-1.shm holds, with 2 levels."""
        self.start(PETR4, VALE3)
        self.update(bid("10.58", 100, 1), bid("10.57", 200, 2), bid("10.56", 300, 3))
        self.update(offer("10.60", 400, 4), trade("10.59", 50, 7), entry(EntryType.HIGH, "10.59"))
        self.beat()
        return self

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.writer.close()


if __name__ == "__main__":
    story = Published(sys.argv[1]).open_market()
    print("ready", flush=True)
    while True:
        story.beat()
        time.sleep(0.05)
