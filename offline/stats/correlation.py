"""The lag-1 correlation of strides as `compare` estimates it: a posterior to which all channels of a walk contribute.

A dozen strides of one channel hardly show their correlation, but the channels of one walk have much the same. So each
is taken to scatter about a common value. Chances are on the grid `CORRELATIONS`, which is the last axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimators.arrays import Array
from offline.stats.dependence import (
    CORRELATIONS,
    cosine_variances,
    count_directions,
    frequencies,
    raw_correlation,
    scaled_cosines,
)
from offline.stats.rounding import TINY

FEW_STRIDES = 8  # a run with fewer is mostly of separate passes
_WALK_SD = 0.4  # of a walk's lag-1 correlation about zero, before looking
_PASSES_SHARE = 0.9  # of short runs; the others are pieces of a walk, which many channels together can show
_PASSES_SD = 0.05  # of the passes' correlation about zero
_CHANNEL_SD = 0.1  # of one channel's lag-1 correlation about its walk's
_CHANNEL_WORTH = 0.5  # of an independent channel: the angles of a leg vary together
_SCATTER = np.exp(-0.5 * ((CORRELATIONS[:, None] - CORRELATIONS) / _CHANNEL_SD) ** 2)
_SCATTER /= _SCATTER.sum(axis=1, keepdims=True)  # for each correlation of the walk, the chances of a channel's


@dataclass(frozen=True)
class Correlation:
    """A lag-1 correlation, and the variance of the logarithm of the factor by which it inflates a mean's variance."""

    lag_one: float = 0.0
    log_variance: float = 0.0


def shared_correlations(channels: Sequence[Sequence[Array]]) -> list[Correlation]:
    """Each channel's posterior mean, from its runs of (curves, points) and the others'. None is taken as negative."""
    own, common = posteriors(channels)
    return [
        Correlation(max(0.0, float(chances @ CORRELATIONS)), float(_log_variance(common, max(map(len, runs)))))
        for runs, chances in zip(channels, own, strict=True)
    ]


def posteriors(channels: Sequence[Sequence[Array]], walk_sd: float = _WALK_SD) -> tuple[Array, Array]:
    """The chances of each channel's correlation, and of their common one, whose prior has `walk_sd`."""
    likelihoods = np.array([_likelihood(runs) for runs in channels])
    evidence = np.log(likelihoods @ _SCATTER.T).sum(axis=0)
    longest = max(len(run) for runs in channels for run in runs)
    return _posteriors(likelihoods, evidence, len(channels), longest, walk_sd)


def simulated_correlations(
    truths: Array, errors: Array, sizes: Sequence[int], directions: float, channels: int
) -> tuple[Array, Array]:
    """What `shared_correlations` would give for one of so many `channels`, in studies with runs of these `sizes`.

    `truths` are (2, studies): that channel's correlation, and the other channels'. `errors` are as many standard
    normal values. The curves vary in so many independent `directions`. Returns each study's two fields.
    """
    expected, variance = _raw_moments(sizes, directions)
    others = channels - 1
    sds = np.sqrt(variance / np.array([[1.0], [max(1.0, _CHANNEL_WORTH * others)]]))
    own, other = _normal_likelihood(np.interp(truths, CORRELATIONS, expected) + sds * errors, expected, variance)
    evidence = np.log(own @ _SCATTER.T) + others * np.log(other @ _SCATTER.T)
    chances, common = _posteriors(own, evidence, channels, max(sizes), _WALK_SD)
    return np.maximum(chances @ CORRELATIONS, 0.0), _log_variance(common, max(sizes))


def _posteriors(
    likelihoods: Array, evidence: Array, channels: int, longest: int, walk_sd: float
) -> tuple[Array, Array]:
    """`evidence` is the log-likelihood of the common correlation, were the channels independent."""
    evidence = evidence * max(_CHANNEL_WORTH, 1 / channels)
    walk, passes = (np.exp(-0.5 * (CORRELATIONS / sd) ** 2) / sd for sd in (walk_sd, _PASSES_SD))
    share = _PASSES_SHARE if longest < FEW_STRIDES else 0.0
    common = np.exp(evidence - evidence.max(axis=-1, keepdims=True)) * (share * passes + (1 - share) * walk)
    common /= common.sum(axis=-1, keepdims=True)
    own = (common @ _SCATTER) * likelihoods
    return own / own.sum(axis=-1, keepdims=True), common


def _log_variance(common: Array, curves: int) -> Array:
    inflation = np.log(np.maximum(cosine_variances(curves)[:, 0], 1))
    return np.sum(common * (inflation - (common @ inflation)[..., None]) ** 2, axis=-1)


def _likelihood(runs: Sequence[Array]) -> Array:
    """From the runs' raw correlation, which is about normal."""
    runs = [run for run in runs if len(run) > 1]
    if max(map(len, runs), default=0) < 3 or not np.concatenate(groups := scaled_cosines(runs)[0]).any():
        return np.ones(len(CORRELATIONS))
    moments = _raw_moments([len(run) for run in runs], count_directions(np.concatenate(groups)))
    return _normal_likelihood(np.array(raw_correlation(groups)), *moments)


def _raw_moments(sizes: Sequence[int], directions: float) -> tuple[Array, float]:
    """The raw correlation's expectation at each true one, and its variance."""
    weights = np.cos(np.concatenate([frequencies(size) for size in sizes]))
    # Each point is scaled by its own variance, so the mean of the ratio is needed: here to the second order.
    shares = np.concatenate([cosine_variances(size)[:, 1:] for size in sizes], axis=1)
    shares /= shares.sum(axis=1, keepdims=True)
    first = shares @ weights
    squares = (shares**2).sum(axis=1)
    expected = first - 2 * (shares**2 @ weights - first * squares) / (1 + 2 * squares)
    return expected, 2 * weights.var() / (len(weights) * directions + 2)


def _normal_likelihood(raw: Array, expected: Array, variance: float) -> Array:
    misfit = (raw[..., None] - expected) ** 2 / variance
    return np.exp(-0.5 * (misfit - misfit.min(axis=-1, keepdims=True))) + TINY
