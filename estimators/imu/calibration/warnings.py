"""Says in words what is wrong with a calibration."""

from collections.abc import Collection, Iterator

import numpy as np

from estimators.body.sides import SIDE_WORDS, SIDES, side_in
from estimators.filter.imu_model import GRAVITY
from estimators.imu.calibration import tuning
from estimators.imu.calibration.calibrate import Calibration
from estimators.imu.calibration.standing import Attempt
from estimators.imu.calibration.track import Track
from estimators.imu.placement import LEGS, Placement, opposite, part
from estimators.outputs import Notice

_AGAIN = "Stand still for two seconds, then walk straight ahead."
_STATE = "To be sure, measure the standing angles and give them as standing_deg in the setup."
_POSTURES = {
    "crouched": "By the joints' centres, the knee was bent in standing: {angles}. That is allowed for, but the flexion "
    "angles may be 10° off.",
    "heel_up": "On the {sides}, the foot lies flatter in walking than it stood: its heel was up, or it was moving. "
    "The ankle is taken to have stood at {angles}, which is wrong if the walk began up a slope.",
    "knee_unchecked": "On the {sides}, the knee's zero is how it was held in standing, and walking suggests that it "
    "may have been bent. If so, its flexion reads too low by that much, and a crouch is hidden.",
    "heel_unchecked": "On the {sides}, the ankle's zero is how it was held in standing, and the foot does not land "
    "heel first. If the heel was off the ground, dorsiflexion reads too high by that much, and an equinus is hidden.",
}


def find_warnings(calibration: Calibration, attempt: Attempt, faulty: Collection[str]) -> list[Notice]:
    """A warning for each thing that makes the angles less than trustworthy. `faulty` sensors have their own."""
    found = [
        *_standing(calibration, attempt),
        *_posture(calibration.placement),
        *_movement(calibration.tracks, attempt),
    ]
    if attempt.walking:
        found += _swaps([track for track in calibration.tracks if not _touches(track, faulty)])
    return [Notice(attempt.end, "warning", code, text) for code, text in found]


def _touches(track: Track, segments: Collection[str]) -> bool:
    return track.segment in segments or (track.parent is not None and track.parent.segment in segments)


def _standing(calibration: Calibration, attempt: Attempt) -> Iterator[tuple[str, str]]:
    if attempt.stand is None:
        yield (
            "imu_no_standing",
            "No standing period was found, so each angle's zero is guessed from the movement, and may be 20° off. "
            "Start by standing still for two seconds, or say when the person stood with --stand FROM TO.",
        )
        return
    if calibration.placement.zero in ("straightest", "mean"):
        yield (
            "imu_not_upright",
            f"The person sat or lay from {attempt.stand[0]:.1f} to {attempt.stand[1]:.1f} s and never stood still, so "
            f"the angles' zero is guessed from the movement, and may be 15° off. {_AGAIN}",
        )
        return
    length = attempt.stand[1] - attempt.stand[0]
    if attempt.brief:
        yield (
            "imu_short_standing",
            f"The person stood still for only {length:.1f} s, so the angles' zero may be several degrees off. "
            "Next time, start by standing still for two seconds.",
        )
    if max(track.sway for track in calibration.tracks) > tuning.MOVED_WHILE_STANDING:
        yield (
            "imu_no_standing",
            f"The person was moving between {attempt.stand[0]:g} and {attempt.stand[1]:g} s, which was given as the "
            "standing period, so the angles' zero is wrong. Give a period of standing still, or none.",
        )
        return
    for track in calibration.tracks:
        if not track.stacked:
            yield (
                "imu_not_upright",
                f"While still, {track.segment} was beside its thigh, not below it, so the angles' zero is not "
                "standing. Calibrate standing upright, or state the angles held as standing_deg in the setup.",
            )
        if abs((gravity := float(np.linalg.norm(track.stood))) - GRAVITY) > tuning.GRAVITY_ERROR * GRAVITY:
            yield (
                "imu_gravity",
                f"The accelerometer on {track.segment} reads {gravity:.1f} m/s² at rest, not 9.8. The excess is "
                "taken as a bias, but its angles may be off by degrees. Recalibrate or replace that sensor.",
            )


def _posture(placement: Placement) -> Iterator[tuple[str, str]]:
    texts = []
    for stood, text in _POSTURES.items():
        joint = "ankle" if stood.startswith("heel") else "knee"
        channels = {SIDE_WORDS[side]: f"{joint}_{side}_flexion" for side in SIDES}
        found = {side: channel for side, channel in channels.items() if placement.stood.get(channel) == stood}
        angles = (f"{placement.assumed_deg.get(channel, 0):.0f}° on the {side}" for side, channel in found.items())
        if found:
            texts.append(text.format(sides=" and ".join(found), angles=" and ".join(angles)))
    if texts:
        yield "imu_posture", " ".join([*texts, _STATE])


def _movement(tracks: list[Track], attempt: Attempt) -> Iterator[tuple[str, str]]:
    unsure = [track.segment for track in tracks if track.facing and track.facing.sureness < 1]
    legs = any(part(track.segment) in LEGS for track in tracks)
    if unsure:
        yield (
            "imu_axes",
            f"The movement did not show clearly which way {', '.join(unsure)} faced, so flexion may be mixed with "
            "adduction, or reversed. " + (_AGAIN if legs else "Stand still, then raise the arms forwards a few times."),
        )
    elif legs and not attempt.walking:
        yield (
            "imu_axes",
            "The calibration rests on movement that was short or unlike walking. If the still period before it was "
            f"not standing upright, the angles' zero and signs are wrong. {_AGAIN}",
        )


def _swaps(tracks: list[Track]) -> Iterator[tuple[str, str]]:
    """A joint lies below the sensor above it, and each hip on its own side."""
    sideways = []
    for track in tracks:
        if track.fit is None or track.parent is None or part(track.segment) not in LEGS:
            continue
        pair = f"{track.parent.segment} and {track.segment}"
        if track.crossed:
            yield (
                "imu_swapped",
                f"The sensor named {opposite(track.segment)} moves with {track.parent.segment}, so left and right "
                "seem to be swapped for one of them. Check which sensor is where.",
            )
        elif (
            track.fit.unexplained > tuning.UNEXPLAINED_SHARE or np.abs(track.fit.levers).max() > tuning.LONGEST_LEVER_M
        ):
            yield (
                "imu_swapped",
                f"The sensors on {pair} do not move as if a joint connected them. One may be on another segment "
                "or the other leg, or be loose. Check which sensor is where.",
            )
        elif track.reach[2] > tuning.ABOVE_PARENT_M:
            yield "imu_swapped", f"The sensors on {pair} seem to be swapped. Exchange their names."
        elif track.parent.segment == "pelvis":
            sideways.append((1 if side_in(track.segment) == "l" else -1) * track.reach[1])
    if sideways and np.mean(sideways) < -tuning.WRONG_SIDE_M:
        yield "imu_swapped", "The left and right legs' sensors seem to be swapped. Exchange their names."
