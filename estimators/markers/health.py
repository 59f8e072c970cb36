"""A look, about once a second, at whether marker tracking still deserves belief."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from msgspec.structs import replace

from estimators.arrays import Array
from estimators.body.sides import SIDES
from estimators.filter.observability import FreeMotion, Observability, check_markers
from estimators.markers import cross_talk
from estimators.markers.tracking.filter import MarkerFilter
from estimators.markers.tracking.gating import HIDDEN, REJECTED, RELABELLED, USED, Markers
from estimators.numerics.jit import brief, pinned
from estimators.outputs import Notice, State

_POOR_FIT = 0.025  # m, the mean over markers: more than the skin's movement explains
_CHECK_EVERY_S = 1.0  # the rank test is too slow for every frame
_ROUNDING_S = 1e-9  # so that a check which is due is not put off by the last digit of a time stamp
_REPEAT_S = 60.0  # between warnings of one kind, so that they do not flood the log
_HIDDEN_PER_USE = 10  # frames; a marker that is hidden more than this for each use does not count as seen
# Degrees that no knee or ankle passes, injured ones included.
_LIMITS = {"knee_{}_flexion": (-35, 175), "knee_{}_adduction": (-35, 35), "ankle_{}_flexion": (-85, 70)}
_LEG_JOINTS = {"hip": "thigh", "knee": "shank", "ankle": "foot"}


class HealthCheck:
    """Puts a marker filter's faults into words. `whole_legs` says that the model ought to have both legs.

    `review` has nothing to say before the time `due`, while the clock goes forward.
    """

    def __init__(self, marker_filter: MarkerFilter, whole_legs: bool) -> None:
        self.due = self._last_review = -math.inf
        self.cross_talk = cross_talk.CrossTalk(marker_filter.layout)
        self._filter = marker_filter
        self._whole_legs = whole_legs
        self._seen_before = np.zeros(len(marker_filter.layout.markers), np.int64)
        self._unseen = np.zeros(len(marker_filter.layout.markers), bool)
        self._limits = [
            (channel, marker_filter.layout.channels.index(channel), *limits)
            for pattern, limits in _LIMITS.items()
            for channel in map(pattern.format, SIDES)
            if channel in marker_filter.layout.channels
        ]
        self._said: dict[str, float] = {}

    @cached_property
    def _known_free(self) -> set[str]:
        """The joints that are free even with all markers."""
        return set(self._check([False] * len(self._unseen)).unobservable)

    def observability(self) -> Observability:
        """The rank test on the markers that have been seen, and the leg joints that have no markers at all."""
        counts = self._filter.markers.counts
        found = self._check(counts[:, HIDDEN] > _HIDDEN_PER_USE * counts[:, [USED, RELABELLED]].sum(axis=1))
        cure = "It needs markers: on the knee, on the ankle, and on the heel and toe."
        absent = [
            FreeMotion(f"{joint}_{side}", f"{segment}_{side}", None, cure)
            for side in SIDES
            for joint, segment in _LEG_JOINTS.items()
            if self._whole_legs and f"{joint}_{side}" not in self._filter.layout.joints
        ]
        return Observability(found.dof, found.rank, (*found.free, *absent))

    def _check(self, unseen: Iterable[bool]) -> Observability:
        skeleton = self._filter.skeleton
        markers = tuple(marker for marker, gone in zip(skeleton.markers, unseen, strict=True) if not gone)
        return check_markers(replace(skeleton, markers=markers))

    def review(self, state: State) -> list[Notice]:
        """Warnings about the latest state, if a check is due. One is also due after the clock has gone back."""
        if 0 < self.due - state.t <= _CHECK_EVERY_S or self._filter.body.watching:
            return []
        notices = [Notice(state.t, "warning", "cross_talk", text) for text in self.cross_talk.feed(state)]
        self.due = state.t + (cross_talk.INTERVAL_S if self.cross_talk.knees else _CHECK_EVERY_S)
        if 0 <= state.t - self._last_review < _CHECK_EVERY_S - _ROUNDING_S:
            return notices
        self._last_review = state.t
        problems = {
            "poor_fit": self._poor_fit(),
            "implausible": None if _is_guessed(state) else self._implausible(state),
            "unobservable": self._lost_joints() if self._filter.aid is None else None,  # IMUs bridge the gap
        }
        for code, text in problems.items():
            if text and not 0 <= state.t - self._said.get(code, -math.inf) < _REPEAT_S:
                self._said[code] = state.t
                notices.append(Notice(state.t, "warning", code, text))
        return notices

    def health(self) -> dict[str, Any]:
        """The cameras' entry in a status."""
        m = self._filter.markers
        names = np.array(self._filter.layout.markers)
        return {
            "residual_mm": 1000 * _mean_residual(m),
            "noise_mm": 1000 * math.sqrt(m.noise["variance"][0]),
            "hidden": names[m.use == HIDDEN].tolist(),
            "rejected": names[m.use == REJECTED].tolist(),
            "relabelled": names[m.use == RELABELLED].tolist(),
            "problem": self._poor_fit(),
        }

    def _poor_fit(self) -> str | None:
        error = 1000 * _mean_residual(self._filter.markers)
        advice = "Check that none has moved, and calibrate again."
        return f"Markers are {error:.0f} mm from the model on average. {advice}" if error > 1000 * _POOR_FIT else None

    def _implausible(self, state: State) -> str | None:
        angles = state.angles.tolist()
        for channel, column, low, high in self._limits:
            if not low < (angle := math.degrees(angles[column])) < high:
                return f"{channel} reads {angle:.0f}°, which no joint does. Check that leg's marker labels."
        return None

    def _lost_joints(self) -> str | None:
        """Joints left free by markers that have been out of use since the last review."""
        unseen = self._unseen
        changed = _find_unseen(self._filter.markers, self._seen_before, unseen)
        if not changed or unseen.all() or not unseen.any():
            return None
        lost = [joint for joint in self._check(unseen).unobservable if joint not in self._known_free]
        names = ", ".join(np.array(self._filter.layout.markers)[unseen])
        return f"Without {names}, out of use for a second now, {', '.join(lost)} cannot be measured." if lost else None


@pinned
@brief
def _mean_residual(m: Markers) -> float:
    return m.noise[0].mean_residual


@pinned
@brief
def _find_unseen(m: Markers, seen_before: Array, unseen: Array) -> bool:
    """Update each marker's count of uses, and whether that has stood still. True if `unseen` has changed."""
    started = changed = False
    for count in seen_before:
        started |= count > 0
    for i in range(len(unseen)):
        seen = m.counts[i, USED] + m.counts[i, RELABELLED]
        gone = started and seen == seen_before[i]
        changed |= gone != unseen[i]
        seen_before[i] = seen
        unseen[i] = gone
    return changed


def _is_guessed(state: State) -> bool:
    return any(distrust.reason in ("gap", "clock") for distrust in state.distrust)
