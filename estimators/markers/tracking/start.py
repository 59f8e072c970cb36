"""Starting the marker filter, or starting it again, from the fit to one frame."""

import math

import numpy as np

from estimators.arrays import Array
from estimators.filter import process_model
from estimators.filter.marker_model import positions
from estimators.filter.state import Chain
from estimators.gait.history import facing
from estimators.markers.labels.recognise import key_of
from estimators.markers.tracking.gating import Markers
from estimators.markers.tracking.refit import Fit
from estimators.markers.tracking.step import HIGHEST_NOISE, LOWEST_NOISE
from estimators.markers.tracking.trust import Trust
from estimators.outputs import State

_FITTED_POSE_SD = 0.02  # rad or m: about what one frame's markers tell
_SAME_WAY = math.cos(math.radians(20))  # a pelvis that has turned less goes on as it did
_OTHER_POSE = math.cos(math.radians(10))  # a segment that a fit turns by more than this was wrong


def columns_of(markers: tuple[str, ...], labels: tuple[str, ...]) -> list[int]:
    """Where each marker is among a frame's labels, or -1."""
    columns = {key_of(label): column for column, label in enumerate(labels)}
    columns |= {label: column for column, label in enumerate(labels)}
    return [columns.get(name, columns.get(key_of(name), -1)) for name in markers]


def take_pose(c: Chain, m: Markers, fitted: Chain, fit: Fit) -> None:
    """Put the filter at rest in the pose that gave this fit."""
    c.state.local[:] = fitted.state.local
    c.state.origin[0] = fitted.state.origin[0]
    process_model.reset(c, pose_sd=_FITTED_POSE_SD)
    good = fit.good
    m.slip[:] = np.where(good[:, None], fit.points - positions(c, m.joint, m.offset), 0)
    m.unused_s[good] = 0


def set_noise(m: Markers, fit: Fit, dof: int, given_mm: float | None, first: bool) -> None:
    """The measurement noise is the user's, or else starts as that of the `first` fit."""
    good = fit.good
    if given_mm is not None:
        m.noise["variance"] = (given_mm / 1000) ** 2
    elif first:
        redundancy = max(3 * fit.fitting - dof, fit.fitting)
        variance = (m.weight * fit.errors**2)[good].sum() / redundancy
        m.noise["variance"] = np.clip(variance, LOWEST_NOISE**2, HIGHEST_NOISE**2)
        m.noise["adapts"] = True
    m.noise["mean_residual"] = fit.errors[good].sum() / fit.fitting


def has_turned(c: Chain, earlier: State) -> bool:
    """Whether the pelvis no longer faces as it did."""
    x, y = facing(*earlier.rotations[0].tolist())
    left_x, left_y = c.state.world[0, :2, 1].tolist()
    return bool(x * left_y - y * left_x < _SAME_WAY * math.hypot(left_x, left_y))


def wrong_legs(c: Chain, m: Markers, trust: Trust, fitted: Chain) -> Array:
    """For each side, whether the fit has a segment of that leg, or the pelvis, in quite another pose."""
    # The trace of one rotation's transpose times another is 1 + 2 cos(angle).
    turned = (c.state.world * fitted.state.world).sum(axis=(1, 2)) < 1 + 2 * _OTHER_POSE
    return (trust.marker_of & turned[m.joint]).any(axis=1)
