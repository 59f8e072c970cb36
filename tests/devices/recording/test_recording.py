import errno
import json
import math
from io import BytesIO

import msgpack
import numpy as np
import pytest
from mcap.data_stream import ReadDataStream
from mcap.reader import make_reader
from mcap.records import Chunk, MessageIndex
from mcap.writer import Writer

from devices.recording import writer as writer_module
from devices.recording.reader import Recording, Trial
from devices.recording.writer import RecordingWriter, setup_message
from devices.wire.inputs import encode
from devices.wire.outputs import pack
from estimators.errors import GaitstreamError
from estimators.frames import MarkerFrame, MarkerSeries
from estimators.settings import MarkerSettings, Settings


def entry(number):
    topic, payload = encode("ann", MarkerFrame(number / 100, ("A",), np.full((1, 3), float(number)), number))
    return topic, number, 10**18 + number, payload


def record(folder, chunks=4, extra=(), **setup):
    """Three frames a chunk. Gives the path, and the file's size after each chunk."""
    with RecordingWriter(folder, "ann") as writer:
        writer.write([(writer.topic("setup"), 0, 1, setup_message(**{"settings": Settings()} | setup))])
        sizes = []
        for chunk in range(chunks):
            writer.write(entry(3 * chunk + number) for number in range(3))
            sizes.append(writer.path.stat().st_size)
        writer.write((writer.topic(kind), 0, 2, pack(fields)) for kind, fields in extra)
    return writer.path, sizes


def numbers(recording):
    return [frame.seq for frame in recording.frames()]


def test_what_the_tracker_was_made_from_comes_back(tmp_path):
    settings = Settings(markers=MarkerSettings(person="Ann"))
    static = MarkerSeries(np.arange(2.0), ("A",), np.ones((2, 1, 3)))
    recording = Recording(record(tmp_path, settings=settings, static=static, calibration={"legs": [1.5]})[0])
    assert (recording.subject, recording.settings, recording.calibration) == ("ann", settings, {"legs": [1.5]})
    assert recording.static.xyz.tolist() == static.xyz.tolist()
    assert (numbers(recording), recording.complete) == (list(range(12)), True)


def test_thinned_frames_and_trials_are_marked(tmp_path):
    extra = [
        ("thinned", {"frames": [4, 5]}),
        ("trial", {"name": "a", "start": None}),
        ("trial", {"name": "a", "start": None, "end": 2.0}),
        ("trial", {"name": "b", "start": 3.0}),
    ]
    recording = Recording(record(tmp_path, extra=extra)[0])
    assert [received.item.seq for received in recording.inputs() if received.thinned] == [4, 5]
    assert list(recording.trials.values()) == [Trial("a", -math.inf, 2.0), Trial("b", 3.0, math.inf)]
    with pytest.raises(GaitstreamError, match="'a', 'b'"):
        recording.trial("c")


def test_the_mcap_library_alone_reads_it_by_its_index(tmp_path):
    with record(tmp_path)[0].open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        summary = reader.get_summary()
        chosen = list(reader.iter_messages(["gait/ann/markers"]))
        assert next(reader.iter_metadata()).metadata["format_version"] == "1"
    assert [msgpack.unpackb(message.data)["seq"] for _, _, message in chosen] == list(range(12))
    assert (summary.statistics.message_count, len(summary.chunk_indexes)) == (13, 5)
    content = next(tmp_path.iterdir()).read_bytes()
    for index in summary.chunk_indexes:
        chunk = Chunk.read(ReadDataStream(BytesIO(content[index.chunk_start_offset + 9 :])))
        assert (index.message_start_time, index.message_end_time) == (chunk.message_start_time, chunk.message_end_time)
        assert (index.compressed_size, index.uncompressed_size) == (len(chunk.data), chunk.uncompressed_size)
        [(channel, place)] = index.message_index_offsets.items()
        assert place == index.chunk_start_offset + index.chunk_length
        found = MessageIndex.read(ReadDataStream(BytesIO(content[place + 9 : place + index.message_index_length])))
        assert (found.channel_id, found.records[0]) == (channel, (chunk.message_start_time, 0))
    for channel in summary.channels.values():
        assert json.loads(summary.schemas[channel.schema_id].data)["type"] == "object"


def test_a_cut_at_any_byte_keeps_every_whole_chunk(tmp_path):
    path, sizes = record(tmp_path, chunks=3)
    whole, cut = path.read_bytes(), tmp_path / "cut.mcap"
    for length in range(len(whole)):
        cut.write_bytes(whole[:length])
        try:
            found = numbers(Recording(cut, quiet=True))
        except GaitstreamError as error:
            assert "holds no data" in str(error)
            found = []
        assert found == list(range(len(found)))
        assert len(found) >= 3 * sum(size <= length for size in sizes)


def test_a_changed_byte_never_gives_a_wrong_frame(tmp_path):
    path, sizes = record(tmp_path, chunks=3)
    whole, changed = path.read_bytes(), tmp_path / "changed.mcap"
    for place in range(0, sizes[-1], 3):
        changed.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            frames = list(Recording(changed, quiet=True).frames())
        except GaitstreamError:
            continue
        assert all((frame.xyz == frame.seq).all() and frame.t == frame.seq / 100 for frame in frames)


def test_a_damaged_chunk_is_skipped_and_said(tmp_path, caplog):
    path, sizes = record(tmp_path)
    content = bytearray(path.read_bytes())
    content[sizes[0] + 80] ^= 0xFF
    path.write_bytes(content)
    assert numbers(Recording(path)) == [0, 1, 2, *range(6, 12)]
    assert "1 damaged" in caplog.text


def test_zeros_after_a_power_cut_are_the_end(tmp_path):
    path, sizes = record(tmp_path)
    path.write_bytes(path.read_bytes()[: sizes[1]] + bytes(10_000))
    assert numbers(Recording(path)) == list(range(6))


def test_a_file_is_never_overwritten(tmp_path):
    assert len({record(tmp_path)[0] for _ in range(3)}) == len(list(tmp_path.iterdir())) == 3


def test_a_full_disk_leaves_no_hole(tmp_path):
    class Filling:
        def __init__(self, file, room):
            self.file, self.room = file, room

        def write(self, data):
            if not self.room:
                raise OSError(errno.ENOSPC, "No space left on device")
            written = self.file.write(data[: self.room])
            self.room -= written
            return written

    with RecordingWriter(tmp_path, "ann") as writer:
        file, writer._file = writer._file, Filling(writer._file, room=700)
        with pytest.raises(OSError, match="No space"):
            writer.write(map(entry, range(50)))
        assert writer.pending > 0
        writer._file = file
        writer.write(map(entry, range(50, 60)))
    assert numbers(Recording(writer.path)) == list(range(60))


def test_a_newer_version_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(writer_module, "FORMAT_VERSION", 2)
    with pytest.raises(GaitstreamError, match=r"format version 2.*Upgrade"):
        Recording(record(tmp_path)[0])


def test_other_files_are_refused(tmp_path):
    path = tmp_path / "other.mcap"
    with path.open("wb") as file:
        writer = Writer(file)
        writer.start()
        writer.add_message(writer.register_channel("/tf", "json", 0), 0, b"{}", 0)
        writer.finish()
    with pytest.raises(GaitstreamError, match="not one that"):
        Recording(path)
    path.write_text("time,x\n")
    with pytest.raises(GaitstreamError, match="no MCAP file"):
        Recording(path)
