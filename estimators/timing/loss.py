"""How many frames of a stream never came: from their numbers, or else from the gaps in their times."""

from collections import deque
from itertools import pairwise

import numpy as np

from estimators.arrays import Array

PAUSE_S = 5.0  # Where nothing else tells, a longer gap in the times is the rest between two passes, not loss.
_SURE_SKIP = 100  # frames. A jump this short in the numbers is loss, whatever the stamps say.
_FASTEST_HZ = 5000  # No camera or IMU sends faster, so a longer jump in the numbers than this allows is a restart.
_LATEST_FRAME = 100  # frames. One that is less far behind was overtaken; further back, the numbers have restarted.
_MOST_TIMES = 20_000  # kept between two counts, which bounds the memory
_FEWEST_STEPS = 5  # Fewer show no period.
_PERIOD_QUANTILE = 0.1  # This is still one period when most frames are lost, which the median is not.
_SHORTEST_PERIOD_S = 1e-6  # No device stamps more finely.
_ON_BEAT = 1 / 3  # periods by which jitter and rounding may move a step from a whole number of them
_LEAST_ON_BEAT = 0.9  # share of the steps. Of random ones, two thirds are on the beat.


class LossCounter:
    """Give it each frame's number if there is one, and otherwise its time. `lost` is the total so far.

    A gap of `pause_s` or more between unnumbered frames is not counted.
    """

    def __init__(self, pause_s: float = PAUSE_S) -> None:
        self.lost = 0
        self._pause_s = pause_s
        self._highest_t = 0.0
        self._period_s = 0.0
        self._highest: int | None = None
        self._times: deque[float] = deque(maxlen=_MOST_TIMES)

    def add_number(self, number: int, t: float) -> None:
        """Note a numbered frame, stamped `t` seconds. One that comes late is taken off the count again."""
        step = 1 if self._highest is None else number - self._highest
        if -_LATEST_FRAME < step < 0 and self.lost:
            self.lost -= 1
            return
        self.lost += frames_skipped(step, t - self._highest_t) or 0
        self._highest = number
        self._highest_t = t

    def add_unbroken(self, numbers: tuple[int | None, ...], last_t: float) -> bool:
        """Note many frames at once, if their numbers go on from the last without a gap. Says whether they do."""
        highest = self._highest
        if highest is None or numbers != tuple(range(highest + 1, highest + 1 + len(numbers))):
            return False
        self._highest = highest + len(numbers)
        self._highest_t = last_t
        return True

    def add_time(self, t: float) -> None:
        """Note an unnumbered frame, stamped `t` seconds. The next `count_gaps` judges it."""
        self._times.append(t)

    def start_again(self) -> None:
        """The next time does not follow from the last: the clock restarted, or the frames between were numbered."""
        if len(self._times) > 1:
            self.count_gaps(final=True)
        self._times.clear()

    def count_gaps(self, final: bool = False) -> bool:
        """Add the frames that fit in the new gaps to `lost`. False if the times keep no beat, so that none can tell.

        A few steps show no period, so they wait for more, unless this count is the `final` one.
        """
        runs = self._runs()
        steps = np.array([later - earlier for run in runs for earlier, later in pairwise(run)])
        few = len(steps) < _FEWEST_STEPS
        if not len(steps) or (few and not final):
            return True
        if not (few and self._period_s):
            self._period_s = _period(steps)
        self._times = deque(runs[-1][-1:], maxlen=_MOST_TIMES)
        beats = steps / self._period_s
        if np.mean((np.abs(beats - beats.round()) < _ON_BEAT) | (steps >= PAUSE_S)) < _LEAST_ON_BEAT:
            return False
        self.lost += int(np.maximum(beats.round() - 1, 0).sum())
        return True

    def _runs(self) -> list[list[float]]:
        """The times between pauses and restarts, in order. Those before a run's first were judged already."""
        runs: list[list[float]] = []
        for t in self._times:
            if not runs or abs(t - runs[-1][-1]) >= self._pause_s:
                runs.append([t])
            elif t > runs[-1][0]:
                runs[-1].append(t)
        return [sorted(set(run)) for run in runs]


def frames_skipped(step: int, seconds: float) -> int | None:
    """The frames missing between two whose numbers are `step` apart and stamps `seconds`; None if it cannot be told."""
    return step - 1 if 0 < step <= _SURE_SKIP + max(seconds, 0) * _FASTEST_HZ else None


def loss_share(lost: int, received: int) -> float:
    """The share of frames lost, from 0 to 1."""
    return lost / (lost + received) if lost > 0 else 0.0


def _period(steps: Array) -> float:
    """The mean of the steps that are one period long. Jitter makes the quantile alone too short."""
    period = float(np.quantile(steps, _PERIOD_QUANTILE, method="lower"))
    for _ in range(2):
        period = float(steps[np.round(steps / max(period, _SHORTEST_PERIOD_S)) <= 1].mean())
    return max(period, _SHORTEST_PERIOD_S)
