"""The service's two sockets without the service, so that a test decides what the page hears."""

import time

import zmq

from devices.wire.inputs import decode
from devices.wire.outputs import pack
from devices.wire.topics import SERVICE_STATUS, parse_topic

PATIENCE_S = 120


class StandIn:
    def __init__(self):
        self._context = zmq.Context()
        self._out, self._in = self._context.socket(zmq.XPUB), self._context.socket(zmq.PULL)
        self.publish, self.ingest = (
            f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}" for socket in (self._out, self._in)
        )
        self._out.xpub_verbose = True
        self._wanted = set()

    def close(self):
        self._context.destroy(linger=0)

    def wanted(self, topic):
        """Whether the page subscribes to a topic."""
        while self._out.poll(10):
            change = self._out.recv()
            (self._wanted.add if change[0] else self._wanted.discard)(change[1:].decode())
        return topic in self._wanted

    def say(self, topic, **fields):
        """Publish, once the page listens."""
        deadline = time.monotonic() + PATIENCE_S
        while not self.wanted(topic):
            assert time.monotonic() < deadline, topic
        self._out.send_multipart([topic.encode(), pack(fields)])

    def beat(self, *subjects, **fields):
        usual = {"ok": True, "problems": [], "bad": {}, "ingest": self.ingest, "mqtt": None, "metrics": "up 1\n"}
        self.say(SERVICE_STATUS, **usual | {"subjects": subjects} | fields)

    def status(self, subject, **fields):
        usual = {"sensors": {}, "notices": [], "trials": [], "trial": None, "recording": None, "monitor": None}
        self.say(f"gait/{subject}/status", **usual | fields)

    def control(self, timeout=PATIENCE_S):
        """The next command with its subject, or None."""
        if not self._in.poll(int(1000 * timeout)):
            return None
        topic, payload = self._in.recv_multipart()
        address = parse_topic(topic.decode())
        return address.subject, decode(address, payload)
