"""The inside of a tracking process: a `Host` that takes its inputs from the main process, and publishes through it."""

import asyncio
import logging
import time
from contextlib import ExitStack, suppress
from functools import partial

from estimators.errors import GaitstreamError
from streamer.service.hosts import messages
from streamer.service.hosts.channel import Channel
from streamer.service.hosts.host import Host
from streamer.service.hosts.plan import Plan, warm_up
from streamer.service.metrics.service import ServiceMetrics
from streamer.service.runtime import clock
from streamer.service.runtime.faults import watch_task, watching_for_faults
from streamer.service.runtime.interpreter import tuned
from streamer.service.subjects.resources import Resources

REPORT_S = 0.25  # between reports, so that the service's status is never much older
_MOST_UNSENT = 4 * 2**20  # bytes. Beyond it the frames wait, and are thinned, until the main process has caught up.
_RETRY_S = 0.002  # between looks at whether it has


def run(port: int, secret: bytes) -> None:
    """Serve until told to stop, or until the main process is gone."""

    async def main() -> None:
        await _TrackingProcess().serve(port, secret)

    with tuned(), asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner, suppress(ConnectionError):
        runner.run(main())


class _Outbox:
    """Collects what is published, to be sent together."""

    def __init__(self) -> None:
        self.subscriptions: set[bytes] = set()
        self.messages: list[tuple[str, bytes, bool]] = []
        self.on_first = lambda: None

    def publish(self, topic: str, payload: bytes, local: bool = False) -> None:
        if not self.messages:
            self.on_first()
        self.messages.append((topic, payload, local))


class _Forwarding(logging.Handler):
    """The main process prints the log, so nothing here waits for a console."""

    def __init__(self, channel: Channel) -> None:
        super().__init__()
        self._channel = channel
        self._loop = asyncio.get_running_loop()

    def emit(self, record: logging.LogRecord) -> None:
        text = self.format(record).encode(errors="replace").decode()
        with suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(self._channel.send, messages.Logged(record.levelno, text))


class _TrackingProcess:
    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._stack = ExitStack()
        self._outbox = _Outbox()
        self._outbox.on_first = self._schedule
        self._metrics = ServiceMetrics()
        self._disconnected = asyncio.Event()
        self._resources: Resources | None = None
        self._scheduled = False
        self._report_due = False
        self._channel = Channel(messages.Order, lambda _: None, self._obey, self._disconnected.set)

    async def serve(self, port: int, secret: bytes) -> None:
        transport, _ = await self._loop.create_connection(lambda: self._channel, "127.0.0.1", port)
        transport.write(secret)
        logging.getLogger().handlers = [_Forwarding(self._channel)]
        logging.getLogger("gaitstream").setLevel(logging.INFO)
        logging.captureWarnings(True)
        with watching_for_faults(partial(self._fault, fatal=True), partial(self._fault, fatal=False)):
            await self._disconnected.wait()
        if self._resources and self._resources.recorder:
            self._resources.recorder.flush()  # If the main process was killed, the files stay unfinished, as its own.

    def _obey(self, order: messages.Order) -> None:
        match order:
            case messages.Inputs(inputs):
                take = self._host.take
                for topic, payload, arrival in inputs:
                    take(topic, payload, arrival)
                if not self._scheduled:
                    self._scheduled = True
                    self._pump()
            case messages.Admit(name, checkpoint):
                self._host.admit(name, checkpoint)
            case messages.Evict(name):
                self._host.evict(name)
            case messages.Subscribed(prefixes, new):
                self._host.subscribed(prefixes, new)
            case messages.Start():
                self._start(order)
            case messages.Prepare(imu) if self._resources:
                prepared = messages.Prepared()
                self._resources.calibration_executor.submit(
                    partial(warm_up, imu), lambda _: self._channel.send(prepared)
                )
            case messages.Stop(patience_s):
                self._stopping = self._loop.create_task(self._stop(patience_s), name="stop")
                watch_task(self._stopping, self._give_up)

    def _start(self, order: messages.Start) -> None:
        clock.epoch = order.epoch
        try:
            self._resources = Plan.from_order(order).open(self._stack, self._outbox, self._metrics)
        except GaitstreamError as error:
            self._give_up(str(error))
            return
        self._host = Host(self._resources, self._schedule, self._report_soon)
        self._report_regularly()

    async def _stop(self, patience_s: float) -> None:
        await self._host.stop(patience_s)
        self._report_due = True
        self._send()
        try:
            await asyncio.to_thread(self._stack.close)
        except GaitstreamError as error:
            self._fault(str(error), fatal=True)
        self._channel.send(messages.Stopped())  # The main process hangs up, once it has read all.

    def _fault(self, text: str, fatal: bool) -> None:
        self._channel.send(messages.Fault(text, fatal))

    def _give_up(self, text: str) -> None:
        self._channel.send(messages.Fault(text, fatal=True), messages.Stopped())
        self._channel.transport.close()

    def _schedule(self) -> None:
        if not self._scheduled:
            self._scheduled = True
            self._loop.call_soon(self._pump)

    def _pump(self) -> None:
        if self._channel.unsent > _MOST_UNSENT:
            self._loop.call_later(_RETRY_S, self._pump)
            return
        try:
            self._host.work()
            self._send()
        finally:
            self._scheduled = False
        if self._host.turns:
            self._schedule()

    def _send(self) -> None:
        answers: list[messages.Answer] = []
        if self._outbox.messages:
            answers.append(messages.Outputs(self._outbox.messages))
            self._outbox.messages = []
        if self._report_due:
            self._report_due = False
            report = self._host.report(statuses=True)
            report.cpu_s = time.process_time()
            report.tally = self._metrics.hand_over()
            answers.append(report)
        if answers:
            self._channel.send(*answers)

    def _report_soon(self) -> None:
        self._report_due = True
        self._schedule()

    def _report_regularly(self) -> None:
        self._loop.call_later(REPORT_S, self._report_regularly)
        self._report_soon()
