"""A lean client that streams many people, and notes when each state comes back. It shares the service's cores."""

import time

import msgspec
import numpy as np
import zmq

from benchmarks.service.serving import Served, walk_payloads

RATE_HZ = 100
STAGGER = 7  # frames between two people's places in the walk, so that they are not in step
QUIET_S = 1.0  # With no state for so long, none is still to come.
MORE = int(zmq.SNDMORE)
NOT_WAITING = int(zmq.NOBLOCK)
SEQ_KEY = msgspec.msgpack.encode("seq")  # the last of a state's keys
decode = msgspec.msgpack.Decoder(int).decode
send = zmq.backend.Socket.send
receive = zmq.backend.Socket.recv


class Crowd:
    """All frames of a tick are sent together. A delay counts from when its tick was due, even if the client is late."""

    def __init__(self, service: Served, people: int, seconds: int) -> None:
        ticks = RATE_HZ * seconds
        self.tick = 0
        self._payloads = walk_payloads(seconds + 1 + STAGGER * people / RATE_HZ)
        self._topics = [f"gait/p{person}/markers".encode() for person in range(people)]
        self._person_of = {f"gait/p{person}/state".encode(): person for person in range(people)}
        self._due = np.empty((ticks, 1))
        self._received = np.full((ticks, people), np.nan)
        self._push = service.sender.socket
        self._sub = service.subscriber.socket
        self._watched = [(self._sub, int(zmq.POLLIN))]
        for topic in self._person_of:
            self._sub.subscribe(topic)
        time.sleep(0.5)

    def stream(self, seconds: float, carry_on: bool = False) -> None:
        """Send the next frames in real time. With `carry_on`, on the beat of the last."""
        due = self._due[self.tick - 1, 0] + 1 / RATE_HZ if carry_on else time.perf_counter()
        for tick in range(self.tick, self.tick + round(seconds * RATE_HZ)):
            self._due[tick] = due
            for topic, payload in zip(self._topics, self._payloads[tick::STAGGER], strict=False):
                send(self._push, topic, MORE)
                send(self._push, payload)
            due += 1 / RATE_HZ
            self._take_waiting()
            while (left_s := due - time.perf_counter()) > 0:
                if zmq.zmq_poll(self._watched, max(1, int(1000 * left_s))):
                    self._take_waiting()
            self.tick = tick + 1

    def drain(self, quiet_s: float = QUIET_S) -> None:
        """Take the states that are still to come."""
        last = time.perf_counter()
        while time.perf_counter() - last < quiet_s:
            if self._sub.poll(10) and self._take_waiting():
                last = time.perf_counter()

    def delays_s(self) -> np.ndarray:
        """(ticks, people), NaN where no state came."""
        return (self._received - self._due)[: self.tick]

    def _take_waiting(self) -> int:
        states = 0
        try:
            while True:
                person = self._person_of.get(receive(self._sub, NOT_WAITING))
                payload = receive(self._sub)
                if person is not None:
                    seq = decode(payload[payload.rindex(SEQ_KEY) + len(SEQ_KEY) :])
                    self._received[seq - STAGGER * person, person] = time.perf_counter()
                    states += 1
        except zmq.Again:
            return states
