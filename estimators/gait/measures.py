"""A stride's times and distances."""

from collections.abc import Sequence
from dataclasses import dataclass

from estimators.body.sides import Side
from estimators.gait.history import Period, from_above
from estimators.outputs import Event

_TOE_DOWN = (0.3, 0.65)  # of stance: the toe lies still on the ground, however the foot lands, and shows a belt's speed
_BELT_M = 0.025  # for an adult; a toe that moves less in that time is on a floor, and only rolls
_NOWHERE_M = 0.01  # a shorter stride has no direction to measure a step along


@dataclass(frozen=True, slots=True)
class Stride:
    """The times of a stride's two strikes, and of the events between them."""

    side: Side
    start: float
    end: float
    offs: list[float]
    other_offs: list[float]
    other_strikes: list[float]

    @classmethod
    def among(cls, events: Sequence[Event], side: Side, start: float, end: float) -> "Stride":
        """The stride between two strikes of one foot."""
        stride = cls(side, start, end, [], [], [])
        for event in events:
            if not start < event.t < end:
                continue
            if event.side != side:
                (stride.other_offs if event.kind == "off" else stride.other_strikes).append(event.t)
            elif event.kind == "off":
                stride.offs.append(event.t)
        return stride

    @property
    def seconds(self) -> float:
        """From strike to strike."""
        return self.end - self.start


def time_measures(stride: Stride) -> dict[str, float]:
    """Those that the events give. One that needs an event which is missing, or there twice, is left out."""
    start, end, duration = stride.start, stride.end, stride.seconds
    measures = {"stride_time_s": duration, "cadence_spm": 2 * 60 / duration}  # two steps to a stride
    if len(stride.offs) == 1:
        measures["stance_percent"] = 100 * (stride.offs[0] - start) / duration
    if len(stride.other_strikes) == 1:
        # The difference of the two step times over their mean, positive if the left step takes longer.
        own_minus_other = (end - stride.other_strikes[0]) - (stride.other_strikes[0] - start)
        measures["symmetry_percent"] = (200 if stride.side == "l" else -200) * own_minus_other / duration
    if len(stride.offs) == len(stride.other_offs) == len(stride.other_strikes) == 1:
        (off,), (lifts,), (lands,) = stride.offs, stride.other_offs, stride.other_strikes
        # A runner's other foot is in the air already when the stride starts.
        alone = max(0.0, min(lands, off) - (lifts if lifts < lands else start))
        measures["single_support_percent"] = 100 * alone / duration
        measures["double_support_percent"] = 100 * (off - start - alone) / duration
    return measures


def rise(stride: Stride, states: Period, toe: int) -> float:
    """How much higher the toe is at the second strike than at the first. A heel may land high on any floor."""
    before, after = (states.at(t)[1][toe + 2] for t in (stride.start, stride.end))
    return float(after - before)


def distance_measures(
    stride: Stride, states: Period, heel: int, toe: int, other_heel: int | None, size: float
) -> dict[str, float]:
    """Those between the heels' prints. On a treadmill the prints move on as the supporting toe does.

    `heel`, `toe` and `other_heel` are columns of the history, and `size` is the body's against an adult's.
    """
    if len(stride.offs) != 1:
        return {}
    (t0, early), (t1, late) = (states.at(stride.start + share * (stride.offs[0] - stride.start)) for share in _TOE_DOWN)
    if t1 == t0:
        return {}
    carried = from_above(late, toe) - from_above(early, toe)
    belt = carried / (t1 - t0) if abs(carried) > _BELT_M * size else 0.0

    def footprint(column: int, strike: float) -> complex:
        t, values = states.at(strike)
        return from_above(values, column) - belt * (t - stride.start)

    last = footprint(heel, stride.end)
    travel = last - footprint(heel, stride.start)
    length = abs(travel)
    measures = {"stride_length_m": length, "speed_m_s": length / stride.seconds}
    if other_heel is not None and len(stride.other_strikes) == 1 and length > _NOWHERE_M:
        step = (last - footprint(other_heel, stride.other_strikes[0])) * length / travel  # ahead + i to the left
        measures |= {"step_length_m": step.real, "step_width_m": step.imag if stride.side == "l" else -step.imag}
    return measures
