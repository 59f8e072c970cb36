"""From the lags at the joints to the lags of the sensors, and the line that each follows over time."""

import math
from collections import deque
from functools import cache
from statistics import median_high, median_low

import numpy as np

from estimators.arrays import Array
from estimators.imu.calibration.headings import band_of_terms, fit_joint
from estimators.imu.faults import tuning
from estimators.imu.orientation.passes import follow_alone
from estimators.imu.placement import JOINT_ABOVE, Placement, part
from estimators.imu.sync.retime import lags_at
from estimators.imu.sync.samples import times_of
from estimators.outputs import Notice

_COARSE_STEPS = 4  # fine ones between the lags first tried
_TINY = 1e-12  # keeps a divisor off zero


class LagFinder:
    """Keeps a `LAG` record for each sensor up to date."""

    def __init__(self, placement: Placement, lags: Array) -> None:
        self.lags = lags
        links = placement.links()
        self._effect = np.zeros((len(links), len(lags)))  # of each sensor's lag on each link's
        self._sd = np.zeros(len(links))
        for row, link in enumerate(links):
            joint = part(JOINT_ABOVE[placement.segments[link.child]].name)
            self._sd[row] = tuning.LAG_SD_S.get(joint, tuning.OTHER_LAG_SD_S)
            self._effect[row, [link.parent, link.child]] = -1, 1
        self._seen: list[deque[tuple[float, float]]] = [deque(maxlen=tuning.LAGS_KEPT) for _ in lags]
        self._ends = np.array([(link.parent, link.child) for link in links], int).reshape(-1, 2)
        self._joined = np.array([link.slip > 0 for link in links], bool)
        self._quick_error = np.zeros(len(links))  # s, as last seen
        self._owed = tuning.LAG_REVIEWS * bool(lags["lag"].any())  # measurements, before the line can be trusted
        self._measured_at = -math.inf
        self._all_measured = False  # every joint was, the last time
        self._agreed = lags["lag"].copy()  # when all joints were last in step

    def measure(self, ticks: Array, gyr_bias: Array, quick: Array) -> dict[int, float] | None:
        """The lags that remain in ticks, as `remaining`. None if the links' `quick` ones give no cause to look."""
        t = times_of(ticks)
        hinted = self.remaining(quick - self._quick_error)
        due = self._owed or t[-1] - self._measured_at > tuning.LAG_CHECK_S
        if not hinted or not (due or max(map(abs, hinted.values())) > tuning.LAG_STEP_S):
            return None
        period = float(t[-1] - t[0]) / (len(t) - 1)

        @cache
        def terms(index: int) -> Array:
            acc = ticks["acc"][:, index]
            return lag_terms(follow_alone(ticks["gyr"][:, index] - gyr_bias[index], acc, period), acc, period)

        lags = np.full(len(quick), math.nan)
        for link in np.flatnonzero(np.isin(self._ends, list(hinted)).any(axis=1) & np.isfinite(quick)):
            parent, child = self._ends[link].tolist()
            lags[link] = joint_lag(terms(parent), terms(child), period, quick[link] - self._quick_error[link])
            if not abs(lags[link]) > tuning.HARMFUL_LAG_S:
                error = quick[link] - np.nan_to_num(lags[link])
                self._quick_error[link] = np.clip(error, -tuning.HARMFUL_LAG_S, tuning.HARMFUL_LAG_S)
        remaining = self.remaining(np.where(np.isfinite(lags), lags, 0 * quick))
        off = any(abs(lag) > tuning.LAG_STEP_S for lag in remaining.values())
        self._owed = tuning.LAG_REVIEWS if off else max(self._owed - 1, 0)
        self._measured_at = float(t[-1])
        self._all_measured = bool(np.isfinite(quick[self._joined]).all())
        return remaining

    def remaining(self, joint_lags: Array) -> dict[int, float]:
        """The fewest sensors that explain the links' lags (NaN where unknown), each with its lag in seconds.

        Most sensors are in step, and stay as they are. Those that have a lag already are always among the chosen.
        """
        known = np.isfinite(joint_lags)
        sd = self._sd[known]
        wanted = joint_lags[known] / sd
        if not self.lags["lag"].any() and wanted @ wanted < tuning.LAG_SDS**2:
            return {}
        effect = self._effect[known] / sd[:, None]
        measured = np.flatnonzero(effect.any(axis=0))[::-1].tolist()  # of two equal culprits, the further out,
        measured.sort(key=lambda index: not self.lags["drift"][index])  # unless one's clock is known to drift

        def solve(chosen: list[int]) -> tuple[float, Array]:
            lags = np.linalg.lstsq(effect[:, chosen], wanted)[0]
            return round(float(np.sum(np.square(wanted - effect[:, chosen] @ lags))), 6), lags

        chosen: list[int] = []
        cost, lags = solve(chosen)
        while cost > tuning.LAG_SDS**2:
            others = (index for index in measured if index not in chosen)
            best = min(others, key=lambda new: solve([*chosen, new])[0], default=None)
            if best is None or cost - solve([*chosen, best])[0] < tuning.LAG_SDS**2:
                break
            chosen.append(best)
            cost, lags = solve(chosen)
        # Those with a lag share only what is left, or one sensor's step would shift the whole body's time.
        left = wanted - effect[:, chosen] @ lags
        chosen += [index for index in measured if self.lags["lag"][index] and index not in chosen]
        lags = np.pad(lags, (0, len(chosen) - len(lags))) + np.linalg.lstsq(effect[:, chosen], left)[0]
        return dict(zip(chosen, lags.tolist(), strict=True))

    def update(self, t: float, remaining: dict[int, float]) -> list[int]:
        """Take what `remaining` gave for a window about the time t. Gives the sensors whose lag was changed."""
        changed = []
        for index, seen in enumerate(self._seen):
            new = not self.lags["lag"][index]
            if index not in remaining:
                if new:
                    seen.clear()
                continue
            seen.append((t, float(lags_at(self.lags, t)[index]) + remaining[index]))
            while abs(remaining[index]) > tuning.LAG_STEP_S and len(seen) > tuning.LAG_REVIEWS:
                seen.popleft()
            if len(seen) >= tuning.LAG_REVIEWS and (line := _line(np.array(seen))):
                self.lags[index] = line
                changed.append(index)
        if changed:
            self._keep_time(t, all(abs(lag) < tuning.LAG_STEP_S for lag in remaining.values()))
        return changed

    def _keep_time(self, t: float, in_step: bool) -> None:
        """Joints show only differences. If most sensors seem to have changed, it is the others that have."""
        now = lags_at(self.lags, t)
        shift = min(median_low(now - self._agreed), median_high(now - self._agreed), key=abs)
        if abs(shift) > tuning.HARMFUL_LAG_S:
            self.lags["lag"] -= shift
            self._seen = [deque(((at, lag - shift) for at, lag in seen), seen.maxlen) for seen in self._seen]
        elif in_step and self._all_measured:
            self._agreed = now


def _line(seen: Array) -> tuple[float, float, float] | None:
    """A `LAG` through (n, 2) times and lags; None while the last of them lie on no line."""
    t, lag = (seen - seen.mean(axis=0)).T
    drift = float(t @ lag / (t @ t))
    rise = abs(drift * (t[-1] - t[0]))
    if rise < max(tuning.DRIFT_SHOWN_S, tuning.DRIFT_CLARITY * (lag - drift * t).std()):
        drift = 0.0
    if abs(drift) > tuning.LARGEST_DRIFT or np.abs(lag - drift * t)[-tuning.LAG_REVIEWS :].max() > tuning.LAG_STEP_S:
        return None
    return float(seen[:, 1].mean()), drift, float(seen[:, 0].mean())


def lag_terms(orientations: Array, acc: Array, period: float) -> Array:
    """What `joint_lag` needs of one sensor."""
    return band_of_terms(orientations, acc, period, *tuning.LAG_BAND_S)


def joint_lag(parent: Array, child: Array, period: float, guess_s: float | None = None) -> float:
    """The child's lag in seconds at which the joint's centre has most nearly one velocity; NaN if it has at none.

    The levers are fitted anew for each lag. Fixed ones would have taken up a part of it.
    """
    fine = max(1, round(tuning.LAG_FINE_S / period))
    most = min(round(tuning.LONGEST_LAG_S / period), len(parent) // 4) // fine

    @cache
    def cost(steps: int) -> float:
        ahead, behind = max(steps * fine, 0), max(-steps * fine, 0)
        ends = parent[behind : len(parent) - ahead], child[ahead : len(child) - behind]
        return fit_joint(*(terms[:: 2 * fine] for terms in ends)).unexplained

    best = 0 if guess_s is None else round(guess_s / (fine * period))
    if guess_s is None and cost(0) > tuning.GOOD_FIT:
        best = min(range(-most, most + 1, _COARSE_STEPS), key=lambda steps: cost(steps) * (1 + abs(steps) / most))
    while abs(best) < most and cost(lower := min(best - 1, best + 1, key=cost)) < cost(best):
        best = lower
    if abs(best) >= most or cost(best) > tuning.GOOD_FIT:
        return math.nan
    offset = (cost(best - 1) - cost(best + 1)) / (2 * (cost(best - 1) + cost(best + 1) - 2 * cost(best)) + _TINY)
    return (best + offset) * fine * period


def lag_notice(t: float, segment: str, lag: float, drift: float = 0.0) -> Notice:
    """Tell of a lag that is being removed."""
    text = f"By its joints, the times of the sensor on {segment} are {1e3 * abs(lag):.0f} ms too "
    text += "late" if lag > 0 else "early"
    if drift:
        text += f", and its clock runs {100 * abs(drift):.2g} % too {'fast' if drift > 0 else 'slow'}"
    return Notice(
        t, "warning", "imu_lag", f"{text}. That is being removed, but it is better to synchronise the sensors."
    )
