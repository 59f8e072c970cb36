"""The measurement update (Joukov et al., equations 9 to 12), in information form.

A measurement model gives an innovation y = z - h(x), its Jacobian H with respect to the error state, and its noise R.
It adds Hᵀ R⁻¹ H to the workspace's `information` and Hᵀ R⁻¹ y to its `information_vector`. Then

    P⁺ = (P⁻¹ + Σ Hᵀ R⁻¹ H)⁻¹        δ = P⁺ Σ Hᵀ R⁻¹ y        X ← X Exp(δ)        P ← Φ(δ) P⁺ Φ(δ)ᵀ

This equals the update by the Kalman gain, at a cost that does not depend on the number of measurements. Only the
measured part of the state is inverted; the rest follows by its regression on that part.

One step is `process_model.predict`, `clear`, the measurement models (`marker_model`, `imu_model`, `add_priors`) and
`correct`. An iterated update calls the three parts of `correct` itself.
"""

from estimators.filter.kinematics import displace
from estimators.filter.process_model import mix_rows
from estimators.filter.state import Chain
from estimators.lie import so3
from estimators.lie.vec3 import apply, dot, mat, row, times, transpose
from estimators.numerics import dense
from estimators.numerics.dense import combine, copy, invert, product, transposed_times
from estimators.numerics.jit import lean
from estimators.numerics.simd import LANES, fma, load, mirror, store, zeros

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
        away = so3.log(times(mat(state.local, j), transpose(rest)))
        jacobian = times(so3.inverse_jacobian(away), rest)
        start, end = model.first[j], model.first[j + 1]
        if end - start == 1:
            along = apply(jacobian, row(model.axis, j))
            for r in range(3):
                work.information_vector[start] -= weight * stiffness[r] * along[r] * away[r]
                work.information[start, start] += weight * stiffness[r] * along[r] ** 2
            continue
        for r in range(3):
            for a in range(3):
                weighted = weight * stiffness[r] * jacobian[r][a]
                work.information_vector[end - 3 + a] -= weighted * away[r]
                for b in range(3):
                    work.information[end - 3 + a, end - 3 + b] += weighted * jacobian[r][b]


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
    posterior = work.scratch[whole : whole + size, :size]
    cross_cov = cov[:size, size:]
    regression = work.scratch[:size, size:]
    decrease = work.scratch[whole : whole + size, size:]
    product(regression, work.scratch[:size, :size], cross_cov, used, False)
    product(decrease, posterior, regression, used, False)
    for i in range(size):
        for j in range(0, whole - size, LANES):
            new = load(decrease, i, j)
            store(decrease, i, j, fma(-1.0, new, load(cross_cov, i, j)))
            store(cross_cov, i, j, new)
    product(cov[size:, size:], regression, decrease, used, True)
    copy(cov[:size, :size], posterior)
    transposed_times(work.step[size:], regression, work.step, used)

    for k in range(n):
        state.rates[0, k] += work.step[m + k]
        state.rates[1, k] += work.step[2 * m + k]
    displace(c, work.step)
    recentre(c)


@lean
def recentre(c: Chain) -> None:
    """P ← Φ P Φᵀ: express the covariance around the pose that `displace` has just moved to."""
    cov = c.state.cov
    m = c.state.rates.shape[1]
    turned = c.work.scratch
    mix_rows(c, cov, cov, cov, 3 * m, False)
    dense.transpose(turned, cov, m)
    mix_rows(c, cov, turned, turned, m, False)
    mirror(cov, 3 * m, 3 * m)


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
