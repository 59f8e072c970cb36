"""How many cycles, trials or people a study needs, for every channel of a pilot."""

import math
from dataclasses import dataclass

import numpy as np

from estimators.arrays import Array
from estimators.errors import GaitstreamError
from offline.analyses.design import Design, attempt, check_level
from offline.analyses.study.layout import Layout, lay_out
from offline.analyses.study.level import total_weight
from offline.curves.checks import no_curves
from offline.curves.labels import Part, is_bookkeeping, is_measured, subjects
from offline.curves.legs import rows_by
from offline.curves.selection import points_within
from offline.curves.sources import Sources
from offline.stats.power import PowerCurve, power_curve, stride_outlooks

_POWER_RANGE = (0.5, 0.99)  # less is no plan, and more is beyond what a pilot can tell
_PAIR_CORRELATION = (
    0.5  # assumed where the pilot has no pairs; gait repeats better than that, so it errs on the safe side
)


@dataclass(frozen=True)
class Plan:
    """The power of `compare` to find `change` over `interval`, in each channel.

    `pilot_size` is the most observations that one of them has.
    """

    design: Design
    change: float
    interval: tuple[float, float] | None
    power: float
    alpha: float
    seed: int
    channels: dict[Part, PowerCurve]
    pilot_size: int
    paired: bool = False
    assumed_correlation: float | None = None

    @property
    def counted(self) -> str:
        """What the sizes count."""
        return f"{self.design.unit}s {'measured twice' if self.paired else 'in each group'}"


def pilot_layout(sources: Sources, by: str | None, unit: str | None, paired: bool, independent: bool) -> Layout:
    """The pilot as `compare` would read it. For pairs, `by` is by default the one label that varies within people."""
    (table,) = sources.tables.values()
    if not table.present.any():
        raise no_curves("plan a study on")
    people = subjects(table)
    if paired and by is None and len(set(people)) > 1:
        labels = {name: own for name, own in table.labels.items() if not is_bookkeeping(name) and not is_measured(name)}
        repeated = [name for name, own in labels.items() if len(rows_by(people, own)) > len(set(people))]
        if repeated[1:]:
            raise GaitstreamError(f"Say with --by which label makes the pairs: {' or '.join(repeated)}.")
        by = next(iter(repeated), None)
    factors = [by] if by else []
    pairs = paired and by is not None
    return lay_out(
        sources.tables, by=factors, unit=unit, paired=pairs, independent=independent, left_out=sources.left_out
    )


def plan(
    pilot: Layout,
    change: float,
    interval: tuple[float, float] | None,
    power: float,
    alpha: float,
    seed: int,
    paired: bool = False,
) -> Plan:
    """For two conditions of one size, tested on the whole cycle, with the level shared as `compare` shares it."""
    check_level(alpha)
    low, high = _POWER_RANGE
    if not low <= power <= high or not change or not math.isfinite(change):
        raise GaitstreamError(f"Give a --change other than zero, and a --power between {low:g} and {high:g}.")
    design = pilot.design
    paired = paired or design.paired
    assumed = _PAIR_CORRELATION if paired and not design.paired else None
    shift = np.zeros(len(design.grid))
    shift[points_within(design.grid, interval)] = change
    parts = design.channel_parts()
    level = alpha / total_weight(len(parts), len(design.measure_parts()))

    def curves_of(part: Part) -> Array:
        groups = [each[:, :, 0] for each in design.observations([part.name], part.side)]
        curves = _pooled([later - groups[0] for later in groups[1:]] if design.paired else groups)
        return curves if assumed is None else curves * math.sqrt(2 * (1 - assumed))

    pilots = attempt(design, parts, curves_of, required=True)
    outlooks = dict(zip(pilots, stride_outlooks(list(pilots.values())), strict=True)) if design.consecutive else {}

    def needed(part: Part) -> PowerCurve:
        return power_curve(pilots[part], shift, outlooks.get(part), power=power, alpha=level, paired=paired, rng=seed)

    channels = attempt(design, pilots, needed, required=True)
    return Plan(
        design,
        change,
        interval,
        power,
        alpha,
        seed,
        channels,
        max(len(pilots[part]) for part in channels),
        paired,
        assumed,
    )


def _pooled(groups: list[Array]) -> Array:
    """One sample about the first group's mean, with the variance that the groups have within them."""
    total = sum(map(len, groups))
    residuals = np.concatenate([each - each.mean(axis=0) for each in groups])
    return groups[0].mean(axis=0) + residuals * math.sqrt((total - 1) / (total - len(groups)))
