"""What a day was opened from, so that another process can open it too."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from feedhandler.engine.engine import Engine
from feedhandler.research.drafting.inputs import Inputs
from feedhandler.research.store import Store
from feedhandler.support.errors import DataError
from recovery.settings import Settings


@dataclass(frozen=True)
class Origin:
    """Paths are absolute, since a worker has a working directory of its own."""

    paths: Sequence[Path]
    inputs: Inputs
    settings: Settings | None
    extent: tuple[int, int, int]

    def reopen(self) -> Store:
        store = read(self.paths, self.inputs, self.settings, progress=False)
        if extent_of(store) != self.extent:
            store.spool.close()
            raise DataError(
                f"{', '.join(map(str, self.paths))} changed after this day was opened. "
                "Open it again."
            )
        return store


def read(
    paths: Sequence[Path], inputs: Inputs, settings: Settings | None, progress: bool | None
) -> Store:
    store = Store(paths, Engine(inputs.config, inputs.templates, settings), progress)
    store.guessed = inputs.guessed
    return store


def extent_of(store: Store) -> tuple[int, int, int]:
    return store.spool.count, store.spool.first_time, store.spool.last_time
