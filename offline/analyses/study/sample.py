"""The observations of one curve or stride measure, and the model's fit to them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from estimators.arrays import Array
from offline.analyses.study.layout import Layout
from offline.analyses.study.units import trial_ratio
from offline.curves.labels import Part
from offline.curves.legs import rows_by
from offline.stats.bands import FEWEST_CURVES
from offline.stats.correlation import Correlation, shared_correlations
from offline.stats.dependence import decorrelate, is_long, whiten
from offline.stats.model.fit import Fit, fit_model

_TRIAL_DIRECTIONS = 2  # independent ways in which trials are taken to differ, for the precision of their variance


@dataclass(frozen=True, eq=False)
class Sample:
    """For each cell, `cells` has (observations, points + covariates), and `keys` each one's person, trial or pair."""

    cells: list[Array]
    keys: list[list[str]]
    points: int

    @property
    def curves(self) -> list[Array]:
        """For each cell, (observations, points) as measured."""
        return [cell[:, : self.points] for cell in self.cells]


def sample_of(layout: Layout, part: Part) -> Sample:
    """The curves that have this part whole, averaged for each person or trial if those are the unit."""
    design = layout.design
    if design.paired and not design.averaged:
        pairs = design.keyed([part.name], part.side, whole_pairs=True)
        cells = [np.array(list(each.values()))[:, :, 0] for each in pairs]
        return Sample(cells, [list(each) for each in pairs], cells[0].shape[1])
    cells = []
    keys = []
    for name, table in design.tables.items():
        values = np.column_stack([design.values(name, [part.name])[:, :, 0], *map(table.trait, layout.covariates)])
        rows = design.rows(name, [part.name], part.side)
        rows = rows[np.isfinite(values[rows]).all(axis=1)]
        units = design.units_of(name)[rows].tolist()
        # A slope within people would be lost in their means.
        slope_within = not layout.factors and len(
            rows_by(units, *values[rows, values.shape[1] - len(layout.covariates) :].T)
        ) > len(set(units))
        if design.averaged and not slope_within:
            means = design.unit_means(name, rows, values[rows])
            cells.append(np.array(list(means.values())))
            keys.append(list(means))
        else:
            cells.append(values[rows])
            keys.append(units)
    least = FEWEST_CURVES if len(layout.factors) < 2 else 1
    design.check_sizes(list(map(len, cells)), part.name, least)
    return Sample(cells, keys, cells[0].shape[1] - len(layout.covariates))


def correlations_of(layout: Layout, samples: Mapping[Part, Sample]) -> dict[Part, Correlation]:
    """The correlation between consecutive strides, which all the parts help to estimate."""
    if not layout.design.consecutive:
        return dict.fromkeys(samples, Correlation())
    runs = [
        [run for own in _runs(layout, sample, _without_slopes(sample)) for run in own] for sample in samples.values()
    ]
    return dict(zip(samples, shared_correlations(runs), strict=True))


def fit_sample(layout: Layout, sample: Sample, correlation: Correlation, equal_variance: bool) -> Fit:
    """A mean for each cell and a slope for each covariate, with the errors that the design's unit calls for."""
    design = layout.design
    cells = sample.cells
    inflation = 1.0
    log_variance = correlation.log_variance
    if not design.averaged:
        runs = [[whiten(run, correlation.lag_one) for run in own] for own in _runs(layout, sample, cells)]
        # Trials too few to be the unit still count: their variation inflates that of the strides.
        ratio, dof = trial_ratio([[run[:, : sample.points] for run in own] for own in runs])
        if ratio > 1:
            inflation = ratio
            log_variance += 2 * (1 - 1 / ratio) ** 2 / (_TRIAL_DIRECTIONS * dof)
        cells = [np.concatenate(own) for own in runs]
        if design.consecutive and not layout.covariates and max(map(len, runs)) == 1 and is_long(cells):
            cells = decorrelate(cells)[0]
        if design.paired:  # the runs were differences from the reference
            reference = np.zeros_like(cells[0]) + sample.cells[0].mean(axis=0)
            cells = [reference, *(reference + change for change in cells)]
    cell_of = np.repeat(np.arange(len(cells)), list(map(len, cells)))
    between = np.array([layout.between(cell) for cell in range(len(cells))])[cell_of]
    units = None
    if design.averaged:
        units = np.char.add(np.char.add(between.astype(str), " "), np.concatenate(sample.keys))
    elif design.paired:
        units = np.tile(np.arange(len(cells[0])), len(cells))
    stacked = np.concatenate(cells)
    covariates = stacked[:, sample.points :]
    columns = np.hstack([np.eye(len(cells))[cell_of], covariates - covariates.mean(axis=0)])
    fit = fit_model(stacked[:, : sample.points], columns, between * (not equal_variance), units)
    return replace(fit, inflation=inflation, log_variance=log_variance)


def _runs(layout: Layout, sample: Sample, cells: list[Array]) -> list[list[Array]]:
    """For each cell, its strides trial by trial. Paired strides give one run of differences for each later cell."""
    if layout.design.paired:
        return [[cell - cells[0]] for cell in cells[1:]]
    return [[cell[rows] for rows in rows_by(keys).values()] for cell, keys in zip(cells, sample.keys, strict=True)]


def _without_slopes(sample: Sample) -> list[Array]:
    """Each cell's curves less what the covariates explain, whose own drift is no correlation of the errors."""
    if sample.cells[0].shape[1] == sample.points:
        return sample.cells
    centred = np.concatenate([cell - cell.mean(axis=0) for cell in sample.cells])
    slopes = np.linalg.lstsq(centred[:, sample.points :], centred[:, : sample.points], rcond=None)[0]
    return [cell[:, : sample.points] - cell[:, sample.points :] @ slopes for cell in sample.cells]
