"""Work that is done in batches keeps its order, and none of it is left waiting."""

import asyncio
import time
from contextlib import closing

from streamer.service.runtime.background import BatchingExecutor
from tests.devices.waiting import until


def test_batched_jobs_keep_their_order_and_one_that_fails_costs_no_other():
    results, faults = [], []

    async def main():
        asyncio.get_running_loop().set_exception_handler(lambda _, context: faults.append(context["exception"]))
        with closing(BatchingExecutor("test")) as executor:
            for divisor in range(-20, 20):
                executor.submit(lambda divisor=divisor: 1 / divisor, results.append, can_wait=True)
            await until(lambda: len(results) == 39)
            executor.submit(lambda: "after a rest", results.append, can_wait=True)
            await until(lambda: len(results) == 40)

    asyncio.run(main())
    assert results == [*(1 / divisor for divisor in range(-20, 20) if divisor), "after a rest"]
    assert [type(fault) for fault in faults] == [ZeroDivisionError]


def test_jobs_give_way_to_a_loop_that_was_busy_meanwhile(monkeypatch):
    loop_cpu_s = [0.0]
    monkeypatch.setattr("time.thread_time", lambda: loop_cpu_s[0])
    times = []

    def beside_a_busy_loop():
        time.sleep(0.02)
        loop_cpu_s[0] += 0.05
        return time.monotonic()

    async def main():
        with closing(BatchingExecutor("test")) as executor:
            executor.submit(beside_a_busy_loop, times.append)
            executor.submit(time.monotonic, times.append)
            await until(lambda: len(times) == 2)

    asyncio.run(main())
    assert times[1] - times[0] > 0.1


def test_a_long_job_gives_way_between_its_pieces_and_keeps_its_place(monkeypatch):
    loop_cpu_s = [0.0]
    monkeypatch.setattr("time.thread_time", lambda: loop_cpu_s[0])
    pieces, results = [], []

    def piece():
        if len(pieces) == 3:
            raise ValueError("The job runs all the same.")
        time.sleep(0.01)
        loop_cpu_s[0] += 0.02
        pieces.append(time.monotonic())
        return True

    async def main():
        with closing(BatchingExecutor("test")) as executor:
            executor.submit(lambda: len(pieces), results.append, prepare=piece)
            executor.submit(lambda: "next", results.append)
            await until(lambda: len(results) == 2)

    asyncio.run(main())
    assert results == [3, "next"]
    assert min(pieces[1] - pieces[0], pieces[2] - pieces[1]) > 0.05
