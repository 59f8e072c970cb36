"""Stands between the ticks and the filter, and watches each sensor for faults.

    a sensor that                            is                   until
    repeats a sample, or saturates           frozen, saturated    that stops
    comes back after a silence               unchecked            its joints and its bearing are found as before
    fits its joints at another time          late                 its lag is found and removed
    has another bearing in a known gait      turning              its mount is turned too, or its levers deny the slip
    fits none of its joints                  a misfit, then named it fits them again, or proves to have turned

A misfit is detached from its neighbours. The filter then starts it afresh, from what it knew before the fault.
Steady gait without any of these goes to the slower `audit`.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from estimators.arrays import Array
from estimators.filter.imu_model import GRAVITY
from estimators.imu.faults import kinds, tuning
from estimators.imu.faults.baseline import Baseline
from estimators.imu.faults.conditions import Conditions
from estimators.imu.faults.diagnosis import diagnose, find_culprits
from estimators.imu.faults.doubts import Doubts
from estimators.imu.faults.joints import JointFits, fit_joints
from estimators.imu.faults.kinds import Finding
from estimators.imu.faults.lags import LagFinder, lag_notice
from estimators.imu.faults.recovery import Recovery
from estimators.imu.faults.repeats import no_repeats, screen
from estimators.imu.faults.slips.levers import turned
from estimators.imu.faults.slips.notices import mend_notices
from estimators.imu.faults.slips.watch import SlipWatch
from estimators.imu.placement import LEGS, part
from estimators.imu.sync.retime import LAG, Retimer, lags_at
from estimators.imu.sync.samples import RESTART_S, is_present, times_of
from estimators.imu.tracking import ImuFilter
from estimators.outputs import Output

_BY_SAMPLES = (kinds.FROZEN, kinds.GYR_CLIPPED, kinds.ACC_CLIPPED)


class FaultMonitor:
    """`found` are the faults that calibration saw, which last. `swapped` says that it warned of swapped sensors."""

    def __init__(self, imu_filter: ImuFilter, found: Sequence[Finding] = (), swapped: bool = False) -> None:
        placement = imu_filter.placement
        count = len(placement.sensors)
        self.filter = imu_filter
        self.conditions = Conditions(placement.segments, imu_filter.layout)
        self._found = found
        self._lasting = {finding.sensor for finding in found}
        self._swapped = swapped
        lags = np.zeros(count, LAG)
        lags["lag"] = [sensor.lag_s for sensor in placement.sensors]
        self._lags = LagFinder(placement, lags)
        self._told_lags = lags["lag"].copy()
        self._retimer = Retimer(lags, tuning.WINDOW_S + tuning.REVIEW_S)
        self._slips = SlipWatch(placement)
        self._doubts = Doubts(placement.segments, self._slips.mendable)
        self._repeats = no_repeats(count)
        self._baseline = Baseline(imu_filter.orientations)
        self._recovery = Recovery(imu_filter, self.conditions, self._doubts, self._baseline, self._retimer)
        self._sound_at = np.full(count, -math.inf)  # when each was last found in place
        self._mirrored_at = np.full(count, -math.inf)
        self._next_review = -math.inf

    def feed(self, ticks: Array) -> list[Output]:
        """Take ticks in SI units, which may be changed."""
        times = times_of(ticks)
        last = times.item(-1)
        if last - times.item(0) > tuning.REVIEW_S:
            cuts = np.flatnonzero(np.diff(times // (tuning.REVIEW_S / 2))) + 1
            return [output for piece in np.split(ticks, cuts) for output in self.feed(piece)]
        if self._next_review == -math.inf:
            self._next_review = last + tuning.REVIEW_S
            for finding in self._found:
                self._recovery.detach(finding, last, -math.inf)
        if screen(ticks, self._repeats):
            self._note_repeats(last)
        outputs = self._track(self._retimer.add(ticks))
        if last >= self._next_review:
            self._next_review = last + tuning.REVIEW_S
            self._review(last)
        if self.conditions.notices:
            outputs += self.conditions.notices
            self.conditions.notices = []
        return outputs

    def flush(self) -> list[Output]:
        """The states of the ticks that wait for a late sensor."""
        return self._track(self._retimer.flush())

    def finish(self) -> list[Output]:
        """All that is still held."""
        outputs = self.flush()
        last = self.filter.finish()
        self.conditions.mark(last)
        return outputs + last

    def health(self) -> dict[str, dict[str, Any]]:
        """By segment: the filter's figures, the lag that is being removed, and any problem in words."""
        report = self.filter.health()
        for index, (figures, lag) in enumerate(zip(report.values(), self.lags().tolist(), strict=True)):
            figures["lag_ms"] = round(1e3 * lag, 1)
            figures["problem"] = (self.conditions.kind(index) and self.conditions[index].text) or None
        return report

    def lags(self) -> Array:
        """Each sensor's present lag in seconds."""
        return lags_at(self._lags.lags, max(self._next_review, 0.0) - tuning.REVIEW_S)

    def _track(self, ticks: Array) -> list[Output]:
        if not len(ticks):
            return []
        outputs = self.filter.feed(ticks)
        times = times_of(ticks)
        self._doubts.note_jolts(self.filter.orientations.links, times.item(0), times.item(-1))
        self._doubts.mark(outputs)
        if self._slips.pelvis:
            self._slips.pelvis.follow(self.filter.orientations.sensors, times.item(-1))
        if self.conditions or self.conditions.open_turns:
            self.conditions.mark(outputs)
        return outputs

    def _note_repeats(self, t: float) -> None:
        for index, own in enumerate(self._repeats):
            if index in self._lasting:
                continue
            kind = self.conditions.kind(index)
            if own["frozen"]:
                self._recovery.detach(Finding(kinds.FROZEN, index), t, float(own["frozen_since"]))
            elif kind == kinds.FROZEN:
                self._recovery.renew(index, t)
            elif t - own["clipped_at"] < tuning.REVIEW_S:
                axis = own["clipped_axis"]
                finding = Finding(kinds.GYR_CLIPPED, index, math.degrees(own["plateau"][axis]))
                if axis >= 3:
                    finding = Finding(kinds.ACC_CLIPPED, index, own["plateau"][axis] / GRAVITY)
                if kind not in _BY_SAMPLES:
                    self._recovery.detach(finding, t, max(float(own["plateau_since"][axis]), t - tuning.WINDOW_S))
            if own["returned"]:
                own["returned"] = False
                if self.conditions.kind(index) is None:
                    self.conditions.begin(Finding(kinds.UNCHECKED, index), t, t)

    def _review(self, t: float) -> None:
        conditions = self.conditions
        for index in list(conditions):
            clipped = conditions.kind(index) in (kinds.GYR_CLIPPED, kinds.ACC_CLIPPED)
            if clipped and t - self._repeats["clipped_at"][index] > tuning.CLIPPED_MEMORY_S:
                self._recovery.renew(index, t)
        ticks = self._retimer.latest(tuning.WINDOW_S)
        times = times_of(ticks)
        if len(times) < 2 or times[-1] - times[0] < tuning.WINDOW_S - RESTART_S or np.diff(times).max() > RESTART_S:
            return
        sensors, links = self._baseline.known
        heard = is_present(ticks).all(axis=0) & (self._repeats["clipped_at"] < times[0])
        heard[list(self._lasting)] = False
        usable = heard & sensors["feels_motion"]
        fits = fit_joints(ticks, links, sensors["gyr_bias"])
        for values in fits:
            values[~(usable[links["parent"]] & usable[links["child"]])] = math.nan
        limit = self._baseline.limits(self._slips.odd_reviews > 0)
        unfit = fits.unfit(limit)
        culprits = find_culprits(links, unfit, np.isfinite(fits.misfit), self._slips.odd_reviews > 0)
        sound = np.array([index not in culprits for index in range(len(heard))])
        if len(culprits) == 2 and len(heard) == 2:  # each has only the other to vouch for it
            sound[:] = True
        as_usual = not culprits and not self._baseline.unusual(fits.misfit).any()
        slips = self._slips.review(
            ticks, sensors, links, heard, sound, self._doubts.shaken, not conditions and as_usual
        )
        self._doubts.review(self._slips.checked, self._slips.swinging, times[0])
        self._doubts.add([*self._slips.uneasy, *slips], times[0], times[0], shaken=False)
        self._sound_at[self._slips.checked] = times[0] + tuning.REVIEW_S
        for index, slip in slips.items():
            mended = fit_joints(ticks, turned(links, index, slip.turn), sensors["gyr_bias"])
            own = self.filter.orientations.links_of(index)
            if slip.sure and not mended.unfit(limit)[own].any():
                if self._is_mirrored(ticks, index, slip.turn, fits):
                    self._mirrored_at[index] = t
                    self._recovery.detach(Finding(kinds.MIRRORED, index), t, self._since(index, times[0]))
                elif t - self._mirrored_at[index] > tuning.WINDOW_S:
                    self._remount(index, slip.turn, t)
                    return
            if conditions.kind(index) in (None, kinds.UNCHECKED, kinds.LATE):
                conditions.begin(Finding(kinds.TURNING, index), t, self._since(index, times[0]))
        for index in culprits:
            self._misfit(index, culprits, unfit, ticks, t)
        late = self._review_lags(fits, limit, [*slips, *culprits], t, ticks)
        if not (slips or culprits or late):
            self._review_filter(np.isfinite(fits.misfit), t)
        if not (conditions or self._slips.odd_reviews.any() or self._doubts.doubted.any()):
            self._baseline.learn_misfit(fits.misfit)
        for index in [index for index in conditions if heard[index] and index not in {*slips, *culprits, *late}]:
            kind = conditions.kind(index)
            own = self.filter.orientations.links_of(index)
            doubtful = kind == kinds.UNCHECKED and self._baseline.unusual(fits.misfit)[own].any()
            lively = (np.isfinite(fits.misfit[own]).any() and not doubtful) or self._slips.checked[index]
            unjoined = not (usable[index] and links["slip"][own].any())
            if kind not in (None, *_BY_SAMPLES) and (lively or unjoined or kind == kinds.TURNING):
                self._recovery.renew(index, t)
        self._review_mounts(ticks, t)

    def _is_mirrored(self, ticks: Array, index: int, turn: Array, fits: JointFits) -> bool:
        """A limb moves nearly in a plane, and there a mirror image looks much like a large turn."""
        joined = [at for at in self.filter.orientations.links_of(index) if np.isfinite(fits.misfit[at])]
        large = np.trace(turn) < 1 + 2 * math.cos(tuning.LONE_SLIP)
        return bool(large and joined) and self._diagnose(ticks, joined[-1], [index]).kind == kinds.MIRRORED

    def _review_filter(self, lively: Array, t: float) -> None:
        """Restart if the samples fit their joints but the orientations do not: a fault has gone unseen."""
        orientations = self.filter.orientations
        conditions = self.conditions
        lost = self._baseline.lost(orientations, lively)
        if not lost.any():
            if not (conditions or self._doubts.doubted.any()):
                in_place = bool(self._slips.checked[self._slips.mendable].all())
                self._baseline.learn_filter(orientations, lively, in_place)
            return
        links = orientations.links[lost]
        ends = [int(link["child"]) for link in links if not {link["parent"], link["child"]} & conditions.keys()]
        if ends:
            self._baseline.relent(lost)
            for index in ends:
                self._recovery.detach(Finding(kinds.LOST, index), t, self._doubts.onset(index, t - 2 * tuning.WINDOW_S))
                self._recovery.renew(index, t)
            self._recovery.restart_all()

    def _since(self, index: int, start: float) -> float:
        """A slip may date from when the sensor was last found in place."""
        earliest = np.clip(self._sound_at[index], start - tuning.WINDOW_S, start + tuning.REVIEW_S)
        return self._doubts.onset(index, float(earliest))

    def _review_lags(self, fits: JointFits, limit: Array, suspects: list[int], t: float, ticks: Array) -> list[int]:
        """Follow the lags, and give the sensors that have a harmful one left."""
        sensors, links = self._baseline.known
        times = times_of(ticks)
        valid = fits.misfit_at_lag < limit
        for index in suspects:
            valid &= (links["parent"] != index) & (links["child"] != index)
        remaining = self._lags.measure(ticks, sensors["gyr_bias"], np.where(valid, fits.lag, math.nan))
        if remaining is None:
            return []
        late = [index for index, lag in remaining.items() if abs(lag) > tuning.HARMFUL_LAG_S]
        for index in late:
            if self.conditions.kind(index) in (None, kinds.TURNING, kinds.MISFIT, kinds.UNCHECKED):
                self._recovery.detach(Finding(kinds.LATE, index), t, times[0] - tuning.REVIEW_S)
        for index in self._lags.update((times[0] + times[-1]) / 2, remaining):
            self._retimer.active = True
            lag = float(self.lags()[index])
            change = abs(lag - self._told_lags[index])
            if abs(remaining[index]) < tuning.LAG_STEP_S and change > max(
                abs(self._told_lags[index]), tuning.LAG_STEP_S
            ):
                self._told_lags[index] = lag
                segment = self.filter.placement.segments[index]
                self.conditions.notices.append(lag_notice(t, segment, lag, float(self._lags.lags["drift"][index])))
        return late

    def _misfit(self, index: int, culprits: list[int], unfit: Array, ticks: Array, t: float) -> None:
        """Distrust a sensor at once, and name its fault when a whole window lies in it."""
        kind = self.conditions.kind(index)
        if kind in (None, kinds.TURNING, kinds.UNCHECKED, kinds.LATE):
            self._recovery.detach(
                Finding(kinds.MISFIT, index), t, self._since(index, t - tuning.WINDOW_S - tuning.REVIEW_S)
            )
        condition = self.conditions[index]
        condition.reviews += 1
        if condition.reviews <= tuning.WINDOW_REVIEWS or condition.kind != kinds.MISFIT:
            return
        at = [at for at in self.filter.orientations.links_of(index) if unfit[at]][-1]
        link = self.filter.orientations.links[at]
        suspects = [int(end) for end in (link["parent"], link["child"]) if end in culprits]
        if index != suspects[-1]:
            return
        finding = self._diagnose(ticks, at, suspects)
        if self._swapped and finding.kind in (kinds.LOOSE, kinds.SLIPPED):
            finding = Finding(kinds.SWAPPED, finding.sensor)
        condition.reviews = 0
        self._recovery.detach(finding, t, condition.since)

    def _diagnose(self, ticks: Array, at: int, suspects: list[int]) -> Finding:
        """What is wrong at one link."""
        sensors, links = self._baseline.known
        joint = int(links["parent"][at]), int(links["child"][at])
        period = float(np.mean(np.diff(times_of(ticks))))
        legs = part(self.filter.placement.segments[joint[0]]) in LEGS

        def rigid(levers: Array) -> bool:
            moved = links[at : at + 1].copy()
            moved["levers"] = levers
            limit = self._baseline.limits(self._slips.odd_reviews > 0)[at]
            return bool(fit_joints(ticks, moved, sensors["gyr_bias"]).misfit[0] < limit)

        return diagnose(ticks["gyr"] - sensors["gyr_bias"], ticks["acc"], period, joint, suspects, legs, rigid)

    def _remount(self, index: int, turn: Array, t: float) -> None:
        """Mend a slip that has just been seen."""
        self._slips.mend(index, turn)
        links = turned(self._baseline.known[1], index, turn)
        self._recovery.remount(index, turn, links, t, self._since(index, t - tuning.WINDOW_S))
        self.conditions.notices += mend_notices(t, self.filter.placement.segments[index], turn)

    def _review_mounts(self, ticks: Array, t: float) -> None:
        """Mend what the quick checks have let pass, or own up to it."""
        found = self._slips.check_slowly(ticks, *self._baseline.known, t, sound=not self.conditions)
        if found:
            self._recovery.remount(found.sensor, found.turn, found.links, t, found.right_at)
            segment = self.filter.placement.segments[found.sensor]
            self.conditions.notices += mend_notices(t, segment, found.turn, found.right_at)
        self.conditions.leave_open(self._slips.audit.unexplained, t)
