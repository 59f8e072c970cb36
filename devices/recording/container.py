"""MCAP bytes, a chunk at a time.

The mcap library's writer keeps an object for each chunk until it closes, which at ten chunks a second is no flat
memory, and it packs messages too slowly to share a process with the filter. So chunks are packed here, and its
classes write the rare records. Its reader, which the tests use, is the check.
"""

import os
import struct
import threading
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from io import BytesIO
from operator import itemgetter
from typing import IO, Any

import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream, RecordBuilder
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC

MAX_CHUNK_BYTES = 64 * 2**20  # Far above what we write. A damaged length must not exhaust the memory.
_STORED_BYTES = 2**12  # of the index at a time
_COPY_BYTES = 2**20  # of the index at a time
_ZSTD = b"zstd"
_ZSTD_LEVEL = -3  # Takes half the time of level 1, and the files are 9 % larger: numbers hardly compress.
_CRC_BYTES = 4
_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE = struct.Struct("<BQHIQQ")  # the same, then channel, sequence, log time and publish time
_CHUNK = struct.Struct("<QQQII4sQ")  # first and last time, size, checksum, compression's name, compressed size
_RECORD_BYTES = _RECORD.size
_MESSAGE_FIELDS_BYTES = _MESSAGE.size - _RECORD.size
_INDEX_NUMBER_BYTES = 8
# Plain numbers, since an enum's member is slow to look up.
_MESSAGE_OPCODE = int(Opcode.MESSAGE)
_CHUNK_OPCODE = int(Opcode.CHUNK)
_MESSAGE_INDEX_OPCODE = int(Opcode.MESSAGE_INDEX)
_CHUNK_INDEX_OPCODE = int(Opcode.CHUNK_INDEX)
_time_of = itemgetter(2)

Message = tuple[int, int, int, bytes]
"""Channel id, sequence number, log time in nanoseconds, payload."""


class _Compressor(threading.local):
    """One for all files that a thread writes, so that its tables stay in the cache."""

    def __init__(self) -> None:
        self.compress = zstandard.ZstdCompressor(level=_ZSTD_LEVEL).compress


_compressor = _Compressor()


def _serialise(*items: records.McapRecord) -> bytes:
    builder = RecordBuilder()
    for item in items:
        item.write(builder)
    return builder.end()


class Builder:
    """Gives the bytes of an MCAP file piece by piece. The index of its chunks waits in the file `index`."""

    def __init__(self, index: IO[bytes]) -> None:
        self._index: IO[bytes] | None = index
        self._entries = bytearray()
        self._offset = 0
        self._schemas: dict[str, records.Schema] = {}
        self._channels: list[records.Channel] = []
        self._metadata: list[records.MetadataIndex] = []
        self._counts: defaultdict[int, int] = defaultdict(int)
        self._chunks = 0
        self._span: tuple[int, int] | None = None

    def start(self, name: str, metadata: dict[str, str]) -> bytes:
        """The header and one metadata record."""
        header = self._placed(MCAP0_MAGIC + _serialise(records.Header(profile="", library="gaitstream")))
        record = _serialise(records.Metadata(name=name, metadata=metadata))
        self._metadata.append(records.MetadataIndex(offset=self._offset, length=len(record), name=name))
        return header + self._placed(record)

    def channel(self, topic: str, encoding: str, schema_name: str, json_schema: bytes) -> tuple[int, bytes]:
        """A new channel's id, and the records that define it."""
        new: list[records.McapRecord] = []
        if schema_name not in self._schemas:
            schema = records.Schema(len(self._schemas) + 1, json_schema, "jsonschema", schema_name)
            self._schemas[schema_name] = schema
            new.append(schema)
        channel = records.Channel(len(self._channels) + 1, topic, encoding, {}, self._schemas[schema_name].id)
        self._channels.append(channel)
        return channel.id, self._placed(_serialise(*new, channel))

    def chunk(self, messages: Sequence[Message]) -> bytes:
        """One compressed and checksummed chunk, with its message indexes."""
        parts: list[bytes] = []
        size = 0
        places: defaultdict[int, list[int]] = defaultdict(list)  # by channel: log time, offset, log time...
        pack = _MESSAGE.pack
        for channel, sequence, time, payload in messages:
            length = len(payload) + _MESSAGE_FIELDS_BYTES
            parts += (pack(_MESSAGE_OPCODE, length, channel, sequence, time, time), payload)
            places[channel] += (time, size)
            size += length + _RECORD_BYTES
        data = b"".join(parts)
        times = sorted(map(_time_of, messages))
        first, last = times[0], times[-1]
        packed = _compressor.compress(data)
        head = _CHUNK.pack(first, last, size, zlib.crc32(data), len(_ZSTD), _ZSTD, len(packed))
        chunk_bytes = _RECORD_BYTES + len(head) + len(packed)

        indexes = b""
        offsets = b""
        for channel, numbers in places.items():
            offsets += struct.pack("<HQ", channel, self._offset + chunk_bytes + len(indexes))
            index = struct.pack(f"<HI{len(numbers)}Q", channel, _INDEX_NUMBER_BYTES * len(numbers), *numbers)
            indexes += _RECORD.pack(_MESSAGE_INDEX_OPCODE, len(index)) + index
            self._counts[channel] += len(numbers) // 2
        entry = struct.pack("<QQQQI", first, last, self._offset, chunk_bytes, len(offsets)) + offsets
        entry += struct.pack("<QI4sQQ", len(indexes), len(_ZSTD), _ZSTD, len(packed), size)
        self._entries += _RECORD.pack(_CHUNK_INDEX_OPCODE, len(entry)) + entry
        if len(self._entries) > _STORED_BYTES:
            self._store_entries()
        self._chunks += 1
        self._span = (min(first, self._span[0]), max(last, self._span[1])) if self._span else (first, last)
        return self._placed(b"".join((_RECORD.pack(_CHUNK_OPCODE, chunk_bytes - _RECORD_BYTES), head, packed, indexes)))

    def end(self) -> Iterator[bytes]:
        """The summary and the footer."""
        yield self._placed(_serialise(records.DataEnd(0)))
        summary_start = self._offset
        crc = 0
        offsets = []
        for opcode, pieces in self._summary():
            start = self._offset
            for piece in pieces:
                crc = zlib.crc32(piece, crc)
                yield self._placed(piece)
            if self._offset > start:
                offsets.append(records.SummaryOffset(opcode, start, self._offset - start))
        tail = _serialise(*offsets, records.Footer(summary_start, self._offset, 0))[:-_CRC_BYTES]
        yield tail + struct.pack("<I", zlib.crc32(tail, crc)) + MCAP0_MAGIC

    def _summary(self) -> Iterator[tuple[Opcode, Iterable[bytes]]]:
        first, last = self._span or (0, 0)
        statistics = records.Statistics(
            attachment_count=0,
            channel_count=len(self._channels),
            channel_message_counts=dict(self._counts),
            chunk_count=self._chunks,
            message_count=sum(self._counts.values()),
            message_end_time=last,
            message_start_time=first,
            metadata_count=len(self._metadata),
            schema_count=len(self._schemas),
        )
        yield Opcode.SCHEMA, [_serialise(*self._schemas.values())]
        yield Opcode.CHANNEL, [_serialise(*self._channels)]
        yield Opcode.STATISTICS, [_serialise(statistics)]
        yield Opcode.METADATA_INDEX, [_serialise(*self._metadata)]
        self._store_entries()
        if index := self._index:
            index.seek(0)
            yield Opcode.CHUNK_INDEX, iter(lambda: index.read(_COPY_BYTES), b"")

    def _store_entries(self) -> None:
        try:
            if self._index and self._index.write(self._entries) != len(self._entries):
                self._index = None
        except OSError:
            self._index = None  # A file without an index is still valid: readers scan it.
        self._entries.clear()

    def _placed(self, data: bytes) -> bytes:
        self._offset += len(data)
        return data


class Scanner:
    """Reads an MCAP file from its start, as far as it is whole.

    Afterwards `complete` says whether the footer was reached, and `damaged` counts the chunks that were skipped.
    """

    def __init__(self, file: IO[bytes], size: int | None = None) -> None:
        self._file = file
        self.size = os.fstat(file.fileno()).st_size if size is None else size
        self.metadata: dict[str, dict[str, str]] = {}
        self.channels: dict[int, records.Channel] = {}
        self.complete = False
        self.damaged = 0

    def messages(self) -> Iterator[Message]:
        """The messages in the order in which they were written."""
        position = self._file.seek(len(MCAP0_MAGIC))
        while position + _RECORD.size <= self.size:
            opcode, length = _RECORD.unpack(self._file.read(_RECORD.size))
            position += _RECORD.size + length
            if opcode == 0 or position > self.size or length > MAX_CHUNK_BYTES:
                return
            if opcode == Opcode.FOOTER:
                self.complete = True
                return
            try:
                found = self._take(opcode, self._file.read(length))
            except (McapError, zstandard.ZstdError, struct.error, ValueError, OverflowError):
                self.damaged += 1
            else:
                yield from found

    def _take(self, opcode: int, body: bytes, in_chunk: bool = False) -> list[Message]:
        if opcode == Opcode.MESSAGE:
            channel, sequence, time = struct.unpack_from("<HIQ", body)
            return [(channel, sequence, time, body[_MESSAGE_FIELDS_BYTES:])]
        if opcode == Opcode.CHUNK and not in_chunk:
            return self._unpack(_read(records.Chunk, body))
        if opcode == Opcode.CHANNEL:
            record = _read(records.Channel, body)
            self.channels[record.id] = record
        elif opcode == Opcode.METADATA:
            record = _read(records.Metadata, body)
            self.metadata[record.name] = record.metadata
        return []

    def _unpack(self, chunk: records.Chunk) -> list[Message]:
        data = chunk.data
        if chunk.compression:
            data = zstandard.ZstdDecompressor().stream_reader(data).read(min(chunk.uncompressed_size, MAX_CHUNK_BYTES))
        if len(data) != chunk.uncompressed_size or chunk.uncompressed_crc not in (0, zlib.crc32(data)):
            raise ValueError("checksum")
        messages = []
        position = 0
        while position < len(data):
            opcode, length = _RECORD.unpack_from(data, position)
            position += _RECORD.size + length
            messages += self._take(opcode, data[position - length : position], in_chunk=True)
        return messages


def _read(kind: Any, body: bytes) -> Any:
    return kind.read(ReadDataStream(BytesIO(body)))
