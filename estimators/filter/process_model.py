"""The process model: constant acceleration on the group, driven by white jerk (Joukov et al., equations 7 and 8).

With velocity v and acceleration a in each segment's own axes, a step of dt is

    s = v dt + a dt²/2        X ← X Exp(s)        v ← v + a dt        P ← F P Fᵀ + Q

        | Ad(Exp(-s))   Φ(s) dt   Φ(s) dt²/2 |                 | dt⁵/20   dt⁴/8   dt³/6 |
    F = |      0           I         I dt    |     Q = jerk  × | dt⁴/8    dt³/3   dt²/2 |
        |      0           0          I      |                 | dt³/6    dt²/2    dt   |

where Q's pose rows and columns also pass through the right Jacobian Φ(s). Ad and Φ have one block for each joint, so F
is applied joint by joint and never formed.
"""

from typing import Any

from estimators.arrays import Array
from estimators.filter.kinematics import displace, forward
from estimators.filter.state import SHIFT_JERK, TURN_JERK, Chain
from estimators.lie.vec3 import Mat, Vec
from estimators.numerics.dense import transpose
from estimators.numerics.jit import inlined, lean
from estimators.numerics.simd import LANES, fma, item, load, mirror, prefetch, store, zeros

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
    c.state.rates.fill(0.0)
    c.state.cov.fill(0.0)
    _set_variances(c, (float(pose_sd), float(velocity_sd), float(acceleration_sd)))
    forward(c)


@lean
def _set_variances(c: Chain, sd: Vec) -> None:
    m = c.state.rates.shape[1]
    for order in range(3):
        for k in range(m):
            shifts = order == 2 and k < 3 and c.model.first[1] == 6  # the acceleration of a free root's translation
            variance = sd[order] ** 2 * (SHIFT_JERK / TURN_JERK if shifts else 1.0)
            c.state.cov[order * m + k, order * m + k] = variance if k < c.model.first[-1] else 1.0


@lean
def predict(c: Chain, dt: float) -> None:
    """Move the state and its covariance dt seconds on."""
    predict_upper(c, dt)
    m = c.state.rates.shape[1]
    mirror(c.state.cov[m:, m:], m, 2 * m)


@lean
def predict_upper(c: Chain, dt: float) -> None:
    """The same, but for the covariance of acceleration with velocity below the diagonal, which an update restores."""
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
    steps = work.scratch[:m]
    turned_steps = work.scratch[3 * m :]
    # F P, and for the rates' own block F P Fᵀ
    for k in range(m):
        for j in range(0, m, LANES):
            prefetch(cov, k, j)
            store(turned_steps, k, j, fma(half, load(cov, k, 2 * m + j), fma(dt, load(cov, k, m + j), zeros())))
    transpose(steps, turned_steps, m)
    for k in range(n):
        for j in range(m, 3 * m, LANES):
            store(steps, k, j, fma(half, load(cov, 2 * m + k, j), fma(dt, load(cov, m + k, j), zeros())))
        for j in range(0, m, LANES):
            mixed = fma(dt, load(cov, 2 * m + k, 2 * m + j), load(cov, m + k, 2 * m + j))
            store(cov, m + k, m + j, fma(dt, mixed, fma(dt, load(cov, 2 * m + k, m + j), load(cov, m + k, m + j))))
            store(cov, m + k, 2 * m + j, mixed)
    mix_rows(c, cov, steps, cov, 3 * m, True)
    # (F P) Fᵀ in the pose's rows. Those of the padding give zeros.
    for k in range(m):
        for j in range(0, m, LANES):
            velocity = load(cov, k, m + j)
            acceleration = load(cov, k, 2 * m + j)
            store(steps, k, j, fma(half, acceleration, fma(dt, velocity, zeros())))
            store(cov, k, m + j, fma(dt, acceleration, velocity))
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
    # The pose's own block is symmetric, so its columns are mixed as the rows of its transpose.
    turned_pose = steps
    transpose(turned_steps, steps, m)
    transpose(turned_pose, cov, m)
    mix_rows(c, cov, turned_steps, turned_pose, m, True)


@lean
def mix_rows(c: Chain, out: Array, steps: Array, pose: Array, width: int, with_pose: bool) -> None:
    """The first n rows of `out` become Φ steps, plus Ad pose if `with_pose`, up to `width`. It may be one of those."""
    for joint in range(len(c.model.parent)):
        start, end = c.model.first[joint], c.model.first[joint + 1]
        if end - start == 1:  # a hinge's Ad and Φ are 1
            for j in range(0, width, LANES):
                line = load(steps, start, j)
                store(out, start, j, fma(1.0, load(pose, start, j), line) if with_pose else line)
            continue
        for i in range(start, end, 3):
            phi = _block(c.work.phi, i, i - start)
            adjoint = _block(c.work.adjoint, i, i - start)
            for j in range(0, width, LANES):
                total = _add_times((zeros(), zeros(), zeros()), phi, steps, i, j)
                if with_pose:
                    total = _add_times(total, adjoint, pose, i, j)
                if i + 3 < end:  # a free root's translation takes up its rotation too, but not the reverse
                    total = _add_times(total, _block(c.work.phi, i, 3), steps, i + 3, j)
                    if with_pose:
                        total = _add_times(total, _block(c.work.adjoint, i, 3), pose, i + 3, j)
                store(out, i, j, total[0])
                store(out, i + 1, j, total[1])
                store(out, i + 2, j, total[2])


@inlined
def _block(rows: Array, i: int, j: int) -> Mat:
    return (
        (item(rows, i, j), item(rows, i, j + 1), item(rows, i, j + 2)),
        (item(rows, i + 1, j), item(rows, i + 1, j + 1), item(rows, i + 1, j + 2)),
        (item(rows, i + 2, j), item(rows, i + 2, j + 1), item(rows, i + 2, j + 2)),
    )


@inlined
def _add_times(total: Any, block: Mat, rows: Array, i: int, j: int) -> Any:
    """total + block rows[i : i + 3, j : j + 8]"""
    x, y, z = load(rows, i, j), load(rows, i + 1, j), load(rows, i + 2, j)
    return (
        fma(block[0][2], z, fma(block[0][1], y, fma(block[0][0], x, total[0]))),
        fma(block[1][2], z, fma(block[1][1], y, fma(block[1][0], x, total[1]))),
        fma(block[2][2], z, fma(block[2][1], y, fma(block[2][0], x, total[2]))),
    )
