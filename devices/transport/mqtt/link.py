"""A connection to an MQTT broker that mends itself and never holds an unbounded backlog."""

import asyncio
import logging
import math
import random
import socket
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, Self

from aiomqtt import Will
from aiomqtt.exceptions import MqttConnectError

from devices.transport.mqtt.access import CA, PASSWORD, USER, parse_url, require_protection, tls_context
from devices.transport.mqtt.client import StreamClient
from devices.transport.network import BackOff
from estimators.errors import GaitstreamError

__all__ = ["MqttLink", "is_mqtt", "require_protection"]

log = logging.getLogger("gaitstream.mqtt")
_library_log = logging.getLogger("gaitstream.mqtt.client")
_library_log.setLevel(logging.CRITICAL)  # It repeats, in its own terms, what the link reports.

TIMEOUT_S = 5.0  # for the broker to answer, and on closing to take the last messages
KEEPALIVE_S = 10  # A stalled broker is found within twice this.
BATCH = 256  # messages sent in one pass of the loop
SOCKET_OPTIONS = (
    (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1),
    (socket.SOL_SOCKET, socket.SO_SNDBUF, 2**17),  # Or the system would queue megabytes for a stalled broker.
)


def is_mqtt(target: str) -> bool:
    """Whether `target` names a broker rather than a ZeroMQ endpoint."""
    return target.lower().startswith(("mqtt://", "mqtts://"))


class MqttLink:
    """`async with` owns the connection. Everything travels at QoS 0: a late sample is worth nothing.

    Entering raises if the broker cannot be reached, unless `patient`. From then on a lost connection is made
    again, with its subscriptions. `on_message(topic, payload)` is called as each message is read, so nothing queues
    on the way in. At most `capacity` messages wait on the way out, each for at most `max_age_s`.
    A `quiet` link does not log its outages. The broker publishes the `will`, a topic and a payload, if the connection
    ends in any other way than by leaving the block.
    """

    def __init__(
        self,
        url: str,
        *,
        subscribe: Iterable[str] = (),
        on_message: Callable[[str, bytes], object] = lambda topic, payload: None,
        patient: bool = False,
        quiet: bool = False,
        capacity: int = 4096,
        max_age_s: float = math.inf,
        will: tuple[str, bytes] | None = None,
    ) -> None:
        self.access = parse_url(url)
        self.connected = False
        self.reconnections = 0
        self.dropped = 0
        self._tls = tls_context() if self.access.tls else None
        self._filters = list(dict.fromkeys(subscribe))
        self._on_message = on_message
        self._patient = patient
        self._log = _library_log if quiet else log
        self._capacity = capacity
        self._max_age_s = max_age_s
        self._will = Will(*will) if will else None
        self._outbox: deque[tuple[float, str, bytes]] = deque()
        self._in_flight = 0
        self._in_flight_since = 0.0  # when the oldest of those was queued
        self._queued = asyncio.Event()
        self._progress = asyncio.Event()
        self._handler_failed = False

    async def __aenter__(self) -> Self:
        self._first_try = asyncio.get_running_loop().create_future()
        self._task = asyncio.create_task(self._stay_connected(), name=f"MQTT {self.access}")
        try:
            await self._first_try
        except BaseException:
            await self._close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(TIMEOUT_S):
                    await self._until(lambda: not self.connected or not (self._outbox or self._in_flight))
        finally:
            await self._close()

    def publish(self, topic: str, payload: bytes) -> None:
        """Queue a message and return at once. If the queue is full, its oldest message is dropped and counted."""
        if len(self._outbox) >= self._capacity:
            self._outbox.popleft()
            self.dropped += 1
        self._outbox.append((time.monotonic(), topic, payload))
        self._queued.set()

    async def send(self, topic: str, payload: bytes) -> None:
        """Like `publish`, but waits for room instead of dropping."""
        await self._until(lambda: len(self._outbox) < self._capacity)
        self.publish(topic, payload)

    async def died(self) -> None:
        """Wait for as long as the link is kept up, and raise the fault that ended that."""
        await asyncio.shield(self._task)

    @property
    def behind_s(self) -> float:
        """How long the oldest message that is being sent has waited."""
        return time.monotonic() - self._in_flight_since if self._in_flight else 0.0

    def status(self) -> dict[str, Any]:
        return {"connected": self.connected, "reconnections": self.reconnections, "dropped": self.dropped}

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            self._progress.clear()
            await self._progress.wait()

    async def _close(self) -> None:
        while not self._task.done():  # aiomqtt can turn a cancellation into an error of its own.
            self._task.cancel()
            await asyncio.wait([self._task], timeout=1)
        self.dropped += len(self._outbox)
        self._outbox.clear()

    async def _stay_connected(self) -> None:
        back_off = BackOff()
        said = ""
        while True:
            try:
                async with self._client() as client:
                    await self._subscribe(client)
                    if self._first_try.done():
                        self.reconnections += 1
                        self._log.info("Connected to the broker at %s.", self.access)
                    else:
                        self._first_try.set_result(None)
                    self.connected = True
                    said = ""
                    await self._exchange(client)
            except Exception as error:  # paho lets through whatever a broken stream makes its parser raise
                problem = self._explain(error)
            finally:
                self.connected = False
                self._progress.set()
            if not self._first_try.done():
                if not self._patient:
                    self._first_try.set_exception(GaitstreamError(problem))
                    return
                self._first_try.set_result(None)
            if problem != said:
                self._log.warning("%s Trying again.", said := problem)
            await back_off.wait()

    def _client(self) -> StreamClient:
        return StreamClient(
            self.access.host,
            self.access.port,
            self._deliver,
            username=self.access.user,
            password=self.access.password,
            identifier=f"gaitstream{random.getrandbits(48):012x}",
            tls_context=self._tls,
            will=self._will,
            timeout=TIMEOUT_S,
            keepalive=KEEPALIVE_S,
            socket_options=SOCKET_OPTIONS,
            logger=_library_log,
        )

    def _deliver(self, topic: str, payload: bytes) -> None:
        try:
            self._on_message(topic, payload)
        except Exception:
            # Letting it through would end the connection for every sender.
            if not self._handler_failed:
                log.exception("A message on %r could not be handled.", topic)
            self._handler_failed = True

    async def _subscribe(self, client: StreamClient) -> None:
        if not self._filters:
            return
        answers = await client.subscribe([(topic, 0) for topic in self._filters])
        for topic, answer in zip(self._filters, answers, strict=True):
            if answer.is_failure:  # type: ignore[attr-defined]
                raise GaitstreamError(f"The broker at {self.access} does not let this user read {topic}.")

    async def _exchange(self, client: StreamClient) -> None:
        """Send what is queued, until the connection breaks."""
        # The inbox stays empty, so waiting for a message is waiting for the connection to end.
        tasks = [asyncio.ensure_future(anext(client.messages)), asyncio.ensure_future(self._drain(client))]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
            self.dropped += self._in_flight
            self._in_flight = 0

    async def _drain(self, client: StreamClient) -> None:
        while True:
            await self._queued.wait()
            batch = [self._outbox.popleft() for _ in range(min(BATCH, len(self._outbox)))]
            if not self._outbox:
                self._queued.clear()
            oldest = time.monotonic() - self._max_age_s
            fresh = [(topic, payload) for at, topic, payload in batch if at >= oldest]
            self.dropped += len(batch) - len(fresh)
            self._in_flight = len(fresh)
            self._in_flight_since = batch[0][0] if batch else 0.0
            # A stalled broker is found by the keep-alive, and a broken connection by `_exchange`.
            refused = await client.send_all(fresh)
            self.dropped += refused
            self._in_flight = 0
            self._progress.set()

    def _explain(self, error: Exception) -> str:
        where = f"broker at {self.access}"
        if isinstance(error, GaitstreamError):
            return str(error)
        if self.connected:
            return f"The connection to the {where} was lost."
        if isinstance(error, MqttConnectError):
            return f"The {where} refused us ({error.rc}). Check {USER} and {PASSWORD}."
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            return (
                f"The certificate of the {where} is not trusted, or is for another name: {error}. "
                f"Set {CA} to the file of the authority that signed it."
            )
        other = "mqtt:// if it has no TLS" if self.access.tls else "mqtts:// if it uses TLS"
        return f"No answer from a {where} ({error}). Check that it is running at that address, and write {other}."
