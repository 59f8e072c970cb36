"""Shimmer, Delsys and Axivity, in files that follow their exports' layouts."""

from datetime import datetime, timedelta
from itertools import zip_longest

import numpy as np
import pytest
from numpy.testing import assert_allclose

from devices.files.imu.reader import read_imu, read_imus
from devices.files.source import FileError
from tests.devices.files.imu.test_imu import ACC, GYR, G, N, T, table
from tests.devices.files.samples import AS_SAVED

START = datetime(2024, 3, 1, 12)
DEG_S = np.degrees(GYR)
EMG_T = np.arange(400) / 1000


def ragged(head, columns, padding=""):
    rows = zip_longest(*([f"{value:.9g}" for value in column] for column in columns), fillvalue=padding)
    return "\n".join([*head, *map(",".join, rows)]) + "\n"


def dated(head, form, *columns):
    times = [(START + timedelta(seconds=t)).strftime(form)[:-3] for t in T]
    rows = table("", *columns).splitlines()[1:]
    return head + "".join(f"{time},{row}\n" for time, row in zip(times, rows, strict=True))


def shimmer_head(time="Timestamp_Unix", unit="ms", sensor="Shimmer_9F2C"):
    signals = [f"{name}_{axis}" for name in ("Accel_LN", "Accel_WR", "Gyro") for axis in "XYZ"]
    names = ",".join(f"{sensor}_{name}_CAL" for name in (time, *signals, "Battery"))
    return names, unit + ",m/(s^2)" * 6 + ",deg/s" * 3 + ",mV"


SHIMMER = (ACC.clip(-2, 2), ACC, DEG_S, 3900 + 0 * N)


def shimmer_capture():
    instruments = ("Low Noise Accelerometer", "Wide Range Accelerometer", "Gyroscope")
    signals = ["System Timestamp", "Timestamp", *(f"{name} {axis}" for name in instruments for axis in "XYZ")]
    units = ["mSecs"] * 2 + ["m/(sec^2)*"] * 6 + ["deg/sec*"] * 3
    rows = [
        ["Shimmer"] * 22,
        np.repeat(signals, 2),
        ["RAW", "CAL"] * 11,
        [u for unit in units for u in ("no units", unit)],
    ]
    calibrated = np.column_stack([1.7e12 + 10 * N + N % 3, 10 * N, *SHIMMER[:3]])
    both = np.stack([(2048 + 83 * calibrated).round(), calibrated], axis=2).reshape(len(N), -1)
    return table("\n".join(map(",".join, rows)), both)


def two_shimmers():
    heads = zip(shimmer_head(sensor="Left_shank_top"), shimmer_head("TimestampSync_Unix", sensor="L"), strict=True)
    other = np.column_stack([1.7e12 + 50 + 10 * N, *SHIMMER])
    other[30:] = np.nan
    return table("\n".join(map(",".join, heads)), 1.7e12 + 10 * N, *SHIMMER, other)


def delsys_signals(gyro=True):
    """Name, unit, times and values. The accelerometer is twice as fast as the gyroscope."""
    fast = np.arange(2 * len(T) - 1) / 200
    signals = [("EMG 1", "mV", EMG_T, np.sin(EMG_T))]
    signals += [(f"ACC {axis}", "G", fast, np.interp(fast, T, ACC[:, n] / G)) for n, axis in enumerate("XYZ")]
    return signals + [(f"GYRO {axis}", "deg/s", T, DEG_S[:, n]) for n, axis in enumerate("XYZ")] * gyro


def discover(timed=True, signals=None):
    signals = signals or delsys_signals()
    per = 1 + timed
    width = per * len(signals)
    names = [f"{name} Time Series (s)," * timed + f"{name} ({unit})" for name, unit, *_ in signals]
    head = [
        "Application:,Trigno Discover (1.7.0)\nCollection Length (seconds):,0.4",
        ("R thigh (70001)" + "," * width + "L shank (70002)"),
        ("sensor mode: 65" + "," * width + "sensor mode: 65"),
        ",".join(names * 2),
        ",".join(["," * timed + f"{1 / t[1]:.4f} Hz" for _, _, t, _ in signals] * 2),
        ",".join(["," * timed + f"{t[1]:.5f} s" for _, _, t, _ in signals] * 2),
    ]
    return ragged(head, [column for size in (2, 1) for *_, t, v in signals for column in (t, size * v)[-per:]])


def emgworks(labels=True, each_timed=True, padding=""):
    signals = [(f"Left Tibia: {name.replace(' ', '.')} 3", *rest) for name, *rest in delsys_signals()]
    head = [
        f"Label: {name} Sampling frequency: {1 / t[1]:.6e} Number of points: {len(t)} Unit: {unit} Domain Unit: s"
        for name, unit, t, _ in signals * labels
    ]
    names = []
    columns = []
    for name, unit, t, values in signals:
        timed = each_timed or not names
        names += ["X[s]"] * timed + [name if labels else f"{name} [{unit}]"]
        columns += [t] * timed + [values]
    return ragged([*head, ",".join(names)], columns, padding)


AXIVITY = "Time,Accel-X (g), Accel-Y (g), Accel-Z (g), Gyro-X (d/s), Gyro-Y (d/s), Gyro-Z (d/s)"
DATED = "%Y-%m-%d %H:%M:%S.%f"
FILES = {
    "Shimmer": table("\n".join(shimmer_head()), 1.7e12 + 10 * N, *SHIMMER),
    "Shimmer, dated": dated(
        "\n".join(shimmer_head("TimestampSync_FormattedUnix", "yyyy/mm/dd hh:mm:ss.000")) + "\n",
        "%Y/%m/%d %H:%M:%S.%f",
        *SHIMMER,
    ),
    "Shimmer, Capture": shimmer_capture(),
    "Shimmer, two": two_shimmers(),
    "Delsys, Discover": discover(),
    "Delsys, Discover without times": discover(timed=False),
    "Delsys, EMGworks": emgworks(),
    "Delsys, EMGworks without labels": emgworks(labels=False, padding="0"),
    "Delsys, EMGworks with one time": emgworks(each_timed=False),
    "Axivity": dated(AXIVITY + "\n", DATED, ACC / G, DEG_S),
    "Axivity, no header": dated("", DATED, ACC / G, DEG_S),
    "Axivity, Excel's days": table(AXIVITY, 45_352.5 + T / 86_400, ACC / G, DEG_S),
}


def assert_true(frame):
    assert_allclose(frame.t, T, atol=2e-6)
    assert_allclose(np.hstack([frame.gyr, frame.acc]), np.hstack([GYR, ACC]), atol=1e-6)


@pytest.mark.parametrize("kind", FILES)
def test_each_layout_gives_the_true_signals(saved, cli, kind):
    path = saved(FILES[kind])
    assert_true(read_imu(path, "shank_l"))
    facts = cli("info", path, "--json").json
    assert (facts["format"], facts["kind"], round(facts["rate_hz"])) == (kind.partition(",")[0], "imu", 100)


@pytest.mark.parametrize("way", AS_SAVED)
@pytest.mark.parametrize("kind", ["Shimmer", "Shimmer, Capture", "Delsys, Discover", "Delsys, EMGworks", "Axivity"])
def test_as_people_save_them(saved, kind, way):
    assert_true(read_imu(saved(AS_SAVED[way](FILES[kind])), "shank_l"))


def test_each_shimmer_of_a_file_keeps_its_own_clock(saved):
    path = saved(two_shimmers())
    shank, thigh = read_imus({"shank_l": path, "thigh_l": f"{path}#L"})
    assert_allclose([shank.t[0], thigh.t[0], len(thigh.t)], [0, 0.05, 30], atol=1e-6)


def test_a_packet_that_delsys_lost_is_no_sample(saved):
    signals = [(name, unit, t, np.where(abs(t - 0.1) < 0.011, 0, values)) for name, unit, t, values in delsys_signals()]
    assert_allclose(read_imu(saved(discover(signals=signals)), "shank_l").t, np.delete(T, [9, 10, 11]))


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (dated("", DATED, ACC / G), "AX3 has no gyroscope"),
        (discover(signals=delsys_signals(gyro=False)), "mode with ACC and GYRO"),
        (discover(signals=delsys_signals()[:1]), "Delsys export has no gyroscope or accelerometer"),
        (emgworks(labels=False, each_timed=False), "no times of its own"),
        (table("S_Timestamp_Unix_CAL,S_Gyro_X_UNCAL\nms,no_units", 10 * N, N), "raw counts"),
        (dated("", DATED, GYR * 9, ACC), "no header"),
        (dated("", DATED, ACC / G, np.tile([300, 21.5, 4.1], (len(N), 1))), "no header"),
        (table(AXIVITY, T / 86_400, ACC / G, DEG_S), "cannot be seconds"),
    ],
    ids=range(8),
)
def test_what_cannot_be_tracked_says_why(saved, content, said):
    with pytest.raises(FileError, match=said):
        read_imu(saved(content), "shank_l")


def test_info_says_that_an_ax3_cannot_be_tracked(saved, cli):
    said = cli("info", saved(dated("", DATED, ACC / G))).out
    assert "Axivity" in said and "cannot be tracked" in said


def test_only_what_might_matter_is_a_warning(saved, cli, caplog):
    path = saved(FILES["Shimmer"])
    parts = cli("info", path, "--json").json["parts"]
    assert sorted(name for part in parts for name in part["names"]) == sorted(shimmer_head()[0].split(","))
    assert [name for part in parts if part["meaning"] == "the accelerometer" for name in part["names"]] == [
        f"Shimmer_9F2C_Accel_WR_{axis}_CAL" for axis in "XYZ"
    ]
    read_imu(path, "shank_l")
    assert not caplog.records
    read_imu(saved(discover()), "shank_l")
    emg, sensor = caplog.messages
    assert "columns 'R thigh: EMG 1 (mV)', 'L shank: EMG 1 (mV)':" in emg and "sensor 'R thigh':" in sensor
