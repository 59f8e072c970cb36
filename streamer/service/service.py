"""Puts the service together, and keeps its heartbeat."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from devices.files.markers.reader import read_markers
from devices.setup.reader import Setup
from devices.transport.keys import page_token
from devices.transport.mqtt.broker import open_broker
from devices.transport.mqtt.link import MqttLink
from devices.wire.outputs import pack
from devices.wire.topics import INGEST, PUBLISH, SERVICE_STATUS
from estimators.errors import GaitstreamError
from offline.monitor.monitor import load_norms
from streamer.page.process import PageProcess
from streamer.service.health import Standstill, broker_problems, losses
from streamer.service.hosts.messages import Report
from streamer.service.hosts.plan import Plan, warm_up
from streamer.service.hosts.remote import Listeners, RemoteHost
from streamer.service.io.publisher import Publisher
from streamer.service.io.sockets import SUBSCRIBER_BACKLOG, bound_to, open_sockets
from streamer.service.lookout import look_out
from streamer.service.metrics.service import ServiceMetrics
from streamer.service.router import Router
from streamer.service.runtime.background import BackgroundExecutor
from streamer.service.runtime.faults import watch_task, watching_for_faults
from streamer.service.runtime.interpreter import keep_apart
from streamer.service.shard import WORKERS, Peers, Shard

log = logging.getLogger("gaitstream.service")

_HEARTBEAT_S = 1.0  # between the service's statuses, as docs/wire.md promises
_TICK_S = 0.1  # The longest that a new subscriber waits to be noticed.
_STOPPING_S = 10.0  # How long Ctrl-C waits for the last states.
_BROKER_MAX_AGE_S = 3.0  # An older message is not live any more, and is not sent after an outage.


@dataclass(frozen=True)
class Options:
    """The options of `gaitstream serve`. None turns a part off. With no `processes`, the main one tracks all."""

    ingest: str = INGEST
    publish: str = PUBLISH
    mqtt: str | None = None
    http: str | None = None
    record: Path | None = None
    setup: Setup = field(default_factory=Setup)
    keys: Path | None = None
    insecure: bool = False
    worker: str | None = None
    processes: int = 0


@asynccontextmanager
async def running(options: Options, stop: asyncio.Event, warm: bool = False) -> AsyncIterator["Service"]:
    """A service, on a selector loop. It listens for as long as the block lasts, and then closes its recordings.

    If `warm`, the trackers' code is loaded while the page and the broker start, and `prepared` is set after that.
    """
    service = Service(options, stop)
    try:
        async with AsyncExitStack() as stack:
            await service.start(stack, warm)
            yield service
    except GaitstreamError as error:
        if service.failure is None:
            raise
        raise GaitstreamError(f"{service.failure} {error}") from None
    if service.failure:
        raise service.failure


class Service:
    """`ingest`, `publish` and `broker` are where programs on this computer reach it."""

    def __init__(self, options: Options, stop: asyncio.Event) -> None:
        self.options = options
        self.stop = stop
        self.prepared = asyncio.Event()
        self.failure: GaitstreamError | None = None
        self.broker: str | None = None
        self.page: PageProcess | None = None
        self.status: dict[str, Any] = {}
        self.reports: list[Report] = []
        self.on_heartbeat: Callable[[], None] = lambda: None
        self._metrics = ServiceMetrics()
        self._shard = Shard.parse(options.worker, options.setup.service.subjects)
        self._peers = Peers(self._shard)
        self._started = self._last_heartbeat = self._measured_at = time.monotonic()
        self._cpu_s = time.process_time()
        self._load = 0.0
        self._recording_problem = False
        self._fault: str | None = None

    async def start(self, stack: AsyncExitStack, warm: bool) -> None:
        """Open every part. What cannot be opened is said before any frame is taken."""
        stack.enter_context(watching_for_faults(self.fail, self._note_fault))
        options = self.options
        setup = self.options.setup
        if options.worker and not options.mqtt:
            raise GaitstreamError("Workers share their subjects through a broker. Add --mqtt mqtt://HOST:PORT.")
        norms = load_norms(setup.monitor)
        static = read_markers(setup.input.static).series if setup.input.static else None
        sockets = open_sockets(options.ingest, options.publish, options.keys, options.insecure, self._metrics)
        inbound, outbound = stack.enter_context(sockets)
        self.ingest = bound_to(inbound)
        self.publish = bound_to(outbound)
        self._publisher = Publisher(outbound, setup.service.mqtt_json)
        plan = Plan(setup, static, norms, options.record)
        resources = plan.open(stack, self._publisher, self._metrics)
        self._recorder = resources.recorder
        if resources.checkpoints:
            resources.checkpoints.find()
        if options.http:
            token = page_token(options.keys) if options.keys else None
            self.page = PageProcess(
                options.http,
                self.publish,
                self.ingest,
                token=token,
                insecure=options.insecure,
                keys=options.keys,
                recordings=self._recorder.folder if self._recorder else None,
            )
        listeners = Listeners(self._publisher, self._metrics, self.fail, self._note_fault)
        self.remotes = [RemoteHost(plan, listeners) for _ in range(options.processes)]
        for remote in self.remotes:
            await remote.start()
            stack.callback(remote.close)
        keep_apart([remote.process.pid for remote in self.remotes])
        preparing = asyncio.create_task(self._prepare(resources.calibration_executor, warm), name="prepare")
        watch_task(preparing, self.fail)
        stack.callback(preparing.cancel)
        await asyncio.sleep(0)  # It begins before the page and the broker are waited for.
        if options.mqtt:
            self.broker = stack.enter_context(open_broker(options.mqtt, options.insecure))
        if self.page:
            stack.enter_context(self.page)

        self._standstill = Standstill()
        self.router = Router(inbound, resources, self._shard, self._peers, self.remotes)
        try:
            if self.broker:
                await self._connect(self.broker, stack)
        finally:
            stack.callback(self._announce_failure)
            stack.push_async_callback(self.router.stop, _STOPPING_S)
        self._heartbeat()
        self._tick()
        stack.callback(lambda: self._next_tick.cancel())

    def fail(self, why: str) -> None:
        """Stop, closing the recordings, and end with this error."""
        self.failure = self.failure or GaitstreamError(why)
        self.stop.set()

    async def _prepare(self, executor: BackgroundExecutor, warm: bool) -> None:
        """The main process goes first, so that only one compiles."""
        if warm:
            imu = bool(self.options.mqtt)
            loaded = asyncio.Event()
            executor.submit(partial(warm_up, imu), lambda _: loaded.set())
            await loaded.wait()
            for remote in self.remotes:
                remote.prepare(imu)
            for remote in self.remotes:
                await remote.prepared.wait()
        self.prepared.set()

    def _announce_failure(self) -> None:
        if self.failure:
            self._heartbeat()

    def _last_will(self) -> tuple[str, bytes]:
        """The status that the broker publishes if this service vanishes."""
        who = f"Worker {self.options.worker}" if self.options.worker else "The service"
        problem = f"{who} has died, or has lost the broker. Its subjects' frames are lost until it is back."
        return SERVICE_STATUS, self._publisher.for_broker(pack(self._status([problem], {})))

    def _note_fault(self, what: str) -> None:
        self._fault = f"{what} Restart the service."

    async def _connect(self, broker: str, stack: AsyncExitStack) -> None:
        filters = [*self._shard.filters(), *self.router.mapper.topics, *([WORKERS] if self.options.worker else [])]
        link = MqttLink(
            broker,
            subscribe=filters,
            on_message=self._from_broker,
            capacity=SUBSCRIBER_BACKLOG,
            max_age_s=_BROKER_MAX_AGE_S,
            will=self._last_will(),
        )
        self._publisher.link = await stack.enter_async_context(link)
        if not self.options.worker:
            own_broker = str(self.options.mqtt).startswith("embedded")
            lookout = asyncio.create_task(look_out(broker, own_broker, self.router, self._metrics))
            stack.push_async_callback(asyncio.wait, [lookout])
            stack.callback(lookout.cancel)
        keeping = asyncio.create_task(link.died(), name="MQTT")
        watch_task(keeping, self.fail)
        stack.callback(keeping.cancel)

    def _from_broker(self, topic: str, payload: bytes) -> None:
        if topic != WORKERS:
            self.router.from_broker(topic, payload)
            return
        self._peers.hear(payload)
        if rival := self._shard.rival(payload):
            shard, was_first = rival
            if not was_first:
                self._claim()
                return
            self.fail(
                f"Worker {shard} is already running on this broker, so --worker {self.options.worker} would serve "
                "some subjects twice. Give every worker the same N and a K of its own."
            )

    def _claim(self) -> None:
        if self._publisher.link and self.options.worker:
            self._publisher.link.publish(WORKERS, pack(self._shard.claim()))

    def _tick(self) -> None:
        # The next tick is set first, so that a fault in this one cannot stop the heartbeat.
        self._next_tick = asyncio.get_running_loop().call_later(_TICK_S, self._tick)
        self._standstill.note_running()
        new = self._publisher.new_subscriptions()
        if new is not None:
            for host in self.router.hosts:
                host.subscribed(self._publisher.subscriptions, new)
        asked = SERVICE_STATUS.encode().startswith(tuple(new or ()))
        if asked or self.router.seating.changed or time.monotonic() - self._last_heartbeat >= _HEARTBEAT_S:
            self._heartbeat()

    def _heartbeat(self) -> None:
        now = time.monotonic()
        self.router.seating.release(self.router.local)
        self.router.seating.changed = False
        self.reports = reports = [host.report(statuses=True) for host in self.router.hosts]
        if now - self._measured_at > _HEARTBEAT_S / 2:
            cpu_s = time.process_time() + sum(report.cpu_s for report in reports)
            self._load = (cpu_s - self._cpu_s) / (now - self._measured_at)
            self._measured_at = now
            self._cpu_s = cpu_s
        self._last_heartbeat = now
        link = self._publisher.link
        self._metrics.counts["unrecorded"] = sum(report.unrecorded for report in reports)
        self._metrics.counts["mqtt_dropped"] = link.dropped if link else 0
        gauges = {
            "subjects": ("Open subjects", len(self.router.seating.seats)),
            "late_subjects": ("Subjects whose states are late", sum(len(report.late) for report in reports)),
            "load": ("Processor time used a second", self._load),
            "unwritten_bytes": ("Bytes waiting for the disk", sum(report.unwritten_bytes for report in reports)),
            "uptime_seconds": ("Time since the start", now - self._started),
        }
        self.status = self._status(self._problems(), gauges)
        self._publisher.publish(SERVICE_STATUS, pack(self.status))
        self._claim()
        self.on_heartbeat()

    def _status(self, problems: list[str], gauges: dict[str, tuple[str, float]]) -> dict[str, Any]:
        healthy = {"healthy": ("1 if the service has no problem", float(not problems))}
        return {
            "ok": not problems,
            "problems": problems,
            "subjects": list(self.router.seating.seats),
            "preparing": not self.prepared.is_set(),
            "uptime_s": time.monotonic() - self._started,
            "load": self._load,
            "counts": dict(self._metrics.counts),
            "bad": dict(self._metrics.bad),
            "last_bad": self._metrics.last_bad,
            "ingest": self.ingest,
            "mqtt": self.broker,
            "worker": self.options.worker,
            "metrics": self._metrics.prometheus(healthy | gauges),
        }

    def _problems(self) -> list[str]:
        problems = [str(problem) for problem in (self.failure, self._fault) if problem]
        if disk := next((report.disk_problem for report in self.reports if report.disk_problem), None):
            problems.append(disk)
            if self._metrics.may_log("disk"):
                log.error("%s", disk)
        elif self._recording_problem:
            log.warning("The disk takes the recording again.")
        self._recording_problem = bool(disk)
        link = self._publisher.link
        if link and not link.connected:
            problems.append("The MQTT broker cannot be reached. Check that it is running.")
            self._peers.excuse()
        silent_s = max((remote.silent_s for remote in self.remotes), default=0.0)
        lost = losses(self.reports, self.router.behind_s, silent_s, self._metrics) + self._peers.problems()
        lost += broker_problems(link.behind_s if link else 0.0)
        lost += self._standstill.problems(self.router.seating.heard_at)
        if lost and self._metrics.may_log("losses"):
            log.warning("%s", " ".join(lost))
        problems += lost
        if self.page and not self.page.alive:
            problems.append("The live page has stopped. Tracking and recording go on.")
            if self._metrics.may_log("page"):
                log.warning("%s", problems[-1])
        return problems
