"""Calibrates from the best evidence that the ticks hold, which need not be the first."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from estimators.arrays import Array
from estimators.errors import GaitstreamError
from estimators.imu.calibration import tuning
from estimators.imu.calibration.calibrate import Calibration, calibrate
from estimators.imu.calibration.held_angles import HeldAngles
from estimators.imu.calibration.standing import Attempt, StandingWatch
from estimators.imu.calibration.warnings import find_warnings
from estimators.imu.faults import kinds
from estimators.imu.faults import tuning as fault_tuning
from estimators.imu.faults.diagnosis import diagnose
from estimators.imu.faults.feet import check_foot
from estimators.imu.faults.kinds import Finding
from estimators.imu.faults.lags import LagFinder, joint_lag, lag_notice, lag_terms
from estimators.imu.faults.repeats import no_repeats, screen
from estimators.imu.placement import ARMS, FROM_PELVIS, LEGS, Placement, part
from estimators.imu.sync.retime import LAG, retimed
from estimators.imu.sync.samples import is_present, join, times_of
from estimators.imu.sync.signals import to_si
from estimators.outputs import Notice

TOO_FEW = (
    "There are too few usable IMU samples to calibrate from. It takes two seconds of standing still and then "
    "a few strides, at 20 samples a second or more, with the times in seconds."
)
_ZEROS = ("not_upright", "mean", "straightest", "brief", "standing", "stated")  # from the worst
_LAG_LEFT_S = 2 * fault_tuning.OTHER_LAG_SD_S  # more than a hip's lag is mismeasured by
_MANY_LAGS = 3  # sensors with a lag, from which no two are likely to share a clock
_ARM_LAG_S = 0.05  # and an arm's, which is raised too slowly to show less
_LAG_ROUNDS = 2  # a late sensor may move in what was taken for standing, which spoils the first measurement


class Candidate(NamedTuple):
    """A calibration, with the attempt and the raw ticks of the movement that it was made from."""

    found: Calibration
    attempt: Attempt
    movement: Array
    repeats: Array  # a `REPEATS` record for each sensor, at the end of the movement

    @property
    def rank(self) -> tuple[int, bool]:
        """Higher is better: by its zero, and then by whether the sensors were followed from standing into walking."""
        return _ZEROS.index(self.found.placement.zero or "mean"), self.attempt.unbroken and self.attempt.walking

    @property
    def stood(self) -> bool:
        """Whether its zero is a proper standing period."""
        return self.found.placement.zero in ("standing", "stated")


class Calibrator:
    """Keeps the `best` calibration that a watch has had the evidence for."""

    def __init__(self, watch: StandingWatch, held: HeldAngles) -> None:
        self.watch = watch
        self.best: Candidate | None = None
        self._held = held

    def review(self) -> bool:
        """Use what the watch has newly found, and say whether that gave a better calibration."""
        watch = self.watch
        before = self.best
        if (done := watch.done) is not None:
            watch.carry_on()
            if self.best is None or (not done.brief and done.walking >= self.best.attempt.walking):
                self.consider(done, watch.held(done.earliest, done.end))
        elif (stood := watch.stood) is not None and stood.stand and not (self.best and self.best.stood):
            watch.stood = None
            self._stand_after_moving(stood)
        return self.best is not before

    def consider(self, attempt: Attempt, raw: Array) -> None:
        """Calibrate from an attempt and its raw ticks, and keep the result if it is the best."""
        if refused := self.watch.units.refused:
            raise GaitstreamError(" ".join(refused.values()))
        t = times_of(raw)
        rows = attempt.moving_rows(t)
        present = is_present(raw)
        usable = (present[rows].mean(axis=0) > tuning.HEARD_SHARE) & present[attempt.standing_rows(t)].any(axis=0)
        if not usable.any():
            raise GaitstreamError(TOO_FEW)
        heard = self.watch.segments
        columns = np.array(sorted(np.flatnonzero(usable).tolist(), key=lambda column: FROM_PELVIS.index(heard[column])))
        segments = [heard[column] for column in columns]
        if self.best and not set(segments) >= set(self.best.found.placement.segments):
            return
        scales = self.watch.units.scales[columns]
        ticks = to_si(raw, columns, scales)
        angles = self._held.degrees

        def in_step(attempt: Attempt, lags: Array) -> Calibration:
            # A late sensor has no samples yet for the last moments.
            shared = dataclasses.replace(attempt, end=min(attempt.end, t[-1] - lags["lag"].max()))
            return _with_lags(calibrate(retimed(ticks, lags), segments, shared, angles, scales), lags)

        found, lags = _without_lags(len(segments), partial(in_step, attempt))
        if lags["lag"].any() and self.watch.opens_with(attempt):
            attempt = _opening_in_step(ticks, lags, segments, attempt)
            found = in_step(attempt, lags)
        repeats = no_repeats(len(segments))
        screen(ticks[rows], repeats)
        candidate = Candidate(found, attempt, raw[rows], repeats)
        if self.best is None or candidate.rank > self.best.rank:
            self.best = candidate

    def _stand_after_moving(self, stood: Attempt) -> None:
        """Join a proper standing period to the movement before it, if the person then stood as they had moved."""
        assert stood.stand is not None and stood.up is not None
        watch = self.watch
        moved = self.best.attempt if self.best else watch.walked
        if moved is None or moved.end >= stood.stand[0]:
            return
        if self.best:
            movement = self.best.movement
            tracks = self.best.found.tracks
            ups = {watch.segments.index(track.segment): track.level[:, 2] for track in tracks}
        else:
            movement = watch.held(moved.start, moved.end)
            ups = dict(enumerate(np.mean(moved.forces, axis=0)))
        standing = watch.held(*stood.stand)
        if movement.shape[1] != standing.shape[1]:
            return
        for column, up in ups.items():
            now = stood.up[column]
            apart = now @ up < math.cos(tuning.SAME_POSTURE) * np.linalg.norm(now) * np.linalg.norm(up)
            if apart and part(watch.segments[column]) in (*LEGS, "pelvis", "torso"):
                return
        self.consider(dataclasses.replace(moved, stand=stood.stand), join([movement, standing]))


def _without_lags(count: int, calibrated: Callable[[Array], Calibration]) -> tuple[Calibration, Array]:
    """Calibrate, and do so again if the joints show lags between the sensors. Gives their `LAG` records too."""
    lags = np.zeros(count, LAG)
    found = calibrated(lags)
    for _ in range(_LAG_ROUNDS):
        rows, period = found.rows, found.period
        terms = {track.segment: lag_terms(track.orientation[rows], track.acc[rows], period) for track in found.tracks}
        joint_lags = [
            joint_lag(terms[track.parent.segment], terms[track.segment], period)
            if track.parent and track.fit
            else math.nan
            for track in found.tracks[1:]
        ]
        on_arm = [part(track.segment) in ARMS for track in found.tracks[1:]]
        joint_lags = [
            0.0 if arm and abs(lag) < _ARM_LAG_S else lag for arm, lag in zip(on_arm, joint_lags, strict=True)
        ]
        remaining = LagFinder(found.placement, lags).remaining(np.array(joint_lags))
        if not remaining:
            break
        more = np.zeros(count)
        more[list(remaining)] = list(remaining.values())
        lags["lag"] = _against_most(lags["lag"] + _for_every_joint(more, joint_lags, found.placement), found.placement)
        lags["lag"] *= np.abs(lags["lag"]) > fault_tuning.LEAST_LAG_S
        found = calibrated(lags)
    return found, lags


def _for_every_joint(lags: Array, joint_lags: Sequence[float], placement: Placement) -> Array:
    """The sensors' lags, with what they leave of a joint's added to all beyond it: every file may have its own."""
    added = np.zeros(len(lags))
    least = 0.0 if np.count_nonzero(lags) >= _MANY_LAGS else _LAG_LEFT_S
    for link, joint in zip(placement.links(), joint_lags, strict=True):
        left = joint - (lags[link.child] - lags[link.parent])
        added[link.child] = added[link.parent] + (left if abs(left) > least else 0.0)
    return lags + added


def _against_most(lags: Array, placement: Placement) -> Array:
    """Joints show only differences of lags. So the clock is that of most joined sensors, or of the first of equals."""
    first = np.arange(len(lags))  # of the sensors that each is joined to
    for link in placement.links():
        first[link.child] = first[link.parent] if link.slip else link.child
    agree = (first[:, None] == first) & (np.abs(lags[:, None] - lags) < fault_tuning.LEAST_LAG_S)
    return lags - lags[[np.argmax(agree.sum(axis=1) * (first == own)) for own in first]]


def _opening_in_step(ticks: Array, lags: Array, segments: Sequence[str], attempt: Attempt) -> Attempt:
    """The attempt, with the stillness at the very start found again without the lags, which may be much of it."""
    t = times_of(ticks)
    firsts = t[is_present(ticks).argmax(axis=0)] - lags["lag"]
    watch = StandingWatch(segments, None)
    watch.checks_units = False
    watch.add(retimed(ticks, lags)[t > firsts.min() - np.median(np.diff(t)) / 2], math.inf, forget=False)
    found = watch.done or watch.current
    return dataclasses.replace(attempt, stand=found.stand, start=found.start) if found.unbroken else attempt


def _with_lags(found: Calibration, lags: Array) -> Calibration:
    sensors = (replace(one, lag_s=lag) for one, lag in zip(found.placement.sensors, lags["lag"].tolist(), strict=True))
    return found._replace(placement=replace(found.placement, sensors=tuple(sensors)))


def faults_in(candidate: Candidate) -> list[Finding]:
    """The wrong scales, rates and axes that calibration's joints show, and the sensors that were frozen."""
    found = candidate.found
    clipped = candidate.repeats["clipped_at"] > -math.inf  # which the monitor tells of
    tracks = found.tracks
    gyr, acc = (np.stack([getattr(track, name)[found.rows] for track in tracks], axis=1) for name in ("gyr", "acc"))
    findings = {index: Finding(kinds.FROZEN, index) for index in np.flatnonzero(candidate.repeats["frozen"]).tolist()}
    joined = [link for link in found.placement.links() if tracks[link.child].fit]
    for link in reversed(joined):  # from the feet, whose joints fit best
        joint = link.parent, link.child
        fit = tracks[link.child].fit
        assert fit is not None
        plain = all(
            tracks[end].has_gyroscope and not clipped[end] and part(tracks[end].segment) in LEGS for end in joint
        )
        if plain and fit.unexplained > fault_tuning.SUSPECT_FIT and not findings.keys() & set(joint):
            finding = diagnose(gyr, acc, found.period, joint, joint, legs=True)
            if finding.kind not in (kinds.LOOSE, kinds.SLIPPED):
                findings[finding.sensor] = finding
            if finding.kind == kinds.ALL_RATES:  # which explains the other joints too
                return [finding._replace(sensor=index) for index in range(len(tracks))]
    for index, track in enumerate(tracks):
        lone = part(track.segment) == "foot" and not track.fit and track.has_gyroscope and candidate.attempt.walking
        if lone and not clipped[index] and (odd := check_foot(gyr[:, index], acc[:, index], found.period, index)):
            findings.setdefault(index, odd)
    return list(findings.values())


def notices_of(candidate: Candidate, faults: list[Finding]) -> list[Notice]:
    """That it has calibrated, from what, and all that is doubtful about it."""
    found, attempt = candidate.found, candidate.attempt
    placement: Placement = found.placement
    t = max(attempt.end, attempt.stand[1]) if attempt.stand else attempt.end
    stood = ""
    if attempt.stand and placement.zero not in ("mean", "straightest"):
        stood = f"standing from {attempt.stand[0]:.1f} to {attempt.stand[1]:.1f} s and "
    text = f"Calibrated {', '.join(placement.segments)} from {stood}movement until {attempt.end:.1f} s."
    if stood and placement.zero != "stated" and any(link.slip for link in placement.links()):
        corrected = any(channel.endswith("flexion") for channel in placement.assumed_deg)
        text += f" That posture is the angles' zero{', as corrected by the gait' * corrected}."
    faulty = [placement.segments[finding.sensor] for finding in faults]
    lags = [lag_notice(t, sensor.segment, sensor.lag_s) for sensor in placement.sensors if sensor.lag_s and not faults]
    return [Notice(t, "info", "calibrated", text), *find_warnings(found, attempt, faulty), *lags]
