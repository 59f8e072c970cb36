"""The measurement update (Joukov et al., equations 9 to 12), in information form.

A measurement model gives an innovation y = z - h(x), its Jacobian H with respect to the error state, and its noise R.
It adds Hᵀ R⁻¹ H to the workspace's `information` and Hᵀ R⁻¹ y to its `information_vector`. Then

    P⁺ = (P⁻¹ + Σ Hᵀ R⁻¹ H)⁻¹        δ = P⁺ Σ Hᵀ R⁻¹ y        X ← X Exp(δ)        P ← Φ(δ) P⁺ Φ(δ)ᵀ

This equals the update by the Kalman gain, at a cost that does not depend on the number of measurements. Only the
measured part of the state is inverted; the rest follows by its regression on that part.

One step is `process_model.predict`, `clear`, the measurement models (`marker_model`, `imu_model`, `add_priors`) and
`correct`. An iterated update calls the three parts of `correct` itself.
"""

from estimators.arrays import Array
from estimators.filter.kinematics import displace
from estimators.filter.process_model import mix_rows
from estimators.filter.state import Chain
from estimators.lie import so3
from estimators.lie.vec3 import add_scaled, apply, dot, mat, row, scale, times, transpose, unapply
from estimators.numerics import dense
from estimators.numerics.dense import combine, copy, invert, product, transposed_times
from estimators.numerics.jit import lean
from estimators.numerics.simd import LANES, mirror, store, zeros

# `orders`: how much of the state the measurements depend on. The pose alone, velocities too, or accelerations too.
POSES, RATES, ACCELERATIONS = 1, 2, 3


@lean
def clear(c: Chain, orders: int) -> None:
    """Forget the measurements of the last update."""
    size = orders * c.state.rates.shape[1]
    for i in range(size):
        c.work.information_vector[i] = 0.0
        for j in range(0, size, LANES):
            store(c.work.information, i, j, zeros())


@lean
def add_priors(c: Chain, weight: float) -> None:
    """The measurement model of the joints' soft priors, with `weight` times their stiffness as R⁻¹.

    Each measures h = Log(R_parent_segment restᵀ), in the parent's axes, as zero. So the innovation is -h, and
    H = Φ(h)⁻¹ rest.
    """
    model, state, work = c.model, c.state, c.work
    for j in range(len(model.parent)):
        stiffness = row(model.stiffness, j)
        if dot(stiffness, stiffness) == 0:
            continue
        rest = mat(model.rest, j)
        turn = times(mat(state.local, j), transpose(rest))
        start, end = model.first[j], model.first[j + 1]
        if end - start == 1:  # h lies along the axis, which Φ(h) leaves as it is
            along = apply(rest, row(model.axis, j))
            stiff = weight * dot(stiffness, (along[0] ** 2, along[1] ** 2, along[2] ** 2))
            work.information_vector[start] -= stiff * so3.angle_about(turn, along)
            work.information[start, start] += stiff
            continue
        away, inverse_jacobian = so3.log_and_inverse_jacobian(turn)
        jacobian = times(inverse_jacobian, rest)
        weighted = scale(stiffness[0], jacobian[0]), scale(stiffness[1], jacobian[1]), scale(stiffness[2], jacobian[2])
        add_scaled(work.information_vector, end - 3, -weight, unapply(weighted, away))
        for r, line in enumerate(times(transpose(weighted), jacobian)):
            add_scaled(work.information[end - 3 + r], end - 3, weight, line)


@lean
def invert_prior(c: Chain, orders: int) -> bool:
    """The first part of `correct`: P⁻¹ of the measured part, left in the top left corner of `scratch`."""
    size = orders * c.state.rates.shape[1]
    prior = c.work.scratch[:size, :size]
    copy(prior, c.state.cov[:size, :size])
    return invert(prior, c.work.factors)


@lean
def solve(c: Chain, orders: int) -> bool:
    """The second part: P⁺ of the measured part in `scratch`, and its correction δ in `step`. May be repeated."""
    model, state, work = c.model, c.state, c.work
    size = orders * state.rates.shape[1]
    whole = len(state.cov)
    posterior = work.scratch[whole : whole + size, :size]
    combine(posterior, work.scratch[:size, :size], 1.0, work.information[:size, :size])
    if not invert(posterior, work.factors):
        return False
    transposed_times(work.step[:size], posterior, work.information_vector, model.used[: orders * model.first[-1]])
    return True


@lean
def accept(c: Chain, orders: int) -> None:
    """The last part: carry the correction over to the rest of the state, and move the state (equation 12).

    With 1 for the measured part, 2 for the rest and the regression G = P₁₁⁻¹ P₁₂:
    δ₂ = Gᵀ δ₁, P₁₂⁺ = P₁₁⁺ G and P₂₂⁺ = P₂₂ - Gᵀ (P₁₂ - P₁₂⁺).
    """
    model, state, work = c.model, c.state, c.work
    cov = state.cov
    n = model.first[-1]
    m = state.rates.shape[1]
    size = orders * m
    whole = 3 * m
    used = model.used[: orders * n]
    posterior = work.scratch[whole : whole + size]  # P₁₁⁺, then P₁₂⁺
    cross_cov = cov[:size, size:]
    regression = work.scratch[:size, size:]
    product(regression, work.scratch[:size, :size], cross_cov, used, n, False)
    product(posterior[:, size:], posterior[:, :size], regression, used, n, False)
    combine(cross_cov, cross_cov, -1.0, posterior[:, size:])
    product(cov[size:, size:], regression, cross_cov, used, n, True)
    transposed_times(work.step[size:], regression, work.step, used)
    if orders > POSES:
        copy(cov[m:size, m:], posterior[m:, m:])
        mirror(cov[m:, m:], m, 2 * m)

    for k in range(n):
        state.rates[0, k] += work.step[m + k]
        state.rates[1, k] += work.step[2 * m + k]
    displace(c, work.step)
    recentre(c, posterior)


@lean
def recentre(c: Chain, rows: Array) -> None:
    """P ← Φ P Φᵀ: express the covariance around the pose that `displace` has just moved to.

    The pose's rows of P are taken from `rows`, which may be the covariance itself.
    """
    cov = c.state.cov
    m = c.state.rates.shape[1]
    turned = c.work.scratch
    mix_rows(c, cov, rows, rows, 3 * m, False)
    dense.transpose(turned, cov, m)
    mix_rows(c, cov, turned, turned, m, False)


@lean
def correct(c: Chain, orders: int) -> bool:
    """Correct the state by the measurements added since `clear`.

    False, and no change, if the covariance is no longer positive definite.
    """
    if not (invert_prior(c, orders) and solve(c, orders)):
        return False
    accept(c, orders)
    return True


@lean
def largest_step(c: Chain) -> float:
    """The largest change of a pose coordinate in `step`, in radians or metres."""
    largest = 0.0
    for k in range(c.model.first[-1]):
        largest = max(largest, abs(c.work.step[k]))
    return largest
