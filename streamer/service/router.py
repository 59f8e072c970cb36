"""Reads what devices send, and hands each message to its subject's host."""

import asyncio
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any

import zmq

from devices.mapping.mapper import Mapper
from devices.wire.inputs import Control, decode, encode
from devices.wire.topics import Address, BadMessage, parse_topic
from estimators.errors import GaitstreamError
from streamer.service.hosts.host import TOPICS_KEPT, Host
from streamer.service.hosts.remote import RemoteHost
from streamer.service.runtime.clock import SECOND, now_ns
from streamer.service.seating import Seating
from streamer.service.shard import Peers, Shard
from streamer.service.subjects.resources import Resources

_READING = SECOND // 100  # The longest stretch of reading. It comes before estimating, so it is the longer.
_LAST_READING = 0.2  # share of the time for stopping that goes to reading. The rest is for estimating it.
_REFILL_S = 0.003  # Time for ZeroMQ's own thread to fetch more from the system.
_FULL_S = 0.01  # between looks at whether a tracking process takes messages again
_NOT_WAITING = int(zmq.NOBLOCK)
_receive: Any = zmq.backend.Socket.recv


class Router:
    """`local` is the main process's own host, whose turns are given here. `hosts` has it first."""

    def __init__(
        self, socket: zmq.Socket, resources: Resources, shard: Shard, peers: Peers, remotes: Sequence[RemoteHost]
    ) -> None:
        self.mapper = Mapper(resources.setup.mapping)
        self.local = Host(resources, self._schedule, lambda: self.seating.release(self.local))
        self.hosts: list[Host | RemoteHost] = [self.local, *remotes]
        self.seating: Seating = Seating(
            self.local, remotes, resources.checkpoints, resources.setup.service.max_subjects
        )
        for remote in remotes:
            remote.on_report = partial(self.seating.release, remote)
        self._remotes = remotes
        self._socket = socket
        self._metrics = resources.metrics
        self._loop = asyncio.get_running_loop()
        self._scheduled = False
        self._accepting = True
        self._read_at = 0
        self._behind_since: int | None = None

        @lru_cache(maxsize=TOPICS_KEPT)
        def route(topic: str) -> tuple[Address, str | None]:
            address = parse_topic(topic)
            if refusal := shard.refusal(address.subject):
                peers.expect(address.subject)
            return address, refusal

        self._route = route
        self._loop.add_reader(socket.fileno(), self.pump)
        self._schedule()

    @property
    def behind_s(self) -> float:
        """For how long there have always been more messages to read."""
        return 0.0 if self._behind_since is None else (now_ns() - self._behind_since) / SECOND

    def pump(self) -> None:
        """Read what has come and work on it, for a short while."""
        full = any(remote.full for remote in self._remotes)
        more = full or self._read()  # ZeroMQ signals only a change, so this has to be followed up.
        self._behind_since = (self._behind_since or now_ns()) if more else None
        for remote in self._remotes:
            remote.flush()
        if self.local.turns:
            self.local.work()
        if more or self.local.turns:
            self._schedule(_FULL_S if full and not self.local.turns else 0.0)

    def from_broker(self, topic: str, payload: bytes) -> None:
        """Take an MQTT message, in our form or in one that the setup maps."""
        if not self._accepting:
            return
        if not self.mapper.handles(topic):
            self._accept(topic, payload, now_ns(), shared_topic=True)
        else:
            try:
                for subject, frame in self.mapper.translate(topic, payload, now_ns() / SECOND):
                    self._accept(*encode(subject, frame), now_ns(), shared_topic=True)
            except GaitstreamError as error:
                self._metrics.refuse("mapping", topic, error)
        self._schedule()

    async def stop(self, patience_s: float) -> None:
        """Take in what is waiting, then close every subject, after its last states if they come in time."""
        self._loop.remove_reader(self._socket.fileno())
        deadline = self._loop.time() + patience_s
        read_until = self._loop.time() + _LAST_READING * patience_s
        while (self._read() or await self._more_comes()) and self._loop.time() < read_until:
            self._schedule()
        self._accepting = False
        await asyncio.gather(*(host.stop(deadline - self._loop.time()) for host in self.hosts))

    async def _more_comes(self) -> bool:
        """ZeroMQ holds a thousand messages of each sender, and fetches more from the system as those are read."""
        before = now_ns()
        await asyncio.sleep(_REFILL_S)
        return self._read_at > before or bool(self._socket.poll(0))

    def _schedule(self, delay_s: float = 0.0) -> None:
        if not self._scheduled:
            self._scheduled = True
            if delay_s:
                self._loop.call_later(delay_s, self._on_schedule)
            else:
                self._loop.call_soon(self._on_schedule)

    def _on_schedule(self) -> None:
        self._scheduled = False
        self.pump()

    def _read(self) -> bool:
        socket = self._socket
        deadline = 0
        while self._accepting:
            # Uncopied parts say whether more follow. Asking the socket takes longer than all the rest.
            try:
                topic = _receive(socket, _NOT_WAITING, False)
            except zmq.Again:
                break
            parts = 1
            last = topic
            while last.more:
                last = _receive(socket, 0, False)
                parts += 1
            self._read_at = now = now_ns()
            idle = not (deadline or self.local.turns)
            if parts == 2:
                self._accept(topic.bytes.decode("utf-8", "replace"), last.bytes, now)
            else:
                self._metrics.count_bad("parts", f"A message has {parts} parts, not a topic and a map.")
            if not deadline:
                if idle and self.local.turns:
                    self.local.work()  # The usual case, a frame on its own, waits for nothing.
                deadline = now_ns() + _READING
            elif now > deadline:
                return True
        return False

    def _accept(self, topic: str, payload: bytes, now: int, shared_topic: bool = False) -> None:
        try:
            address, refusal = self._route(topic)
            if refusal:
                if shared_topic:
                    return
                raise BadMessage("not_served", refusal)
            seat = self.seating.seats.get(address.subject)
            if seat is None:
                item = decode(address, payload, now / SECOND)  # Only a good message takes a seat.
                if type(item) is Control and item.command == "end":
                    self.seating.forget(address.subject)
                    return
                seat = self.seating.seat(address.subject, now)
        except BadMessage as error:
            self._metrics.refuse(error.reason, topic, error)
            return
        seat.heard_at = now
        seat.number = seat.host.taken + 1
        seat.host.take(topic, payload, now)
