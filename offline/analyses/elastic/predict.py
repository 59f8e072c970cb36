"""Whole curves against landmarks as predictors of a table's traits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from estimators.arrays import Array
from estimators.errors import GaitstreamError
from offline.analyses.elastic.fit import ElasticResult
from offline.analyses.elastic.traits import trait_columns, trait_values
from offline.curves.landmarks import landmarks
from offline.curves.words import count, listing
from offline.elastic.regression import Prediction, predict_trait
from offline.stats.resampling import holm

ALPHA = 0.05  # the level at which `predict` calls a test passed


@dataclass(frozen=True, eq=False)
class Predictions:
    """A prediction for each trait. `missing` counts the curves that lacked it."""

    elastic: ElasticResult
    landmarks: tuple[str, ...]
    traits: dict[str, Prediction]
    missing: dict[str, int]
    imputed: bool
    resamples: int
    seed: int
    warnings: list[str]

    def adjusted(self, test: str) -> dict[str, float]:
        """One test's p-values, adjusted for the number of traits by Holm's method."""
        return dict(zip(self.traits, holm(np.array([t.p[test] for t in self.traits.values()])).tolist(), strict=True))


def predict_traits(
    elastic: ElasticResult,
    traits: Sequence[str],
    *,
    impute: bool = False,
    resamples: int = 1000,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Predictions:
    """Predict the label columns `traits`, or `["all"]`, from an analysis's scores and from the curves' landmarks.

    Curves that lack a trait are left out for that trait. With `impute` they get the subjects' mean, as in the paper.
    """
    sample = elastic.sample
    peaks = landmarks(sample.curves, sample.channels, sample.table.grid)
    predictors = elastic.scores, np.column_stack(list(peaks.values()))
    warnings = list(sample.notes)
    subjects = _subjects(sample.table.label("subject"), len(sample.curves), warnings)
    columns = trait_columns(sample.table, traits)
    results = {}
    missing = {}
    refusals = []
    for done, column in enumerate(columns, 1):
        try:
            for name, values in trait_values(sample.table, column).items():
                missing[name] = int(np.isnan(values).sum())
                filled = _imputed(values, subjects) if impute else values
                results[name] = predict_trait(*predictors, filled, subjects, draws=resamples, rng=seed)
        except GaitstreamError as error:
            refusals.append(f"{column} cannot be predicted. {error}")
        if progress:
            progress(done, len(columns))
    if not results:
        raise GaitstreamError(refusals[0])

    warnings += refusals
    if lacking := [f"{name} ({count(missing[name], 'curve')})" for name in results if missing[name]]:
        handling = "were given the subjects' mean" if impute else "are left out for that trait alone"
        warnings.append(f"Some curves lack {listing(lacking)}. They {handling}.")
    if len(results) > ALPHA * (resamples + 1):
        warnings.append(f"With {len(results)} traits, no adjusted p can fall below {ALPHA}. Raise --draws.")
    if few := [name for name, result in results.items() if result.few_subjects]:
        fewest = min((results[name] for name in few), key=lambda result: result.subjects)
        warnings.append(
            f"Too few subjects for {listing(few)}: {fewest.subjects}, with {fewest.predictors} predictors. The "
            "bootstrap's p-values cannot be trusted and R² flatters the curves. Go by the cross-validated R², "
            f"and aim for {fewest.enough_subjects} subjects or more."
        )
    return Predictions(elastic, tuple(peaks), results, missing, impute, resamples, seed, warnings)


def _subjects(names: Sequence[str] | None, curves: int, warnings: list[str]) -> Array:
    if names is None:
        warnings.append(
            "There is no `subject` column, so each curve counts as a different person. If some people gave several "
            "curves, the p-values are far too small: add the column."
        )
        return np.arange(curves)
    if blank := sum(not name for name in names):
        raise GaitstreamError(f"The subject is blank for {count(blank, 'curve')}. Fill it in for every row.")
    return np.unique(names, return_inverse=True)[1]


def _imputed(values: Array, subjects: Array) -> Array:
    """Each subject counts once in the mean, however many curves they gave."""
    known = np.isfinite(values)
    if not known.any():
        return values
    curves = np.bincount(subjects[known])[subjects[known]]
    return np.where(known, values, np.average(values[known], weights=1 / curves))
