"""Facts that only a run shows: `--json` keys, written files, and the attributes of results."""

import io
import json
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import zmq

import devices
import estimators
import offline
from streamer.cli.app import main
from tests.released.declared import ROOT, members

PATIENCE_S = 240  # A first run compiles.
LEG = ("pelvis", "thigh_r", "shank_r", "foot_r")
BARE_SKELETON = """[skeleton]
joints = [{ name = "root", segment = "rod", kind = "free" }]
markers = [{ name = "A", segment = "rod", offset = [0, 0, 0.1] }, { name = "B", segment = "rod", offset = [0, 0, 0.3] }]
"""
# Maps whose keys come from the data.
BY_NAME = {"channels", "joints", "by_marker", "gap_percent", "guessed", "left_out", "sensors", "streams", "groups"}
BY_NAME |= {"angles_deg", "sd_deg", "bands_deg", "traits", "bad", "calibrations"}


def keys(value, path="", by_name=False):
    """The path of every key, with `[]` for the items of a list and `*` for a name from the data."""
    if isinstance(value, list):
        for item in value:
            if isinstance(item, list | dict):
                yield from keys(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            inner = f"{path}.{'*' if by_name else key}"
            if not by_name:
                yield inner
            yield from keys(item, inner, not by_name and key in BY_NAME)


def run(*args):
    with redirect_stdout(io.StringIO()) as printed:
        try:
            main([*map(str, args), "--json"])
        except SystemExit as stop:
            assert not stop.code, f"gaitstream {args} failed"
    return json.loads(printed.getvalue())


@contextmanager
def process(*args, **streams):
    with subprocess.Popen([sys.executable, "-m", "streamer", *map(str, args)], cwd=ROOT, **streams) as started:
        try:
            yield started
        finally:
            started.kill()


def write_table(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.6f", ",", header=",".join(header), comments="")


def xyz(*names):
    return [f"{name}_{axis}" for name in names for axis in "xyz"]


def make_inputs():
    """Small files of each kind, in the current folder."""
    cameras = devices.Cameras(devices.Walk(30, change=devices.GaitChange(at=17)), rate_hz=50)
    short = devices.Cameras(devices.Walk(5, seed=1), rate_hz=50, gap_share=0.01)
    for name, series in (("long", cameras.series()), ("walk", short.series()), ("static", short.standing())):
        write_table(f"{name}.csv", ["time", *xyz(*series.names)], series.t, series.xyz.reshape(len(series.t), -1))
    for name, frame in devices.Imus(devices.Walk(12, stand_s=2), LEG).series().items():
        write_table(f"{name}.csv", ["time", *xyz("gyr", "acc")], frame.t, frame.gyr, frame.acc)
    Path("study.csv").write_text("file,static,subject\nwalk.csv,static.csv,anna\nforces.csv,,bo\n", encoding="utf-8")
    Path("bare.toml").write_text(BARE_SKELETON, encoding="utf-8")

    t = np.arange(0, 6, 0.002)
    u = np.clip((t - 0.3) % 0.7 / 0.25, 0, 1)
    force = np.column_stack([-120 * np.sin(2 * np.pi * u), 40 * np.sin(np.pi * u), 1500 * np.sin(np.pi * u)])
    write_table("forces.csv", ["time", "Fx", "Fy", "Fz"], t, force)

    rng, grid = np.random.default_rng(0), np.linspace(0, 100, 51)
    waves = np.sin(np.outer(np.arange(1, 7), 2 * np.pi * grid / 100) + np.arange(6)[:, None])
    knee = np.outer(10 + 50 * np.exp(-(((grid - 70) / 14) ** 2)), [1, 0.1, 0.2])
    channels = tuple(f"knee_r_{plane}" for plane in ("flexion", "adduction", "rotation"))
    for name, change in (("a", 0), ("b", 0.15), ("c", 0.3), ("people", 0)):
        count = 40 if name == "people" else 14
        values = knee * (1 + change) + np.einsum("nkc,kp->npc", rng.normal(0, 0.6, (count, 6, 3)), waves)
        values += rng.normal(0, 0.5, (count, 1, 3))
        labels = {"cycle": range(count), "stride_time_s": rng.normal(1.1, 0.02, count).round(3)}
        if name == "people":
            labels = {"subject": range(count), "age": rng.integers(20, 70, count), "arm": ["x", "y"] * 20}
        labels = {label: tuple(map(str, texts)) for label, texts in labels.items()}
        devices.write_cycles(f"{name}.csv", devices.CycleTable(labels, channels, grid, values))


IMUS = " ".join(f"--imu {name}={name}.csv" for name in LEG)
QUICK = "--draws 99"
# In order: later ones read what earlier ones wrote.
RUNS = {
    "track (markers)": "track long.csv --out markers",
    "track (markers, smooth)": "track walk.csv --static static.csv --smooth",
    "track (IMUs)": f"track {IMUS} --out imus",
    "check (markers)": "check walk.csv",
    "check (IMUs)": "check --imu thigh_r=thigh_r.csv --imu shank_r=shank_r.csv",
    "check (not observable)": "check --setup bare.toml",
    "batch": "batch study.csv --jobs 1",
    "samples": "samples --out samples",
    "report": "report markers --out visit",
    "export": "export walk.csv --format c3d --out exported",
    "cycles (forces)": "cycles forces.csv --mass 70 --sides r",
    "cycles (angles)": "cycles markers/angles.csv --events markers/events.csv",
    "info (markers)": "info exported/markers.c3d",
    "info (IMU)": "info shank_r.csv",
    "info (angles)": "info markers/angles.csv",
    "info (events)": "info markers/events.csv",
    "info (cycles)": "info a.csv",
    "info (signals)": "info forces.csv",
    "tube": "tube a.csv",
    "compare": f"compare a.csv b.csv {QUICK}",
    "compare --realign": f"compare a.csv b.csv --realign {QUICK}",
    "compare --elastic": f"compare a.csv b.csv --elastic --channel flexion {QUICK}",
    "compare --paired": f"compare a.csv b.csv --paired {QUICK}",
    "compare --by": f"compare people.csv --by arm --channel flexion {QUICK}",
    "compare (three groups)": f"compare a.csv b.csv c.csv {QUICK}",
    "power": "power a.csv --change 5 --channel flexion",
    "norms build": "norms build people.csv --channel flexion --harmonics 3 --out norms.json",
    "norms score": "norms score norms.json b.csv --channel flexion",
    "monitor": "monitor markers --baseline 12",
    "elastic": "elastic a.csv --channel knee_r_flexion",
    "predict": f"predict people.csv --trait age --channel knee_r_flexion --lambda 1 --modes 2 {QUICK}",
}


def printed_keys():
    """All kinds of `device` print the counts of `run_device`, so one stands for them."""
    with process(
        "demo", "--no-browser", "--seconds", 1, "--out", Path("demo").resolve(), "--json", stdout=subprocess.PIPE
    ) as demo:
        results = {name: run(*line.split()) for name, line in RUNS.items()}
        results["device ximu3"] = _device()
        results["device dot"] = _dots_in_range()
        results["demo"] = json.loads(demo.communicate(timeout=PATIENCE_S)[0])
    results["info (recording)"] = run("info", results["demo"]["recording"])
    results["track (recording)"] = run("track", results["demo"]["recording"], "--trial", "before")
    stored = ROOT / "tests" / "streamer" / "version_1" / "imus.mcap"
    results["info (IMU recording)"] = run("info", stored)
    for name, result in results.items():
        yield from (f"{name}: {path}" for path in keys(result))
        if name.startswith("info"):
            yield f"{name}: .kind is {result['kind']}"


def _device():
    def unit(server):
        with suppress(OSError), server.accept()[0] as connection:
            connection.sendall(b"I,20000,0,0,0,0,0,1\nI,40000,0,0,0,0,0,1\n")
            while connection.recv(1024):
                pass

    with socket.create_server(("127.0.0.1", 0)) as server, zmq.Context() as context, context.socket(zmq.PULL) as pull:
        pull.bind("tcp://127.0.0.1:*")
        sensor = f"shank_l=tcp://127.0.0.1:{server.getsockname()[1]}"
        for seconds in (0.3, 3):  # the second is for a busy computer
            threading.Thread(target=unit, args=[server], daemon=True).start()
            totals = run("device", "ximu3", "--imu", sensor, "--to", pull.last_endpoint.decode(), "--seconds", seconds)
            if totals["streams"]:
                break
    return totals


def _dots_in_range():
    async def discover(*_, **__):
        return {"D4:22:CD:00:11:22": (None, SimpleNamespace(rssi=-50, manufacturer_data={}, local_name="Movella DOT"))}

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "bleak", SimpleNamespace(BleakScanner=SimpleNamespace(discover=discover)))
        return run("device", "dot")


def track_files():
    """What the runs of `track` wrote."""
    for folder in ("markers", "imus"):
        for path in Path(folder).iterdir():
            lead, text = f"{folder}/{path.name}", path.read_text(encoding="utf-8-sig")
            yield lead
            if path.suffix == ".json":
                yield from (f"{lead}: {key}" for key in keys(json.loads(text)))
            elif path.suffix == ".csv":
                header = text.partition("\n")[0].split(",")
                yield f"{lead}: starts with {header[0]}"
                yield from (f"{lead}: column {column}" for column in header)


def results():
    """A result goes by the call that gives it, since the name of its class is private."""
    rng, table = np.random.default_rng(0), offline.load_cycles("a.csv")
    other = offline.load_cycles("b.csv")
    a, b = table.values[..., 0], other.values[..., 0]
    turns = offline.from_angles(table.values, "knee"), offline.from_angles(other.values, "knee")
    tracked = offline.track("walk.csv")
    tracker = estimators.Tracker()
    outputs = list(tracker.run(devices.read_markers("walk.csv").series.frames()))
    state = next(output for output in outputs if isinstance(output, estimators.State))
    curves = offline.compare_curves([a, b], draws=99, rng=rng)
    bands = offline.confidence_bands(a)
    region = offline.fit_region(a, table.grid, harmonics=3, draws=99, rng=rng)
    flexion = {"a": table.select("knee_r_flexion"), "b": other.select("knee_r_flexion")}
    scores = rng.normal(size=(40, 5))
    prediction = offline.predict_trait(scores[:, :2], scores[:, 2:4], scores[:, 4], np.arange(40), resamples=99)
    found = {
        "State.layout": (state.layout, "channels joints points markers"),
        "Walk.truth()": (devices.Walk(1).truth(np.zeros(1)), "angle"),
        "read_markers()": (devices.read_markers("walk.csv"), "series rate_hz events computed"),
        "read_angles()": (devices.read_angles("markers/angles.csv"), "t channels angles"),
        "load_cycles()": (table, "labels channels grid values select take label trait __len__"),
        "track()": (tracked, "angles sd events cycles cycle_table summary write"),
        "track().angles()": (tracked.angles(), "t channels angles"),
        "compare_cycles()": (offline.compare_cycles(flexion, offline.Options(draws=99)), "findings summary"),
        "compare_curves()": (curves, "bootstrap contrasts"),
        "compare_curves().bootstrap": (curves.bootstrap, "p"),
        "compare_curves().contrasts[]": (curves.contrasts[0], "max_t difference effect_size differs"),
        "compare_curves().contrasts[].max_t": (curves.contrasts[0].max_t, "p"),
        "confidence_bands()": (bands, "mean spread"),
        "confidence_bands().mean": (bands.mean, "centre lower upper"),
        "cycles_needed()": (offline.cycles_needed(a, 5.0, rng=rng), "needed power sizes"),
        "fit_region()": (region, "band score"),
        "fit_region().score()": (region.score(b[0], table.grid), "inside"),
        "confidence_tube()": (offline.confidence_tube(turns[0]), "n centre covariance lkc threshold"),
        "compare_tubes()": (offline.compare_tubes(*turns), "apart differs p"),
        "realign()": (offline.realign(*turns), "curves"),
        "length_loss_test()": (offline.length_loss_test(*turns, draws=99, rng=rng), "statistic p"),
        "align()": (offline.align(a[:, None], 0.5), "aligned warps"),
        "fit_elastic()": (offline.fit_elastic(flexion["a"], 0.5), "aligned warps scores"),
        "compare_elastic()": (
            offline.compare_elastic(a[:, None], b[:, None], rng=rng, draws=99),
            "p_amplitude p_phase",
        ),
        "predict_trait()": (prediction, "r2 r2_cv p"),
    }
    for name, (result, shown) in found.items():
        yield from members(name, result, shown)
    yield from (f"Tracker.status(): {key}" for key in tracker.status())
    for name in ("r2", "r2_cv", "p"):
        yield from (f"predict_trait().{name}: {key}" for key in getattr(prediction, name))
