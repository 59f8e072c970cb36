"""Windows' event loop uses select(), which raises if it is given a closed socket."""

import asyncio
import selectors

from devices.transport.mqtt.client import StreamClient
from tests.devices.waiting import on_selector


def test_a_connection_that_drops_just_after_a_publish_leaves_the_loop_alive():
    async def broker(reader, writer):
        await reader.read(999)
        writer.write(b"\x20\x02\0\0")  # CONNACK
        await reader.read()
        writer.close()

    async def scenario():
        async with await asyncio.start_server(broker, "127.0.0.1", 0) as server:
            client = StreamClient("127.0.0.1", server.sockets[0].getsockname()[1], print)
            await client.__aenter__()
            client._client.publish("gait/a/state", b"")
            client._client._sock_close()  # as a failed read does, in the same pass of the loop
            for _ in range(5):
                await asyncio.sleep(0.001)
            return client._client.socket()

    with asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(selectors.SelectSelector())) as runner:
        assert runner.run(scenario()) is None


def test_stopping_while_the_broker_has_not_answered_closes_the_connection_quietly():
    async def scenario():
        faults = []
        asyncio.get_running_loop().set_exception_handler(lambda _, context: faults.append(context))
        arrived = asyncio.Queue()
        async with await asyncio.start_server(lambda *ends: arrived.put_nowait(ends), "127.0.0.1", 0) as server:
            client = StreamClient("127.0.0.1", server.sockets[0].getsockname()[1], print)
            connecting = asyncio.create_task(client.__aenter__())
            reader, writer = await arrived.get()
            await reader.read(999)
            await asyncio.sleep(0.05)
            connecting.cancel()
            await asyncio.wait([connecting])
            writer.close()
            await asyncio.sleep(0.05)
        return faults, client._client.socket()

    assert on_selector(scenario()) == ([], None)
