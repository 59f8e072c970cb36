"""A calibrated set of sensors following the body: ticks in, states and gait events out."""

import dataclasses
import math
from typing import Any

import numpy as np
from msgspec.structs import replace

from estimators.arrays import Array
from estimators.body.models import body
from estimators.body.skeleton import Skeleton, triple
from estimators.filter.imu_model import SHARED_SUMS
from estimators.filter.joint_angles import Readout, make_readout
from estimators.filter.smoother import Smoother
from estimators.filter.state import make_chain
from estimators.gait.imu_events import ImuEvents, what_to_add
from estimators.imu import step
from estimators.imu.calibration.zero import posture_sd, thigh_roll
from estimators.imu.orientation.filter import OrientationFilter
from estimators.imu.placement import Placement, part
from estimators.imu.sync.samples import RESTART_S
from estimators.numerics.jit import pinned
from estimators.outputs import Layout, Output, State


def skeleton_of(segments: tuple[str, ...]) -> Skeleton:
    """The body that joins these segments, all with ball joints and with its root fixed in place."""
    return body(segments, root="ball", elbow="ball")


class ImuFilter:
    """The orientation filter, the chain filter that follows it, and the legs' event detectors."""

    def __init__(self, placement: Placement, rigid: bool, smooth: bool) -> None:
        self.placement = placement
        self.orientations = OrientationFilter(placement)
        segments = placement.segments
        skeleton = skeleton_of(segments)
        self._joints = joints = np.zeros(len(skeleton.joints), step.JOINT)
        joints["sensor"] = [segments.index(name) if name in segments else -1 for name in skeleton.segments]
        joints["posture_sd"] = [posture_sd(placement, f"{joint.name}_flexion") for joint in skeleton.joints]
        if rigid:
            skeleton, joints["place"] = _fit_levers(skeleton, placement)
        else:
            joints["roll"] = [thigh_roll(placement, joint.name) for joint in skeleton.joints]
        for sensor in placement.sensors:
            is_knee = sensor.stacked and part(sensor.segment) == "shank"
            joints["is_knee"][skeleton.segments.index(sensor.segment)] = is_knee
        self.chain = make_chain(skeleton)
        self._readout, layout = _measured_only(skeleton, joints["sensor"] >= 0)
        self.layout = dataclasses.replace(layout, posture_sd=float(joints["posture_sd"].max()))
        self._memory = np.zeros(1, step.MEMORY)
        self._memory["t"] = -math.inf
        self._memory["rigid"] = rigid
        self._memory["zero_sd"] = placement.zero_sd
        self._work = np.zeros((2 * len(self.chain.state.cov) + SHARED_SUMS, 3))  # a Jacobian, then `shared`
        self._run = pinned(step.run)
        force_errors = [math.hypot(*sensor.acc_bias) for sensor in placement.sensors]
        self._events = ImuEvents(segments, [sensor.feels_motion for sensor in placement.sensors], force_errors)
        self._advised = False
        self._smoother: Smoother[tuple[int | None, float, Array]] | None = Smoother(self.chain) if smooth else None

    def start_at(self, orientations: Array, t: float, still: bool) -> list[Output]:
        """Begin afresh with the sensors' known orientations at the time t."""
        self.orientations = OrientationFilter(self.placement, orientations, t, still=still)
        self._memory["t"] = -math.inf
        return self.drain()

    def feed(self, ticks: Array) -> list[Output]:
        """Take ticks in SI units."""
        segments = self.orientations.run(ticks)
        values = np.empty((len(ticks), self.layout.size))
        if self._smoother is None:
            ticks = np.ascontiguousarray(ticks)  # `_run` takes one layout
            self._run(self.chain, self._readout, self._joints, self._memory, self._work, ticks, segments, values)
        outputs: list[Output] = []
        times = ticks["t"][:, 0].tolist()
        numbers = ticks["seq"]
        events = self._events.feed(times, segments)
        if times and not self._advised:
            self._advised = True
            outputs += what_to_add(self.placement.segments, bool(self.layout.channels), times[0])
        for k, t in enumerate(times):
            number = numbers.item(k, 0)
            seq = None if math.isnan(number) else int(number)
            if k in events:
                outputs += events[k]
            if self._smoother is None:
                outputs.append(State(t, seq, self.layout, values[k]))
                continue
            outputs += self.drain(not t - self._memory["t"].item() < RESTART_S)
            step.advance(self.chain, self._joints, self._memory, self._work, t, segments[k])
            self._smoother.push(t, (seq, self._memory["heading"].item(), segments[k]))
        return outputs

    def finish(self) -> list[Output]:
        """What is still held."""
        return [*self._events.finish(), *self.drain()]

    def drain(self, everything: bool = True) -> list[Output]:
        """The smoothed states that are due, or all of them."""
        states: list[Output] = []
        zero_sd = self.placement.zero_sd
        if self._smoother is not None:
            for t, (seq, heading, segments) in self._smoother.drain(everything):
                values = np.empty(self.layout.size)
                step.report(self._smoother.chain, self._readout, self._joints, heading, zero_sd, segments, values)
                states.append(State(t, seq, self.layout, values))
        return states

    def health(self) -> dict[str, dict[str, Any]]:
        """By segment: by how much its sensor is corrected each second, and its gyroscope's bias."""
        report: dict[str, dict[str, Any]] = {
            segment: {
                "residual_deg": round(math.degrees(math.sqrt(sensor["mean_square_correction"])), 2),
                "gyr_bias_deg_s": round(math.degrees(math.hypot(*sensor["gyr_bias"])), 2),
            }
            for segment, sensor in zip(self.placement.segments, self.orientations.sensors, strict=True)
        }
        report[self.placement.segments[0]]["field_disturbed"] = bool(self.orientations.sensors["disturbed_s"][0])
        return report


def _measured_only(skeleton: Skeleton, sensed: Array) -> tuple[Readout, Layout]:
    """Report only the angles that have a sensor on both sides."""
    readout, layout = make_readout(skeleton, has_position=False)
    kept = [
        i for i, (above, below, _, _) in enumerate(readout.channels) if sensed[below] and (above < 0 or sensed[above])
    ]
    channels = tuple(layout.channels[i] for i in kept)
    readout = dataclasses.replace(readout, channels=readout.channels[kept])
    return readout, dataclasses.replace(layout, channels=channels)


def _fit_levers(skeleton: Skeleton, placement: Placement) -> tuple[Skeleton, Array]:
    """The skeleton with its joints where calibration found them, and each sensor's place on its segment."""
    joints = list(skeleton.joints)
    places = np.zeros((len(joints), 3))
    mounts = [np.array(sensor.mount) for sensor in placement.sensors]
    links = [link for link in placement.links() if link.slip]
    at = [skeleton.segments.index(segment) for segment in placement.segments]
    for index, j in enumerate(at):
        above = [-link.levers[1] @ mounts[index] for link in links if link.child == index]
        below = [
            joints[at[link.child]].offset - link.levers[0] @ mounts[index] for link in links if link.parent == index
        ]
        places[j] = np.mean(above or below or [np.zeros(3)], axis=0)
    for link in links:
        offset = places[at[link.parent]] + link.levers[0] @ mounts[link.parent]
        joints[at[link.child]] = replace(joints[at[link.child]], offset=triple(offset))
    return replace(skeleton, joints=tuple(joints)), places
