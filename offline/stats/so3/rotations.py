"""Joint angles as curves of unit quaternions (wxyz on the last axis), and the mean of such curves."""

from collections.abc import Iterable

import numpy as np

from estimators.arrays import Array
from estimators.body.channels import CLINICAL_JOINTS, PLANES, signs
from estimators.body.sides import side_in
from estimators.lie import cardan


def extrinsic_mean(curves: Array) -> Array:
    """At each point, the rotation nearest to all of (curves, points, 4) in the Frobenius norm."""
    by_point = curves.transpose(1, 0, 2)
    return np.linalg.eigh(by_point.transpose(0, 2, 1) @ by_point)[1][..., -1]


def same_side(curves: Array, guide: Array | None = None) -> Array:
    """The curves with signs chosen to agree with a guide curve, which by default is their mean made continuous."""
    if guide is None:
        guide = extrinsic_mean(curves)
        guide[1:] *= np.cumprod(np.copysign(1, (guide[1:] * guide[:-1]).sum(axis=-1)))[:, None]
    return curves * np.copysign(1, (curves * guide).sum(axis=-1, keepdims=True))


def joints_of(channels: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """The joints that have all three angles among `channels`, each with its channels in the order of `PLANES`."""
    names = list(channels)
    prefixes = [name.removesuffix("_flexion") for name in names if name.endswith("_flexion")]
    triples = {prefix: tuple(f"{prefix}_{angle}" for angle in PLANES) for prefix in prefixes}
    return {joint: triple for joint, triple in triples.items() if set(triple) <= set(names)}


def from_angles(angles_deg: Array, joint: str = "knee") -> Array:
    """Unit quaternions (..., 4), wxyz, from `angles_deg` (..., 3): flexion, adduction and rotation in degrees.

    `joint`, such as `hip_l`, decides their signs.
    """
    return cardan.to_quaternion(np.radians(angles_deg) * _signs(joint))


def to_angles(q: Array, joint: str = "knee") -> Array:
    """The reverse of `from_angles`."""
    return np.degrees(cardan.from_quaternion(q)) * _signs(joint)


def _signs(joint: str) -> Array:
    """For any spelling, such as `left_hip` or `LHip`. With no side it is a right one: that only turns the axes."""
    clinical = (f"{name[:-2]}_{side_in(joint) or 'r'}" for name in CLINICAL_JOINTS if name[:-2] in joint.lower())
    return np.array(signs(next(clinical, joint)), float)
