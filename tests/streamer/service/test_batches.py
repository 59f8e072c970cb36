"""Work that is done in batches keeps its order, and none of it is left waiting."""

import asyncio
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
