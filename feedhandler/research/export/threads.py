"""Jobs on a few threads, which all stop if one fails or the user interrupts."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import TypeAlias, TypeVar

T = TypeVar("T")

# A job calls this between its steps. It raises once the job is no longer wanted.
Check: TypeAlias = Callable[[], None]

# Each holds a table's rows, and with more, the longest table would still take as long.
_MOST_THREADS = 3
# Python misses an interrupt that comes just as a wait begins, until that wait ends.
_LONGEST_WAIT = 0.1


class _Unwanted(Exception):
    pass


def side_by_side(jobs: Sequence[Callable[[Check], T]]) -> list[T]:
    """Begins the jobs in order, and gives their results. No thread outlives the call."""
    may_begin, is_over = threading.Event(), threading.Event()

    def check() -> None:
        if is_over.is_set():
            raise _Unwanted

    def run(job: Callable[[Check], T]) -> T:
        # The pool does not wait for a thread whose start was interrupted, so that must do no work.
        may_begin.wait()
        check()
        return job(check)

    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS), "export")
    try:
        futures = [pool.submit(run, job) for job in jobs]
        may_begin.set()
        running = set(futures)
        while running:
            done, running = wait(running, _LONGEST_WAIT, FIRST_EXCEPTION)
            for future in done:
                future.result()  # a failure is raised as soon as it happens
        return [future.result() for future in futures]
    finally:
        is_over.set()
        may_begin.set()
        pool.shutdown(cancel_futures=True)
