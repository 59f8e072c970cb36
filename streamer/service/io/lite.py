"""A subject's smaller and slower states, for displays and slow subscribers. They are made only on demand."""

from collections.abc import Collection

from devices.wire.states import StateEncoders
from devices.wire.topics import LITE, LITE_KINDS, LITE_RATE_HZ
from estimators.outputs import Layout, State
from streamer.service.io.publisher import Outlet

_ROUNDING = 1e-6  # of an interval, so that a time on its edge always falls to the same side


class LitePublisher:
    """`wanted` has the topics that somebody takes. The broker cannot say so, and gets those of `for_broker`."""

    def __init__(self, subject: str, publisher: Outlet, encoders: StateEncoders, for_broker: Collection[str]) -> None:
        self.wanted: dict[str, str] = {}
        self._topics = {kind: f"{LITE}{subject}/{kind}" for kind in LITE_KINDS}
        self._publisher = publisher
        self._for_broker = for_broker
        self._encoders = encoders
        self._layout: Layout | None = None
        self._interval: float | None = None

    def choose(self) -> None:
        """Follow the subscriptions. One to everything does not count: it gets what it always got."""
        asked = tuple(prefix for prefix in self._publisher.subscriptions if prefix.startswith(LITE.encode()))
        self.wanted = {
            kind: topic
            for kind, topic in self._topics.items()
            if kind in self._for_broker or topic.encode().startswith(asked)
        }

    def publish(self, state: State, whole: bytes) -> None:
        """Take a state and its message. The slow topics get the first of each interval, on the states' clock."""
        interval = (state.t * LITE_RATE_HZ + _ROUNDING) // 1
        first = interval != self._interval
        self._interval = interval
        for kind, topic in self.wanted.items():
            if first or kind == "angles":
                payload = self._angles(state) if kind.endswith("angles") else whole
                self._publisher.publish(topic, payload, local=kind not in self._for_broker)

    def _angles(self, state: State) -> bytes:
        if state.layout is not self._layout:
            self._layout = state.layout
            self._encoder = self._encoders.of(state.layout, angles_only=True)
        return self._encoder.encode(state)
