"""Do whole curves predict a trait better than landmarks? Linear models compared by a bootstrap over subjects.

Borgert et al. (section 4) resample subjects as they are, which keeps any effect in the resamples, so their F
statistics are no null distribution. Here subjects are resampled from the reduced model's fit plus the full model's
residuals: a population in which the added predictors have no effect at all.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth

from estimators.arrays import Array
from estimators.errors import GaitstreamError
from estimators.seeds import SEED, Rng, Unset, generator, refuse_both
from offline.stats.resampling import check_draws
from offline.stats.rounding import UNIT_FLOOR

FEWEST_SUBJECTS = 5  # fewer give too few different resamples
_DRAWS = Unset(1000)  # resamples of the subjects: a p near 0.05 then has a standard error of 0.007
_FOLDS = 10  # of the subjects, in cross-validation
_REPEATS = 10  # of the split into folds, so that the result owes little to one split
_BATCH = 250  # resamples held at once
_TRUSTED_SUBJECTS = 30  # with fewer, or fewer than two a predictor, the bootstrap's p-values are unreliable
_SPARE_CURVES = 5  # beyond the number of predictors, left for the residuals
_RIDGE = 1e-10  # on orthonormal designs, so that a resample or fold that lacks a direction can be solved
_RANK_SHARE = 1e-7  # of a predictor's size: less variation than this is rounding
_LEAST_SIZE = 1e-2  # taken as a predictor's size where it is near zero throughout


@dataclass(frozen=True)
class Prediction:
    """How well one trait is predicted.

    `r2`, `r2_cv` (cross-validated by subject) and `p` (of R² against zero) have the keys `curves`, `landmarks` and
    `both`. `p` also has `curves_add` and `landmarks_add`: does that set add to the other?
    """

    r2: dict[str, float]
    r2_cv: dict[str, float]
    p: dict[str, float]
    curves: int
    subjects: int
    predictors: int

    @property
    def enough_subjects(self) -> int:
        """How many subjects the bootstrap needs, with this many predictors."""
        return max(_TRUSTED_SUBJECTS, 2 * self.predictors)

    @property
    def few_subjects(self) -> bool:
        """Whether there are too few subjects for the tests to be trusted."""
        return self.subjects < self.enough_subjects


def predict_trait(
    scores: Array,
    landmarks: Array,
    trait: Array,
    subjects: Array,
    *,
    draws: int | None = None,
    rng: Rng = None,
    resamples: int = _DRAWS,
    seed: int = SEED,
) -> Prediction:
    """Compare (n, k) whole-curve `scores` with (n, m) `landmarks` as predictors, all in any units.

    `trait` (n,) is a number for each curve, or NaN to leave it out. `subjects` (n,) says whose each curve is.
    The subjects are resampled `draws` times (1000) from `rng`, a seed (0) or a generator. `resamples` and `seed` are
    the older names of these two.
    """
    refuse_both("draws", draws, "resamples", resamples)
    refuse_both("rng", rng, "seed", seed)
    draws = resamples if draws is None else draws
    check_draws(draws)
    rng = generator(seed if rng is None else rng)
    known = np.isfinite(trait)
    scores = scores[known]
    landmarks = landmarks[known]
    trait = trait[known]
    subject = np.unique(np.asarray(subjects)[known], return_inverse=True)[1]
    count = len(np.unique(subject))
    if count < FEWEST_SUBJECTS:
        raise GaitstreamError(
            f"Only {count} subjects have a value, and a bootstrap over subjects needs at least {FEWEST_SUBJECTS}. "
            "Add subjects."
        )
    if np.ptp(trait) == 0:
        raise GaitstreamError("Every curve has the same value, so there is nothing to predict. Choose another trait.")
    sets = {"curves": scores, "landmarks": landmarks, "both": np.hstack([scores, landmarks])}
    predictors = sets["both"].shape[1]
    if len(trait) < predictors + _SPARE_CURVES:
        raise GaitstreamError(
            f"{len(trait)} curves are too few for {predictors} predictors. Add curves, or use fewer channels "
            "(--channel) or modes (--modes)."
        )
    trait = (trait - trait.mean()) / trait.std()
    designs = {name: _design(columns) for name, columns in sets.items()}
    constant = _design(np.empty((len(trait), 0)))
    drawn = rng.multinomial(count, np.full(count, 1 / count), draws)

    p = {name: nested_test(constant, design, trait, subject, drawn) for name, design in designs.items()}
    p["curves_add"] = nested_test(designs["landmarks"], designs["both"], trait, subject, drawn)
    p["landmarks_add"] = nested_test(designs["curves"], designs["both"], trait, subject, drawn)
    splits = [rng.permutation(count)[subject] % _FOLDS for _ in range(_REPEATS if count > _FOLDS else 1)]
    r2 = {name: float(np.sum((design.T @ trait) ** 2) / len(trait)) for name, design in designs.items()}
    r2_cv = {name: _cross_validated(design, trait, splits) for name, design in designs.items()}
    return Prediction(r2, r2_cv, p, len(trait), count, predictors)


def nested_test(reduced: Array, full: Array, trait: Array, subject: Array, draws: Array) -> float:
    """The bootstrap p-value of the F statistic of two nested designs with orthonormal columns.

    `subject` numbers each row's subject from 0, and `draws` (resamples, subjects) says how often each is drawn.
    """
    if full.shape[1] <= reduced.shape[1]:
        return 1.0
    added = np.linalg.svd(full - reduced @ (reduced.T @ full), full_matrices=False)[0]
    added = added[:, : full.shape[1] - reduced.shape[1]]
    residuals = trait - full @ (full.T @ trait)
    gain = np.sum((added.T @ trait) ** 2)
    left = residuals @ residuals
    if left < UNIT_FLOOR * (trait @ trait):
        # A perfect fit: a resample can tell nothing. The reduced model either has it already or lacks it.
        return 1.0 if gain < UNIT_FLOOR * (trait @ trait) else 1 / (len(draws) + 1)
    observed = gain / left * (len(trait) - full.shape[1])

    # The reduced fit is in both models' span and cancels from F, so the residuals alone stand for the null trait.
    columns = np.column_stack([reduced, added, residuals / np.sqrt(left)])
    sizes = np.bincount(subject)
    by_subject = np.split(columns[np.argsort(subject, kind="stable")], np.cumsum(sizes)[:-1])
    products = np.stack([(rows.T @ rows).ravel() for rows in by_subject])
    width = columns.shape[1]
    larger = 0
    for start in range(0, len(draws), _BATCH):
        batch = draws[start : start + _BATCH]
        # The last row of the Cholesky factor splits the trait's sum of squares column by column.
        factor = np.linalg.cholesky((batch @ products).reshape(-1, width, width) + _RIDGE * np.eye(width))
        parts = factor[:, -1] ** 2
        ratios = parts[:, reduced.shape[1] : -1].sum(axis=1) / parts[:, -1] * (batch @ sizes - full.shape[1])
        larger += int(np.sum((ratios >= observed) | (ratios <= 0)))
    return (larger + 1) / (len(draws) + 1)


def _design(columns: Array) -> Array:
    """Orthonormal columns that span a constant and these, less those that are constant or repeat others."""
    centred = columns - columns.mean(axis=0)
    spread = centred.std(axis=0)
    varies = spread > _RANK_SHARE * np.maximum(np.abs(columns).max(axis=0), _LEAST_SIZE)
    return orth(np.column_stack([np.ones(len(columns)), centred[:, varies] / spread[varies]]), rcond=_RANK_SHARE)


def _cross_validated(design: Array, trait: Array, splits: list[Array]) -> float:
    """R² of predictions for subjects left out of the fit, for a standardised trait."""
    errors = 0.0
    for folds in splits:
        for fold in np.unique(folds):
            out = folds == fold
            rows = design[~out]
            weights = np.linalg.solve(rows.T @ rows + _RIDGE * np.eye(rows.shape[1]), rows.T @ trait[~out])
            errors += np.sum((trait[out] - design[out] @ weights) ** 2)
    return float(1 - errors / (len(splits) * len(trait)))
