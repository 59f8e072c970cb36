"""A tracking process as the main process sees it: started, fed, listened to and stopped."""

import asyncio
import logging
import os
import secrets
import subprocess
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass

from streamer.service.hosts import messages
from streamer.service.hosts.channel import Channel
from streamer.service.hosts.plan import Plan
from streamer.service.io.checkpoints import Checkpoint
from streamer.service.io.publisher import Outlet
from streamer.service.io.recorder import CLOSING_S
from streamer.service.metrics.service import ServiceMetrics

log = logging.getLogger("gaitstream.service")

_WATCH_S = 0.25  # between looks at the process. Its silence is counted in looks, so a computer's sleep is none.
_SILENT_S = 1.0  # Four reports are missing.
_HUNG_S = 60.0  # Far longer than any pause of a busy computer.
_MOST_UNSENT = 16 * 2**20  # bytes, seconds of frames. Beyond it the senders are made to wait.
_CROWD = 6  # subjects of a process. From here on, waking it for each frame would cost more than tracking that.
_GATHER_S = 0.002  # for which a crowd's messages are held at most, so that the process gets many at once
_EXIT_S = 3.0  # for a process to end, once it has been hung up on
_POLL_S = 0.005  # between looks at whether it has
# Each library would start a thread for every core, in every process.
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Listeners:
    """Who hears of a tracking process's outputs, counts and faults."""

    publisher: Outlet
    metrics: ServiceMetrics
    fatal: Callable[[str], None]
    passing: Callable[[str], None]


class RemoteHost:
    """Has the methods of a `Host`. Orders wait until the process has connected, and inputs until `flush`.

    The process ends when its connection does, so it outlives this one by a moment at most, however this one ends.
    """

    def __init__(self, plan: Plan, listeners: Listeners) -> None:
        self.taken = 0
        self.prepared = asyncio.Event()
        self.on_report: Callable[[], None] = lambda: None
        self._listeners = listeners
        self._loop = asyncio.get_running_loop()
        self._waiting: list[messages.Order] = [plan.as_order()]
        self._waiting_bytes = 0
        self._inputs: list[tuple[str, bytes, int]] = []
        self._channel: Channel | None = None
        self._report = messages.Report()
        self._silent_s = 0.0
        self._gathering: asyncio.TimerHandle | None = None
        self._over = asyncio.Event()

    async def start(self) -> None:
        """Start the process, without waiting for it."""
        secret = secrets.token_hex().encode()
        self._server = await self._loop.create_server(
            lambda: Channel(messages.Answer, self._connected, self._hear, self._lost, secret), "127.0.0.1", 0
        )
        # -P: a folder called `streamer` in the user's working directory must not stand in for ours.
        command = [sys.executable, "-P", "-m", "streamer.service.hosts"]
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, env=os.environ | _ONE_THREAD, bufsize=0
        )
        assert self.process.stdin
        with suppress(OSError), self.process.stdin as pipe:  # If it has died already, the next look finds that.
            pipe.write(b"%d %s\n" % (self._server.sockets[0].getsockname()[1], secret))
        self._next_look = self._loop.call_later(_WATCH_S, self._look)

    @property
    def full(self) -> bool:
        """Whether so much waits for the process that no more should be read."""
        unsent = self._channel.unsent if self._channel else self._waiting_bytes
        return unsent > _MOST_UNSENT and not self._over.is_set()

    @property
    def silent_s(self) -> float:
        """For how long it has not reported, if that is too long and anybody depends on it. Else 0."""
        needed = self._report.subjects or self.taken > self._report.taken
        return self._silent_s if needed and self._silent_s >= _SILENT_S else 0.0

    def prepare(self, imu: bool) -> None:
        self._send(messages.Prepare(imu))

    def admit(self, name: str, checkpoint: Checkpoint | None) -> None:
        self._send(messages.Admit(name, checkpoint))

    def take(self, topic: str, payload: bytes, arrival: int) -> None:
        self.taken += 1
        self._inputs.append((topic, payload, arrival))

    def flush(self) -> None:
        """Send the inputs taken so far: at once, or for a crowd, when a frame of everybody is there."""
        if not self._inputs:
            return
        subjects = len(self._report.subjects)
        if subjects < _CROWD or len(self._inputs) >= subjects:
            self._send()
        elif self._gathering is None:
            self._gathering = self._loop.call_later(_GATHER_S, self._send)

    def evict(self, name: str) -> None:
        self._send(messages.Evict(name))

    def subscribed(self, prefixes: set[bytes], new: Iterable[bytes]) -> None:
        self._send(messages.Subscribed(set(prefixes), list(new)))

    def report(self, statuses: bool = False) -> messages.Report:
        """The last one."""
        return self._report

    async def stop(self, patience_s: float) -> None:
        """Have it close its subjects and recordings, and wait for its end."""
        try:
            if self.taken:
                self._send(messages.Stop(patience_s))
                try:
                    await asyncio.wait_for(self._over.wait(), patience_s + 2 * CLOSING_S)
                except TimeoutError:
                    self._end("did not stop")
                deadline = self._loop.time() + _EXIT_S
                while self.process.poll() is None and self._loop.time() < deadline:
                    await asyncio.sleep(_POLL_S)
        finally:
            self.close()

    def close(self) -> None:
        """End the process at once."""
        self._end(None)
        self.process.kill()
        self.process.wait()

    def _send(self, *orders: messages.Order) -> None:
        if self._gathering:
            self._gathering.cancel()
            self._gathering = None
        if inputs := self._inputs:
            orders = (messages.Inputs(inputs), *orders)
            self._inputs = []
        if self._channel:
            self._channel.send(*orders)
        elif not self._over.is_set():
            self._waiting += orders
            self._waiting_bytes += sum(len(payload) for _, payload, _ in inputs)

    def _connected(self, channel: Channel) -> None:
        self._server.close()
        self._channel = channel
        self._silent_s = 0.0
        channel.send(*self._waiting)
        self._waiting = []

    def _hear(self, answer: messages.Answer) -> None:
        match answer:
            case messages.Outputs(outputs):
                publish = self._listeners.publisher.publish
                for topic, payload, local in outputs:
                    publish(topic, payload, local)
            case messages.Report():
                self._silent_s = 0.0
                self._report = answer
                if answer.tally:
                    self._listeners.metrics.add(answer.tally)
                self.on_report()
            case messages.Logged(level, text):
                log.log(level, "%s", text)
            case messages.Prepared():
                self.prepared.set()
            case messages.Fault(text, fatal):
                (self._listeners.fatal if fatal else self._listeners.passing)(text)
            case messages.Stopped():
                self._end(None)

    def _lost(self) -> None:
        self._end("died")

    def _look(self) -> None:
        self._next_look = self._loop.call_later(_WATCH_S, self._look)
        self._silent_s += _WATCH_S
        if self._channel is None and self.process.poll() is not None:
            self._end(f"ended at its start, with status {self.process.returncode}")
        elif self._channel and self._silent_s >= _HUNG_S:  # Its start may take any time on a slow disk.
            self._end(f"has not answered for {_HUNG_S:.0f} s")

    def _end(self, fault: str | None) -> None:
        if self._over.is_set():
            return
        self._over.set()
        self._next_look.cancel()
        self._server.close()
        if self._channel:
            self._channel.transport.abort()
        if fault:
            names = sorted(self._report.subjects)
            whose = f" It tracked {', '.join(names)}; their recordings end here, and can be read." if names else ""
            text = f"A tracking process {fault}.{whose} Start the service again."
            log.error("%s", text)
            self._listeners.fatal(text)
