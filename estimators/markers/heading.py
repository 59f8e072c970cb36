"""The direction of travel, which the pelvis's rotation and foot progression are counted from.

It is the line that the feet swing along, which holds on a treadmill too: the sum of one ankle's movements past the
other, each taken forwards. Sideways movements cancel within a step. Distance counts and time does not, so a slow walk
shows the line as well as a quick one. Until the feet have swung, and in a turn, it is where pelvis and feet face, and
the SD says so. A leg whose pose is in doubt has no say.
Angles are in radians, from the world's X towards Y.
"""

import math

import numpy as np

from estimators.arrays import Array
from estimators.body.sides import SIDES
from estimators.body.skeleton import Skeleton
from estimators.filter.joint_angles import PLANE, PROXIMAL, Readout
from estimators.filter.state import Chain
from estimators.lie.cardan import ABOUT_Z
from estimators.numerics.arctangent import atan2
from estimators.numerics.jit import lean

SD = math.radians(0.5)  # of the line of swing
_FACING_SD = math.radians(8)  # of where the body faces, as a guess at where it goes
_LEAST_MOVE_M = 0.02  # of one ankle past the other; less is noise or sway
_MEMORY_M = 6.0  # of swing: about two of an adult's strides, and more of a shuffle's
_FACING_WEIGHT_M = 0.4  # the guess counts as much as this much swing
_BODY_SWING = math.radians(12)  # to each side, of pelvis and feet together; further is a turn
_TURN_MEMORY = math.radians(3)  # steps from before a turn say nothing of the new direction
_PASSES_S = 3.0  # a leg in doubt for longer is not waited for: the other ankle's movements past the pelvis count
_KNOWN_SD = math.radians(2)  # nor is it while the direction is less sure than this
_LAB_AXIS_WITHIN = math.radians(12)  # who starts facing this near to a lab axis is guessed to walk along it

HEADING = np.dtype(
    [
        ("direction", float),  # the result
        ("sd", float),
        ("swing_x", float),  # m: the fading sum of movements, and of the guess
        ("swing_y", float),
        ("guess", float),  # m: the guess's part of that
        ("apart_x", float),  # m: from the right ankle to the left, when a movement was last counted
        ("apart_y", float),
        ("facing", float),  # where the body faces, its swing aside
        ("left_foot", np.int64),  # joint indices
        ("right_foot", np.int64),
        ("left_end", np.int64),  # those whose origins `apart` lies between: a foot, or the pelvis in its place
        ("right_end", np.int64),
        ("walks", np.bool_),  # the root is a pelvis; otherwise the direction stays along X
    ],
    align=True,
)


def make_heading(skeleton: Skeleton) -> Array:
    """One `HEADING` record. The root stands in for a foot that the skeleton lacks."""
    heading = np.zeros(1, HEADING)
    segments = skeleton.segments
    feet = [f"foot_{side}" for side in SIDES]
    heading["left_foot"], heading["right_foot"] = (segments.index(foot) if foot in segments else 0 for foot in feet)
    heading["walks"] = segments[0] == "pelvis"
    return heading


def start_heading(c: Chain, heading: Array) -> None:
    """Until the feet have swung, travel is taken to be where the body faces, or along a lab axis close to that."""
    h = heading[0]
    if not h["walks"]:
        return
    facing = _facing(c.state.world, h["left_foot"], h["right_foot"], 0.0)
    skew = math.remainder(facing, math.pi / 2)
    line = facing - skew if abs(skew) < _LAB_AXIS_WITHIN else facing
    h["swing_x"] = _FACING_WEIGHT_M * math.cos(line)
    h["swing_y"] = _FACING_WEIGHT_M * math.sin(line)
    h["guess"] = _FACING_WEIGHT_M
    h["facing"] = h["direction"] = line
    h["sd"] = math.hypot(SD, _FACING_SD)
    h["left_end"] = h["left_foot"]
    h["right_end"] = h["right_foot"]
    h["apart_x"], h["apart_y"], _ = c.state.origin[h["left_foot"]] - c.state.origin[h["right_foot"]]


@lean
def _facing(world: Array, left_foot: int, right_foot: int, so_far: float) -> float:
    """From the side-to-side axes of the pelvis and feet, which stay level as a foot points down.

    A foot whose index is negative is taken to face the way that the body has `so_far`.
    """
    x = world[0, 0, 1]
    y = world[0, 1, 1]
    for foot in (left_foot, right_foot):
        x += world[foot, 0, 1] if foot >= 0 else -math.sin(so_far)
        y += world[foot, 1, 1] if foot >= 0 else math.cos(so_far)
    return atan2(-x, y)


@lean
def follow_heading(c: Chain, heading: Array, dt: float, left_s: float, right_s: float) -> None:
    """Take in the present pose, dt seconds after the last. Each leg has been in doubt so long, or not if negative."""
    h = heading[0]
    if not h.walks or min(left_s, right_s) >= 0:
        return
    facing = _facing(c.state.world, h.left_foot if left_s < 0 else -1, h.right_foot if right_s < 0 else -1, h.facing)
    off = (facing - h.facing + math.pi) % math.tau - math.pi
    turned = off - min(max(off, -_BODY_SWING), _BODY_SWING)
    if turned:
        h.facing += turned
        kept = math.exp(-abs(turned) / _TURN_MEMORY)
        fresh = (1 - kept) * _FACING_WEIGHT_M
        x = h.swing_x * math.cos(turned) - h.swing_y * math.sin(turned)
        y = h.swing_x * math.sin(turned) + h.swing_y * math.cos(turned)
        h.swing_x = kept * x + fresh * math.cos(facing)
        h.swing_y = kept * y + fresh * math.sin(facing)
        h.guess = kept * h.guess + fresh
    waits = h.sd < _KNOWN_SD and 0 <= max(left_s, right_s) < _PASSES_S
    left = h.left_foot if left_s < 0 or waits else 0
    right = h.right_foot if right_s < 0 or waits else 0
    dx = c.state.origin[left, 0] - c.state.origin[right, 0] - h.apart_x
    dy = c.state.origin[left, 1] - c.state.origin[right, 1] - h.apart_y
    moved = math.sqrt(dx * dx + dy * dy)
    if left != h.left_end or right != h.right_end:
        h.left_end = left
        h.right_end = right
        h.apart_x += dx
        h.apart_y += dy
    elif dt > 0 and moved > _LEAST_MOVE_M and not waits:
        kept = math.exp(-moved / _MEMORY_M)
        forwards = 1.0 if dx * math.cos(facing) + dy * math.sin(facing) > 0 else -1.0
        h.swing_x = kept * h.swing_x + forwards * dx
        h.swing_y = kept * h.swing_y + forwards * dy
        h.guess *= kept
        h.apart_x += dx
        h.apart_y += dy
    h.direction = atan2(h.swing_y, h.swing_x)
    guessed = h.guess / max(math.sqrt(h.swing_x**2 + h.swing_y**2), h.guess)
    h.sd = math.sqrt(SD**2 + (guessed * _FACING_SD) ** 2)


@lean
def widen(heading: Array, r: Readout, out: Array) -> None:
    """Add the direction's variance to that of the channels which count from it, in a state's values."""
    count = len(r.channels)
    for i in range(count):
        if r.channels[i, PROXIMAL] < 0 and r.channels[i, PLANE] == ABOUT_Z:
            out[count + i] = math.sqrt(out[count + i] ** 2 + heading[0].sd ** 2)
