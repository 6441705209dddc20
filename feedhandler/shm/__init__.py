"""Books and events in shared memory. docs/shared-memory.md has the layout and the protocol."""

from feedhandler.shm.writer import ShmWriter

__all__ = ["ShmWriter"]
