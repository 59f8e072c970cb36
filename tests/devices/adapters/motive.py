"""NatNet packets built to the layout of the vendor's sample client, and a stand-in for Motive that sends them."""

import asyncio
import socket
import struct
from contextlib import asynccontextmanager

VERSIONS = [(2, 5), (2, 6), (2, 7), (2, 9), (2, 11), (3, 0), (3, 1), (4, 0), (4, 1), (4, 2)]
ASSET = 9
SEEN, FILLED_IN = 10, 13


def u32(*values):
    return struct.pack(f"<{len(values)}I", *values)


def floats(*values):
    return struct.pack(f"<{len(values)}f", *values)


def texts(*names):
    return b"".join(name.encode() + b"\0" for name in names)


def packet(kind, payload):
    return struct.pack("<HH", kind, len(payload)) + payload


def server_info(version, group=None):
    payload = b"Motive".ljust(256, b"\0") + bytes([3, 1, 0, 0, *version, 0, 0])
    if version >= (3, 0):
        address, port = group or ("239.255.42.99", 1511)
        payload += struct.pack("<QH?4s", 10**7, port, bool(group), socket.inet_aton(address))
    return packet(1, payload)


def descriptions(version, labels):
    """A skeleton called Anna with these labels, among everything else that Motive describes."""
    bone = texts("Hip") + u32(1, 0) + floats(0, 0, 0) + floats(0, 0, 0, 1) * (version >= (4, 2))
    bone += (u32(1) + floats(1, 2, 3) + u32(0)) * (version >= (3, 0)) + texts("Marker1") * (version >= (4, 0))
    entries = [(1, bone)]
    if version >= (3, 0):
        entries += [(3, u32(1) + texts("serial") + floats(*[0.5] * 161) + u32(2, 1, 2) + texts("Fx", "Fy"))]
        entries += [(4, u32(1) + texts("NI", "serial") + u32(0, 0, 1) + texts("ai0"))]
        entries += [(5, texts("Prime 13") + floats(1, 2, 3, 0, 0, 0, 1))]
    if version >= (4, 1):
        entries += [(6, texts("Trained") + u32(1, 4, 0, 0)), (77, b"a kind from the future")]
    entries += [(2, texts("Anna") + u32(ASSET, 1) + bone)]
    entries += [(0, texts(name) + u32(len(labels)) + texts(*labels)) for name in ("Anna", "all")]
    body = b"".join(u32(kind) + u32(len(entry)) * (version >= (4, 1)) + entry for kind, entry in entries)
    return packet(5, u32(len(entries)) + body)


def frame(version, number, xyz, hidden=(), filled_in=(), changed=False, with_sets=True):
    """A frame at 100 Hz. The sets place every marker, hidden or not, as Motive's do."""

    def section(*items):
        return u32(len(items)) + u32(sum(map(len, items))) * (version >= (4, 1)) + b"".join(items)

    body = (
        u32(1) + floats(1, 2, 3, 0, 0, 0, 1) + (u32(1) + floats(1, 2, 3) + u32(1) + floats(0.01)) * (version < (3, 0))
    )
    body += floats(0.001) + b"\1\0" * (version >= (2, 6))
    points = b"".join(floats(*point) for point in xyz)
    labelled = [
        struct.pack("<HH4f", row + 1, ASSET, *point, 0.014)
        + struct.pack("<H", FILLED_IN if row in filled_in else SEEN) * (version >= (2, 6))
        + floats(0.0002) * (version >= (3, 0))
        for row, point in enumerate(xyz)
        if row not in hidden
    ]
    analog = section(u32(1, 2) + (u32(3) + floats(1, 2, 3)) * 2)
    t = number / 100
    payload = u32(number) + section(*(texts(name) + u32(len(xyz)) + points for name in ("Anna", "all") if with_sets))
    payload += section(floats(7, 7, 7)) + section(body) + section(u32(ASSET, 2) + 2 * body)
    payload += section(u32(4, 0, 0)) * (version >= (4, 1)) + section(*reversed(labelled))
    payload += analog * (version >= (2, 9)) + analog * (version >= (2, 11))
    payload += floats(t if version == (2, 5) else 0.004) * (version < (3, 0)) + u32(0, 0)
    if version >= (2, 6):
        payload += struct.pack("<d" if version >= (2, 7) else "<f", t)
        payload += struct.pack("<3Q", 1, 2, 3) * (version >= (3, 0)) + u32(2, 2) * (version >= (4, 1))
        payload += struct.pack("<H", 2 * changed)
    return packet(7, payload + u32(0))


class Motive(asyncio.DatagramProtocol):
    def __init__(self, info, described, up, group):
        self.info, self.described, self.up, self.group = info, described, up, group
        self.client = None
        self.heard = []

    def connection_made(self, transport):
        self.transport = transport
        self.port = transport.get_extra_info("sockname")[1]

    def datagram_received(self, data, address):
        self.heard.append(data[0])
        if data[0] == 0:
            self.client = address
            self.transport.sendto(self.info, address)
        elif data[0] == 4:
            self.transport.sendto(self.described, address)
        elif data[4:] == b"UpAxis\0" and self.up:
            self.transport.sendto(packet(3, u32("xyz".index(self.up))), address)

    def stream(self, datagram):
        if self.client:
            self.transport.sendto(datagram, self.group or self.client)


@asynccontextmanager
async def motive(info, described, up="z", group=None):
    server = Motive(info, described, up, group)
    await asyncio.get_running_loop().create_datagram_endpoint(lambda: server, ("127.0.0.1", 0))
    try:
        yield server
    finally:
        server.transport.close()
