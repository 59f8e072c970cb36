"""aiomqtt's client, made fit for thousands of QoS 0 messages a second.

As it comes, it reads one message in each pass of the loop, so a busy loop falls behind without knowing; it hides what
its inbox drops; and it spends a task and a confirmation on every message sent.
"""

import asyncio
from collections.abc import Callable, Iterable
from typing import Any, Self

import aiomqtt

_MOST_READS = 256  # messages in one pass of the loop, so that a flood cannot starve its other work
_EAGER_PASSES = 4  # of the loop. If the messages have not gone by then, the socket is full,
_FULL_SOCKET_S = 0.005  # and is tried at this interval instead of spinning.


class StreamClient(aiomqtt.Client):
    """Calls `deliver(topic, payload)` as each message is read. `messages` stays empty until the connection ends."""

    def __init__(self, host: str, port: int, deliver: Callable[[str, bytes], None], **options: Any) -> None:
        super().__init__(host, port, **options)
        paho = self._client
        read_one = self._client.loop_read
        heard = False

        def on_message(client: object, userdata: object, message: Any) -> None:
            nonlocal heard
            heard = True
            if not message.retain:  # That would be the broker's stored copy of an old sample or command.
                deliver(message.topic, message.payload)

        def read_all(max_packets: int = 1) -> Any:
            nonlocal heard
            for _ in range(_MOST_READS):
                heard = False
                if (code := read_one()) or not heard:
                    break
            return code

        paho.on_message = on_message
        paho.on_publish = None
        paho.loop_read = read_all  # type: ignore[method-assign]

    async def __aenter__(self) -> Self:
        """aiomqtt leaves the socket open if it stops waiting for the broker, and then fails when that closes."""
        try:
            return await super().__aenter__()
        except BaseException:
            self._connected = asyncio.Future()
            self._client._sock_close()
            raise

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        """aiomqtt watches the socket one pass later even if it has closed by then, which kills a select() loop."""

        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def watch() -> None:
            if sock.fileno() >= 0 and client.want_write():
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(watch)  # While connecting, this runs in another thread.

    async def send_all(self, messages: Iterable[tuple[str, bytes]]) -> int:
        """Return, with the number refused, once the messages are with the operating system."""
        refused = 0
        for topic, payload in messages:
            try:
                refused += bool(self._client.publish(topic, payload).rc)
            except ValueError:
                refused += 1
        passes = 0
        while self._client.want_write():
            passes += 1
            await asyncio.sleep(0 if passes < _EAGER_PASSES else _FULL_SOCKET_S)
        return refused
