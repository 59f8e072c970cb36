"""Whether each leg's angles deserve belief in this frame, judged from the markers of that leg and of the pelvis.

A leg is *unknown* if markers that are out of use have made one of its angles much less sure than it is with them.
It *misfits* if several markers are rejected or far from the model, if one in use stays far, or if a joint is bent as
none can be.
Either fault must last a moment, so that a spike costs no stride.
"""

import math
from dataclasses import dataclass

import numpy as np

from estimators.arrays import Array
from estimators.body.models import LOWER_BODY
from estimators.body.ranges import angle_limits
from estimators.body.sides import SIDES, other_side
from estimators.body.skeleton import Skeleton
from estimators.lie.vec3 import dot, row
from estimators.markers.tracking.gating import HIDDEN, REJECTED, USED, Markers
from estimators.numerics.jit import brief, lean, pinned
from estimators.numerics.structs import Struct

UNKNOWN, MISFIT = range(2)  # the faults

_ADDED_SD = math.radians(2.0)  # of an angle, for want of markers: more may put a stride 3° out
_MOST_DOSE = math.radians(1.5) ** 2  # rad² s of such variance: that much RMS over a stride of a second
_BARE_SD = math.radians(5.0)  # what a segment counts for when its neighbours alone place it
_BARE_ONE_IN = 3  # it is so with fewer than one in this many of its markers in use
_MISFIT_M = 0.05  # further than skin moves,
_MISFIT_USUAL = 3.0  # and this many times the marker's usual distance, for one that sits badly
_FURTHEST_USUAL_M = 0.03  # so that a wrong pose never becomes usual
_LONE_MISFIT = 0.2  # the weight of one far marker among sound ones: a runner's skin throws one out for a moment
_LASTS_S = 0.035  # a few frames
_FALLEN_OFF_S = 0.5  # rejected for this long, a marker no longer casts doubt on the pose
_MEMORY_S = 2.0  # of what is usual: about two strides


@dataclass(frozen=True, eq=False)
class Trust(Struct):
    """What is usual for M markers and C channels, and for how long each leg has been otherwise."""

    marker_of: Array  # (2, M) whether a marker is on that leg or the pelvis
    channel_of: Array  # (2, C) likewise
    limits: Array  # (C, 2) radians
    worn: Array  # (M,) whether the marker counts towards a leg's being whole
    usual_error: Array  # (M,) m
    usual_sd: Array  # (C,) radians, with the whole leg in view; infinite until known
    dose: Array  # (2, 2) by side and fault, summed while it lasts: the added variance in rad² s; weighted seconds
    lasted: Array  # (2, 2) seconds, by side and fault; negative while there is none


def make_trust(skeleton: Skeleton, channels: tuple[str, ...]) -> Trust:
    """Nothing is usual yet."""
    marker_of = []
    channel_of = []
    for side in SIDES:
        segments = [name for name in LOWER_BODY if not name.endswith(f"_{other_side(side)}")]
        prefixes = ("pelvis_", *(f"{joint}_{side}_" for joint in ("hip", "knee", "ankle")))
        marker_of.append([marker.segment in segments for marker in skeleton.markers])
        channel_of.append([name.startswith(prefixes) for name in channels])
    return Trust(
        marker_of=np.array(marker_of, dtype=bool),
        channel_of=np.array(channel_of, dtype=bool),
        limits=np.ascontiguousarray(angle_limits(channels).T),
        worn=np.ones(len(skeleton.markers), dtype=bool),
        usual_error=np.zeros(len(skeleton.markers)),
        usual_sd=np.full(len(channels), math.inf),
        dose=np.zeros((len(SIDES), 2)),
        lasted=np.full((len(SIDES), 2), -1.0),
    )


def forget_worn(trust: Trust) -> None:
    """Markers may have been taken off: miss only those that are seen from now on."""
    trust.worn[:] = False
    trust.usual_sd[:] = math.inf


@pinned
@brief
def has_too_few(trust: Trust, m: Markers) -> bool:
    """Whether so many markers are hidden that a misfit says nothing of the others."""
    visible = worn = 0
    for i in range(len(m.joint)):
        visible += m.use[i] != HIDDEN
        worn += trust.worn[i]
    return 2 * visible < worn


def faults(trust: Trust) -> list[tuple[int, int, float]]:
    """The faults that have lasted: the index of the side, the fault, and for how many seconds."""
    found = []
    for side, (unknown_s, misfit_s) in enumerate(trust.lasted.tolist()):
        if trust.dose.item(side, MISFIT) >= _LASTS_S:
            found.append((side, MISFIT, misfit_s))
        if unknown_s >= _LASTS_S and trust.dose.item(side, UNKNOWN) > _MOST_DOSE:
            found.append((side, UNKNOWN, unknown_s))
    return found


def lone_misfits(trust: Trust, m: Markers) -> list[int]:
    """The markers that are the one far marker of a leg that has misfitted for long enough, with all labels in order."""
    sides = [side for side in range(len(SIDES)) if trust.lasted.item(side, MISFIT) >= _LASTS_S / _LONE_MISFIT]
    return sorted({_lone_misfit(trust, m, side) for side in sides} - {-1}) if sides else []


@pinned
@brief
def _lone_misfit(trust: Trust, m: Markers, side: int) -> int:
    """That of one leg, or -1."""
    found = -1
    for i in range(len(m.joint)):
        if m.use[i] != USED and m.use[i] != HIDDEN:
            return -1
        if trust.marker_of[side, i] and m.use[i] == USED and not fits(trust, m, i):
            if found >= 0:
                return -1
            found = i
    return found


@lean
def fits(trust: Trust, m: Markers, i: int) -> bool:
    """Whether a marker in use lies as near to the model as skin allows."""
    residual = row(m.residual, i)
    return dot(residual, residual) < max(_MISFIT_M, _MISFIT_USUAL * trust.usual_error[i]) ** 2


@lean
def doubted_s(trust: Trust, m: Markers, side: int, aided: bool) -> float:
    """For how long a leg's pose has been in doubt, this frame included; negative if it is not.

    Other sensors may have `aided` where markers are missing. A marker that stays rejected has merely fallen off.
    """
    seconds = trust.lasted[side, MISFIT]
    if not aided:
        seconds = max(seconds, trust.lasted[side, UNKNOWN])
    for i in range(len(m.joint)):
        if not trust.marker_of[side, i] or m.use[i] == HIDDEN:
            continue
        astray = m.unused_s[i] < _FALLEN_OFF_S if m.use[i] == REJECTED else not fits(trust, m, i)
        if astray:
            seconds = max(seconds, 0.0)
    return seconds


@lean
def _is_bare(trust: Trust, m: Markers, joint: int) -> bool:
    """Whether a segment has lost nearly all its markers. Its SD then rests on the model's joints, and is too small."""
    worn = used = 0
    for i in range(len(m.joint)):
        if m.joint[i] == joint and trust.worn[i]:
            worn += 1
            used += m.use[i] != HIDDEN and m.use[i] != REJECTED
    return _BARE_ONE_IN * used < worn


@lean
def is_impossible(trust: Trust, side: int, values: Array) -> bool:
    """Whether a state's values have a joint of that leg bent as none can be."""
    for k in range(len(trust.limits)):
        if trust.channel_of[side, k] and not trust.limits[k, 0] < values[k] < trust.limits[k, 1]:
            return True
    return False


@lean
def judge(trust: Trust, m: Markers, values: Array, dt: float) -> bool:
    """Take in a state's values, dt seconds after the last. True if a leg has a fault, however short so far."""
    count = len(trust.usual_sd)
    share = dt / (dt + _MEMORY_S)
    faulty = False
    for side in range(len(trust.lasted)):
        missing = rejected = far = 0
        added = 0.0
        for i in range(len(m.joint)):
            if not trust.marker_of[side, i]:
                continue
            if m.use[i] == HIDDEN or m.use[i] == REJECTED:
                missing += trust.worn[i]
                rejected += m.use[i] == REJECTED
                if trust.worn[i] and _is_bare(trust, m, m.joint[i]):
                    added = _BARE_SD**2
                continue
            trust.worn[i] = True
            far += not fits(trust, m, i)
            error = min(math.sqrt(dot(row(m.residual, i), row(m.residual, i))), _FURTHEST_USUAL_M)
            trust.usual_error[i] += share * (error - trust.usual_error[i])
        for k in range(count):
            if not trust.channel_of[side, k]:
                continue
            sd = values[count + k]
            usual = trust.usual_sd[k]
            if missing:
                added = max(added, sd * sd - usual * usual)
            else:
                trust.usual_sd[k] = usual + share * (sd - usual) if usual < math.inf else sd
        unknown = added > _ADDED_SD**2
        trust.dose[side, UNKNOWN] = trust.dose[side, UNKNOWN] + added * dt if unknown else 0.0
        severe = is_impossible(trust, side, values) or far + rejected > 1
        misfit = severe or far > 0
        trust.dose[side, MISFIT] = trust.dose[side, MISFIT] + (1.0 if severe else _LONE_MISFIT) * dt if misfit else 0.0
        for fault in range(2):
            lasted = trust.lasted[side, fault]
            present = misfit if fault == MISFIT else unknown
            trust.lasted[side, fault] = max(lasted, 0.0) + dt if present else -1.0
        faulty |= misfit or unknown
    return faulty
