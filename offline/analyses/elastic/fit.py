"""A whole elastic analysis: alignment, modes and scores; and new curves scored against it."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from devices.files.cycles.table import CycleTable
from estimators.arrays import Array
from estimators.errors import GaitstreamError
from estimators.numerics.interpolate import interpolate
from offline.analyses.elastic.sample import Sample, make_sample
from offline.curves.legs import (
    channel_side,
)
from offline.curves.selection import on_grid
from offline.elastic import warps as calculus
from offline.elastic.align import Template, align, align_pair, apply_warps
from offline.elastic.modes import MODES, AmplitudeModes, PhaseModes, amplitude_modes, phase_modes
from offline.elastic.penalty import PENALTIES, Sweep, sweep_penalty
from offline.elastic.warps import unit_grid

SPHERE_POINTS = 101  # of a warp at most, as the spheres' cost grows with their fourth power; part of a fit's format
_CONSTANT_VARIANCE = 1e-20  # in a channel's unit, squared: less is rounding
_ROUNDING_PERCENT = 1e-6  # by which a table may cover less of the cycle than the fit


@dataclass(frozen=True, eq=False)
class ElasticFit:
    """All that is needed to score further curves. `spread` is the standard deviation of each score in the sample."""

    channels: tuple[str, ...]
    grid: Array
    curves: int
    template: Template
    amplitude: AmplitudeModes
    phase: PhaseModes
    spread: Array

    @property
    def modes(self) -> int:
        """How many modes each channel has, and the warps."""
        return len(self.phase.shares)

    @property
    def score_names(self) -> list[str]:
        """The columns of `ElasticResult.scores`: each channel's amplitude modes, then the phase modes."""
        numbers = range(1, self.modes + 1)
        return [f"{channel}_pc{k}" for channel in self.channels for k in numbers] + [f"phase_pns{k}" for k in numbers]

    def timing(self, mode: int, scores: Array) -> Array:
        """(scores, channels, points): the mean curve as it would be timed with these scores on one phase mode."""
        places = unit_grid(len(self.grid), self.grid)
        inverses = np.array([calculus.invert(warp) for warp in self.phase.warps(mode, scores)])
        return apply_warps(self.amplitude.mean[None], calculus.compose(inverses, places), self.grid)


@dataclass(frozen=True, eq=False)
class ElasticResult:
    """A sample's aligned curves (n, channels, points), warps (n, points) and scores (n, `fit.score_names`).

    `seconds` is the time that the alignment alone took. `sweep` is there if λ was swept.
    """

    sample: Sample
    fit: ElasticFit
    aligned: Array
    warps: Array
    scores: Array
    seconds: float
    sweep: Sweep | None = None
    stored: bool = False

    @property
    def amplitude_shares(self) -> Array:
        """The share of each channel's variance that is left once the curves are aligned; the rest was timing."""
        before, after = (curves.var(axis=0).mean(axis=1) for curves in (self.sample.curves, self.aligned))
        return np.divide(after, before, out=np.ones_like(after), where=before > _CONSTANT_VARIANCE)


def fit_elastic(
    table: CycleTable,
    penalty: float | None = None,
    *,
    channels: Sequence[str] = (),
    side: str | None = None,
    modes: int | None = None,
    small_spheres: bool = False,
    sweep: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> ElasticResult:
    """Align a table's curves and find their modes of variation: four of each kind, if there are curves enough.

    Without a `penalty` (λ), a sweep suggests one. `sweep` asks for the sweep in any case. `channels` names those to
    align together (all, by default), and `side`, `l` or `r`, keeps one leg. `modes` is how many of each kind to find.
    `small_spheres` describes timing by small spheres, not great ones.
    `progress` is called with the passes done and those expected.
    """
    sample = make_sample(table, channels, side)
    curves = sample.curves
    grid = sample.table.grid
    if len(curves) < 2:
        raise GaitstreamError("Alignment needs at least two curves. Add more, or score this one with --fit.")
    align_pair(curves[0], curves[1], penalty or 0.0)  # Checks the input and loads the kernels before the clock starts.
    swept = None
    if penalty is None or sweep:
        swept = sweep_penalty(curves, grid, PENALTIES if penalty is None else (*PENALTIES, penalty))
        penalty = swept.suggested if penalty is None else penalty
    started = time.perf_counter()
    alignment = align(curves, penalty, grid=grid, progress=progress)
    seconds = time.perf_counter() - started

    modes = min(MODES, len(curves) - 1, len(grid) - 2) if modes is None else modes
    amplitude = amplitude_modes(alignment.aligned, modes)
    phase = phase_modes(_even(alignment.warps, grid), modes, small_spheres)
    scores = _scores(amplitude, phase, alignment.aligned, alignment.warps, grid)
    spread = scores.std(axis=0, ddof=1)
    fit = ElasticFit(sample.channels, grid, len(curves), alignment.template, amplitude, phase, spread)
    return ElasticResult(sample, fit, alignment.aligned, alignment.warps, scores, seconds, swept)


def score_elastic(fit: ElasticFit, table: CycleTable, side: str | None = None) -> ElasticResult:
    """Align a table's curves to a fit's mean and score them on its modes. The fit does not change."""
    pool = not any(map(channel_side, fit.channels))  # as when the fit was made
    sample = make_sample(_on_grid(table, fit.grid), fit.channels, side, pool).ordered(fit.channels)
    align_pair(sample.curves[0], sample.curves[0])
    started = time.perf_counter()
    warps = fit.template.warps(sample.curves, fit.grid)
    aligned = apply_warps(sample.curves, warps, fit.grid)
    seconds = time.perf_counter() - started
    scores = _scores(fit.amplitude, fit.phase, aligned, warps, fit.grid)
    return ElasticResult(sample, fit, aligned, warps, scores, seconds, stored=True)


def _scores(amplitude: AmplitudeModes, phase: PhaseModes, aligned: Array, warps: Array, grid: Array) -> Array:
    return np.hstack([amplitude.scores(aligned).reshape(len(aligned), -1), phase.scores(_even(warps, grid))])


def _even(warps: Array, grid: Array) -> Array:
    """Warps on an even grid of no more than `SPHERE_POINTS`."""
    even = calculus.identity(min(len(grid), SPHERE_POINTS))
    return interpolate(even, unit_grid(len(grid), grid), warps, axis=1)


def _on_grid(table: CycleTable, grid: Array) -> CycleTable:
    if table.grid.shape == grid.shape and np.allclose(table.grid, grid):
        return table
    if table.grid[0] > grid[0] + _ROUNDING_PERCENT or table.grid[-1] < grid[-1] - _ROUNDING_PERCENT:
        raise GaitstreamError(
            f"The fit covers {grid[0]:g} to {grid[-1]:g} %, but these curves only {table.grid[0]:g} to "
            f"{table.grid[-1]:g} %. Make the fit from curves of the same range."
        )
    return on_grid(table, grid)
