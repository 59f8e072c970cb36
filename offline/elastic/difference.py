"""Timing or size? Whether two samples differ in amplitude, in phase, or both."""

from dataclasses import dataclass

import numpy as np

from estimators.arrays import Array
from estimators.errors import GaitstreamError
from estimators.seeds import Rng, generator
from offline.elastic.align import align
from offline.stats.bands import FEWEST_CURVES
from offline.stats.bootstrap import bootstrap_test, paired_bootstrap_test
from offline.stats.dependence import decorrelate
from offline.stats.resampling import DRAWS, holm

_RESOLUTION = 0.005  # share of the cycle to which warps are found: half a step of the search's grid
_FLAT = 1e-30  # least squared slope, for points where the mean curve is level


@dataclass(frozen=True, eq=False)
class ElasticDifference:
    """`aligned` (n, channels, points) and `warps` (n, points) hold the first sample's, then the second's.

    The two p-values are adjusted for being two.
    """

    p_amplitude: float
    p_phase: float
    aligned: tuple[Array, Array]
    warps: tuple[Array, Array]
    alpha: float

    @property
    def verdict(self) -> str:
        """`amplitude`, `phase`, `both` or `neither`, at the level `alpha`."""
        size = self.p_amplitude <= self.alpha
        timing = self.p_phase <= self.alpha
        return ("neither", "phase", "amplitude", "both")[2 * size + timing]

    @property
    def size(self) -> Array:
        """(channels, points): the second sample's aligned mean less the first's."""
        return self.aligned[1].mean(axis=0) - self.aligned[0].mean(axis=0)

    @property
    def delay(self) -> Array:
        """How much later the second sample reaches each point, as a share of the cycle."""
        return self.warps[1].mean(axis=0) - self.warps[0].mean(axis=0)


def compare_elastic(
    a: Array,
    b: Array,
    *,
    paired: bool = False,
    consecutive: bool = True,
    rng: Rng = None,
    penalty: float = 0,
    alpha: float = 0.05,
    draws: int = DRAWS,
) -> ElasticDifference:
    """Align two samples of (n, channels, points) curves together, then test the aligned curves and the warps.

    `a` and `b` are in the same units. With `paired`, their rows belong together. With `consecutive`, each is strides in
    time order, and their correlation is corrected for. `penalty` is the λ of `align`, and `alpha` the verdict's level.
    Each test makes `draws` resamples from `rng`, a seed or a generator.
    """
    rng = generator(rng)
    if min(len(a), len(b)) < FEWEST_CURVES or a.shape[1:] != b.shape[1:] or (paired and len(a) != len(b)):
        raise GaitstreamError(
            "An elastic comparison needs at least 3 curves in each sample, with the same channels and points, and "
            "equal numbers if they are paired."
        )
    pooled = align(np.concatenate([a, b]), penalty)
    aligned = pooled.aligned
    warps = pooled.warps
    sizes = _sizes(aligned, len(a)).reshape(len(aligned), -1)
    p = holm(
        np.array([_p(values[: len(a)], values[len(a) :], paired, consecutive, rng, draws) for values in (sizes, warps)])
    ).tolist()
    return ElasticDifference(
        p[0], p[1], (aligned[: len(a)], aligned[len(a) :]), (warps[: len(a)], warps[len(a) :]), alpha
    )


def _sizes(aligned: Array, first: int) -> Array:
    """The aligned curves for the amplitude test, with channels on a common scale.

    Warps are found only to within the grid. So whatever part of the samples' difference a shift of half a step would
    explain is taken out; otherwise a change in timing alone would show as one in size too.
    """
    mean = aligned.mean(axis=0)
    scale = np.sqrt(np.mean((aligned - mean.mean(axis=1, keepdims=True)) ** 2, axis=(0, 2)))[:, None]
    sizes = aligned / np.where(scale > 0, scale, 1)
    slope = np.gradient(sizes.mean(axis=0), axis=1)
    difference = sizes[first:].mean(axis=0) - sizes[:first].mean(axis=0)
    steps = np.sum(difference * slope, axis=0) / np.maximum(np.sum(slope**2, axis=0), _FLAT)
    limit = _RESOLUTION * (aligned.shape[-1] - 1)
    sizes[first:] -= np.clip(steps, -limit, limit) * slope
    return sizes


def _p(a: Array, b: Array, paired: bool, consecutive: bool, rng: np.random.Generator, draws: int) -> float:
    groups = [b - a] if paired else [a, b]
    independent = decorrelate(groups)[0] if consecutive else groups
    if paired:
        return paired_bootstrap_test(independent[0], len(a), rng, draws).p
    return bootstrap_test(independent, [len(a), len(b)], rng, draws).p
