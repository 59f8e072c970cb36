"""The ground's push on the walker's feet.

The vertical forces add up to what lifts the centre of mass. The walker's angles are not balanced dynamically,
so the rest is modelled: the centre of pressure rolls from heel to toes, and each force leans as a walker's does.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from devices.walker import body
from devices.walker.pattern import ramp
from devices.walker.sensors import GRAVITY
from devices.walker.walk import Truth, Walk
from estimators.arrays import Array
from estimators.body.sides import SIDES

# Each segment's share of the body's mass, and its centre. The torso carries the head and arms.
_LEG_MASSES = {"thigh": (0.145, 0.39 * body.KNEE), "shank": (0.046, 0.44 * body.ANKLE), "foot": (0.013, body.BALL / 3)}
_MASSES = {
    "pelvis": (0.118, np.array([-0.01, 0.0, 0.05])),
    "torso": (0.474, np.array([0.03, 0.0, 0.27])),
} | {f"{part}_{side}": mass for side in SIDES for part, mass in _LEG_MASSES.items()}
_SOFT_TISSUE_S = 0.04  # An SD. Flesh and shoes take the jolts out of the skeleton's accelerations.
_PIVOT_ABOVE_M = 0.25  # A walker's ground forces aim at a point above the centre of mass.
# The centre of pressure: shares of the stance, and how far it has come from the heel (0) to the ball (1).
_ROLL = ((0.0, 0.15, 0.35, 0.55, 0.75, 0.9, 1.0), (0.0, 0.13, 0.5, 0.8, 1.02, 1.1, 1.2))
_ROLL_SMOOTHING_S = 0.02
_MARGIN_S = 0.5  # worked out beyond both ends, so that smoothing has no edge


@dataclass(frozen=True)
class Stance:
    """One foot's time on the ground. `force` (n, 3) is in N/kg and 0 outside it; `centre` (n, 3) is where it acts."""

    side: str
    start: float
    end: float
    force: Array
    centre: Array


def centre_of_mass(truth: Truth) -> Array:
    """(n, 3), in the world."""
    return np.sum([share * truth.point(segment, place) for segment, (share, place) in _MASSES.items()], axis=0)


def stances(walk: Walk, t: Array) -> list[Stance]:
    """The whole stances of a straight overground walk, at the evenly spaced times `t`."""
    step_s = t[1] - t[0]
    margin = round(_MARGIN_S / step_s)
    t = t[0] + step_s * np.arange(-margin, len(t) + margin)
    truth = walk.truth(t)
    centre = gaussian_filter1d(centre_of_mass(truth), _SOFT_TISSUE_S / step_s, axis=0, mode="nearest", truncate=8)
    total = np.gradient(np.gradient(centre, step_s, axis=0), step_s, axis=0) + GRAVITY
    pivot = centre + np.array([0.0, 0.0, _PIVOT_ABOVE_M * walk.size])
    forward = np.array([np.cos(walk.heading), np.sin(walk.heading), 0.0])

    events = walk.events()
    events = events[events[0].kind == "off" :]
    found = []
    for strike, other_off, other_strike, off in zip(*(events[first::2] for first in range(4)), strict=False):
        rolled = np.interp((t - strike.t) / (off.t - strike.t), *_ROLL)
        rolled = gaussian_filter1d(rolled, _ROLL_SMOOTHING_S / step_s)[:, None]
        heel, ball = (truth.point(f"foot_{strike.side}", place) for place in (body.HEEL, body.BALL))
        flat = np.searchsorted(t, (2 * other_off.t + other_strike.t) / 3).clip(max=len(t) - 1)
        pressure = (heel[flat] + rolled * (ball[flat] - heel[flat])) * (1.0, 1.0, 0.0)
        share = _taken_over(t, strike.t, other_off.t) - _taken_over(t, other_strike.t, off.t)
        lean = (pivot - pressure) / pivot[:, 2:]
        vertical = share * total[:, 2]
        lean -= np.average(lean @ forward, weights=vertical) * forward  # At a steady pace, braking equals push-off.
        force = vertical[:, None] * lean
        found.append(Stance(strike.side, strike.t, off.t, force[margin:-margin], pressure[margin:-margin]))
    return found


def _taken_over(t: Array, strike: float, other_off: float) -> Array:
    """The leading foot's share of the weight, which rises steeply from its strike."""
    linear = np.clip((t - strike) / (other_off - strike), 0.0, 1.0)
    return (2 * linear + ramp(t, strike, other_off)) / 3
