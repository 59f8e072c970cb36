"""The Rauch-Tung-Striebel smoother on the group, run over overlapping blocks so that memory stays flat.

Going backwards, with X and P filtered, X⁻ and P⁻ predicted from them, and Xₛ and Pₛ smoothed one step later:

    G = P Fᵀ (P⁻)⁻¹        δ = G Log((X⁻)⁻¹ Xₛ)        X ← X Exp(δ)        P ← Φ(δ) (P + G (Pₛ - P⁻) Gᵀ) Φ(δ)ᵀ
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from estimators.arrays import Array
from estimators.filter import process_model, update
from estimators.filter.kinematics import difference, displace, forward
from estimators.filter.state import Chain
from estimators.lie.vec3 import row
from estimators.numerics.dense import aligned, combine, copy, invert, product
from estimators.numerics.jit import lean
from estimators.numerics.simd import mirror

Tag = TypeVar("Tag")

LOOK_AHEAD_S = 1.0  # later frames say nothing measurable about a pose
_BLOCK_S = 5 * LOOK_AHEAD_S  # the look-ahead is smoothed twice, so a longer block wastes less
MEMORY_BYTES = 200e6  # for the filtered and smoothed covariances of a block; a large skeleton gets shorter blocks
_SHORTEST_BLOCK = 40  # frames, whatever memory they take: half of them are the look-ahead


@dataclass(slots=True)
class _Belief(Generic[Tag]):
    t: float
    tag: Tag
    local: Array
    position: Array
    rates: Array
    cov: Array


class Smoother(Generic[Tag]):
    """Collects the filter's beliefs with `push`, and gives them back smoothed from `drain`.

    `drain` is a generator of each belief's time and tag, oldest first. While it is at one, `chain` holds that
    smoothed belief. The filter's own chain is only read. Drain with `everything` before the filter restarts.
    """

    def __init__(self, filtered: Chain) -> None:
        self._filtered = filtered
        self.chain = filtered.copy()
        self._held: list[_Belief[Tag]] = []
        size = len(filtered.state.cov)
        self._work = aligned(4 * size, size)
        self._most = max(_SHORTEST_BLOCK, int(MEMORY_BYTES / (2 * filtered.state.cov.nbytes)))

    def push(self, t: float, tag: Tag) -> None:
        """Keep the filter's belief after its update at time t."""
        self._held.append(_keep(self._filtered, t, tag))

    def drain(self, everything: bool = False) -> Iterator[tuple[float, Tag]]:
        """The beliefs that have seen enough of their future, or all of them."""
        held = self._held
        if not held or not (everything or held[-1].t - held[0].t > _BLOCK_S or len(held) >= self._most):
            return
        done = len(held) if everything else max(sum(b.t < held[-1].t - LOOK_AHEAD_S for b in held), len(held) // 2)
        smoothed = [held[-1]]
        for belief in reversed(held[:-1]):
            later = smoothed[-1]
            _restore(self.chain, belief)
            _step_back(self.chain, later.t - belief.t, later, self._work)
            smoothed.append(_keep(self.chain, belief.t, belief.tag))
        self._held = held[done:]
        for belief in smoothed[::-1][:done]:
            _restore(self.chain, belief)
            yield belief.t, belief.tag


def _keep(c: Chain, t: float, tag: Tag) -> _Belief[Tag]:
    cov = c.state.cov.copy()
    mirror(cov, c.state.rates.shape[1], len(cov))
    return _Belief(t, tag, c.state.local.copy(), c.state.origin[:1].copy(), c.state.rates.copy(), cov)


def _restore(c: Chain, belief: _Belief[Tag]) -> None:
    c.state.local[:] = belief.local
    c.state.origin[:1] = belief.position
    c.state.rates[:] = belief.rates
    c.state.cov[:] = belief.cov
    forward(c)


def _step_back(c: Chain, dt: float, later: _Belief[Tag], work: Array) -> None:
    """Turn the filtered belief in `c` into the smoothed one, given the smoothed belief dt later."""
    state = c.state
    size = len(state.cov)
    m = state.rates.shape[1]
    filtered = state.local.copy(), state.origin[0].copy(), state.rates.copy()
    copy(work[:size], state.cov)
    process_model.predict(c, dt)
    residual = np.zeros(size)
    difference(c, later.local, row(later.position, 0), residual)
    residual[m:] = (later.rates - state.rates).ravel()
    solved = _smooth_covariance(c, dt, later.cov, work)
    state.local[:], state.origin[0], state.rates[:] = filtered
    correction = residual @ work[2 * size : 3 * size] if solved else np.zeros(size)
    state.rates[:] += correction[m:].reshape(2, -1)
    displace(c, correction)
    update.recentre(c, state.cov)


@lean
def _smooth_covariance(c: Chain, dt: float, later: Array, work: Array) -> bool:
    """P + G (Pₛ - P⁻) Gᵀ, from P⁻ in `c`. `work` is four square matrices: the first brings P, the third gets Gᵀ."""
    cov = c.state.cov
    size = len(cov)
    n = c.model.first[-1]
    m = c.state.rates.shape[1]
    filtered = work[:size]
    moved = work[size : 2 * size]
    gain = work[2 * size : 3 * size]
    decrease = work[3 * size :]
    mirror(cov, m, size)
    combine(decrease, cov, -1.0, later)
    inverse = c.work.scratch[:size]
    copy(inverse, cov)
    copy(cov, filtered)
    if not invert(inverse, c.work.factors):
        return False
    # moved = F P, by rows
    steps = gain[:n]
    copy(moved, filtered)
    combine(moved[m : m + n], filtered[m : m + n], dt, filtered[2 * m : 2 * m + n])
    combine(steps, filtered[m : m + n], dt / 2, filtered[2 * m : 2 * m + n])
    combine(steps, steps, dt - 1.0, steps)  # times dt
    process_model.mix_rows(c, moved, steps, cov, size, True)
    product(gain, inverse, moved, c.model.used, n, False)
    product(moved, decrease, gain, c.model.used, n, False)
    product(cov, gain, moved, c.model.used, n, True)
    return True
