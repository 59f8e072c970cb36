"""Small made-up trials, and files of them as other programs write them."""

import struct

import numpy as np

from estimators.frames import MarkerSeries

NAMES = ("LASI", "RASI", "LKNE", "LHEE")
_STANDING = np.array([[0.1, 0.12, 1.0], [0.1, -0.12, 1.0], [0.05, 0.15, 0.5], [-0.05, 0.1, 0.04]])


def trial(frames=30, rate_hz=100.0, start=0.0):
    """Four moving markers, to the micrometre. LKNE is hidden in frames 3 and 4, and LHEE in frame 7."""
    t = start + np.arange(frames) / rate_hz
    xyz = (_STANDING + 0.03 * np.sin(np.arange(frames)[:, None, None] / 7 + np.arange(12).reshape(4, 3))).round(6)
    xyz[3:5, 2] = xyz[7:8, 3] = np.nan
    return MarkerSeries(t, NAMES, xyz)


def assert_same(found, expected, names=True, atol=1e-6):
    assert not names or found.names == expected.names
    np.testing.assert_allclose(found.t, expected.t, atol=1e-6, rtol=0)
    np.testing.assert_allclose(found.xyz, expected.xyz, atol=atol, rtol=0)


def millimetres(series, separator, gap=""):
    return [separator.join(gap if np.isnan(v) else f"{1000 * v:.3f}" for v in frame.ravel()) for frame in series.xyz]


def trc(series, rate_hz=100, unit="mm", decimals=3):
    count, frames = len(series.names), len(series.t)
    head = [
        "PathFileType\t4\t(X/Y/Z)\twalk.trc",
        "DataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits\tOrigDataRate\tOrigDataStartFrame\tOrigNumFrames",
        f"{rate_hz}\t{rate_hz}\t{frames}\t{count}\t{unit}\t{rate_hz}\t1\t{frames}",
        "Frame#\tTime\t" + "".join(f"{name}\t\t\t" for name in series.names),
        "\t\t" + "\t".join(f"{axis}{n + 1}" for n in range(count) for axis in "XYZ"),
        "",
    ]
    rows = [f"{n + 1}\t{series.t[n]:.{decimals}f}\t{row}" for n, row in enumerate(millimetres(series, "\t"))]
    return "\n".join(head + rows) + "\n"


def nexus(series):
    count = len(series.names)
    lines = [
        *("Events", "100", "Subject,Context,Name,Time (s),Description"),
        *("Anna,Left,Foot Strike,0.12,The instant the heel strikes", "Anna,General,Event,0.2,", ""),
        *("Devices", "1000", ",,Plate - Force,,,", "Frame,Sub Frame,Fx,Fy,Fz", ",,N,N,N", "1,0,1,2,3", "1,1,1,2,3", ""),
        *("Model Outputs", "100", ",,Anna:LKneeAngles,,,", "Frame,Sub Frame,X,Y,Z", ",,deg,deg,deg"),
        *("1,0,,,", "2,0,60,5,-10", ""),
        *("Trajectories", "100", ",," + "".join(f"Anna:{name},,," for name in series.names)),
        *("Frame,Sub Frame" + ",X,Y,Z" * count, "," + ",mm" * 3 * count),
        *(f"{n + 1},0,{row}" for n, row in enumerate(millimetres(series, ","))),
    ]
    return "\n".join(lines) + "\n\n"


def motive(series):
    count = len(series.names)
    lines = [
        "Format Version,1.23,Take Name,walk,Take Notes,,Capture Frame Rate,200.000000,Export Frame Rate,100.000000,"
        f"Total Exported Frames,{len(series.t)},Length Units,Millimeters,Coordinate Space,Global",
        "",
        ",Type" + ",Bone" * 3 + ",Bone Marker" * 3 + ",Marker" * 3 * (count + 1),
        ",Name" + ",Anna:Hip" * 3 + "".join(f",{name}" * 3 for name in ("LASI", *series.names, "Unlabeled 1007")),
        ",ID" + ",1" * 3 * (count + 3),
        "," + ",Position" * 3 * (count + 3),
        "Frame,Time (Seconds)" + ",X,Y,Z" * (count + 3),
        *(f"{n},{n / 100:.6f},1,2,3,4,5,6,{row},,," for n, row in enumerate(millimetres(series, ","))),
    ]
    return "\n".join(lines) + "\n"


def qualisys(series, times=True, header=True):
    lines = [
        *(f"NO_OF_FRAMES\t{len(series.t)}", "NO_OF_CAMERAS\t8", f"NO_OF_MARKERS\t{len(series.names)}"),
        *("FREQUENCY\t100", "DESCRIPTION\t--", "TIME_STAMP\t2024-03-01, 10:19:43.755\t2063.96", "DATA_INCLUDED\t3D"),
        *("EVENT\tLHS\t13\t0.12", "MARKER_NAMES\t" + "\t".join(series.names)),
    ]
    if header:
        lines.append("Frame\tTime\t" * times + "".join(f"{name} {axis}\t" for name in series.names for axis in "XYZ"))
    lines += [f"{n + 1}\t{n / 100:.5f}\t" * times + row for n, row in enumerate(millimetres(series, "\t", "0.000"))]
    return "\n".join(lines) + "\n"


def c3d_bytes(series, processor="intel", floats=True, parameters=(), residuals=None, analog=None, events=()):
    """A C3D file in mm at 100 Hz, built from the format's description and not by the product's writer.

    `parameters` are (group, name, value); `analog` is (frames, samples, channels) counts; `events` go in the header.
    """
    order = ">" if processor == "sgi" else "<"

    def real(values):
        values = np.asarray(values, float).ravel()
        if processor != "dec":
            return values.astype(order + "f4").tobytes()
        return (4 * values).astype("<f4").view("<u2").reshape(-1, 2)[:, ::-1].tobytes()

    def integer(values):
        return np.asarray(values).round().astype(int).ravel().astype(order + "u2").tobytes()

    def record(group, name, body):
        return struct.pack("bb", len(name), group) + name.encode() + integer(len(body) + 3) + body + b"\0"

    def encode(value):
        if isinstance(value, list) and isinstance(value[0], str):
            return b"\xff\2" + bytes([32, len(value)]) + "".join(text.ljust(32) for text in value).encode()
        value = np.asarray(value)
        data = b"\4" + real(value) if value.dtype.kind == "f" else b"\2" + integer(value)
        return data[:1] + bytes([value.ndim, *value.shape[::-1]]) + data[1:]

    frames, count = series.xyz.shape[:2]
    analog = np.zeros((frames, 0, 0)) if analog is None else analog
    scale = -0.1 if floats else 0.1
    point = {"USED": count, "SCALE": scale, "RATE": 100.0, "UNITS": ["mm"], "LABELS": list(series.names)}
    values = {("POINT", name): value for name, value in point.items()} | {(g, n): v for g, n, v in parameters}
    groups = list(dict.fromkeys(group for group, _ in values))
    section = bytes([1, 80, 0, {"intel": 84, "dec": 85, "sgi": 86}[processor]])
    section += b"".join(record(-1 - groups.index(group), group, b"") for group in groups)
    section += b"".join(record(1 + groups.index(g), name, encode(value)) for (g, name), value in values.items())
    section += bytes(512 - len(section) % 512)

    header = b"\2P" + integer([count, analog[0].size, 1, min(frames, 65535), 0]) + real(scale)
    header += integer([2 + len(section) // 512, analog.shape[1]]) + real(100)
    header = header.ljust(300, b"\0") + integer([len(events), 0]) + real([t for t, _ in events] or [0])
    header = header.ljust(396, b"\0") + "".join(label.ljust(4) for _, label in events).encode()
    residuals = np.where(np.isnan(series.xyz[..., 0]), -1, 0 if residuals is None else residuals)
    points = np.dstack([np.nan_to_num(series.xyz * (1000 if floats else 10_000), nan=77), residuals])
    data = (real if floats else integer)(np.hstack([points.reshape(frames, -1), analog.reshape(frames, -1)]))
    return header.ljust(512, b"\0") + section + data + bytes(-len(data) % 512)


def _semicolons(text):
    return text.replace(",", ";").replace(".", ",")


def _each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


# Ways in which a comma-separated table reaches us with its meaning unchanged.
AS_SAVED = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page, CRLF": lambda text: ("Étude de Müller\n" + text).replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip("\n").encode(),
    "semicolons, decimal commas": lambda text: _semicolons(text).encode(),
    "sep line": lambda text: ("sep=;\n" + text.replace(",", ";")).encode(),
    "quoted decimal commas": lambda text: _each_line(lambda line: '"' + _semicolons(line).replace(";", '","') + '"')(
        text
    ).encode(),
    "titles": lambda text: ("Gait lab, visit 2\nDate:,2024-03-01\n\n" + text).encode(),
    "empty rows": lambda text: (text.replace("\n", "\n\n", 3) + ",,,\n,,,\n").encode(),
    "trailing separators": lambda text: _each_line(lambda line: line + ",,")(text).encode(),
    "padding": lambda text: text.replace(",", " , ").encode(),
    "typographic minus": lambda text: text.replace("-", "\u2212").encode(),
}
