"""The ground's push on a foot that is cleanly on a plate, in the tracker's world."""

from dataclasses import dataclass

import numpy as np

from estimators.arrays import Array
from estimators.numerics.interpolate import interpolate
from offline.kinetics.dynamics import FOREFOOT
from offline.segmentation.forces.bearings import contradicts
from offline.segmentation.forces.contacts import low_pass, usable_cutoff
from offline.segmentation.forces.steps import Stances, Step

_CUTOFF_HZ = 20.0  # about a runner's motion; a sharper impact would ring in the hip's moment
_AROUND_S = 0.5  # before and after a contact: where the plate's zero is read
_CLEAR_S = 0.02  # beyond a contact's ends, by when the force has died away
_LOADED = 0.3  # of the peak; under less, the centre of pressure is too noisy to judge
_UNDER_FOOT = 0.5  # of the way from heel to forefoot: the centre of pressure is nearer to that line,
_BEYOND_TOE = 1 / FOREFOOT - 1  # and less far ahead than the tips of the toes,
_UNDER_FOOT_SHARE = 0.9  # for this share of the loaded time


@dataclass(frozen=True)
class Reaction:
    """One stance's force (N) and its moment about the world's origin (N·m), as (n, 6) at the times `t`."""

    t: Array
    wrench: Array
    floor_m: float

    def at(self, t: Array) -> Array:
        """The wrench at other times; 0 outside the stance."""
        return interpolate(t, self.t, self.wrench) * ((t >= self.t[0]) & (t <= self.t[-1]))[:, None]

    def is_under(self, t: Array, heel: Array, toe: Array) -> bool:
        """Whether the centre of pressure stays under a foot whose points are given at the times `t`."""
        wrench = self.at(t)
        loaded = wrench[:, 2] > _LOADED * self.wrench[:, 2].max()
        if not loaded.any():
            return False
        force, moment = np.hsplit(wrench[loaded], 2)
        centre = (self.floor_m * force[:, :2] + moment[:, 1::-1] * (-1, 1)) / force[:, 2:]
        length = np.linalg.norm(toe[0] - heel[0])
        heel, toe = heel[loaded, :2], toe[loaded, :2]
        forward = (toe - heel) / np.linalg.norm(toe - heel, axis=1, keepdims=True)
        # A raised heel comes nearer to the toes when seen from above, so the line is laid back from them.
        behind = np.sum((toe - centre) * forward, axis=1)
        distance = np.linalg.norm(centre - (toe - behind.clip(0, length)[:, None] * forward), axis=1)
        under = (distance < _UNDER_FOOT * length) & (-behind < _BEYOND_TOE * length)
        return bool(under.mean() >= _UNDER_FOOT_SHARE)


def plate_fault(stances: Stances, step: Step) -> str | None:
    """Why a contact gives no moments, as far as the plates and markers show."""
    if step.fault:
        return step.fault
    if stances.record.plates[step.contact.plate].moment is None:
        return "the plate gives no centre of pressure"
    if step.fall and contradicts(step.contact, step.fall.travel, stances.loading.up):
        return "the force does not point the way the markers move: check the plate's corners"
    return None


def reaction(stances: Stances, step: Step, to_world: Array) -> Reaction:
    """That of a step with no `plate_fault`. `to_world` turns the laboratory's axes so that Z is up."""
    record, loading, contact = stances.record, stances.loading, step.contact
    plate = record.plates[contact.plate]
    assert plate.moment is not None and plate.corners is not None
    around, clear = (round(seconds * loading.rate_hz) for seconds in (_AROUND_S, _CLEAR_S))
    near = np.arange(max(int(contact.start) - around, 0), min(int(contact.end) + around, len(plate.force)))
    signals = np.hstack([plate.force[near], plate.moment[near]])
    known = np.isfinite(signals).all(axis=1)
    vertical = loading.forces[contact.plate, near] @ loading.up
    idle = vertical < loading.threshold
    signals = interpolate(near, near[known | idle], np.nan_to_num(signals[known | idle]))
    signals -= np.median(signals[idle], axis=0) if idle.any() else 0.0
    signals *= np.sign(signals[:, :3] @ loading.up @ vertical)  # a plate may report the foot's push on the ground
    during = (near >= contact.start - clear) & (near <= contact.end + clear)
    filtered = low_pass(signals, usable_cutoff(_CUTOFF_HZ, loading.rate_hz), loading.rate_hz)
    force, moment = (part @ to_world.T for part in np.hsplit(filtered, 2))
    middle = to_world @ plate.corners.mean(axis=0)
    wrench = np.hstack([force, moment + np.cross(middle, force)])
    return Reaction(record.start + near[during] / loading.rate_hz, wrench[during], middle[2])
