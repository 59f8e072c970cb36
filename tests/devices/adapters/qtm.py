"""A stand-in for Qualisys Track Manager's real-time server, on loopback."""

import asyncio
import struct
from contextlib import asynccontextmanager, suppress
from xml.sax.saxutils import escape

import numpy as np

ERROR, COMMAND, XML, DATA, NO_MORE_DATA, EVENT = 0, 1, 2, 3, 4, 6


class Qtm:
    """`names` is None while no measurement is open."""

    def __init__(self, names, up):
        self.names, self.up = names, up
        self.streaming = False
        self.connections = self.label_requests = 0

    async def talk(self, reader, writer):
        self.writer = writer
        self.connections += 1
        self.send(COMMAND, b"QTM RT Interface connected\0")
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                size, _ = struct.unpack("<II", await reader.readexactly(8))
                self.answer((await reader.readexactly(size - 8)).rstrip(b"\0").decode())
        writer.close()

    def answer(self, command):
        match command.split():
            case ["version", version]:
                self.send(COMMAND, f"Version set to {version}\0".encode())
            case ["getparameters", "3d"] if self.names is not None:
                labels = "".join(f"<Label><Name>{escape(name)}</Name></Label>" for name in self.names)
                xml = f"<QTM_Parameters><The_3D><AxisUpwards>{self.up}</AxisUpwards>{labels}</The_3D></QTM_Parameters>"
                self.send(XML, xml.encode() + b"\0")
                self.label_requests += 1
            case ["streamframes", "allframes", "3d"]:
                self.send(NO_MORE_DATA, b"")
                self.streaming = True
            case _:
                self.send(ERROR, b"Parameters not available\0")

    def send(self, kind, body):
        self.writer.write(struct.pack("<II", 8 + len(body), kind) + body)

    def send_frame(self, number, t, xyz_m):
        mm = (1000 * np.asarray(xyz_m)).astype("<f4")
        mm.view("<u4")[np.isnan(mm)] = 0xFFFFFFFF
        component = struct.pack("<IIIHH", 16 + mm.nbytes, 1, len(mm), 0, 0) + mm.tobytes()
        self.send(DATA, struct.pack("<qII", round(1e6 * t), number, 1) + component)

    def hang_up(self):
        self.streaming = False
        self.writer.close()


@asynccontextmanager
async def qtm(names, up="+Z"):
    stand_in = Qtm(names, up)
    async with await asyncio.start_server(stand_in.talk, "127.0.0.1", 0) as server:
        stand_in.port = server.sockets[0].getsockname()[1]
        yield stand_in
