"""Listens on the broker for sensors that publish on a wrong topic, which the service itself would never hear."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from devices.transport.mqtt.link import MqttLink
from devices.wire.topics import QUOTED_CHARACTERS, BadMessage, is_output, parse_topic
from estimators.body.models import SEGMENTS
from estimators.body.sides import side_in
from estimators.errors import GaitstreamError
from streamer.service.metrics.service import ServiceMetrics
from streamer.service.router import Router

# It hears the service's own output too. So once there is any, it only listens in now and then.
_LISTEN_S = 0.25
_REST_S = 5.0
# On a broker that others share, only what is plainly meant for us: ours misspelt, or ending in a limb's segment.
_NEAR_MISSES = (
    *("/gait/#", "Gait/#", "GAIT/#", "gaitstream/#"),
    *("+/" * depth + segment for segment in SEGMENTS if side_in(segment) for depth in (0, 1, 2)),
)


async def look_out(broker: str, own_broker: bool, router: Router, metrics: ServiceMetrics) -> None:
    """Run until cancelled."""
    choices = [["#"]] if own_broker else [["gait/#", *_NEAR_MISSES], ["gait/#"]]  # a broker may forbid the first
    while True:
        for topics in choices:
            with suppress(GaitstreamError):  # the service's own link says why a broker cannot be reached
                async with MqttLink(broker, subscribe=topics, on_message=_judge(router, metrics), quiet=True):
                    await asyncio.sleep(_LISTEN_S)
                    while not metrics.counts["states"]:
                        await asyncio.sleep(_LISTEN_S)
                break
        await asyncio.sleep(_REST_S)


def _judge(router: Router, metrics: ServiceMetrics) -> Callable[[str, bytes], None]:
    def judge(topic: str, payload: bytes) -> None:
        if is_output(topic) or router.mapper.handles(topic):
            return
        try:
            parse_topic(topic)
        except BadMessage as error:
            if error.reason == "topic":  # a bad name in a right topic reaches the service itself
                hint = "For a sensor's own topic, add a [[mapping]] to the setup."
                metrics.count_bad("topic", f"{error} {hint}", topic[:QUOTED_CHARACTERS])

    return judge
