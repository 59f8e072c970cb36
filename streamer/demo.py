"""The demo: the virtual walker streams through the real service, and changes its gait half way."""

import asyncio
import heapq
import logging
import threading
import webbrowser
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from devices.walker.sensors import Cameras, Imus
from devices.walker.walk import GaitChange, Walk
from devices.wire.inputs import Control
from estimators.errors import GaitstreamError
from streamer.replay import IMU_BATCH_S, Target, Timed, paced, stream
from streamer.service.process import run, warm_up
from streamer.service.service import Options, Service

if TYPE_CHECKING:
    from offline.compare import Comparison

log = logging.getLogger("gaitstream.demo")

SUBJECT = "demo"
TRIALS = ("before", "after")
SHORTEST_WALK_S = 32.0  # Each half needs about a dozen strides a leg.
_ANY_PORT = "tcp://127.0.0.1:*"
_STAND_S = 2.0


@dataclass
class Demo:
    """A demo that lasts `seconds`. If that is too short for the walk, the walk is played faster."""

    seconds: float
    out: Path
    imu: bool = False
    browser: bool = True
    seed: int = 0
    recording: Path | None = None

    def __post_init__(self) -> None:
        # IMUs need a standing period and a few strides before the first angles.
        self._lead_s = _STAND_S + 6.0 if self.imu else 1.0
        self._walk_s = max(self.seconds, SHORTEST_WALK_S + self._lead_s)
        self._speed = self._walk_s / self.seconds
        self._finished = False
        self._change_at = (self._lead_s + self._walk_s) / 2

    def record(self) -> Path:
        """Run the service and the walker, and give the recording."""
        mqtt = "embedded:0" if self.imu else None
        run(Options(_ANY_PORT, _ANY_PORT, mqtt, http="127.0.0.1:0", record=self.out), self._present)
        if self.recording is None:
            raise GaitstreamError("The demo was stopped before the walk began.")
        return self.recording

    def report(self, recording: Path) -> tuple["Comparison", Path]:
        """Compare the two halves of the walk."""
        from offline.compare import compare_files

        if not self._finished:
            raise GaitstreamError(f"The demo was stopped early, so there is no report. Its recording is {recording}.")
        comparison = compare_files([recording], trials=TRIALS, out=self.out)
        report = (self.out / "report.html").resolve()
        if opening := self._open(report.as_uri()):
            opening.join(5)
        return comparison, report

    def _open(self, address: str) -> threading.Thread | None:
        """Show a page, unless asked not to. A browser that is slow to start holds up nothing."""
        if not self.browser:
            return None
        opening = threading.Thread(target=webbrowser.open, args=(address,), daemon=True)
        opening.start()
        return opening

    async def _present(self, service: Service) -> None:
        if service.page:
            self._open(service.page.link)
        tasks = [asyncio.create_task(self._walk(service)), asyncio.create_task(service.stop.wait())]
        done, pending = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in pending:
            task.cancel()
        await asyncio.wait(tasks)
        for task in done:
            task.result()

    async def _walk(self, service: Service) -> None:
        warm = asyncio.Event()
        service.calibrating.submit(partial(warm_up, self.imu), lambda _: warm.set())
        await warm.wait()
        pace = f", played {self._speed:.1f} times as fast" if self._speed > 1.05 else ""
        log.info(
            "Walking for %.0f s%s. Half way, the right knee stiffens in swing, and the ankle follows.",
            self._walk_s,
            pace,
        )
        sending = asyncio.ensure_future(
            stream(self._messages(), SUBJECT, Target(service.broker or service.ingest), self._speed)
        )
        try:
            while not sending.done() or service.hub.runs:
                await asyncio.sleep(0.05)
                if (subject := service.hub.subjects.get(SUBJECT)) and subject.recording:
                    self.recording = self.recording or subject.recording
            sending.result()
            self._finished = True
        finally:
            sending.cancel()

    def _messages(self) -> Iterator[Timed]:
        stand_s = _STAND_S if self.imu else 0.0
        walk = Walk(self._walk_s, seed=self.seed, stand_s=stand_s, change=GaitChange(self._change_at))
        batch = round(100 * IMU_BATCH_S * self._speed)
        frames = Imus(walk).frames(batch) if self.imu else Cameras(walk, gap_share=0.01).frames()
        commands: list[Timed] = [
            (self._lead_s, Control("start_trial", TRIALS[0])),
            (self._change_at, Control("set_baseline")),
            (self._change_at, Control("start_trial", TRIALS[1])),
            (self._walk_s, Control("stop_trial")),
            (self._walk_s, Control("end")),
        ]
        return heapq.merge(paced(frames), commands, key=lambda timed: timed[0])
