"""The tables of a trial: what was read from its files, and what tracking gave."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from devices.files.angles.series import AngleSeries
from devices.files.cycles.table import CycleTable
from devices.files.markers.trial import MarkerFile
from estimators.arrays import Array
from estimators.errors import GaitstreamError
from estimators.frames import ImuFrame, MarkerSeries
from estimators.outputs import Cycle, Event, Notice, Output, State
from offline.curves.labels import MEASURES
from offline.dataframes.columns import Tables, calibration_warnings, curves_frame, labels_frame, with_unit
from offline.kinetics.trial import CHANNELS as KINETIC_CHANNELS
from offline.trials.bouts import bouts
from offline.trials.result import Tracked

_IMU_COLUMNS = {
    "gyr": [f"gyr_{axis}_rad_s" for axis in "xyz"],
    "acc": [f"acc_{axis}_m_s2" for axis in "xyz"],
    "mag": [f"mag_{axis}" for axis in "xyz"],  # in the sensor's own unit
    "quat": [f"quat_{part}" for part in "wxyz"],
}


def trial_tables(result: object) -> Tables | None:
    """The tables of a trial's result, or None if it is something else."""
    match result:
        case Tracked():
            return _of_tracked(result)
        case CycleTable():
            makers = {"curves": lambda: curves_frame(result), "strides": lambda: labels_frame(result)}
            return Tables(makers, calibration_warnings(result))
        case AngleSeries():
            return Tables({"angles": lambda: _angles(result), "events": lambda: _events(result.events)})
        case MarkerFile():
            return Tables({"markers": lambda: _markers(result.series), "events": lambda: _events(result.events)})
        case MarkerSeries():
            return Tables({"markers": lambda: _markers(result)})
        case ImuFrame():
            return trial_tables([result])
        case list() | tuple() | Iterator():
            items = list(result)
            if isinstance(result, Iterator) and not items:
                raise GaitstreamError("These outputs were used up. Keep them with list(tracker.run(frames)).")
            if all(isinstance(item, Output) for item in items):
                return _of_outputs(items)
            if all(isinstance(item, ImuFrame) for item in items):
                return Tables({"samples": lambda: pd.concat(map(_samples, items))})
    return None


def _of_tracked(tracked: Tracked) -> Tables:
    makers: dict[str, Callable[[], pd.DataFrame]] = {
        "angles": lambda: _angles(tracked.angles()),
        "sd": lambda: _angles(tracked.sd(), "_sd_deg"),
        "events": lambda: _events(tracked.events),
        "strides": lambda: _strides(tracked.cycles),
        "curves": lambda: curves_frame(tracked.cycle_table()),
        "kinetics": lambda: _kinetics(tracked),
        "bouts": lambda: _bouts(tracked.cycles),
        "notices": lambda: _notices(tracked.notices),
    }
    return Tables(makers, _warnings(tracked.notices))


def _of_outputs(outputs: list[Any]) -> Tables:
    states = [output for output in outputs if isinstance(output, State)]
    events = [output for output in outputs if isinstance(output, Event)]
    cycles = [output for output in outputs if isinstance(output, Cycle)]
    notices = [output for output in outputs if isinstance(output, Notice)]
    tables: list[tuple[str, list[Any], Callable[[], pd.DataFrame]]] = [
        ("angles", states, lambda: _states(states, "angles", "_deg")),
        ("sd", states, lambda: _states(states, "sd", "_sd_deg")),
        ("events", events, lambda: _events(events)),
        ("strides", cycles, lambda: _strides(cycles)),
        ("curves", cycles, lambda: curves_frame(CycleTable.from_cycles(cycles))),
        ("bouts", cycles, lambda: _bouts(cycles)),
        ("notices", notices, lambda: _notices(notices)),
    ]
    tables.sort(key=lambda table: not table[1])  # so that the default is one that has rows
    return Tables({name: make for name, _, make in tables}, _warnings(notices))


def _warnings(notices: Sequence[Notice]) -> list[str]:
    return [notice.text for notice in notices if notice.level != "info"]


def _over_time(t: Array, values: Array, columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(values, index=pd.Index(t, name="time_s", copy=True), columns=columns, copy=True)


def _angles(series: AngleSeries, suffix: str = "_deg") -> pd.DataFrame:
    return _over_time(series.t, np.degrees(series.angles), [channel + suffix for channel in series.channels])


def _states(states: list[State], part: str, suffix: str) -> pd.DataFrame:
    """A new calibration may have other channels, which are then NaN elsewhere."""
    frames = []
    for channels, group in groupby(states, lambda state: state.layout.channels):
        run = list(group)
        values = np.array([getattr(state, part) for state in run])
        frames.append(_angles(AngleSeries(np.array([state.t for state in run]), channels, values), suffix))
    return pd.concat(frames) if frames else _over_time(np.empty(0), np.empty((0, 0)), [])


def _markers(series: MarkerSeries) -> pd.DataFrame:
    columns = [f"{name}_{axis}_m" for name in series.names for axis in "xyz"]
    return _over_time(series.t, series.xyz.reshape(len(series.t), len(columns)), columns)


def _samples(frame: ImuFrame) -> pd.DataFrame:
    parts = {name: values for name in _IMU_COLUMNS if (values := getattr(frame, name)) is not None}
    columns = [column for name in parts for column in _IMU_COLUMNS[name]]
    samples = _over_time(frame.t, np.hstack(list(parts.values())), columns)
    samples.insert(0, "sensor", frame.sensor)
    return samples


def _kinetics(tracked: Tracked) -> pd.DataFrame:
    if tracked.kinetics is None:
        raise GaitstreamError("This trial has no moments or powers. They need a C3D file with force plates.")
    return _over_time(*tracked.kinetics.series(), list(map(with_unit, KINETIC_CHANNELS)))


def _events(events: Sequence[Event]) -> pd.DataFrame:
    rows = sorted((event.t, event.side, event.kind) for event in events)
    return pd.DataFrame(rows, columns=["time_s", "side", "kind"])


def _notices(notices: Sequence[Notice]) -> pd.DataFrame:
    rows = [(notice.t, notice.level, notice.code, notice.text) for notice in notices]
    return pd.DataFrame(rows, columns=["time_s", "level", "code", "text"])


def _strides(cycles: Sequence[Cycle]) -> pd.DataFrame:
    """Every stride. One that is left out has its reason and no measures, so that it cannot slip into a mean."""
    rows = [
        {"side": cycle.side, "cycle": cycle.index, "start_s": cycle.start, "end_s": cycle.end}
        | {"activity": cycle.activity, "left_out": cycle.left_out}
        | ({} if cycle.left_out else cycle.measures)
        for cycle in cycles
    ]
    return _with_measures(rows, ["side", "cycle", "start_s", "end_s", "activity", "left_out"])


def _bouts(cycles: Sequence[Cycle]) -> pd.DataFrame:
    return _with_measures(bouts(cycles), ["activity", "start_s", "end_s", "cycles", "left_out"])


def _with_measures(rows: list[dict[str, Any]], columns: list[str]) -> pd.DataFrame:
    """The same columns whatever the sensors: NaN for a measure that they do not give."""
    return pd.DataFrame(rows, columns=[*columns, *MEASURES]).astype(dict.fromkeys(MEASURES, float))
