"""What an IMU wearer costs a worker and Mosquitto, recording on."""

import asyncio
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.service.serving import Served, served
from devices.transport.mqtt.link import MqttLink
from devices.walker.sensors import Imus
from devices.walker.walk import Walk
from devices.wire.inputs import encode
from tests.support.service.mosquitto import Mosquitto

WEARERS, BATCH = 8, 10
LEAD_S, SECONDS = 15, 15
KITS = {"2 sensors (a knee)": ("thigh_r", "shank_r"), "7 sensors": Imus(Walk(1)).segments}


async def measure(service: Served, broker: Mosquitto, segments: tuple[str, ...]) -> str:
    frames = list(Imus(Walk(LEAD_S + SECONDS, stand_s=2), segments).frames(BATCH))
    broker_process = psutil.Process(broker._process.pid)
    states = sizes = 0

    def count(topic: str, payload: bytes) -> None:
        nonlocal states, sizes
        states, sizes = states + 1, sizes + len(payload)

    def totals() -> list[float]:
        return [service.cpu_s(), sum(broker_process.cpu_times()[:2]), service.recorded_bytes(), states, sizes]

    async def send(chosen: list, wearers: range) -> None:
        start = time.monotonic() - chosen[0].t[-1]
        for frame in chosen:
            await asyncio.sleep(start + frame.t[-1] - time.monotonic())
            payload = encode("anybody", frame)[1]
            for wearer in wearers:
                link.publish(f"gait/w{wearer}/imu/{frame.sensor}", payload)

    async with MqttLink(broker.url, subscribe=["gait/+/state"], on_message=count) as link:
        await send(frames[: len(frames) // 2], range(1))  # loads the IMU code
        link.publish("gait/w0/control", b'{"v": 1, "command": "end"}')
        await asyncio.sleep(2)
        memory = service.process.memory_info().rss
        await send([frame for frame in frames if frame.t[0] < LEAD_S], range(WEARERS))
        before = totals()
        await send([frame for frame in frames if frame.t[0] >= LEAD_S], range(WEARERS))
        worker, mosquitto, disk, rate, out = (
            (new - old) / SECONDS / WEARERS for new, old in zip(totals(), before, strict=True)
        )
    memory = (service.process.memory_info().rss - memory) / WEARERS
    into = len(encode("anybody", frames[0])[1]) * len(segments) * 100 / BATCH
    return (
        f"{rate:.0f} | {worker:.2%} | {mosquitto:.2%} | {memory / 1e6:.1f} | {into / 1e3:.0f} | {out / 1e3:.0f} "
        f"| {disk * 3600 / 1e6:.0f}"
    )


def main() -> None:
    print("| A wearer with | States/s | Worker core | Broker core | Memory, MB | In, kB/s | Out, kB/s | Disk, MB/h |")
    print("|---|---|---|---|---|---|---|---|")
    for name, segments in KITS.items():
        with (
            tempfile.TemporaryDirectory() as folder,
            Mosquitto(Path(folder)) as broker,
            served("--mqtt", broker.url, "--processes", "0") as service,
            asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner,
        ):
            print(f"| {name} | {runner.run(measure(service, broker, tuple(segments)))} |", flush=True)


if __name__ == "__main__":
    main()
