"""Threads for slow work, which stand aside while the loop has frames to serve.

A plain thread would not do. The loop lets go of the GIL several times for each frame, and a busy thread then keeps
it for a whole switch interval each time. So a job checks, at every function call, whether the loop is at work.
"""

import asyncio
import logging
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

log = logging.getLogger("gaitstream.service")
T = TypeVar("T")

_LONGEST_PAUSE_S = 0.02  # After this long a job takes a turn anyway, so that overload cannot starve it.
_TURN_S = 0.004


class RightOfWay:
    """The loop holds `lock` while it serves frames. `needed` says whether any subject is live."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.needed = False

    def hook(self) -> Callable[..., None]:
        """A function for `sys.setprofile` that pauses its thread while the lock is held."""
        lock, locked, turn_ends = self.lock, self.lock.locked, 0.0

        def give_way(frame: Any, event: str, argument: Any) -> None:
            nonlocal turn_ends
            if locked() and time.monotonic() > turn_ends:
                if lock.acquire(timeout=_LONGEST_PAUSE_S):
                    lock.release()
                else:
                    turn_ends = time.monotonic() + _TURN_S

        return give_way


class Lane:
    """Starts jobs in the order given, and hands each result to a function on the loop.

    Its threads are daemons, so that a job which hangs cannot keep the service from stopping.
    """

    def __init__(self, name: str, way: RightOfWay, threads: int = 1) -> None:
        self._loop = asyncio.get_running_loop()
        self._way = way
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Callable[[Any], None] | None] | None] = SimpleQueue()
        self._threads = [threading.Thread(target=self._run, name=name, daemon=True) for _ in range(threads)]
        for thread in self._threads:
            thread.start()

    def submit(self, job: Callable[[], T], then: Callable[[T], None] | None = None) -> None:
        """Run `job`, which deals with its own exceptions, and then `then(result)`."""
        self._jobs.put((job, then))

    def close(self) -> None:
        """Let the threads end after the jobs that they have."""
        for _ in self._threads:
            self._jobs.put(None)

    def _run(self) -> None:
        while (entry := self._jobs.get()) is not None:
            job, then = entry
            sys.setprofile(self._way.hook() if self._way.needed else None)
            try:
                result = job()
            except Exception:
                log.exception("A background job failed.")
                continue
            finally:
                sys.setprofile(None)
            if then:
                with suppress(RuntimeError):  # The loop has closed.
                    self._loop.call_soon_threadsafe(then, result)
