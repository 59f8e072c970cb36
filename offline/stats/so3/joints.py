"""Two samples of one joint, compared as rotations: a permutation test on the whole curve, and tubes for where."""

from dataclasses import dataclass, field

import numpy as np

from estimators.arrays import Array
from estimators.errors import GaitstreamError
from estimators.lie import quaternions
from estimators.seeds import Rng, generator
from offline.stats.resampling import DRAWS, Verdict, batches, relabellings
from offline.stats.so3 import rotations as so3
from offline.stats.so3.realign import fit_turn, length_loss, mean_curve, normalised
from offline.stats.so3.tubes import Tube, apart, confidence_tube, decorrelate_rotations, difference_tube

_BATCH = 100  # relabellings at once; each holds several whole curves
_ROUNDING = 1e-5  # radians: a smaller loss is rounding, as between a sample and itself


@dataclass(frozen=True, eq=False)
class TubeComparison:
    """Each sample's tube and where they are apart; the tube of their difference and where it excludes no change."""

    first: Tube
    second: Tube
    difference: Tube
    p: float
    apart: Array = field(repr=False)
    differs: Array = field(repr=False)

    @property
    def turn_deg(self) -> Array:
        """At each point, the angle between the two means."""
        return np.degrees(quaternions.norm(quaternions.log(self.difference.centre))[:, 0])


def compare_tubes(
    a: Array, b: Array, *, alpha: float = 0.05, family: int = 1, paired: bool = False, consecutive: bool = True
) -> TubeComparison:
    """Where two samples differ. `a` and `b` are (curves, points, 4) quaternions from `from_angles`, in time order.

    `differs` holds the level `alpha` over `family` joints that are tested together. With `paired`, the samples' rows
    belong together. `consecutive` corrects for correlation between strides.
    """
    first, second = confidence_tube(a, alpha, consecutive), confidence_tube(b, alpha, consecutive)
    difference = difference_tube(a, b, alpha / family, paired, consecutive)
    no_change = quaternions.exp(np.zeros(3))
    return TubeComparison(
        first, second, difference, difference.p(no_change), apart(first, second), difference.excludes(no_change)
    )


def length_loss_test(
    a: Array,
    b: Array,
    *,
    refit: bool = False,
    paired: bool = False,
    consecutive: bool = True,
    points: slice = slice(None),
    draws: int = DRAWS,
    rng: Rng = None,
) -> Verdict:
    """The permutation test on the intrinsic length loss between two samples' means, over `points`.

    `a` and `b` are (curves, points, 4) quaternions in time order, and the statistic is in radians.
    With `refit`, for samples that were realigned, the marker rotations are fitted again in every relabelling.
    With `paired`, the samples' rows belong together. `consecutive` corrects for correlation between strides.
    The test makes `draws` relabellings from `rng`, a seed or a generator.
    """
    if paired and len(a) != len(b):
        raise GaitstreamError(f"Paired samples must be of one size, not {len(a)} and {len(b)}.")
    rng = generator(rng)
    a = so3.same_side(a)
    b = so3.same_side(b, mean_curve(a))
    if consecutive:
        a, b = _independent_pairs(a, b) if paired else _independent(a, b)
    curves = np.concatenate([a, b])
    from_a = np.arange(len(curves)) < len(a)

    def mean(members: Array) -> Array:
        return normalised((members @ curves.reshape(len(curves), -1)).reshape(len(members), -1, 4))

    def midway(members: Array) -> Array:
        """Half way between a group's curves from each visit. A visit that it lacks has a mean of zeros."""
        early = mean(members & from_a)
        late = mean(members & ~from_a)
        return normalised(early + late @ fit_turn(early, late))

    def loss(first: Array) -> Array:
        if refit:
            f, g = midway(first), midway(~first)
            g = g @ fit_turn(f, g)
        else:
            f, g = mean(first), mean(~first)
        return length_loss(f[:, points], g[:, points])

    def deal(batch: int) -> Array:
        if not paired:
            return relabellings(rng, batch, len(a), len(b))
        kept = rng.random((batch, len(a))) < 0.5
        return np.hstack([kept, ~kept])

    null = np.concatenate([loss(deal(batch)) for batch in batches(draws, _BATCH)])
    observed = float(loss(from_a[None])[0])
    return Verdict(observed if observed > _ROUNDING else 0.0, np.sort(null))


def _independent(a: Array, b: Array) -> list[Array]:
    """Independent samples that stand for two runs of strides."""
    means = [mean_curve(a), mean_curve(b)]
    residuals, dependence = decorrelate_rotations([quaternions.between(means[0], a), quaternions.between(means[1], b)])
    if not dependence.corrected:
        return [a, b]
    return [quaternions.multiply(mean, quaternions.exp(each)) for mean, each in zip(means, residuals, strict=True)]


def _independent_pairs(a: Array, b: Array) -> list[Array]:
    """Independent pairs that stand for a run of paired strides. Only their differences matter to the test."""
    changes = quaternions.between(a, b)
    shift = changes.mean(axis=0)
    (changes,), dependence = decorrelate_rotations([changes - shift])
    if not dependence.corrected:
        return [a, b]
    middle = mean_curve(np.concatenate([a, b]))
    return [quaternions.multiply(middle, quaternions.exp(sign * (shift + changes) / 2)) for sign in (-1, 1)]
