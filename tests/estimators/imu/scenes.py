"""Simulated wearers for the IMU tests."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from devices.walker.sensors import Imus
from devices.walker.walk import Walk
from estimators.body.models import LOWER_BODY
from estimators.frames import ImuFrame

WALK = Walk(seconds=16, stand_s=2, treadmill=False, heading=2.0)


@cache
def _all_imus(walk):
    return Imus(walk, segments=(*LOWER_BODY, "torso"))


@cache
def _series(walk):
    return _all_imus(walk).series()


def imus(segments=LOWER_BODY, walk=WALK, **changed):
    """Whole recordings, mounted anyhow. `changed` maps a segment to a function of its frame."""
    return [changed.get(segment, lambda imu: imu)(_series(walk)[segment]) for segment in segments]


def mounting(segment, walk=WALK):
    """Its rows are the segment's axes in the sensor's."""
    return _all_imus(walk).mounting[segment]


def renamed(frames, **names):
    return [replace(frame, sensor=names.get(frame.sensor, frame.sensor)) for frame in frames]


def orientations(segments=LOWER_BODY, headings=None):
    """Sensors that give only quaternions, each in a world turned by its heading."""
    t = _series(WALK)["pelvis"].t
    truth, frames = WALK.truth(t), []
    for index, segment in enumerate(segments):
        own = Rotation.from_matrix(truth.rotations[segment] @ _all_imus(WALK).mounting[segment])
        north = Rotation.from_rotvec([0, 0, headings[index] if headings else 0.7])
        frames.append(ImuFrame(segment, t, quat=(north * own).as_quat(scalar_first=True)))
    return frames


def errors(result, start=0.0, end=np.inf, walk=WALK):
    """Each joint angle's RMS error in degrees."""
    rows = (result.t >= start) & (result.t < end)
    truth = walk.truth(result.t[rows])
    return {
        name: float(np.sqrt(np.mean((result.degrees(name)[rows] - np.degrees(truth.angle(name))) ** 2)))
        for name in result.states[0].layout.channels
        if not name.startswith("pelvis")
    }


def worst(result, start=0.0, end=np.inf, plane="", walk=WALK):
    return max(error for name, error in errors(result, start, end, walk).items() if name.endswith(plane))
