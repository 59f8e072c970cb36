"""Threads for slow work, which would hold up the other subjects of a process if its loop did it."""

import asyncio
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import islice
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")
_REST_S = 0.1  # after a batch. One person's strides are further apart, and so never wait.
_BATCH_JOBS = 16  # The loop deals with their results in one go.
_BATCH_S = 0.005  # A batch that has run for so long begins nothing more.
_GIVING_WAY = 3  # times the loop's own work during a batch. So the jobs get a fifth of a process that is full.

busy_threads: set[int] = set()
"""Those of this process that are in a job."""


class BackgroundExecutor:
    """Starts jobs in the order given, and hands each result to a function on the loop.

    Its threads are daemons, so that a job which hangs cannot keep the service from stopping.
    """

    def __init__(self, name: str, threads: int = 1) -> None:
        self._loop = asyncio.get_running_loop()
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
        thread = threading.get_ident()
        while (entry := self._jobs.get()) is not None:
            job, then = entry
            busy_threads.add(thread)
            try:
                result = job()
            except Exception as error:
                with suppress(RuntimeError):  # The loop has closed.
                    self._loop.call_soon_threadsafe(self._loop.call_exception_handler, _failure(error))
                continue
            finally:
                busy_threads.discard(thread)
            if then:
                with suppress(RuntimeError):  # The loop has closed.
                    self._loop.call_soon_threadsafe(then, result)


class _Job(NamedTuple):
    work: Callable[[], Any]
    then: Callable[[Any], None] | None
    prepare: Callable[[], bool] | None


class BatchingExecutor:
    """Runs jobs in order on one thread, several at a time, since waking that and the loop costs more than most do.

    The thread shares the interpreter with the loop. So the busier that was during a batch, the later the next begins.
    """

    def __init__(self, name: str) -> None:
        self._loop = asyncio.get_running_loop()
        self._executor = BackgroundExecutor(name)
        self._waiting: deque[_Job] = deque()
        self._running = False
        self._rest: asyncio.TimerHandle | None = None

    def submit(
        self,
        job: Callable[[], T],
        then: Callable[[T], None] | None = None,
        can_wait: bool = False,
        prepare: Callable[[], bool] | None = None,
    ) -> None:
        """As `BackgroundExecutor.submit`. A job that `can_wait` and follows closely on another waits for more.

        `prepare` is called first, until it gives False. It works ahead in pieces, between which a batch can end.
        """
        self._waiting.append(_Job(job, then, prepare))
        if not (self._running or (can_wait and self._rest)):
            self._start()

    def close(self) -> None:
        """Let the thread end after the batch that it has."""
        self._waiting.clear()
        self._executor.close()

    def _start(self) -> None:
        if self._rest:
            self._rest.cancel()
            self._rest = None
        if self._waiting:
            self._running = True
            batch = list(islice(self._waiting, _BATCH_JOBS))
            self._executor.submit(partial(self._run_batch, batch), partial(self._done, time.thread_time()))

    def _run_batch(self, batch: list[_Job]) -> list[Callable[[], None] | None]:
        """For each job that there was time to finish, what the loop is to call."""
        calls: list[Callable[[], None] | None] = []
        deadline = time.perf_counter() + _BATCH_S
        while len(calls) < len(batch):
            job = batch[len(calls)]
            if not _prepared_a_piece(job):
                calls.append(self._outcome(job))
            if time.perf_counter() > deadline:
                break
        return calls

    def _outcome(self, job: _Job) -> Callable[[], None] | None:
        """A job that fails does not take the others with it."""
        try:
            result = job.work()
        except Exception as error:
            return partial(self._loop.call_exception_handler, _failure(error))
        return partial(job.then, result) if job.then else None

    def _done(self, loop_cpu_s: float, calls: list[Callable[[], None] | None]) -> None:
        for call in calls:
            if self._waiting:  # `close` empties it.
                self._waiting.popleft()
            if call:
                self._loop.call_soon(call)
        self._loop.call_later(_GIVING_WAY * (time.thread_time() - loop_cpu_s), self._carry_on)

    def _carry_on(self) -> None:
        self._running = False
        if self._waiting:
            self._start()
        else:
            self._rest = self._loop.call_later(_REST_S, self._start)


def _prepared_a_piece(job: _Job) -> bool:
    try:
        return job.prepare is not None and job.prepare()
    except Exception:  # The job itself does what is left, and so meets the same fault.
        return False


def _failure(error: Exception) -> dict[str, Any]:
    return {"message": "A background job failed.", "exception": error}
