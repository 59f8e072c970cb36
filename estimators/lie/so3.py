"""Rotations. Jacobians are right Jacobians: Exp(v + d) = Exp(v) Exp(jacobian(v) d), to first order."""

import math

import numpy as np

from estimators.lie import cardan, quaternions
from estimators.lie.vec3 import Mat, Vec, cross, dot, norm, scale, times
from estimators.numerics.arctangent import atan2
from estimators.numerics.jit import inlined, lean

SERIES_BELOW = 0.2  # radians; closed forms lose digits below this, and the series have not yet
_SERIES = np.array([[1 / math.factorial(2 * k + j) for j in (4, 5)] for k in reversed(range(5))])
_TINY_SINE = 1e-9  # below this, an angle is its sine to the last digit

from_quaternion = lean(quaternions.matrix_rows)
_cardan_sides = lean(cardan.sides)


@lean
def remainders(square: float) -> tuple[float, float, float, float, float]:
    """The sums of (-θ²)ᵏ / (2k + j)! for j = 1 to 5: sin θ / θ, (1 - cos θ) / θ², (θ - sin θ) / θ³ and so on."""
    if square < SERIES_BELOW**2:
        c4 = c5 = 0.0
        for k in range(len(_SERIES)):  # Horner's rule
            c4 = _SERIES[k, 0] - square * c4
            c5 = _SERIES[k, 1] - square * c5
        c2 = 1 / 2 - square * c4
        c3 = 1 / 6 - square * c5
        return 1 - square * c3, c2, c3, c4, c5
    angle = math.sqrt(square)
    c1 = math.sin(angle) / angle
    c2 = (1 - math.cos(angle)) / square
    c3 = (1 - c1) / square
    return c1, c2, c3, (1 / 2 - c2) / square, (1 / 6 - c3) / square


@lean
def quadratic(v: Vec, a: float, b: float) -> Mat:
    """I + a v^ + b (v^)²"""
    x, y, z = v
    return (
        (1 - b * (y * y + z * z), b * x * y - a * z, b * x * z + a * y),
        (b * x * y + a * z, 1 - b * (x * x + z * z), b * y * z - a * x),
        (b * x * z - a * y, b * y * z + a * x, 1 - b * (x * x + y * y)),
    )


@lean
def exp(v: Vec) -> Mat:
    c = remainders(dot(v, v))
    return quadratic(v, c[0], c[1])


@lean
def jacobian(v: Vec) -> Mat:
    c = remainders(dot(v, v))
    return quadratic(v, -c[1], c[2])


@lean
def inverse_jacobian(v: Vec) -> Mat:
    c = remainders(dot(v, v))
    return quadratic(v, 0.5, (c[2] - 2 * c[3]) / (2 * c[1]))


@inlined
def _long_quaternion(m: Mat) -> tuple[float, float, float, float]:
    """wxyz of some length and sign, built around its largest component so that half turns keep their digits."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = m
    trace = xx + yy + zz
    if trace >= max(xx, yy, zz):
        w, x, y, z = 1 + trace, zy - yz, xz - zx, yx - xy
    elif xx >= max(yy, zz):
        w, x, y, z = zy - yz, 1 + 2 * xx - trace, xy + yx, xz + zx
    elif yy >= zz:
        w, x, y, z = xz - zx, xy + yx, 1 + 2 * yy - trace, yz + zy
    else:
        w, x, y, z = yx - xy, xz + zx, yz + zy, 1 + 2 * zz - trace
    return w, x, y, z


@lean
def quaternion(m: Mat) -> tuple[float, float, float, float]:
    """wxyz with w ≥ 0."""
    w, x, y, z = _long_quaternion(m)
    s = math.copysign(1 / math.sqrt(w * w + x * x + y * y + z * z), w)
    return s * w, s * x, s * y, s * z


@inlined
def log_and_inverse_jacobian(m: Mat) -> tuple[Vec, Mat]:
    """The logarithm and its `inverse_jacobian`, whose cotangent of half the angle is in the quaternion."""
    w, x, y, z = _long_quaternion(m)
    sine = norm((x, y, z))  # of half the angle, times the quaternion's length
    per_sine = atan2(sine, abs(w)) / sine if sine > _TINY_SINE else 1 / abs(w)
    v = scale(math.copysign(2 * per_sine, w), (x, y, z))
    square = dot(v, v)
    bend = (1 - per_sine * abs(w)) / square if sine > _TINY_SINE else 1 / 12
    return v, quadratic(v, 0.5, bend)


@lean
def log(m: Mat) -> Vec:
    return log_and_inverse_jacobian(m)[0]


@lean
def angle_about(m: Mat, axis: Vec) -> float:
    """The angle of a rotation that is about this unit axis."""
    twice_sine = dot(axis, (m[2][1] - m[1][2], m[0][2] - m[2][0], m[1][0] - m[0][1]))
    return atan2(twice_sine, m[0][0] + m[1][1] + m[2][2] - 1)


@lean
def cardan_angle(m: Mat, which: int) -> float:
    y, x = _cardan_sides(m, which)
    return atan2(y, x)


@lean
def to_cardan(m: Mat) -> Vec:
    """The angles about Y, X and Z, in the sequence of `cardan`."""
    return cardan_angle(m, cardan.ABOUT_Y), cardan_angle(m, cardan.ABOUT_X), cardan_angle(m, cardan.ABOUT_Z)


@lean
def from_cardan(y: float, x: float, z: float) -> Mat:
    """Ry Rx Rz"""
    return times(exp((0.0, y, 0.0)), times(exp((x, 0.0, 0.0)), exp((0.0, 0.0, z))))


@lean
def tidy(m: Mat) -> Mat:
    """Undo the rounding errors that millions of products would pile up."""
    x = scale((3 - dot(m[0], m[0])) / 2, m[0])  # near 1, (3 - s) / 2 is 1 / √s
    z = cross(x, m[1])
    z = scale((3 - dot(z, z)) / 2, z)
    return x, cross(z, x), z
