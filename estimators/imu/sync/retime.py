"""Keeps the latest ticks, and reads each sensor's samples at the times when they were really taken."""

import math

import numpy as np

from estimators.arrays import Array
from estimators.imu.fields import record
from estimators.imu.sync.resample import interpolate
from estimators.imu.sync.samples import RESTART_S, SAME_TIME_S, SAMPLE, blank, set_missing, times_of
from estimators.numerics.jit import lean

LAG = record(  # What happens at the time t has the stamp t + lag + drift (t - at).
    lag=float,  # s
    drift=float,
    at=float,  # s
)
_HELD_S = 0.5  # beyond either end of the samples, the nearest stands in for this long
_FIRST_ROWS = 1024


def lags_at(lags: Array, t: float) -> Array:
    """Each sensor's lag in seconds."""
    return lags["lag"] + lags["drift"] * (t - lags["at"])


def retimed(ticks: Array, lags: Array, rows: slice = slice(None)) -> Array:
    """Some rows of the ticks, without their sensors' lags."""
    out = ticks[rows].view(np.float64).copy().view(SAMPLE)
    _read(ticks, lags, out)
    return out


@lean
def _read(ticks: Array, lags: Array, out: Array) -> None:
    count = len(ticks)
    for index in range(len(lags)):
        own = lags[index]
        if own.lag == 0.0 and own.drift == 0.0:
            continue
        held = ticks[:, index]
        after = count
        for row in range(len(out) - 1, -1, -1):
            sample = out[row, index]
            t = sample.t
            stamp = t + own.lag + own.drift * (t - own.at)
            while after > 0 and held[after - 1].t >= stamp:
                after -= 1
            before, later = held[max(after - 1, 0)], held[min(after, count - 1)]
            if 0 < after < count and later.t - before.t < RESTART_S:
                interpolate(held, count, after, stamp, sample)
                sample.hole = max(before.hole, later.hole)
            else:
                nearest = max(after - 1, 0) if stamp - before.t < later.t - stamp else min(after, count - 1)
                out[row, index] = held[nearest]
                if abs(sample.t - stamp) > _HELD_S:
                    sample.hole = math.inf
            sample.t = t
            if sample.hole == math.inf or math.isnan(sample.gyr[0]):
                set_missing(sample, t)


class Retimer:
    """Gives ticks on without the `lags`, which its owner may change. A late sensor holds them up by its lag."""

    def __init__(self, lags: Array, kept_s: float) -> None:
        self.lags = lags
        self.active = bool(lags["lag"].any())  # set this with any lag; until then, ticks pass untouched
        self._kept_s = kept_s
        self._floats = blank(_FIRST_ROWS, len(lags)).view(np.float64)  # see `join`
        self._count = 0
        self._given = 0

    @property
    def _ticks(self) -> Array:
        return self._floats.view(SAMPLE)  # Not kept: in a copy of the tracker it would be a view no more.

    def add(self, ticks: Array) -> Array:
        """The ticks that these complete."""
        if self._count + len(ticks) > len(self._floats):
            self._make_room(len(ticks))
        self._floats[self._count : self._count + len(ticks)] = np.frombuffer(ticks).reshape(len(ticks), -1)
        self._count += len(ticks)
        if not self.active:
            self._given = self._count
            return ticks
        t = times_of(self._ticks)[: self._count]
        ahead = max(float(lags_at(self.lags, t[-1]).max()), 0.0)
        return self._give(max(int(np.searchsorted(t, t[-1] - ahead + SAME_TIME_S)), self._given))

    def flush(self) -> Array:
        """The ticks still held. A late sensor has nothing for them, so a mere moment of them is no state."""
        t = times_of(self._ticks)[self._given : self._count]
        return self._give(self._count if len(t) and t[-1] - t[0] > _HELD_S else self._given)

    def latest(self, seconds: float) -> Array:
        """The last ticks given, as the lags now have them."""
        t = times_of(self._ticks)[: self._given]
        rows = slice(int(np.searchsorted(t, t[-1] - seconds + SAME_TIME_S)), self._given)
        return retimed(self._ticks[: self._count], self.lags, rows) if self.active else self._ticks[rows]

    def _give(self, stop: int) -> Array:
        rows = slice(self._given, stop)
        self._given = stop
        return retimed(self._ticks[: self._count], self.lags, rows)

    def _make_room(self, size: int) -> None:
        t = times_of(self._ticks)[: self._given]
        spent = 0
        if len(t):
            spent = int(np.searchsorted(t, t[-1] - self._kept_s + min(lags_at(self.lags, t[-1]).min(), 0.0)))
        kept = self._floats[spent : self._count]
        self._floats = np.empty((max(2 * (len(kept) + size), _FIRST_ROWS), kept.shape[1]))
        self._floats[: len(kept)] = kept
        self._count -= spent
        self._given -= spent
