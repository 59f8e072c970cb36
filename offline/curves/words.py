"""Channels, amounts and parts of the cycle, in the words that a clinician uses, for messages and reports alike."""

import math
import re

import numpy as np

from estimators.body.channels import KINETIC_CHANNELS, KINETIC_UNITS
from estimators.body.sides import SIDE_WORDS
from offline.curves.legs import (
    channel_side,
    without_side,
)

_ANGLE = re.compile(
    r"flexion|extension|adduction|abduction|rotation|tilt|obliquity|angle|sagittal|frontal|transverse"
    r"|hip|knee|ankle|pelvis|shoulder|elbow|progression"
)
_NOT_ANGLE = re.compile(r"force|moment|torque|power|velocity|acceleration|emg|grf")
_FORCES = {"force_vertical": "vertical force", "force_ap": "fore-aft force", "force_ml": "side-to-side force"}
_MOMENTS = {  # named after their positive direction
    "hip_moment_sagittal": "hip extensor moment",
    "hip_moment_frontal": "hip abductor moment",
    "knee_moment_sagittal": "knee extensor moment",
    "knee_moment_frontal": "knee abductor moment",
    "ankle_moment_sagittal": "ankle plantarflexor moment",
    "ankle_moment_frontal": "ankle evertor moment",
}
SENSOR_WORDS = {"markers": "markers", "imu": "IMUs", "fused": "markers and IMUs"}
COMPARABLE = 0.7  # of the largest difference: sizes this near are seldom told apart by their intervals
_KINETIC = {
    name: KINETIC_UNITS[channel.split("_", 2)[2]]
    for own in KINETIC_CHANNELS.values()
    for channel in own
    for name in (channel, without_side(channel))
}
# Where each phase ends, as a share of the stance or of the swing, in healthy adult walking.
_STANCE = ((0.2, "early stance"), (0.5, "mid-stance"), (0.83, "late stance"), (1.0, "push-off"))
_SWING = ((0.35, "early swing"), (0.68, "mid-swing"), (1.0, "late swing"))
_SLIVER_PERCENT = 2.0  # of the cycle: a stretch that reaches no further into a phase is not named after it


def channel_name(channel: str) -> str:
    """`knee_l_flexion` as "Left knee flexion"."""
    side = SIDE_WORDS.get(channel_side(channel), "")
    rest = without_side(channel)
    rest = (_FORCES | _MOMENTS).get(rest, rest.replace("ankle_flexion", "ankle_dorsiflexion"))
    name = " ".join([side, rest.replace("_", " ")]).strip()
    return name[:1].upper() + name[1:]


def unit_of(channel: str) -> str:
    """What follows an amount: the degree sign for an angle, the unit of our own moments and powers, else nothing."""
    if channel in _KINETIC:  # another program's may have any unit
        return " " + _KINETIC[channel]
    name = channel.lower()
    return "°" if _ANGLE.search(name) and not _NOT_ANGLE.search(name) else ""


def is_kinetic(channel: str) -> bool:
    """Whether a channel is one of our own moments or powers."""
    return channel in _KINETIC


def named_before(channel: str) -> str:
    """The knee's channel for an ankle's: when a knee changes and the foot is held as before, the ankle only follows."""
    return channel.replace("ankle", "knee")


def is_force(channel: str) -> bool:
    """Whether a channel is named like a ground reaction force."""
    return re.search("force|grf", channel.lower()) is not None


def number(value: float, signed: bool = False, digits: int = 2) -> str:
    """One decimal, or as many as the significant `digits` need."""
    if not math.isfinite(value):
        return "–"
    if abs(value) >= 1000:
        return f"{value:{'+' if signed else ''},.0f}".replace("-", "−")
    decimals = 1 if abs(value) < 1e-9 else min(6, max(1, digits - 1 - math.floor(math.log10(abs(value)))))
    return f"{value:{'+' if signed else ''}.{decimals}f}".replace("-", "−")


def count(n: int, noun: str) -> str:
    """A number with its noun, which takes an s in the plural."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def listing(items: list[str]) -> str:
    """Items as "a, b and c"."""
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def phase(start: float, end: float, stance_percent: float) -> str:
    """The gait phases from `start` to `end` percent of a cycle whose foot leaves the ground at `stance_percent`."""
    ends = [share * stance_percent for share, _ in _STANCE]
    ends += [stance_percent + share * (100 - stance_percent) for share, _ in _SWING]
    names = [name for _, name in _STANCE + _SWING]
    margin = min(_SLIVER_PERCENT, (end - start) / 2)
    first, last = np.minimum(np.searchsorted(ends, [start + margin, end - margin]), len(names) - 1)
    whole = {(0, len(_STANCE) - 1): "stance", (len(_STANCE), len(names) - 1): "swing"}
    if (first, last) in whole:
        return whole[first, last]
    return names[first] if first == last else f"{names[first]} to {names[last]}"
