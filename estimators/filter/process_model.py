"""The process model: constant acceleration on the group, driven by white jerk (Joukov et al., equations 7 and 8).

With velocity v and acceleration a in each segment's own axes, a step of dt is

    s = v dt + a dt²/2        X ← X Exp(s)        v ← v + a dt        P ← F P Fᵀ + Q

        | Ad(Exp(-s))   Φ(s) dt   Φ(s) dt²/2 |                 | dt⁵/20   dt⁴/8   dt³/6 |
    F = |      0           I         I dt    |     Q = jerk  × | dt⁴/8    dt³/3   dt²/2 |
        |      0           0          I      |                 | dt³/6    dt²/2    dt   |

where Q's pose rows and columns also pass through the right Jacobian Φ(s). Ad and Φ have one block for each joint, so F
is applied joint by joint and never formed.
"""

import numpy as np

from estimators.arrays import Array
from estimators.filter.kinematics import displace, forward
from estimators.filter.state import SHIFT_JERK, TURN_JERK, Chain
from estimators.lie.vec3 import dot, row
from estimators.numerics.jit import lean
from estimators.numerics.simd import LANES, fma, item, load, mirror, put, store, zeros

# The SDs of a fresh start. They are wide, since the person may be in mid-stride.
_START_POSE_SD = 0.3  # rad, or m
_START_VELOCITY_SD = 5.0  # rad/s, or m/s
_START_ACCELERATION_SD = 100.0  # rad/s²; a free root's translation is scaled down as its process noise is


def reset(
    c: Chain,
    pose_sd: float = _START_POSE_SD,
    velocity_sd: float = _START_VELOCITY_SD,
    acceleration_sd: float = _START_ACCELERATION_SD,
) -> None:
    """Start at the present pose, at rest, with these SDs for every coordinate."""
    n = c.model.first[-1]
    variance = np.repeat(np.square([pose_sd, velocity_sd, acceleration_sd]), n).reshape(3, n)
    if c.model.first[1] == 6:  # a free root
        variance[2, :3] *= SHIFT_JERK / TURN_JERK
    c.state.rates[:] = 0
    c.state.cov[:] = np.eye(len(c.state.cov))
    c.state.cov[c.model.used, c.model.used] = variance.ravel()
    forward(c)


@lean
def predict(c: Chain, dt: float) -> None:
    """Move the state and its covariance dt seconds on."""
    model, state, work = c.model, c.state, c.work
    n = model.first[-1]
    m = state.rates.shape[1]
    half = dt * dt / 2
    for k in range(n):
        work.step[k] = dt * state.rates[0, k] + half * state.rates[1, k]
        state.rates[0, k] += dt * state.rates[1, k]
    displace(c, work.step)

    # F splits in two: `steps` takes up the rates and their noise, then Ad and Φ mix it into the pose.
    cov = state.cov
    steps = work.scratch[:n]
    pose_rows = work.scratch[m : m + n]
    # F P
    for k in range(n):
        for j in range(0, 3 * m, LANES):
            velocity = load(cov, m + k, j)
            acceleration = load(cov, 2 * m + k, j)
            store(steps, k, j, fma(half, acceleration, fma(dt, velocity, zeros())))
            store(cov, m + k, j, fma(dt, acceleration, velocity))
    mix_rows(c, pose_rows, steps, True)
    # (F P) Fᵀ, above the diagonal
    for k in range(n):
        for j in range(0, m, LANES):
            velocity = load(pose_rows, k, m + j)
            acceleration = load(pose_rows, k, 2 * m + j)
            store(steps, k, j, fma(half, acceleration, fma(dt, velocity, zeros())))
            store(cov, k, m + j, fma(dt, acceleration, velocity))
            store(cov, k, 2 * m + j, acceleration)
            store(cov, m + k, m + j, fma(dt, load(cov, m + k, 2 * m + j), load(cov, m + k, m + j)))
    # + Q, the process noise
    for joint in range(len(model.parent)):
        start, end = model.first[joint], model.first[joint + 1]
        for k in range(start, end):
            noise = model.jerk[k] * dt
            for i in range(start, end):
                through = work.phi[i, k - start] * noise * dt * dt
                steps[i, k] += through * dt * dt / 20
                cov[i, m + k] += through * dt / 8
                cov[i, 2 * m + k] += through / 6
            cov[m + k, m + k] += noise * dt * dt / 3
            cov[m + k, 2 * m + k] += noise * dt / 2
            cov[2 * m + k, 2 * m + k] += noise
    mix_columns(c, pose_rows, steps, True)
    mirror(cov, 2 * m, 3 * m)


@lean
def mix_rows(c: Chain, out: Array, steps: Array, with_pose: bool) -> None:
    """out = Φ steps, plus Ad times the pose rows of the covariance if `with_pose`."""
    adjoint = c.work.adjoint
    phi = c.work.phi
    cov = c.state.cov
    for joint in range(len(c.model.parent)):
        start, end = c.model.first[joint], c.model.first[joint + 1]
        for i in range(start, end):
            for k in range(start, end):
                a = item(adjoint, i, k - start)
                b = item(phi, i, k - start)
                for j in range(0, out.shape[1], LANES):
                    total = fma(b, load(steps, k, j), load(out, i, j) if k > start else zeros())
                    store(out, i, j, fma(a, load(cov, k, j), total) if with_pose else total)


@lean
def mix_columns(c: Chain, rows: Array, steps: Array, with_pose: bool) -> None:
    """The upper triangle of the pose covariance = steps Φᵀ, plus rows Adᵀ if `with_pose`."""
    adjoint = c.work.adjoint
    phi = c.work.phi
    cov = c.state.cov
    for joint in range(len(c.model.parent)):
        start, end = c.model.first[joint], c.model.first[joint + 1]
        for j in range(start, end):
            if end - start == 3:  # the common case, unrolled
                a = row(adjoint, j)
                b = row(phi, j)
                for i in range(j + 1):
                    total = dot(b, (item(steps, i, start), item(steps, i, start + 1), item(steps, i, start + 2)))
                    if with_pose:
                        total += dot(a, (item(rows, i, start), item(rows, i, start + 1), item(rows, i, start + 2)))
                    put(cov, i, j, total)
                continue
            for i in range(j + 1):
                total = 0.0
                for k in range(start, end):
                    total += item(steps, i, k) * item(phi, j, k - start)
                    if with_pose:
                        total += item(rows, i, k) * item(adjoint, j, k - start)
                put(cov, i, j, total)
