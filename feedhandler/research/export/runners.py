"""Where tasks run: in this process, in local ones, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from feedhandler.sources import capture
from feedhandler.support.errors import FeedHandlerError, UsageError
from feedhandler.support.extras import require
from feedhandler.support.text import printable

logger = logging.getLogger(__name__)

T = TypeVar("T")

_CONNECT_SECONDS = 10


class _Once(logging.Filter):
    """A capture is read for its times and then for each channel, and says the same each time."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        message = record.getMessage()
        is_new = message not in self._said
        self._said.add(message)
        return is_new


@contextmanager
def warning_once() -> Iterator[None]:
    once = _Once()
    capture.logger.addFilter(once)
    try:
        yield
    finally:
        capture.logger.removeFilter(once)


@dataclass(frozen=True)
class Failure:
    reason: str


class Runner(Protocol):
    def run(self, tasks: Sequence[Callable[[], T]]) -> Iterator[tuple[int, T | Failure]]:
        """Each task's place in ``tasks`` and its outcome, as they finish."""


def runner(jobs: int, scheduler: str | None) -> AbstractContextManager[Runner]:
    if scheduler:
        return _cluster(scheduler)
    return _processes(jobs) if jobs > 1 else nullcontext(_Here())


def _attempt(task: Callable[[], T]) -> T | Failure:
    try:
        return task()
    except FeedHandlerError as error:
        return Failure(str(error))
    except Exception as error:  # whatever it is, the other tasks go on
        return Failure(f"{type(error).__name__}: {error}")


class _Here:
    def run(self, tasks: Sequence[Callable[[], T]]) -> Iterator[tuple[int, T | Failure]]:
        return enumerate(map(_attempt, tasks))


class _Processes:
    """A pool for each process, because a process that dies fails every task of its pool."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self.idle: list[ProcessPoolExecutor] = []
        self._context = multiprocessing.get_context("spawn")
        self._lifeline, self.held_end = self._context.Pipe(duplex=False)

    def run(self, tasks: Sequence[Callable[[], T]]) -> Iterator[tuple[int, T | Failure]]:
        waiting = deque(enumerate(tasks))
        running: dict[Future[T | Failure], tuple[int, ProcessPoolExecutor]] = {}
        while waiting or running:
            while waiting and len(running) < self._jobs:
                pool = self.idle.pop() if self.idle else self._start()
                place, task = waiting.popleft()
                try:
                    running[pool.submit(_attempt, task)] = place, pool
                except BrokenProcessPool:  # it died while idle
                    waiting.appendleft((place, task))
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                place, pool = running.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    pool.shutdown()
                    yield place, Failure("Its process died. If memory ran out, lower --jobs.")
                else:
                    self.idle.append(pool)
                    yield place, future.result()

    def _start(self) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(1, self._context, _begin_process, (self._lifeline,))


class _Printable(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"{record.levelname} {printable(record.getMessage())}"


def _begin_process(lifeline: Any) -> None:
    """The process ends when the command lets go of the lifeline, as it does even if killed."""

    def follow() -> None:
        lifeline.poll(None)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    handler = logging.StreamHandler()
    handler.setFormatter(_Printable())
    logging.basicConfig(handlers=[handler])
    capture.logger.addFilter(_Once())
    threading.Thread(target=follow, daemon=True).start()


@contextmanager
def _processes(jobs: int) -> Iterator[Runner]:
    processes = _Processes(jobs)
    try:
        yield processes
    finally:
        for pool in processes.idle:
            pool.shutdown()
        processes.held_end.close()


class _Cluster:
    """Dask itself gives a dead worker's tasks to another."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def run(self, tasks: Sequence[Callable[[], T]]) -> Iterator[tuple[int, T | Failure]]:
        places = {
            self._client.submit(_attempt, task, pure=False): place
            for place, task in enumerate(tasks)
        }
        for future in require("distributed").as_completed(list(places), loop=self._client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Failure(f"The cluster failed it: {type(error).__name__}: {error}")
            yield places.pop(future), outcome
            future.release()  # or a worker's death would have finished tasks done again


@contextmanager
def _cluster(address: str) -> Iterator[Runner]:
    distributed = require("distributed")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(
            f"No Dask scheduler answers at {address} ({error}). "
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        if not client.nthreads():
            logger.warning("%s has no workers yet. Waiting for one.", address)
        yield _Cluster(client)
